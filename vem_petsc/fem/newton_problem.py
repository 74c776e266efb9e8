"""A residual and its Jacobian, as `nls.petsc.NewtonSolver` asks for them."""

import ufl

from vem_petsc.errors import InputError
from vem_petsc.fem.assemble import form_of_rank
from vem_petsc.fem.bcs import Conditions
from vem_petsc.fem.callbacks import assemble_jacobian, assemble_residual
from vem_petsc.fem.function import Function
from vem_petsc.fem.nonlinear import jacobian_of
from vem_petsc.parallel import PETSc


class NewtonSolverNonlinearProblem:
    """F(u; v) = 0, for `nls.petsc.NewtonSolver`. `NonlinearProblem` solves it by itself.

    Args:
        F: A linear form in the test function.
        u: The unknown.
        bcs: The conditions; u need not meet them at first.
        J: The Jacobian. By default from `ufl.derivative`.
        form_compiler_options: Not used: nothing is compiled.
        jit_options: Not used.

    Attributes:
        L: The prepared residual.
        a: The prepared Jacobian.
        bcs: As given.

    Raises:
        InputError: If the forms have other ranks, or `u` is no Function that `F` holds.
    """

    def __init__(
        self,
        F: ufl.Form,
        u: Function,
        bcs: Conditions = None,
        J: ufl.Form | None = None,
        form_compiler_options: object = None,
        jit_options: object = None,
    ) -> None:
        if not isinstance(u, Function):
            raise InputError("the unknown must be one fem.Function, which may be mixed")
        self.L, self.bcs, self._u = form_of_rank(F, 1), bcs, u
        self.a = form_of_rank(jacobian_of(F, u) if J is None else J, 2)

    def form(self, x: PETSc.Vec) -> None:
        """Bring the ghosts up to date. Collective.

        Args:
            x: The unknown's vector.
        """
        x.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)

    def F(self, x: PETSc.Vec, b: PETSc.Vec) -> None:
        """Assemble the residual. Collective.

        Args:
            x: Where to take it.
            b: Gets it, with x − g at the conditions.
        """
        assemble_residual(None, x, b, self._u, self.L, self.a, self.bcs)

    def J(self, x: PETSc.Vec, A: PETSc.Mat) -> None:
        """Assemble the Jacobian. Collective.

        Args:
            x: Where to take it.
            A: Gets it.
        """
        assemble_jacobian(None, x, A, A, self._u, self.a, None, self.bcs)
