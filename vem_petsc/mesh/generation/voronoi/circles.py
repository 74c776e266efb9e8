"""Draws arcs of circles with chords that suit the cells, all at once."""

import numpy as np

from vem_petsc.arrays import Array, offsets_of, ranges
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.chords import CHORDS, on_circle
from vem_petsc.geometry.domains import Size

FEWEST_CHORDS_A_CELL = 4
# Sizes are sampled at this many points of an arc, or at fewer if the arcs are many.
_MOST_SAMPLES, _FEWEST_SAMPLES, _ALL_SAMPLES = 257, 17, 2000


class Arcs:
    """Arcs that start and end at given turns of their circles.

    Attributes:
        cells: About how many lie along them all.
    """

    def __init__(self, centres: Array, radii: Array, ends: Array, cell_size: Size) -> None:
        self._centres, self._radii = centres, radii
        self._first, self._sweeps = ends[:, 0], ends[:, 1] - ends[:, 0]
        samples = min(max(_ALL_SAMPLES // max(len(radii), 1), _FEWEST_SAMPLES), _MOST_SAMPLES)
        self._shares = np.linspace(0, 1, samples)
        turns = self._first[:, None] + self._sweeps[:, None] * self._shares
        sizes = cell_size(on_circle(centres[:, None], radii[:, None], turns).ravel())
        self._cells_a_turn = 2 * np.pi * radii[:, None] / sizes.reshape(turns.shape)
        self.cells = float(self._cells_a_turn.mean(axis=1) @ abs(self._sweeps))

    def chords(self, most_a_cell: float, fewest_a_turn: int) -> tuple[Array, Array]:
        """Where the chords start, and how many each arc has.

        A circle's leftmost, rightmost, top and bottom point are among those starts.
        """
        if len(self._radii) == 0:
            return np.zeros(0, dtype=complex), np.zeros(0, dtype=np.int64)
        cells, sweeps = self._cells_a_turn, self._sweeps[:, None]
        density = np.clip(CHORDS, FEWEST_CHORDS_A_CELL * cells, most_a_cell * cells)
        density = np.maximum(density, fewest_a_turn)
        steps = (density[:, 1:] + density[:, :-1]) / 2 * abs(sweeps) / (len(self._shares) - 1)
        # One scale runs along all arcs: arc i takes its places from 2 i to 2 i + 1.
        origins = 2.0 * np.arange(len(cells))[:, None]
        places = (origins + self._shares).ravel()
        count = np.cumsum(np.column_stack([np.ones(len(cells)), steps]))
        low, high = np.hsplit(count.reshape(cells.shape)[:, [0, -1]], 2)
        sign = np.where(sweeps < 0, -1, 1)
        quarters = sign * (np.ceil(4 * sign * self._first[:, None]) + np.arange(4)) / 4
        shares = abs(quarters - self._first[:, None]) / np.maximum(abs(sweeps), tolerances.NO_ARC)
        at = np.interp(origins + np.minimum(shares, 1), places, count)
        clear = (at > low + tolerances.CLEAR_OF_END) & (at < high - tolerances.CLEAR_OF_END)
        # The stretches between an arc's ends and quarters each get a whole number of chords.
        stops = np.column_stack([np.ones(len(cells), dtype=bool), clear])
        arc, begin = np.nonzero(stops)[0], np.column_stack([low, at])[stops]
        lengths = np.minimum(np.append(begin[1:], np.inf), high[arc, 0]) - begin
        # Two chords at least, or a thin lens between two corners would vanish.
        fewest = 1 + (~clear.any(axis=1) & (abs(self._sweeps) >= tolerances.NO_ARC))
        parts = np.maximum(np.ceil(lengths - tolerances.EXTRA_CHORD).astype(np.int64), fewest[arc])
        wanted = begin.repeat(parts) + ranges(0 * parts, parts) * (lengths / parts).repeat(parts)
        arc = arc.repeat(parts)
        turns = self._first[arc] + self._sweeps[arc] * (np.interp(wanted, count, places) - 2 * arc)
        turns[offsets_of(parts)[:-1]] = np.column_stack([self._first, quarters])[stops]
        return on_circle(self._centres[arc], self._radii[arc], turns), np.bincount(arc)
