"""Cubic splines through the points of an outline, in complex numbers."""

from itertools import pairwise

import numpy as np
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array, ranges
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.complex_plane import as_pairs, distances_along, dot

# Chords stand for a spline while shapes are cut and cells clipped. They turn by about this angle.
_CHORD_ANGLE = 0.01
# An outline that turns by more at a point has a corner there, whatever it does nearby.
_SHARP = np.radians(100)


def find_corners(points: Array) -> Array:
    """Where a closed outline turns sharply, and twice as much as at one of the next points."""
    chords = np.roll(points, -1) - points
    turns = np.abs(np.angle(chords / np.roll(chords, 1)))
    sudden = turns > 2 * np.minimum(np.roll(turns, 1), np.roll(turns, -1))
    return np.flatnonzero((turns > _SHARP) | (sudden & (turns > tolerances.CORNER_ANGLE)))


class Smooth:
    """A spline from one corner to the next, or all round. Its parameter is the chords' length.

    Args:
        points: Those that it passes through.
        closed: Whether it is smooth where the last is the first.
        part: The points between which it is used.
        chord_angle: About that by which it turns from one sample to the next.

    Attributes:
        samples: Points along it, both ends included, whose chords stand for it.
        period: Its parameter's range.
    """

    def __init__(
        self,
        points: Array,
        closed: bool,
        part: slice = slice(None),
        chord_angle: float = _CHORD_ANGLE,
    ) -> None:
        # Loading it takes longer than meshing a pack of a hundred discs.
        from scipy.interpolate import CubicSpline

        knots = distances_along(points)
        self._origin, self.period, self.closed = points[0], knots[-1], closed
        ends = "periodic" if closed else "not-a-knot"
        self._spline = CubicSpline(knots, points - self._origin, bc_type=ends)
        knots, points = knots[part], points[part]
        steps = np.diff(knots)
        tangents = self.tangents(knots[:-1, None] + steps[:, None] * np.linspace(0, 1, 9))
        turns = np.abs(np.angle(tangents[:, 1:] / tangents[:, :-1])).sum(axis=1)
        counts = np.ceil(turns / chord_angle).astype(int).clip(1)
        within = ranges(0 * counts, counts) * np.repeat(steps / counts, counts)
        self._sampled_at = np.append(np.repeat(knots[:-1], counts) + within, knots[-1])
        self.samples = np.append(self.points(self._sampled_at[:-1]), points[-1])
        self._tree = cKDTree(as_pairs(self.samples))

    def points(self, s: Array) -> Array:
        """Those at these parameters."""
        return self._origin + self._spline(s)

    def tangents(self, s: Array) -> Array:
        """The derivatives by the parameter."""
        return self._spline(s, 1)

    def parameters(self, points: Array) -> Array:
        """Those of the nearest places to points that are very near."""
        s = self._sampled_at[self._tree.query(as_pairs(points))[1]]
        for _ in range(5):
            tangents = self.tangents(s)
            s = s + dot(points - self.points(s), tangents) / dot(tangents, tangents)
        return s


def smooth_pieces(points: Array, corners: Array) -> list[Smooth]:
    """A closed outline, as one spline from each corner to the next."""
    if len(corners) == 0:
        return [Smooth(np.append(points, points[0]), closed=True)]
    if len(corners) == 1:
        # In one piece, the two ends could not be told apart.
        around, middle = np.append(np.roll(points, -corners[0]), points[corners]), len(points) // 2
        return [Smooth(around, False, part) for part in (slice(middle + 1), slice(middle, None))]
    stops = np.append(corners, corners[0] + len(points))
    return [Smooth(points[np.arange(a, b + 1) % len(points)], False) for a, b in pairwise(stops)]
