"""One nonlinear solve: SNES, and then corrections until no field would change."""

import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly.field_norms import Change, FieldNorms
from vem_petsc.assembly.system import System
from vem_petsc.errors import ConvergenceError
from vem_petsc.parallel import PETSc, Progress, global_max, global_sum
from vem_petsc.solvers.accuracy import Corrections
from vem_petsc.solvers.bordering import Bordering
from vem_petsc.solvers.bounds import BoundedSNES
from vem_petsc.solvers.corrector import plain_defect
from vem_petsc.solvers.imbalance import refusal
from vem_petsc.solvers.iterate import Iterate
from vem_petsc.solvers.krylov import ROUND_OFF, Krylov, reason_name
from vem_petsc.solvers.memory import memory_errors
from vem_petsc.solvers.recipe import Recipe

_Reason = PETSc.SNES.ConvergedReason
# With -vem_reuse_jacobian, an old Jacobian stays while a step shrinks the residual this much.
_CONTRACTION = 0.05
# With "late", that is only after a step that changed the unknowns by less than this share,
# and while more than so many steps are allowed.
_SMALL_STEP, _SPARE_STEPS = 0.1, 4
# A step is corrected, to the second share, if its residual exceeds the first share of a field.
_DOUBTFUL_STEP, _GOOD_STEP = 1e-4, 1e-3
# A line search that fails within this factor of the round-off has nothing left to go by.
_NEAR_FLOOR = 1e3
_MAX_ROUNDS = 60
# In the unknown's own units.
_DISTANCES = np.logspace(-12, 12, 25)


