"""Corrects a linear solution with the preconditioner that found it."""

from collections.abc import Callable

import numpy as np

from vem_petsc.assembly.field_norms import Change
from vem_petsc.assembly.system import System
from vem_petsc.errors import ConvergenceError
from vem_petsc.parallel import PETSc
from vem_petsc.solvers.accuracy import Corrections
from vem_petsc.solvers.recipe import Recipe, correction

# A correction whose residual falls by less says nothing of the error.
_TRUSTED = 1e-5
# A correction takes the user's tolerance, within these limits.
_RTOL_RANGE = 1e-14, 1e-3
_LEAST_STEPS = 30
# A factorisation that leaves more of the residual was not exact.
_REPLACED_PIVOTS = 1e-7


def plain_defect(system: System, b: PETSc.Vec, x: PETSc.Vec) -> PETSc.Vec:
    """The residual b − A x: sooner and leaner than `System.defect`, but with more round-off."""
    defect = b.duplicate()
    system.matrix.mult(x, defect)
    defect.aypx(-1.0, b)
    return defect


class Corrector:
    """Its solves have a KSP of their own, so that the user's tells of the first one.

    Args:
        ksp: The user's, with the preconditioner and the tolerances.
        recipe: What made that preconditioner.
        restart: Of GMRES.
        hint: What to advise if a solve fails.
        warn: See `Corrections`.
    """

    def __init__(
        self, ksp: PETSc.KSP, recipe: Recipe, restart: int, hint: str, warn: Callable[[float], None]
    ) -> None:
        self._system, self._ksp, self._exact, self._hint = recipe.system, ksp, recipe.exact, hint
        self._restart, self._warn = max(restart, _LEAST_STEPS), warn

    def improve(self, b: PETSc.Vec, x: PETSc.Vec, defect: PETSc.Vec) -> int:
        """`refine` a solution whose residual has met the KSP's tolerance, if it needs that."""
        rtol = self._ksp.getTolerances()[0]
        tolerance = min(1e3 * rtol, rtol**0.5)
        if not self._exact and self._estimate(defect, x).fields.max() <= tolerance:
            return 0
        # A factorisation that has replaced pivots spoils its first correction too.
        passes = 2 if self._exact and defect.norm() > _REPLACED_PIVOTS * b.norm() else 1
        return sum(self.refine(b, x, tolerance) for _ in range(passes))

    def refine(self, b: PETSc.Vec, x: PETSc.Vec, tolerance: float, final: bool = True) -> int:
        """Correct x until no field would change by more than the tolerance.

        Returns:
            The number of corrections that changed one by more.
        """
        system, count = self._system, 0
        corrections = Corrections(self._warn if final else None, tolerance, lambda: self.noise(x))
        while True:
            defect = system.defect(b, x)
            # With a factorisation the correction itself is cheap, and surer than its estimate.
            if not self._exact and corrections.small(self._estimate(defect, x)):
                return count
            # What a loose solve leaves of the error is far below what it finds.
            change = self.solve(defect, _TRUSTED / 10 if self._exact and count == 0 else 0.0)
            x.axpy(1.0, change)
            if corrections.settled(system.change(change, x)):
                return count
            count += 1

    def noise(self, x: PETSc.Vec) -> Change:
        """About the change that round-off alone makes."""
        return self._estimate(self._system.round_off(x), x)

    def solve(self, defect: PETSc.Vec, least_rtol: float = 0.0) -> PETSc.Vec:
        """The correction for a residual. Raises a `ConvergenceError` if it cannot be trusted."""
        ksp = self._ksp
        rtol, _, _, limit = ksp.getTolerances()
        rtol = float(np.clip(max(rtol, least_rtol), *_RTOL_RANGE))
        method = "gmres" if ksp.getType() == "gmres" else "fgmres"
        limit = _LEAST_STEPS if ksp.getType() == "preonly" else max(limit, _LEAST_STEPS)
        change, left = correction(ksp.getPC(), defect, method, rtol, limit, self._restart)
        if not left <= max(rtol, _TRUSTED):
            raise ConvergenceError(
                "the linear solve did not converge: its residual hides an error, and the solve for "
                f"that error stopped at a relative residual of {left:.1e}. {self._hint}"
            )
        return change

    def _estimate(self, defect: PETSc.Vec, x: PETSc.Vec) -> Change:
        """The change that a residual would make, going by the preconditioner alone."""
        change = defect.duplicate()
        self._ksp.getPC().apply(defect, change)
        measured = self._system.change(change, x)
        change.destroy()
        return measured
