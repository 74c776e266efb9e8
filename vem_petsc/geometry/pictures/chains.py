"""Many lines of points in one array, and the operations that run along each."""

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded

from vem_petsc.arrays import Array, offsets_of, ranges

_THIRD_DIFFERENCE = np.array([-1.0, 3.0, -3.0, 1.0])


class Chains:
    """The indices of lines with these numbers of points, 4 or more. A closed one repeats none.

    Attributes:
        chain: The line of each point.
        place: Its index in that.
        ends: The first and the last point of each open line.
    """

    def __init__(self, counts: Array, closed: Array) -> None:
        self.counts, self.closed, self.offsets = counts, closed, offsets_of(counts)
        self.chain, self.place = np.arange(len(counts)).repeat(counts), ranges(0 * counts, counts)
        self.ends = np.column_stack([self.offsets[:-1], self.offsets[1:] - 1])[~closed]
        self._first, self._count = self.offsets[self.chain], counts[self.chain]
        self._closed = closed[self.chain]
        self.following, self.previous = self._shifted(1), self._shifted(-1)

    def sums(self, values: Array) -> Array:
        """That of each line."""
        return np.add.reduceat(values, self.offsets[:-1])

    def apart(self, one: Array, other: Array) -> Array:
        """The fewest steps between points; infinity between two lines."""
        steps = abs(one - other)
        steps = np.where(self._closed[one], np.minimum(steps, self._count[one] - steps), steps)
        return np.where(self.chain[one] == self.chain[other], steps, np.inf)

    def means(self, values: Array, reach: Array) -> Array:
        """Around each point, over so many points on either hand."""
        running, reach = np.append(0, np.cumsum(values)), reach.astype(np.intp)
        places = np.array([self.place - reach, self.place + reach + 1])
        places = np.where(self._closed, places, places.clip(0, self._count))
        rounds, rest = np.divmod(places, self._count)
        totals = np.diff(running[self.offsets])[self.chain]
        before, after = running[self._first + rest] + rounds * totals
        return (after - before) / (places[1] - places[0])

    def smoothing(self, points: Array, scales: Array, held: Array) -> Array:
        """The moves d of complex points p that minimise Σ |d|² + scale⁶ |Δ³(p + d)|².

        That is Whittaker's smoother. It removes waves shorter than about 2π scale points, and
        hardly shrinks a bend. `held` (2, points) marks the coordinates that must not move.
        """
        rows = np.flatnonzero(self._closed | ((self.place > 0) & (self.place < self._count - 2)))
        after = self.following[rows]
        stencils = np.column_stack([self.previous[rows], rows, after, self.following[after]])
        # Taking a ring's points from both ends in turn keeps its matrix within a band.
        back = self._closed & (2 * self.place >= self._count)
        folded = np.where(back, 2 * (self._count - self.place) - 1, self.place << self._closed)
        order, size, weights = self._first + folded, len(points), scales[rows] ** 3
        entries = (weights[:, None] * _THIRD_DIFFERENCE).ravel()
        starts = 4 * np.arange(len(rows) + 1)
        penalty = sparse.csr_matrix((entries, order[stencils].ravel(), starts), (len(rows), size))
        load = -(penalty.T @ (weights * (np.diff(points[stencils], 3)[:, 0])))
        matrix, bands = penalty.T @ penalty, np.zeros((7, size))
        for k, band in enumerate(bands):
            band[: size - k] = matrix.diagonal(-k)
        diagonal, moves = bands[0] + 1, []
        for part, fixed in zip((load.real, load.imag), held, strict=True):
            bands[0] = diagonal
            bands[0, order[fixed]] *= 1e20
            moves.append(solveh_banded(bands, part, lower=True, check_finite=False)[order] * ~fixed)
        return moves[0] + 1j * moves[1]

    def _shifted(self, by: int) -> Array:
        """The neighbours of all points. An end is its own."""
        places = self.place + by
        kept = places.clip(0, self._count - 1)
        return self._first + np.where(self._closed, places % self._count, kept)
