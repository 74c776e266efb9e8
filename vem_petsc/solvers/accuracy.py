"""Judges a solution by the change that a further correction would make to each of its fields.

A residual cannot do that. It is relative to the data, of which the largest part, such as a static
pressure or a penalty, may move nothing.
"""

from collections.abc import Callable

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly.field_norms import Change
from vem_petsc.errors import ConvergenceError

# A change within this many times the estimate of round-off is round-off.
_LIKE_ROUND_OFF = 10
# So is one that no longer shrinks, if it is within this many times that, or is negligible beside
# its field, or lies in the last digits of the whole solution.
_STALLED_ROUND_OFF = 1e4
_NEGLIGIBLE = 1e-6
_LAST_DIGITS = 1e-15
# Round-off that changes the whole scaled solution by more than this means a singular matrix.
_SINGULAR = 1e-2
# Round-off that changes a field by more than this is worth a warning.
_NOTABLE = 1e-4
# A field with this share of the whole scaled solution is more than the others' round-off.
_OWN_SIZE = 1e-9
_PATIENCE = 3


class Corrections:
    """Follows the corrections of one solution, and says when they are small enough.

    Args:
        warn: Takes a notable share of round-off in the solution; None if no user gets that.
        tolerance: For each field's relative change.
        noise: Estimates the change that round-off alone makes.
    """

    def __init__(
        self, warn: Callable[[float], None] | None, tolerance: float, noise: Callable[[], Change]
    ) -> None:
        self._warn, self._tolerance = warn, tolerance
        self._estimate_noise = noise
        self._noise: Change | None = None
        self._least, self._stalls = np.inf, 0

    def small(self, change: Change) -> bool:
        """Whether each field's change meets the tolerance, or is round-off."""
        if not (change.fields <= self._tolerance).all():
            self._noise = self._estimate_noise()
        return not self._beyond(change, _LIKE_ROUND_OFF).any() and self._accept(change)

    def settled(self, change: Change) -> bool:
        """As `small`, for a correction that was made.

        Raises:
            ConvergenceError: If the corrections have stopped shrinking, and are not round-off.
        """
        if self.small(change):
            return True
        size = float(change.absolute[self._beyond(change, _LIKE_ROUND_OFF)].max())
        self._stalls = 0 if size < self._least / 2 else self._stalls + 1
        self._least = min(self._least, size)
        notable = self._beyond(change, _STALLED_ROUND_OFF) & ~(change.fields <= _NEGLIGIBLE)
        notable &= ~(change.absolute <= _LAST_DIGITS * np.linalg.norm(change.sizes))
        if self._stalls and not notable.any():
            return self._accept(change)
        if self._stalls >= _PATIENCE or not np.isfinite(change.absolute).all():
            raise _undetermined(change.fields.max())
        return False

    def _beyond(self, change: Change, times_round_off: float) -> Array:
        noise = self._noise.fields if self._noise else 0.0
        return ~(change.fields <= np.maximum(self._tolerance, times_round_off * noise))

    def _accept(self, change: Change) -> bool:
        if self._noise is None:
            return True
        noise = self._noise
        if not (worst := max(change.overall, noise.overall)) <= max(_SINGULAR, self._tolerance):
            raise _undetermined(worst)
        # A field that is nothing but the others' round-off, as in a fluid at rest, is rightly zero.
        real = noise.resolved | (noise.sizes > _OWN_SIZE * np.linalg.norm(noise.sizes))
        blurred = np.maximum(change.fields, noise.fields)[real].max(initial=0)
        if self._warn and blurred > max(_NOTABLE, self._tolerance):
            self._warn(blurred)
        return True


def _undetermined(change: float) -> ConvergenceError:
    return ConvergenceError(
        f"the solve did not converge: each correction, or round-off, changes the solution by "
        f"{change:.1e} of its size. The problem may be singular: check its boundary conditions, "
        "and the contrast of its coefficients"
    )
