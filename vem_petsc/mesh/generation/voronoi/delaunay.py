"""A Delaunay triangulation that follows its points as they move."""

from functools import lru_cache

import numpy as np
from scipy.spatial import Delaunay

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.complex_plane import as_pairs, dot, wedge

_MOST_SWEEPS = 50


class Triangulation:
    """Flipping a few edges after a small move costs a tenth of triangulating anew.

    Side `3 t + i` of triangle `t` runs from its corner `i` to the next.

    Attributes:
        corners: The points of each triangle, counter-clockwise, in one flat array.
        twins: For each side the same edge in the neighbouring triangle; -1 on the hull.
        following: The side that starts where it ends, in the same triangle.
    """

    def __init__(self, points: Array) -> None:
        self._start_anew(points)

    def follow(self, points: Array) -> None:
        """Adapt to new positions. The points of the hull must stay where they are."""
        if not (self._untangle(points) and self._flip_until_delaunay(points)):
            self._start_anew(points)

    def neighbours(self, points: int, most: int) -> tuple[Array, Array]:
        """Those (most, points) of each point, repeated; and whether some are left out."""
        sides = np.empty((most, points), dtype=np.intp)
        sides[0, self.corners] = np.arange(len(self.corners))
        around = self.twins[self._preceding]
        for turn in range(1, most):
            sides[turn] = around[sides[turn - 1]]
        incomplete = np.bincount(self.corners) > most
        incomplete[self.corners[self.twins < 0]] = True
        return self.corners[self.following][sides], incomplete

    def _start_anew(self, points: Array) -> None:
        centred = points - points.mean()
        found = Delaunay(as_pairs(centred / abs(centred).max()))
        if len(found.coplanar):
            raise InputError(
                "the smallest cells are too small beside the whole domain: they are lost in "
                "round-off. Ask for less contrast in size"
            )
        self.corners = found.simplices.astype(np.intp).ravel()
        across = found.neighbors[:, [2, 0, 1]].astype(np.intp).ravel()
        self.following, self._preceding = _turns(len(across).bit_length())[:, : len(across)]
        ends = self.corners[self.following]
        place = (self.corners[3 * across + 1] == ends) + 2 * (self.corners[3 * across + 2] == ends)
        self.twins = np.where(across < 0, -1, 3 * across + place)
        self._flip_until_delaunay(points)

    def _untangle(self, points: Array) -> bool:
        """Where a point has crossed the long side of a sliver, flip that side."""
        triangles = np.arange(len(self.corners) // 3)
        for _ in range(_MOST_SWEEPS):
            a, b, c = points[self.corners.reshape(-1, 3).take(triangles, axis=0)].T
            over = np.flatnonzero(wedge(b - a, c - a) <= 0)
            if len(over) == 0:
                return True
            a, b, c = a[over], b[over], c[over]
            sides = 3 * triangles[over] + np.argmax(abs(np.array([b - a, c - b, a - c])), axis=0)
            twins = self.twins[sides]
            if (twins < 0).any():
                break
            distinct = self.corners[self._preceding[sides]] != self.corners[self._preceding[twins]]
            self._flip_some(sides[distinct])
            triangles = np.unique(np.append(sides, twins) // 3)
        return False

    def _flip_until_delaunay(self, points: Array) -> bool:
        sides = np.flatnonzero(self.twins > np.arange(len(self.twins)))
        for _ in range(_MOST_SWEEPS):
            sides = self._worth_flipping(points, sides)
            if len(sides) == 0:
                return True
            both = np.concatenate([sides, self.twins[sides]])
            self._flip_some(sides)
            sides = np.concatenate([both, self.following[both], self._preceding[both]])
            touched = np.zeros(len(self.twins) + 1, dtype=bool)  # The spare entry is the hull's -1.
            touched[np.minimum(sides, self.twins[sides])] = True
            sides = touched[:-1].nonzero()[0]
        return False

    def _flip_some(self, sides: Array) -> None:
        """Flip the sides that come first in both their triangles."""
        pairs, places = np.array([sides, self.twins[sides]]).T // 3, np.arange(len(sides))[:, None]
        first = np.empty(len(self.twins) // 3, dtype=np.intp)
        # Of repeated indices, the last is assigned.
        first[pairs[::-1].ravel()] = places[::-1].repeat(2)
        self._flip(sides[(first[pairs] == places).all(axis=1)])

    def _worth_flipping(self, points: Array, sides: Array) -> Array:
        """The sides whose opposite angles add up to more than 180°, in a convex quadrilateral."""
        twins = self.twins[sides]
        ends = np.array([sides, twins, self._preceding[sides], self._preceding[twins]])
        a, b, c, d = points[self.corners[ends]]
        at_c, at_d = (b - c) * (a - c).conj(), (a - d) * (b - d).conj()
        turn = at_c * at_d
        bad = (turn.imag < -tolerances.ON_ONE_CIRCLE * abs(turn.real)).nonzero()[0]
        if len(bad) == 0:
            return bad
        a, b, c, d = a[bad], b[bad], c[bad], d[bad]
        return sides[bad[(wedge(a - c, d - c) > 0) & (wedge(b - d, c - d) > 0)]]

    def _flip(self, sides: Array) -> None:
        corners, twins = self.corners, self.twins
        both = np.concatenate([sides, twins[sides]])
        diagonal = self._preceding[both]
        # Each flipped side takes over the outer edge that came before its twin.
        taken = np.concatenate([diagonal[len(sides) :], diagonal[: len(sides)]])
        corners[both] = corners[taken]
        moved = np.empty(len(twins) + 1, dtype=np.intp)  # The spare entry is the hull's -1.
        outer = twins[taken]
        moved[outer] = outer
        moved[taken] = both
        outer = moved[outer]
        twins[both] = outer
        twins[outer[outer >= 0]] = both[outer >= 0]
        twins[diagonal] = taken


@lru_cache(maxsize=4)
def _turns(bits: int) -> Array:
    """The following and the preceding one of 2 ** bits sides. The tiles share these tables."""
    sides = np.arange(1 << bits)
    return sides + np.array([[1, 1, -2], [2, -1, -1]]).take(sides % 3, axis=1)


def circumcentres(a: Array, b: Array, c: Array) -> Array:
    """Those of triangles with these complex corners; not finite for a flat one."""
    b, c = b - a, c - a
    with np.errstate(divide="ignore", invalid="ignore"):
        return a + 1j * (b * dot(c, c) - c * dot(b, b)) * (0.5 / wedge(b, c))
