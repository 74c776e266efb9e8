"""A problem as DOLFINx solves it: the whole system, with the user's own preconditioner."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.fem import blocks
from vem_petsc.fem.assemble import Forms
from vem_petsc.fem.bcs import Conditions
from vem_petsc.fem.callbacks import assemble_jacobian, assemble_residual
from vem_petsc.fem.function import Function
from vem_petsc.fem.lifting import apply_lifting, set_bc
from vem_petsc.fem.matrices import assemble_matrix, create_matrix
from vem_petsc.fem.vectors import add_vector, assign, create_vector
from vem_petsc.parallel import PETSc
from vem_petsc.solvers.krylov import petsc_errors, reason_name
from vem_petsc.solvers.monolithic import saddle_factorisation
from vem_petsc.solvers.options import Options, prefixed

_RTOL, _PETSC_RTOL = 1e-10, 1e-5
# The method's own estimate is in the preconditioner's norm, so the true residual is given slack.
_SLACK, _ALWAYS_ALLOWED = 1e3, 1e-5


class WholeSystem:
    """Matrices and vectors that are neither reduced nor scaled. All of it is collective.

    Args:
        a: The bilinear forms, or the Jacobian.
        L: The loads, or the residuals.
        P: The preconditioner's forms, or None.
        functions: The unknowns.
        bcs: The conditions.
        nest: Whether the blocks are kept apart.
        options: The user's.

    Attributes:
        residual: The true relative residual of the last linear solve.
    """

    def __init__(
        self,
        a: Forms,
        L: Forms,
        P: Forms,
        functions: Sequence[Function],
        bcs: Conditions,
        nest: bool,
        options: Options,
    ) -> None:
        self._a, self._L, self._functions, self._bcs = a, L, functions, bcs
        self._P = None if P is None else blocks.as_table(P)
        self._options, self._nest, self.residual = options, nest, float("nan")
        self._late_defaults: dict[str, object] = {}
        spaces, kind = [own.function_space for own in functions], "nest" if nest else None
        if self._P and blocks.spaces_of_table(self._P) != spaces:
            raise InputError("P must have the same blocks and spaces as the system")
        self.A = create_matrix(a, kind)
        self.P_mat: Any = create_matrix(self._P, kind) if self._P else None
        self.b, self.x = create_vector(spaces, kind), create_vector(spaces, kind)

    def configure(self, solver: PETSc.KSP | PETSc.SNES) -> None:
        """Give a solver the matrices and the options. What the user sets later overrides them."""
        ksp = solver
        if isinstance(solver, PETSc.SNES):
            known: dict[str, Any] = {"u": self._functions, "jacobian": self._a, "bcs": self._bcs}
            solver.setFunction(partial(assemble_residual, residual=self._L, **known), self.b)
            jacobian = partial(assemble_jacobian, preconditioner=self._P, **known)
            solver.setJacobian(jacobian, self.A, self.P_mat)
            ksp = solver.getKSP()
        ksp.setOperators(self.A, self.P_mat)
        pc, factor = ksp.getPC(), saddle_factorisation(self.A.comm.size)
        defaults: dict[str, object] = {"ksp_rtol": _RTOL} if ksp.rtol == _PETSC_RTOL else {}
        self._late_defaults = {key: factor[key] for key in factor if key.startswith("mat_")}
        if not pc.getType():
            defaults |= {"pc_type": "fieldsplit"} if self._nest else factor
        with self._options.applied(defaults), petsc_errors():
            solver.setFromOptions()
            if self._nest and pc.getType() == "fieldsplit":
                self._split(pc, factor)

    def solve(self, solver: PETSc.KSP | PETSc.SNES) -> None:
        """Leave the solution in the Functions, or raise a `ConvergenceError`."""
        assign(self._functions, self.x)
        # MUMPS reads its options when it factorises.
        defaults = self._late_defaults | {"mat_mumps_icntl_24": int(bool(self.A.getNullSpace()))}
        with self._options.applied(defaults), petsc_errors():
            if isinstance(solver, PETSc.SNES):
                solver.solve(None, self.x)
                self._check(solver, "nonlinear")
            else:
                self._solve_linear(solver)
        assign(self.x, self._functions)
        self._options.report_unused(self.A.comm.tompi4py())

    def _split(self, pc: PETSc.PC, factor: dict[str, object]) -> None:
        """Name the splits as DOLFINx does. Each is factorised, unless the user says otherwise."""
        names = [f"{own.name}_{i}".removeprefix("f_") for i, own in enumerate(self._functions)]
        pc.setFieldSplitIS(*zip(names, self.A.getNestISs()[0], strict=True))
        if self._options.given.get("pc_fieldsplit_type") == "schur":
            # Its solvers are made in the first solve, and read their options then.
            for prefix in (f"fieldsplit_{name}_" for name in names):
                if not self._options.any_of(prefix + "pc_"):
                    self._late_defaults |= prefixed(prefix, factor)
            return
        for own in (ksp.getPC() for ksp in pc.getFieldSplitSubKSP()):
            own.setType(factor["pc_type"])
            if package := factor.get("pc_factor_mat_solver_type"):
                own.setFactorSolverType(package)

    def _solve_linear(self, ksp: PETSc.KSP) -> None:
        b, x = self.b, self.x
        for matrix, forms in ((self.A, self._a), (self.P_mat, self._P)):
            if forms is not None:
                matrix.zeroEntries()
                assemble_matrix(matrix, forms, self._bcs)
        b.zeroEntries()
        add_vector(b, self._L)
        apply_lifting(b, self._a, self._bcs)
        set_bc(b, self._bcs)
        ksp.solve(b, x)
        defect = b.duplicate()
        self.A.mult(x, defect)
        defect.axpy(-1.0, b)
        if null_space := self.A.getTransposeNullSpace() or self.A.getNullSpace():
            null_space.remove(defect)
        left, size = defect.norm(), b.norm()
        defect.destroy()
        self.residual = left / size if size else left
        self._check(ksp, "linear")
        if not left <= max(_SLACK * ksp.rtol * size, _ALWAYS_ALLOWED * size, _SLACK * ksp.atol):
            raise ConvergenceError(
                f"the linear solve left a relative residual of {self.residual:.1e}: check the "
                "preconditioner and the null space, or leave both to the solver"
            )

    @staticmethod
    def _check(solver: PETSc.KSP | PETSc.SNES, kind: str) -> None:
        if (reason := solver.getConvergedReason()) < 0:
            name, steps = reason_name(solver.ConvergedReason, reason), solver.getIterationNumber()
            raise ConvergenceError(
                f"the {kind} solve did not converge ({name}) in {steps} iterations, with the "
                "preconditioner that was given"
            )
