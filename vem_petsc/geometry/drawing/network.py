"""Cuts and joins a drawing's lines until they meet at their ends only, and none is there twice."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.geometry.complex_plane import as_complex, as_pairs
from vem_petsc.geometry.domains import UNNAMED
from vem_petsc.geometry.rings import first_near
from vem_petsc.geometry.sides import Side

# Stands for every figure that does not close by itself.
OPEN = -1
# A curve keeps within this share of its length of the chords that stand for it.
_SAG = 3e-3


@dataclass(frozen=True, eq=False)
class Stroke:
    """A part of a drawn side.

    Attributes:
        side: Its curve.
        origin: The number of that side.
        figures: The numbers of the closed figures that run along it, and `OPEN` for others.
    """

    side: Side
    origin: int
    figures: frozenset[int]


def place(point: complex) -> str:
    """A point, for a message."""
    x, y = (x if abs(x) > 1e-12 * abs(point) else 0 for x in (point.real, point.imag))
    return f"({x:.7g}, {y:.7g})"


def lines_of(sides: Iterable[Side]) -> Array:
    """Shapely's line strings for them."""
    paths = [side.drawn for side in sides]
    owners = np.arange(len(paths)).repeat([len(path) for path in paths])
    return shapely.linestrings(as_pairs(np.concatenate(paths)), indices=owners)


def ends_of(strokes: Sequence[Stroke]) -> tuple[Array, Array]:
    """The distinct ends, and for each stroke the indices of its two."""
    points, ends = np.unique([(s.side.start, s.side.end) for s in strokes], return_inverse=True)
    return points, ends.reshape(-1, 2)


def sides_near(strokes: Sequence[Stroke], points: Array, reach: float) -> Iterable[tuple[int, int]]:
    """Each stroke and point that are within reach of each other, and some others."""
    reaches = reach + _SAG * np.array([s.side.length * (not s.side.straight) for s in strokes])
    tree = shapely.STRtree(shapely.points(as_pairs(points)))
    return tree.query(lines_of(s.side for s in strokes), "dwithin", reaches).T.tolist()


class Network:
    """Lines that meet at their ends only.

    Args:
        strokes: Any lines.
        tolerance: Places that are nearer to each other are one.

    Attributes:
        strokes: The lines.
        moves: How far ends were moved to meet, and where to.
    """

    def __init__(self, strokes: list[Stroke], tolerance: float) -> None:
        self.strokes, self._tolerance = strokes, tolerance
        self.moves: list[tuple[float, complex]] = []
        lengths: dict[str, float] = defaultdict(float)
        for stroke in strokes:
            lengths[stroke.side.name] += stroke.side.length
        # An inlet is drawn over a wall, and not a wall over an inlet.
        self._ranks = {name: (name == UNNAMED, length, name) for name, length in lengths.items()}
        self.settle()

    def settle(self) -> None:
        """Make the strokes a network again, after a change."""
        self._weld()
        self._cut(self._junctions())
        self._drop_doubles()
        if crossings := self._crossings():
            self._cut(crossings)
            self._drop_doubles()

    def _weld(self) -> None:
        """Near ends take the place of one of them: a curve's, or else the most frequent."""
        points, ends = ends_of(self.strokes)
        weights = np.repeat([1 if s.side.straight else 100 for s in self.strokes], 2)
        order = np.argsort(-np.bincount(ends.ravel(), weights), kind="stable")
        welded = np.empty_like(points)
        welded[order] = points[order][first_near(as_pairs(points[order]), 2 * self._tolerance)]
        moved = welded != points
        self.moves += zip(abs(welded - points)[moved].tolist(), welded[moved].tolist(), strict=True)
        self.strokes = [
            replace(stroke, side=stroke.side.between(start, end))
            for stroke, (start, end) in zip(self.strokes, welded[ends].tolist(), strict=True)
            if start != end
        ]

    def _junctions(self) -> dict[int, list[float]]:
        """Where along each stroke another ends."""
        points, ends = ends_of(self.strokes)
        cuts = defaultdict(list)
        for index, point in sides_near(self.strokes, points, self._tolerance):
            if point not in ends[index].tolist():
                side = self.strokes[index].side
                t = side.nearest(points[point])
                if abs(side.at(t) - points[point]) <= self._tolerance:
                    cuts[index].append(t)
        return cuts

    def _crossings(self) -> dict[int, list[float]]:
        """Where along each stroke another crosses it."""
        lines, cuts = lines_of(s.side for s in self.strokes), defaultdict(list)
        pairs = shapely.STRtree(lines).query(lines, "crosses")
        for i, j in pairs.T[pairs[0] < pairs[1]].tolist():
            one, other = self.strokes[i], self.strokes[j]
            for near in as_complex(shapely.get_coordinates(lines[i].intersection(lines[j]))):
                if near in (one.side.start, one.side.end):
                    continue
                if one.figures & other.figures - {OPEN}:
                    raise InputError(f"a closed outline crosses itself at {place(near)}")
                s, t = crossing(one.side, other.side, near)
                if abs(one.side.at(s) - other.side.at(t)) <= self._tolerance:
                    cuts[i].append(s)
                    cuts[j].append(t)
        return cuts

    def _cut(self, cuts: dict[int, list[float]]) -> None:
        strokes = []
        for index, stroke in enumerate(self.strokes):
            side, first = stroke.side, 0.0
            for t in sorted(cuts.get(index, ())):
                if min(t - first, 1 - t) * side.length > 2 * self._tolerance:
                    strokes.append(replace(stroke, side=side.part(first, t)))
                    first = t
            strokes.append(replace(stroke, side=side.part(first, 1)) if first else stroke)
        self.strokes = strokes
        self._weld()

    def _drop_doubles(self) -> None:
        kept: dict[frozenset[complex], list[Stroke]] = defaultdict(list)
        for stroke in self.strokes:
            twins = kept[frozenset((stroke.side.start, stroke.side.end))]
            for i, twin in enumerate(twins):
                if self._coincide(stroke.side, twin.side):
                    best = min(twin, stroke, key=lambda s: self._ranks[s.side.name])
                    twins[i] = replace(best, figures=twin.figures | stroke.figures)
                    break
            else:
                twins.append(stroke)
        self.strokes = [stroke for twins in kept.values() for stroke in twins]

    def _coincide(self, one: Side, other: Side) -> bool:
        points = (one.at(t) for t in (0.5, 0.15, 0.3, 0.7, 0.85))
        return all(abs(other.at(other.nearest(p)) - p) <= 4 * self._tolerance for p in points)


def crossing(one: Side, other: Side, near: complex) -> tuple[float, float]:
    """The t of each where they cross, by Newton's method from a point that is near."""
    s, t = start = one.nearest(near), other.nearest(near)
    for _ in range(1 if one.straight and other.straight else 8):
        gap, a, b = other.at(t) - one.at(s), one.tangent(s), other.tangent(t)
        if (a / b).imag == 0:
            break
        s, t = s + (gap / b).imag / (a / b).imag, t - (gap / a).imag / (b / a).imag
        s, t = min(max(s, 0.0), 1.0), min(max(t, 0.0), 1.0)
    # Where they only touch, the method may go astray.
    return min((s, t), start, key=lambda pair: abs(one.at(pair[0]) - other.at(pair[1])))
