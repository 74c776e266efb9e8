"""Replaces the chords with which cells were clipped by the curves that they stand for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.geometry import curves, tolerances
from vem_petsc.geometry.outline import Source
from vem_petsc.geometry.splines import Circle, Smooth
from vem_petsc.mesh.generation.loops import Loops
from vem_petsc.mesh.generation.voronoi.collapse import Vertices
from vem_petsc.mesh.generation.voronoi.diagram import Labels
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.subdivision import FOR_VIEWING, straightened
from vem_petsc.parallel import MPI

_CELLS_AT_ONCE = 5000


def with_arcs(
    comm: MPI.Comm, loops: Loops, labels: Labels, sources: Sequence[Source], names: dict[int, str]
) -> Polygons:
    """The finished cells. Collective.

    Args:
        comm: The ranks.
        loops: Each boundary side's tag is the position of its stretch in `sources`, plus 1.
        labels: They say which vertices lie on chords, off their curves.
        sources: What each stretch of the outline lies on.
        names: Those of the sources' tags.
    """
    tags = np.array([0, *(source.tag for source in sources)])
    shapes = {i: source.curve for i, source in enumerate(sources, 1) if source.curve}
    is_curved = np.isin(np.arange(len(tags)), list(shapes))
    if not is_curved.any():
        return replace(loops, tags=tags[loops.tags]).to_polygons(names)
    off = labels.on_chord(loops.labels)
    stretch = np.where(off, labels.boundary.tags[labels.segments(loops.labels)], 0)
    points = loops.points.copy()
    for number, chosen in _by_value(stretch):
        curve = shapes[number]
        points[chosen] = curve.points(curve.parameters(points[chosen]))
    loops = replace(loops, points=points)
    shared = Vertices(comm, loops.labels).anywhere(loops.tags == 0)
    affordable = labels.boundary.turning / tolerances.SPARE_ARCS
    angle = float(np.clip(affordable, tolerances.LONGEST_ARC / 2, tolerances.LONGEST_ARC))
    # Where a long arc would cross another side of its cell, shorter ones follow the chords.
    done: list[Loops] = []
    rows, straight = [], 0
    while not done or len(loops.counts):
        straight += (
            0
            if angle
            else int(loops.any_corner(is_curved[loops.tags] & (tags[loops.tags] > 0)).sum())
        )
        chords = _Chords(loops, is_curved[loops.tags], shapes)
        kept = chords.kept(shared, angle)
        counts = np.bincount(loops.corner_loops()[kept], minlength=len(loops.counts))
        corners = loops.labels[kept], loops.points[kept], tags[loops.tags[kept]]
        coarse = Loops(loops.cells, counts, *corners)
        own = chords.shapes(kept)
        if not angle:
            # An interface stays curved, so that the other region's vertices lie on it.
            inner = coarse.tags[own.sides] < 0
            own = curves.Curves(own.sides[inner], own.shapes[inner])
        failed = _tangled(replace(coarse.to_polygons({}), curves=own)) & (angle > 0)
        good = own.take(np.flatnonzero(np.repeat(~failed, counts)))
        rows.append((good.sides + sum(len(part.labels) for part in done), good.shapes))
        done.append(coarse.select(~failed))
        shared, loops = shared[np.repeat(failed, loops.counts)], loops.select(failed)
        angle = angle / 2 if angle > 0.1 else 0
    joined = curves.Curves(*map(np.concatenate, zip(*rows, strict=True)))
    straight = comm.allreduce(straight)
    note = f"{straight} cells follow a curve with short straight edges, since it would cross them"
    polygons = Loops.join(done).to_polygons(names)
    return replace(polygons, curves=joined, repairs=(note,) if straight else ())


class _Chords:
    """The curved ones among the loops' sides, each with its parameters and its turning angle."""

    def __init__(self, loops: Loops, curved: Array, shapes: dict[int, Circle | Smooth]) -> None:
        self._loops, self._curved, self._shapes = loops, curved, shapes
        self._first, self._steps, self._turns = np.zeros((3, len(curved)))
        self._following = following = loops.next_corners()
        for number, sides in _by_value(loops.tags * curved):
            curve = shapes[number]
            first, last = (curve.parameters(loops.points[end]) for end in (sides, following[sides]))
            steps, half = last - first, curve.period / 2
            steps = (steps + half) % curve.period - half if curve.closed else steps
            self._first[sides], self._steps[sides] = first, steps
            self._turns[sides] = np.abs(np.angle(curve.tangents(last) / curve.tangents(first)))

    def kept(self, shared: Array, angle: float) -> Array:
        """The corners that stay: runs of chords are cut in equal parts of at most this angle."""
        loops, previous = self._loops, np.argsort(self._following)
        within = self._curved & (loops.tags == loops.tags[previous]) & ~shared & (angle > 0)
        # A loop that lies on one curve starts at its first corner.
        whole = ~loops.any_corner(~within)
        within[offsets_of(loops.counts)[:-1][whole]] = False
        run, before = self._runs(within, self._turns)
        totals = np.bincount(run, self._turns, len(run))[run]
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.nan_to_num(before / totals * np.ceil(totals / angle), posinf=0)
        # The offset keeps round-off out of the choice on evenly drawn arcs.
        part = np.floor(share + 1e-6)
        return np.flatnonzero(~within | (part > part[previous]))

    def shapes(self, kept: Array) -> curves.Curves:
        """Those of the sides that leave the kept corners."""
        within = np.ones(len(self._curved), dtype=bool)
        within[kept] = False
        spans = np.bincount(self._runs(within, self._steps)[0], self._steps, len(within))[kept]
        turns = np.bincount(self._runs(within, self._turns)[0], self._turns, len(within))[kept]
        bent = self._curved[kept] & (turns > tolerances.STRAIGHT)
        shapes = np.zeros((len(kept), curves.TERMS), dtype=complex)
        for number, sides in _by_value(self._loops.tags[kept] * bent):
            curve, first = self._shapes[number], self._first[kept[sides], None]
            shapes[sides] = curves.along(curve.tangents, first, spans[sides, None])
        return curves.Curves(np.flatnonzero(bent), shapes[bent])

    def _runs(self, within: Array, amounts: Array) -> tuple[Array, Array]:
        """For each side the one that starts its run, and the amounts of the sides before it."""
        previous = np.argsort(self._following)
        head, before = (
            np.where(within, previous, np.arange(len(within))),
            amounts[previous] * within,
        )
        while (head != head[head]).any():
            head, before = head[head], before + before[head]
        return head, before


def _by_value(values: Array) -> list[tuple[int, Array]]:
    """Each value but 0, with the indices that have it."""
    order = np.flatnonzero(values)
    order = order[np.argsort(values[order], kind="stable")]
    numbers, starts = np.unique(values[order], return_index=True)
    return list(zip(numbers.tolist(), np.split(order, starts[1:]), strict=False))


def _tangled(polygons: Polygons) -> Array:
    """Whether each cell has too few vertices, or its curves cross its other sides."""
    tangled = polygons.counts < 3
    doubtful = np.unique(polygons.corner_cells()[polygons.curves.sides])
    doubtful = doubtful[~tangled[doubtful]]
    for some in np.array_split(doubtful, len(doubtful) // _CELLS_AT_ONCE + 1):
        drawn = straightened(polygons.select(some), FOR_VIEWING).polygons
        rings = shapely.linearrings(drawn.points[drawn.vertices], indices=drawn.corner_cells())
        tangled[some] = ~shapely.is_simple(rings)
    return tangled
