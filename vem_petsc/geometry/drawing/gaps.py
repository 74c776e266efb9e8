"""Closes the small gaps of a drawing as its author would: by running a line on until it meets."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array
from vem_petsc.geometry.complex_plane import as_pairs
from vem_petsc.geometry.drawing.network import Network, Stroke, ends_of, sides_near
from vem_petsc.geometry.sides import Side
from vem_petsc.graphs import linked_classes

# Of the length of the lines that hang together there. A wider opening is a small feature's own.
_OF_ITS_LINES = 0.02
# A line runs on for at most so many widths of its gap.
_RUN_ON = 4
# Two walls that end side by side at a smaller angle are a channel's mouth.
_MOUTH = 0.01


def close_gaps(network: Network, widest: float) -> None:
    """Those between two loose ends, then those between a loose end and any line."""
    for step in (_without_stubs, _with_ends_joined, _with_ends_run_on):
        strokes, moves = step(network.strokes, widest)
        if moves and strokes:
            network.strokes = strokes
            network.moves += moves
            network.settle()


Mended = tuple[list[Stroke], list[tuple[float, complex]]]


def _without_stubs(strokes: list[Stroke], widest: float) -> Mended:
    """Less what reaches just past a junction."""
    points, ends = ends_of(strokes)
    degrees = np.bincount(ends.ravel())[ends]
    kept, moves = [], []
    for stroke, own, degree in zip(strokes, ends, degrees.tolist(), strict=True):
        if min(degree) == 1 and max(degree) > 2 and stroke.side.length <= widest:
            moves.append((stroke.side.length, points[own[np.argmax(degree)]]))
        else:
            kept.append(stroke)
    return kept, moves


class _LooseEnds:
    """Those that no other stroke shares: each one's point, stroke, t, and widest gap."""

    def __init__(self, strokes: list[Stroke], widest: float) -> None:
        points, ends = ends_of(strokes)
        self.strokes = list(strokes)
        self.owners, self.t = np.nonzero(np.bincount(ends.ravel())[ends] == 1)
        self.points: Array = points[ends[self.owners, self.t]]
        pieces = linked_classes(ends, len(points))[1][ends[:, 0]]
        lengths = np.bincount(pieces, [stroke.side.length for stroke in strokes])
        self.widest = np.minimum(_OF_ITS_LINES * lengths[pieces[self.owners]], widest)

    def side(self, end: int) -> Side:
        return self.strokes[self.owners[end]].side

    def heading(self, end: int) -> complex:
        tangent = self.side(end).tangent(float(self.t[end])) * (1 if self.t[end] else -1)
        return tangent / abs(tangent)

    def meeting(self, end: int, point: complex, along: complex, gap: float) -> complex | None:
        """Where it would run into a line, if that is near."""
        if abs(sine := (self.heading(end) / along).imag) < _MOUTH:
            return None
        run = ((point - self.points[end]) / along).imag / sine
        return self.points[end] + run * self.heading(end) if abs(run) <= _RUN_ON * gap else None

    def move(self, end: int, to: complex) -> None:
        stroke, side = self.strokes[self.owners[end]], self.side(end)
        if abs(to - self.points[end]) > side.length / 4:
            # So short a side would be turned round: a new one bridges the gap.
            bridge = Side(np.array([self.points[end], to]), side.name)
            self.strokes.append(replace(stroke, side=bridge))
        else:
            ends = (side.start, to) if self.t[end] else (to, side.end)
            self.strokes[self.owners[end]] = replace(stroke, side=side.between(*ends))


def _with_ends_joined(strokes: list[Stroke], widest: float) -> Mended:
    loose, moves = _LooseEnds(strokes, widest), []
    pairs = cKDTree(as_pairs(loose.points)).query_pairs(widest, output_type="ndarray")
    gaps = abs(np.diff(loose.points[pairs])[:, 0])
    done: set[int] = set()
    for gap, (a, b) in sorted(zip(gaps.tolist(), pairs.tolist(), strict=True)):
        if {a, b} & done or loose.owners[a] == loose.owners[b] or gap > loose.widest[[a, b]].max():
            continue
        done |= {a, b}
        if abs(loose.heading(a) - loose.heading(b)) < _MOUTH:
            continue
        # A curve keeps its end, and a line comes to it.
        a, b = (a, b) if loose.side(a).straight else (b, a)
        to = loose.meeting(a, loose.points[b], loose.heading(b), gap)
        if to is None or abs((loose.heading(a) / loose.heading(b)).imag) < 1 / _RUN_ON:
            to = loose.points[b]
        loose.move(a, to)
        loose.move(b, to)
        moves.append((gap, to))
    return loose.strokes, moves


def _with_ends_run_on(strokes: list[Stroke], widest: float) -> Mended:
    loose, moves = _LooseEnds(strokes, widest), []
    tips = set(loose.points.tolist())
    nearest: dict[int, tuple[float, int, float]] = {}
    for index, end in sides_near(strokes, loose.points, widest) if tips else ():
        side, point = strokes[index].side, loose.points[end]
        t = side.nearest(point)
        gap = abs(side.at(t) - point)
        # Further off, it would be its own neighbour that is found; or a wall beside it.
        near = gap <= min(loose.widest[end], loose.side(end).length / 2)
        beside = any(abs(tip - point) <= 2 * gap for tip in {side.start, side.end} & tips)
        if near and not beside and index != loose.owners[end]:
            nearest[end] = min(nearest.get(end, (np.inf, 0, 0.0)), (gap, index, t))
    for end, (gap, index, t) in nearest.items():
        side = strokes[index].side
        to = loose.meeting(end, side.at(t), side.tangent(t) / abs(side.tangent(t)), gap)
        to = side.at(t if to is None else side.nearest(to))
        to = next((c for c in (side.start, side.end) if abs(c - to) <= _RUN_ON * gap), to)
        loose.move(end, to)
        moves.append((gap, to))
    return loose.strokes, moves