class Newton:
    """Drives a SNES over an iterate.

    Args:
        snes: It has read its options.
        krylov: Its linear solver.
        iterate: The start.
        reuse: When to keep the Jacobian while it serves: "true", "late" or "false".

    Attributes:
        history: The residuals before each step, and after the last.
        stale: Whether the Jacobian no longer serves.
        linear_failure: Whether a linear solve was what failed.
    """

    def __init__(self, snes: BoundedSNES, krylov: Krylov, iterate: Iterate, reuse: str) -> None:
        self._snes, self._krylov, self._iterate, system = snes, krylov, iterate, iterate.system
        self._reuse = reuse
        self.history: list[float] = []
        self.stale = self.linear_failure = False
        self._errors: list[Exception] = []
        self._floor = self._sized_at = 0.0
        self._bordering = Bordering(system, krylov) if system.free_motions else None
        self._x = system.layout.create_vector()
        self._x.array[:] = self._accepted = iterate.unknowns
        self._progress = Progress(system.comm, "Newton")

    @property
    def _system(self) -> System:
        return self._iterate.system

    def solve(self) -> None:
        """Leave the solution in the iterate's Functions, or raise a `ConvergenceError`."""
        self._wire(self._krylov.prepare(self._system))
        with self._krylov.configured(), self._progress:
            self._run_snes()
            change = self._settle()
            if self._bordering and self._restrains_motions(self._bordering):
                self._run_snes()
                change = self._settle()
        self.history.append(
            self._residual_norm() if not self._snes.bounded else self._snes.getFunctionNorm()
        )
        self._iterate.finish(change)

    def _run_snes(self) -> None:
        snes = self._snes
        self._set_floor()
        known, first = len(self.history), self._residual_norm()
        with memory_errors(self._krylov.ksp):
            snes.solve(None, self._x)
        if len(self.history) == known and snes.getIterationNumber():
            # Not every type of SNES tells of its steps.
            self.history.append(first)
        if self._errors:
            raise self._errors.pop()
        reason, last = snes.getConvergedReason(), snes.getFunctionNorm()
        blind = reason in (_Reason.DIVERGED_LINE_SEARCH, _Reason.DIVERGED_LOCAL_MIN)
        if reason < 0 and not (blind and last <= _NEAR_FLOOR * self._floor and self._judged):
            self.linear_failure = reason == _Reason.DIVERGED_LINEAR_SOLVE
            self.history.append(last)
            raise ConvergenceError(
                f"the nonlinear solve did not converge ({reason_name(_Reason, reason)}): the "
                f"residual went from {self.history[0]:.1e} to {last:.1e} in "
                f"{len(self.history) - 1} steps"
            )
        solved = snes.getIterationNumber() > 0 and self.history[-1] > 0
        left = snes.getKSP().getResidualNorm()
        self._krylov.residual = left / self.history[-1] if solved else 0.0
        self._iterate.move_to(self._x.array_r)
        self._iterate.rebase()

    @property
    def _judged(self) -> bool:
        """Whether SNES stopped by a relative test, and not by one that the user has chosen."""
        reason = self._snes.getConvergedReason()
        own = reason == _Reason.CONVERGED_FNORM_ABS and self._own_atol
        return not (own or self._snes.bounded or reason == _Reason.CONVERGED_ITS)

    @property
    def _own_atol(self) -> bool:
        return "snes_atol" in self._krylov.options.given

    def _settle(self) -> Array:
        """Go on until a further step would be small, and return that step."""
        if not self._judged:
            # Not every type of SNES has the line search in which the springs are undone.
            return self._next_step()[0] if self._bordering else np.zeros(len(self._x.array_r))
        iterate, rtol = self._iterate, self._snes.getTolerances()[0]

        def noise() -> Change:
            return self._krylov.corrector(self._system).noise(self._x)

        corrections = Corrections(self._krylov.warn_of_round_off, min(100 * rtol, rtol**0.5), noise)
        guided, before = True, np.inf
        for _ in range(_MAX_ROUNDS):
            step, change = self._next_step()
            if (corrections.settled if iterate.fresh else corrections.small)(change):
                return step
            residual = self._residual_norm()
            guided = guided and self._snes.getConvergedReason() > 0 and not iterate.fresh
            if guided and residual > self._floor:
                self._run_snes()
                guided = self._snes.getIterationNumber() > 0
                continue
            if not iterate.fresh and change.fields.max() > _CONTRACTION * before:
                self._linearise()
                continue
            # The residual is round-off of large terms, so a line search would be blind.
            before = change.fields.max()
            self.history.append(residual)
            self._x.array += step
            iterate.move_to(self._x.array_r, anyway=True)
            iterate.rebase()
        raise ConvergenceError(
            f"the nonlinear solve did not converge: after {len(self.history)} steps the next would "
            f"still change the solution by {change.fields.max():.1e} of its size"
        )

    def _next_step(self) -> tuple[Array, Change]:
        """With the Jacobian as it is."""
        iterate = self._iterate
        with self._solving_linearly():
            step = self._krylov.solve_further(self._system, self._rhs())
        if self._bordering:
            self._bordering.complete(self._system, step, iterate.base + iterate.step(step))
        return step, FieldNorms(self._system).of_fields(iterate.step(step), iterate.base)

    def _restrains_motions(self, bordering: Bordering) -> bool:
        """Whether the nonlinear terms restrain what the first Jacobian left free."""
        iterate = self._iterate
        self._linearise()
        if not bordering.resists(self._system):
            imbalance, x = bordering.imbalance(iterate.rhs), self._x.array_r
            loads = iterate.residuals, iterate.rhs_at_rest
            error = refusal(self._system, bordering, imbalance, x, *loads)
            if error is None:
                return False
            if not (
                self._move_until_restrained(bordering, imbalance)
                and bordering.resists(self._system)
            ):
                raise error
        self._system.free_motions, self._bordering = [], None
        self._linearise()
        return True

    def _move_until_restrained(self, bordering: Bordering, imbalance: Array) -> bool:
        """Follow the load, ever further, until a term such as w⁴ pushes back."""
        start = self._x.array_r.copy()
        scaled = bordering.bodies.combine(bordering.vectors, imbalance[..., None])[0]
        factors = self._system.scaling.columns[self._system.layout.owned]
        scaled /= global_max(self._system.comm, np.abs(scaled * factors))
        for distance in _DISTANCES:
            self._x.array[:] = start + distance * scaled
            self._iterate.move_to(self._x.array_r)
            if (bordering.imbalance(self._iterate.rhs) * imbalance).sum() <= 0:
                self._linearise()
                return True
        return False

    def _rhs(self) -> Array:
        rhs = self._iterate.rhs
        return self._bordering.balanced(rhs) if self._bordering else rhs

    def _residual_norm(self) -> float:
        return float(np.sqrt(global_sum(self._system.comm, np.square(self._rhs()).sum())))

    @contextmanager
    def _solving_linearly(self) -> Iterator[None]:
        try:
            yield
        except ConvergenceError:
            self.linear_failure = True
            raise

    def _linearise(self) -> None:
        self.stale = False
        self._iterate.linearise()
        self._krylov.prepare(self._system)

    def _set_floor(self) -> None:
        """No residual falls below the round-off in its terms."""
        size = self._x.norm()
        if not self._sized_at / 2 < size < 2 * self._sized_at:
            terms = self._system.round_off(self._x).norm() / np.finfo(float).eps
            self._floor, self._sized_at = ROUND_OFF * max(size, terms / 4), size
        if not self._own_atol:
            self._snes.setTolerances(atol=max(self._floor, 1e-300))

    def _wire(self, recipe: Recipe) -> None:
        snes, function = self._snes, self._system.layout.create_vector()
        residual, jacobian = self._guarded(self._function), self._guarded(self._jacobian)
        correct = self._guarded(self._correct)
        snes.setFunction(lambda _, x, f: residual(f, x), function)
        operator = recipe.matrix if snes.bounded else self._krylov.operator
        snes.setJacobian(lambda *_: jacobian(function), operator, recipe.matrix)
        accept = weakref.WeakMethod(self._accept)
        snes.setUpdate(lambda *_: (method := accept()) and method())
        if snes.bounded:
            snes.apply_bounds(self._system)
        else:
            snes.setLineSearchPreCheck(lambda _, y: correct(y, function))

    def _guarded(self, method: Callable[..., None]) -> Callable[..., bool]:
        """A callback that fills its first vector with NaN on an error, which makes SNES stop.

        An exception cannot pass through SNES unharmed. Nor may SNES keep the problem alive, or
        neither would ever be freed.
        """
        errors, weak = self._errors, weakref.WeakMethod(method)

        def callback(result: PETSc.Vec, *others: PETSc.Vec) -> bool:
            try:
                if not errors and (alive := weak()):
                    alive(result, *others)
            except Exception as error:
                errors.append(error)
            if errors:
                result.array[:] = np.nan
            return True

        return callback

    def _function(self, f: PETSc.Vec, x: PETSc.Vec) -> None:
        self._iterate.move_to(x.array_r)
        f.array[:] = -self._rhs()

    def _jacobian(self, f: PETSc.Vec) -> None:
        if not self._iterate.fresh and (self.stale or self._reuse == "false"):
            self._linearise()
            # Newton's step needs the residual as the new Jacobian reduces it.
            f.array[:] = -self._rhs()

    def _correct(self, y: PETSc.Vec, f: PETSc.Vec) -> None:
        """Before SNES moves by −y: a step that is mostly a static pressure has a poor velocity."""
        system, iterate = self._system, self._iterate
        if plain_defect(system, f, y).norm() > _DOUBTFUL_STEP * system.change(y, y).sizes.min():
            with self._solving_linearly():
                self._krylov.corrector(system).refine(f, y, _GOOD_STEP, final=False)
        if self._bordering:
            step = -y.array_r
            self._bordering.complete(self._system, step, iterate.base + iterate.step(step))
            y.array[:] = -step

    def _accept(self) -> None:
        history = self.history
        history.append(self._snes.getFunctionNorm())
        self._progress.advance(note=f"residual {history[-1]:.1e}")
        self._iterate.move_to(self._x.array_r)
        self.stale = len(history) > 1 and history[-1] > _CONTRACTION * history[-2]
        if self._reuse == "late":
            self.stale = not self._nearly_there() or self.stale
        self._iterate.rebase()
        self._set_floor()

    def _nearly_there(self) -> bool:
        x, before = self._x.array_r, self._accepted
        moved, size = global_sum(self._system.comm, [np.square(x - before).sum(), x @ x])
        self._accepted, left = x.copy(), self._snes.getTolerances()[3] - len(self.history) + 1
        return bool(moved <= _SMALL_STEP**2 * size) and left > _SPARE_STEPS
