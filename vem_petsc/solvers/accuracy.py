"""Judges a solution by the change that a further correction would make to each of its fields.

A residual cannot do that. It is relative to the data, of which the largest part, such as a static
pressure or a penalty, may move nothing.
"""

from collections.abc import Callable

import numpy as np

from vem_petsc.errors import ConvergenceError
from vem_petsc.parallel.start import MPI, PETSc
from vem_petsc.parallel.warning import warn
from vem_petsc.solvers.system import Change, System

# A change within this many times the estimate of round-off is round-off.
_LIKE_ROUND_OFF = 10
# So is one that no longer shrinks, if it is within this many times that, or is negligible.
_STALLED_ROUND_OFF = 1e4
_NEGLIGIBLE = 1e-6
# Round-off that changes the whole scaled solution by more than this means a singular matrix.
_SINGULAR = 1e-2
# Round-off that changes a field by more than this is worth a warning.
_NOTABLE = 1e-4
_PATIENCE = 3


def round_off(system: System, x: PETSc.Vec) -> PETSc.Vec:
    """A vector like the round-off in a residual at x: each row's terms, added with any signs."""
    signs = np.random.default_rng(0).integers(0, 2, (2, x.getLocalSize()), dtype=np.int8) * 2 - 1
    mixed, noise = x.duplicate(), x.duplicate()
    mixed.array[:] = x.array_r * signs[0]
    system.matrix.mult(mixed, noise)
    mixed.destroy()
    noise.array *= signs[1] * np.finfo(float).eps
    return noise


class Corrections:
    """Follows the corrections of one solution, and says when they are small enough.

    Args:
        comm: The ranks.
        tolerance: For each field's relative change.
        noise: Estimates the change that round-off alone makes.
    """

    def __init__(self, comm: MPI.Comm, tolerance: float, noise: Callable[[], Change]) -> None:
        self._comm, self._tolerance, self._estimate_noise = comm, tolerance, noise
        self._least, self._stalls = np.inf, 0
        self._noise = np.zeros(1)

    def small(self, change: Change) -> bool:
        """Whether each field's change meets the tolerance, or is round-off."""
        if (change.fields <= self._tolerance).all():
            return True
        self._noise = self._estimate_noise().fields
        within = np.maximum(self._tolerance, _LIKE_ROUND_OFF * self._noise)
        return bool((change.fields <= within).all()) and self._accept_round_off(change)

    def settled(self, change: Change) -> bool:
        """As `small`, for a correction that was made.

        Raises:
            ConvergenceError: If the corrections have stopped shrinking, and are not round-off.
        """
        if self.small(change):
            return True
        moving = change.fields > np.maximum(self._tolerance, _LIKE_ROUND_OFF * self._noise)
        size = float(change.absolute[moving].max(initial=0.0))
        self._stalls = 0 if size < self._least / 2 else self._stalls + 1
        self._least = min(self._least, size)
        within = np.maximum(max(self._tolerance, _NEGLIGIBLE), _STALLED_ROUND_OFF * self._noise)
        if self._stalls and (change.fields <= within).all():
            return self._accept_round_off(change)
        if self._stalls >= _PATIENCE or not np.isfinite(change.fields).all():
            raise _undetermined(change.fields.max())
        return False

    def _accept_round_off(self, change: Change) -> bool:
        if not change.overall <= max(_SINGULAR, self._tolerance):
            raise _undetermined(change.overall)
        # A field that is nothing but round-off, as in a fluid at rest, is rightly zero.
        blurred = change.fields[change.resolved].max(initial=0.0)
        if blurred > max(_NOTABLE, self._tolerance):
            warn(
                self._comm,
                f"round-off changes a field of the solution by about {blurred:.0e} of its size: "
                "the data are far larger than their effect. Leave out a static or hydrostatic "
                "pressure, or lessen the contrast of the coefficients",
            )
        return True


def _undetermined(change: float) -> ConvergenceError:
    return ConvergenceError(
        f"the solve did not converge: each correction still changes the solution by {change:.1e} "
        "of its size. The problem may be singular: check its boundary conditions and coefficients"
    )
