"""Finds the parts of a boundary that a closed curve goes round."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from vem_petsc.arrays import Array, cross
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import gather_everywhere

# A side lies along the line if it is within this share of its length, as rounded coordinates are.
_ALONG = 1e-3
# A part is judged by a point this share of its length outside the fluid.
_OUTSIDE = 1e-7
_SAMPLES = np.linspace(0, 1, 257)


class Part(NamedTuple):
    """Of a cell's side, between two parameters; `outside` is a point just beyond its middle."""

    corner: int
    start: float
    stop: float
    outside: Array


class Loop:
    """The line a → b, which may leave the fluid, and a way back through the fluid.

    Args:
        msh: The mesh.
        corners: Those of the boundary sides to judge.
        a: The line's start.
        b: Its end.
    """

    def __init__(self, msh: Mesh, corners: Array, a: Array, b: Array) -> None:
        self._mesh, self._a, self._b = msh, a, b
        self._parts = {corner: self._cut(corner) for corner in corners.tolist()}
        self._links = [np.array([[a, b]])[: msh.comm.rank == 0]]

    def add_points(self, points: Array) -> None:
        """A stretch of the way back, which one rank gives. Their order does not matter."""
        self._links.append(np.stack([points[:-1], points[1:]], axis=1))

    def add_side(self, corner: int, start: float, stop: float) -> None:
        """Likewise, along a side. It passes the middles of the parts, to tell their two hands."""
        side = self._mesh.geometry.sides(np.array([corner]))
        middles = [(part.start + part.stop) / 2 for part in self._parts.get(corner, ())]
        t = np.concatenate([[0, 1], middles, _SAMPLES[::16] if side.curved[0] else []])
        t = np.unique(np.clip(t, *sorted([start, stop])))
        self.add_points(side.points(t if start < stop else t[::-1])[0])

    def enclosed(self) -> Iterator[tuple[Part, int]]:
        """The parts that it goes round, and how often anticlockwise. Collective."""
        links = gather_everywhere(self._mesh.comm, np.concatenate(self._links))
        for part in (part for own in self._parts.values() for part in own):
            first, last = np.moveaxis(links - part.outside, 1, 0)
            angle = np.arctan2(cross(first, last), (first * last).sum(axis=1)).sum()
            if turns := round(angle / (2 * np.pi)):
                yield part, turns

    def _cut(self, corner: int) -> list[Part]:
        """Where the endless line crosses it."""
        side, along = self._mesh.geometry.sides(np.array([corner])), self._b - self._a

        def height(t: float | Array) -> Array:
            return cross(along, side.points(t)[0] - self._a)

        heights, cuts, gap = height(_SAMPLES), [], 2 * _ALONG
        if np.abs(heights).max() > _ALONG * side.lengths[0] * np.linalg.norm(along):
            changes, gap = np.flatnonzero(np.diff(heights > 0)), _OUTSIDE
            cuts = [_root(height, *_SAMPLES[i : i + 2]) for i in changes]
        parts = []
        for start, stop in pairwise([0.0, *cuts, 1.0]):
            middle = (start + stop) / 2
            outside = side.points(middle) + gap * (stop - start) * side.scaled_normals(middle)
            parts.append(Part(corner, start, stop, outside))
        return parts


def _root(function: Callable[[float], Array], low: float, high: float) -> float:
    """Between two samples of opposite sign, of which one may be zero up to round-off."""
    if function(low) * function(high) >= 0:
        return min(low, high, key=lambda t: abs(float(function(t))))
    return brentq(function, low, high, xtol=1e-15)
