"""Nonlinear problems, by Newton's method on the reduced unknowns."""

from collections.abc import Mapping
from typing import Any

import ufl
from ufl.algorithms import expand_derivatives

from vem_petsc.arrays import as_list
from vem_petsc.assembly.layout import mixed_values, store_values
from vem_petsc.assembly.system import System
from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.fem.assemble import Forms
from vem_petsc.fem.bcs import Conditions
from vem_petsc.fem.blocks import as_column, is_mixed
from vem_petsc.fem.function import Function
from vem_petsc.fem.mixed_forms import Prepared
from vem_petsc.fem.problem import ADVICE, Problem, Unknowns
from vem_petsc.fixed import fixed
from vem_petsc.lacking.keywords import no_entity_maps
from vem_petsc.parallel import PETSc
from vem_petsc.solvers.bounds import BoundedSNES
from vem_petsc.solvers.iterate import Iterate
from vem_petsc.solvers.krylov import Krylov, petsc_errors
from vem_petsc.solvers.newton import Newton
from vem_petsc.solvers.stages import stage


@fixed("solver", advice=ADVICE)
class NonlinearProblem(Problem):
    """Finds u with F(u; v) = 0, starting from the values that u holds.

    Args:
        F: A linear form in the test function, or a list of them.
        u: The unknown Function, or a list of them.
        bcs: From `fem.dirichletbc` and `fem.slipbc`; u need not meet them at first.
        J: The Jacobian's blocks. By default from `ufl.derivative`.
        P: Forms like those of the matrix, for the preconditioner. The whole system is then solved
            as the options say. With "DivFree" they are not used: the recipes make their own.
        kind: "nest" keeps the blocks of a whole system apart.
        petsc_options: Without dashes or prefix. The command line overrides them.
        petsc_options_prefix: Sets this problem's options apart from others'.
        form_compiler_options: Not used: nothing is compiled.
        jit_options: Not used.

    Attributes:
        solver: The SNES.
        report: What the last solve did.

    Raises:
        InputError: If the forms, conditions and Functions do not fit together.

    Example:
        >>> V = fem.functionspace(mesh.create_voronoi(MPI.COMM_WORLD, 20), ("H1", 1))
        >>> u, v = fem.Function(V), ufl.TestFunction(V)
        >>> F = (ufl.inner(ufl.grad(u), ufl.grad(v)) + (u**3 + u - 2) * v) * ufl.dx
        >>> fem.petsc.NonlinearProblem(F, u).solve().at([(0.5, 0.5)]).round(9).tolist()
        [1.0]
    """

    @no_entity_maps
    def __init__(
        self,
        F: Forms,
        u: Unknowns,
        *,
        bcs: Conditions = None,
        J: Forms = None,
        P: Forms = None,
        kind: object = None,
        petsc_options: Mapping[str, object] | None = None,
        petsc_options_prefix: str = "",
        form_compiler_options: object = None,
        jit_options: object = None,
    ) -> None:
        # A Jacobian that the user wrote, such as Picard's, is taken as it is.
        self._amend = J is None
        J = jacobian_of(F, u) if J is None else J
        super().__init__(J, F, P, u, bcs, petsc_options, petsc_options_prefix, kind, linear=False)
        self._reuse = self._options.flag_or("vem_reuse_jacobian", "late")
        self.solver = (PETSc.SNES if self._whole else BoundedSNES)().create(self._comm)
        self.solver.setOptionsPrefix(petsc_options_prefix or None)
        if self._whole:
            self._whole.configure(self.solver)
        else:
            self._configure()

    def _configure(self) -> None:
        defaults = {
            "snes_rtol": 1e-10,
            "snes_stol": 1e-11,
            "snes_max_it": 50,
            "ksp_rtol": 1e-6 if self._reuse == "true" else 1e-9,
        }
        if PETSc.Sys.getVersion() < (3, 24):
            # The limit of 1e8 on a step would depend on the units. Later versions have none.
            defaults["snes_linesearch_maxstep"] = 1e300
        self._krylov = Krylov(self.solver.getKSP(), self._options, self._choice, defaults)
        with self._options.applied(defaults), petsc_errors():
            # SNES also has its KSP read options, before the recipe has given its defaults.
            self.solver.setKSP(PETSc.KSP().create(self._comm))
            self.solver.setFromOptions()
            self.solver.setKSP(self._krylov.ksp)
        self._stale = True
        self._source.assembler.keep_tables()

    @property
    def F(self) -> Any:
        """The prepared residual, or the list of them."""
        return self._prepared()[1]

    @property
    def J(self) -> Any:
        """The prepared Jacobian, or the table of its blocks."""
        return self._prepared()[0]

    @property
    def b(self) -> PETSc.Vec:
        """The residual that goes with `A`."""
        return self.solver.getFunction()[0]

    def solve(self) -> Any:
        """Run SNES. If it fails, u is put back as it was.

        Returns:
            The Function, or a list of them.

        Raises:
            ConvergenceError: The solve did not meet its tolerance.
            InputError: The boundary values are not finite, or no solution can balance the data.
        """
        self._follow_mesh()
        start = mixed_values(self._functions)
        try:
            if self._whole:
                self._solve_whole(self._whole, self.solver)
            else:
                self._solve_reduced()
        except BaseException:
            store_values(self._functions, start)
            self._stale = True
            raise
        return self.u

    def _solve_reduced(self) -> None:
        # The constants and rigid motions in these are found anyway.
        self._take_null_spaces()
        seconds = self.report.seconds
        assembling = seconds["assemble"]
        try:
            with stage("VEM Newton", seconds, "solve"):
                self._solve_without_locking(self._solve_or_retry)
        finally:
            seconds["solve"] -= seconds["assemble"] - assembling
            self._write_report(self._krylov)

    def _solve_or_retry(self) -> System:
        start, reuse = mixed_values(self._functions), self._reuse
        while True:
            linearise, self._stale = self._stale or reuse != "true", True
            parts = self._source, self._functions, self._amend, self.report.seconds
            iterate = Iterate(*parts, linearise, self.solver.bounded)
            newton = Newton(self.solver, self._krylov, iterate, reuse)
            self.report.newton_residuals = newton.history
            try:
                newton.solve()
            except ConvergenceError as error:
                if isinstance(error, InputError):
                    raise
                if not ((newton.linear_failure and self._krylov.fall_back()) or reuse == "true"):
                    raise
                store_values(self._functions, start)
                reuse = "false"
            else:
                self._stale = newton.stale
                return iterate.system

    def _forget_matrix(self) -> None:
        self._stale = True


def jacobian_of(F: Forms, u: Unknowns) -> Forms:
    """The derivative of a residual, or the table of those of a list of them."""
    functions = as_list(u)
    if not all(isinstance(function, Function) for function in functions):
        raise InputError("the unknown must be a fem.Function, or a list of them")
    spaces = [function.function_space for function in functions]
    mixed = is_mixed(F)

    def block(residual: Prepared | None, j: int) -> ufl.Form | None:
        if residual is None or functions[j] not in residual.ufl_form.coefficients():
            return None
        trial = ufl.Argument(spaces[j], 1, j if mixed else None)
        return expand_derivatives(ufl.derivative(residual.ufl_form, functions[j], trial))

    table = [[block(row, j) for j in range(len(spaces))] for row in as_column(F, spaces)]
    if not any(entry is not None for row in table for entry in row):
        raise InputError("the residual does not hold the Function that was given as its unknown")
    return table if isinstance(u, list | tuple) else table[0][0]
