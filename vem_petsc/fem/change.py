"""Measures a correction against the solution, field by field."""

from collections.abc import Iterator

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.fem.closed import ClosedPieces
from vem_petsc.fem.layout import Layout
from vem_petsc.parallel.exchange import global_sum
from vem_petsc.solvers.system import Change

# A value stands clear of round-off if it is this many times its change. Few do by chance.
_CLEAR = 1e3
_RESOLVED_SHARE = 0.1
# One that is this many times its change was prescribed.
_PRESCRIBED = 1e11


class Yardstick:
    """Norms in which neither units nor a free constant in the pressure count.

    Args:
        layout: The fields.
        factors: What each place of the joint array is scaled by.
        pair: The positions of the velocity and the pressure, if there are such.
        closed: The pieces in which the pressure has a free constant.
    """

    def __init__(
        self,
        layout: Layout,
        factors: Array,
        pair: tuple[int, int] | None,
        closed: ClosedPieces | None,
    ) -> None:
        self._layout, self._factors, self._pair, self._closed = layout, factors, pair, closed

    def measure(self, change: Array, state: Array) -> Change:
        """Of two joint arrays. Collective."""
        sums = []
        for (moved, moved_scaled), (own, own_scaled) in zip(
            self._fields(change), self._fields(state), strict=True
        ):
            squares = [values @ values for values in (moved, own, moved_scaled, own_scaled)]
            clear = np.count_nonzero(np.abs(own) > _CLEAR * np.abs(moved))
            given = np.square(own[np.abs(own) > _PRESCRIBED * np.abs(moved)]).sum()
            sums.append([*squares, clear, given, np.count_nonzero(own), len(own)])
        totals = global_sum(self._layout.mesh.comm, sums)
        moved, own, moved_scaled, own_scaled, clear, given, nonzero, count = totals.T
        if self._pair:
            # A pressure that is about zero is compared with the viscous stress.
            u, p = self._pair
            own[p] += own_scaled[u] / count[u]
        tiny = np.finfo(float).tiny
        with np.errstate(over="ignore", invalid="ignore"):
            return Change(
                fields=np.sqrt(moved / np.maximum(own, tiny)),
                absolute=np.sqrt(moved_scaled),
                overall=float(np.sqrt(moved_scaled.sum() / max(own_scaled.sum(), tiny))),
                resolved=(clear > _RESOLVED_SHARE * nonzero) | (given > own / _PRESCRIBED),
            )

    def _fields(self, joint: Array) -> Iterator[tuple[Array, Array]]:
        """Each field's owned values, as the user sees them and as the solver does."""
        layout = self._layout
        parts = zip(layout.spaces, layout.parts(joint), layout.parts(self._factors), strict=True)
        for field, (space, values, factors) in enumerate(parts):
            owned = slice(space.dofmap.index_map.size_local)
            if self._closed and self._pair and field == self._pair[1]:
                values = values.copy()
                self._closed.remove_mean(values[:: space.dofmap.interior_size])
            scaled = values[owned] / factors[owned]
            # A cell's pressure counts by its area, and against the viscosity there.
            yield values[owned] if space.dofmap.nodes else scaled, scaled
