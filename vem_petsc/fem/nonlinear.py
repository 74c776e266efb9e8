"""Nonlinear problems, by Newton's method on the reduced unknowns."""

import weakref
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives

from vem_petsc.arrays import Array
from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.fem import transfer
from vem_petsc.fem.assembly import assemble_vectors
from vem_petsc.fem.function import Function
from vem_petsc.fem.local_system import Blocks, NotFiniteError
from vem_petsc.fem.problem import Problem, as_column, is_mixed
from vem_petsc.forms.batch import keep_batches
from vem_petsc.forms.integral import Visit
from vem_petsc.parallel.progress import Progress
from vem_petsc.parallel.start import PETSc
from vem_petsc.solvers.krylov import ROUND_OFF, petsc_errors, reason_name
from vem_petsc.solvers.stages import stage

# With -vem_reuse_jacobian, an old Jacobian stays while a step shrinks the residual this much.
_CONTRACTION = 0.05


class NonlinearProblem(Problem):
    """Finds u with F(u; v) = 0, starting from the values that u holds.

    Args:
        F: A linear form in the test function, or a list of them.
        u: The unknown Function, or a list of them.
        bcs: From `fem.dirichletbc` and `fem.slipbc`; u need not meet them at first.
        J: The Jacobian's blocks. By default from `ufl.derivative`.
        kind: Accepted as in DOLFINx; a system with a pressure is always a nest.
        petsc_options: Without dashes or prefix. The command line overrides them.
        petsc_options_prefix: Sets this problem's options apart from others'.

    Attributes:
        solver: The SNES.
        report: What the last solve did.
    """

    def __init__(
        self,
        F: Any,
        u: Any,
        *,
        bcs: Sequence[Any] | None = None,
        J: Any = None,
        kind: str | None = None,
        petsc_options: Mapping[str, Any] | None = None,
        petsc_options_prefix: str = "",
    ) -> None:
        # A Jacobian that the user wrote, such as Picard's, is taken as it is.
        self._amend = J is None
        J = _jacobian(F, u) if J is None else J
        super().__init__(J, F, u, bcs, petsc_options, petsc_options_prefix, kind)
        self._system.may_be_symmetric = False
        self._reuse = self._options.flag("vem_reuse_jacobian", False)
        self.solver = PETSc.SNES().create(self._system.comm)
        self.solver.setOptionsPrefix(petsc_options_prefix or None)
        self._krylov = self._start_krylov(self.solver.getKSP(), nonlinear=True)
        self._krylov.extra_defaults = {
            "snes_rtol": 1e-10,
            "snes_stol": 1e-11,
            "snes_max_it": 50,
            "ksp_rtol": 1e-6 if self._reuse else 1e-9,
        }
        with self._options.applied(self._krylov.extra_defaults), petsc_errors():
            # SNES also has its KSP read options, before the recipe has given its defaults.
            self.solver.setKSP(PETSc.KSP().create(self._system.comm))
            self.solver.setFromOptions()
            self.solver.setKSP(self._krylov.ksp)
        self._wired: Any = None
        self._stale = True
        keep_batches(self._system.mesh, self._system.degree)

    @property
    def b(self) -> PETSc.Vec:
        """The reduced and scaled residual."""
        return self.solver.getFunction()[0]

    def solve(self) -> Any:
        """Run SNES. If it fails, u is put back as it was.

        Returns:
            The Function, or a list of them.

        Raises:
            ConvergenceError: The solve did not meet its tolerance.
        """
        start, seconds = self._joint(), self.report.seconds
        assembling = seconds["assemble"]
        try:
            with stage("VEM Newton", seconds, "solve"):
                self._solve_or_retry(start)
        except BaseException:
            self._store(start)
            self._stale = True
            raise
        finally:
            seconds["solve"] -= seconds["assemble"] - assembling
            self._write_report(self._krylov)
        return self.u

    def _solve_or_retry(self, start: Array) -> None:
        try:
            self._newton(self._reuse)
        except ConvergenceError:
            linear = (
                self.solver.getConvergedReason() == PETSc.SNES.ConvergedReason.DIVERGED_LINEAR_SOLVE
            )
            if not ((linear and self._krylov.give_way()) or self._reuse):
                raise
            self._store(start)
            self._newton(reuse=False)

    def _newton(self, reuse: bool) -> None:
        system, snes = self._system, self.solver
        self._reusing = reuse
        self._fresh = self._stale or not reuse
        self._load = self._linearise(rescale=True) if self._fresh else self._residuals()
        self._prescribed = transfer.boundary_values(system, self._load, self._joint())
        self._rebase(self._load)
        self._error: Exception | None = None
        self._last: Array | None = self._base_unknowns
        self.report.newton_residuals = []
        self._krylov.prepare(system)
        x = system.create_vector()
        x.array[:] = self._base_unknowns
        self._wire()
        with self._krylov.configured(), Progress(system.comm, "Newton") as self._progress:
            self._set_floor(self._base_unknowns)
            snes.solve(None, x)
        if self._error:
            raise self._error
        reason, history = snes.getConvergedReason(), self.report.newton_residuals
        history.append(snes.getFunctionNorm())
        if reason < 0:
            raise ConvergenceError(
                "the nonlinear solve did not converge "
                f"({reason_name(PETSc.SNES.ConvergedReason, reason)}): the residual went from "
                f"{history[0]:.1e} to {history[-1]:.1e} in {snes.getIterationNumber()} steps"
            )
        self._move_to(x)
        self._rebase(self._load)
        joint = self._base + self._step(self._base_unknowns)
        self._store(transfer.tidy(system, joint, self._prescribed))
        ksp = snes.getKSP()
        solved = snes.getIterationNumber() > 0 and history[-2] > 0
        self._krylov.residual = ksp.getResidualNorm() / history[-2] if solved else 0.0

    def _wire(self) -> None:
        recipe = self._krylov.recipe
        if self._wired is recipe or recipe is None:
            return
        # SNES must not keep the problem alive, or neither would ever be freed.
        problem = weakref.proxy(self)
        snes = self.solver
        snes.setFunction(lambda _, x, f: problem._function(x, f), self._system.create_vector())
        snes.setJacobian(lambda *_: problem._jacobian(), self._system.matrix, recipe.matrix)
        snes.setUpdate(lambda *_: problem._accept())
        self._wired = recipe

    def _set_floor(self, unknowns: Array) -> None:
        """No residual falls below the round-off in the solution."""
        if "snes_atol" not in self._options.given:
            size = self._system.comm.allreduce(float(unknowns @ unknowns)) ** 0.5
            self.solver.setTolerances(atol=max(ROUND_OFF * size, 1e-300))

    def _rebase(self, load: Array) -> None:
        """Start from the current state: the interiors follow the kept unknowns from here."""
        self._base = self._joint()
        self._base_unknowns = transfer.to_unknowns(self._system, self._base)
        self._reduced, self._answers = self._reduce(load, self._base)

    def _reduce(self, load: Array, joint: Array) -> tuple[Array, Array]:
        gap = self._prescribed - joint + self._system.release(joint.copy())
        return transfer.reduce_load(self._system, load, gap)

    def _step(self, unknowns: Array) -> Array:
        return transfer.recover(self._system, unknowns - self._base_unknowns, self._answers.copy())

    def _move_to(self, x: PETSc.Vec) -> None:
        same = self._last is not None and np.array_equal(x.array_r, self._last)
        if self._system.comm.allreduce(not same):
            self._last = x.array_r.copy()
            joint = self._base + self._step(self._last)
            self._store(joint)
            self._load, self._fresh = self._residuals(), False
            self._reduced = self._reduce(self._load, joint)[0]

    def _function(self, x: PETSc.Vec, f: PETSc.Vec) -> None:
        try:
            self._move_to(x)
            f.array[:] = -self._reduced
        except Exception as error:
            # An exception cannot pass through SNES unharmed; a NaN makes it stop.
            self._error = error
            f.array[:] = np.nan

    def _accept(self) -> None:
        snes, history = self.solver, self.report.newton_residuals
        history.append(snes.getFunctionNorm())
        self._progress.advance(note=f"residual {history[-1]:.1e}")
        self._move_to(snes.getSolution())
        self._stale = len(history) > 1 and history[-1] > _CONTRACTION * history[-2]
        self._rebase(self._load)
        self._set_floor(self._base_unknowns)

    def _jacobian(self) -> None:
        if self._fresh or (self._reusing and not self._stale):
            return
        try:
            self._rebase(self._linearise(rescale=False))
            self._krylov.prepare(self._system)
            # Newton's step needs the residual as the new Jacobian reduces it.
            self.b.array[:] = -self._reduced
        except Exception as error:
            self._error = error
            self.b.array[:] = np.nan

    def _linearise(self, rescale: bool) -> Array:
        self._stale = False
        with stage("VEM assemble", self.report.seconds, "assemble"):
            try:
                return -self._system.assemble(self._loads, self._follow_stabilisation, rescale)
            except NotFiniteError as error:
                raise ConvergenceError(f"the nonlinear solve stopped: {error}") from None

    def _residuals(self) -> Array:
        """−F, as a joint array."""
        system = self._system
        with stage("VEM assemble", self.report.seconds, "assemble"):
            return -np.concatenate(
                assemble_vectors(self._loads, system.layout.spaces, system.degree)
            )

    def _follow_stabilisation(self, visit: Visit, blocks: Blocks) -> None:
        for i, residual in enumerate(self._loads):
            for integral in residual.cell_integrals if residual and self._amend else ():
                for j, unknown in enumerate(self._functions):
                    for change in integral.stabilisation_change(visit, unknown):
                        blocks[i, j] = blocks.get((i, j), 0.0) + change


def _jacobian(F: Any, u: Any) -> Any:
    several = isinstance(u, list | tuple)
    functions = list(u) if several else [u]
    if not all(isinstance(function, Function) for function in functions):
        raise InputError("the unknown must be a fem.Function, or a list of them")
    spaces = [function.function_space for function in functions]
    mixed = is_mixed(F)

    def block(residual: Any, j: int) -> Any:
        if residual is None or functions[j] not in residual.ufl_form.coefficients():
            return None
        trial = ufl.Argument(spaces[j], 1, j if mixed else None)
        return expand_derivatives(ufl.derivative(residual.ufl_form, functions[j], trial))

    table = [[block(row, j) for j in range(len(spaces))] for row in as_column(F, spaces)]
    if not any(entry is not None for row in table for entry in row):
        raise InputError("the residual does not hold the Function that was given as its unknown")
    return table if several else table[0][0]
