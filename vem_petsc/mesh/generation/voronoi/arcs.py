"""Replaces the chords with which cells were clipped by the curves that they stand for."""

from dataclasses import replace
from functools import partial

import numpy as np

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.geometry import curves, tolerances
from vem_petsc.mesh.generation.loops import Loops
from vem_petsc.mesh.generation.voronoi.collapse import Vertices
from vem_petsc.mesh.generation.voronoi.diagram import Labels
from vem_petsc.mesh.generation.voronoi.simple import are_simple
from vem_petsc.mesh.generation.voronoi.stretches import Stretches
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.parallel import MPI


def with_arcs(comm: MPI.Comm, loops: Loops, labels: Labels, names: dict[int, str]) -> Polygons:
    """The finished cells. Collective.

    Args:
        comm: The ranks.
        loops: Each boundary side's tag is the number of its stretch of the outline.
        labels: They say which vertices lie on chords, off their curves.
        names: Those of the stretches' tags.
    """
    stretches = labels.boundary.stretches
    tags = stretches.tags
    if not stretches.curved.any():
        return replace(loops, tags=tags[loops.tags]).to_polygons(names)
    loops = _moved_onto_curves(comm, loops, labels)
    affordable = labels.boundary.turning / tolerances.SPARE_ARCS
    angle = float(np.clip(affordable, tolerances.LONGEST_ARC / 2, tolerances.LONGEST_ARC))
    # Where a long arc would cross another side of its cell, shorter ones follow the chords.
    done: list[Loops] = []
    rows, straight = [], 0
    while not done or len(loops.counts):
        chords = _Chords(loops, stretches)
        kept = chords.kept(angle)
        counts = np.bincount(loops.corner_loops()[kept], minlength=len(loops.counts))
        corners = loops.labels[kept], loops.points[kept], tags[loops.tags[kept]]
        coarse = Loops(loops.cells, counts, *corners)
        own = chords.shapes(kept)
        if not angle:
            straight = int(
                loops.any_corner(stretches.curved[loops.tags] & (tags[loops.tags] > 0)).sum()
            )
            # An interface stays curved, so that the other region's vertices lie on it.
            inner = coarse.tags[own.sides] < 0
            own = curves.Curves(own.sides[inner], own.shapes[inner])
        failed = ~are_simple(coarse, own) & (angle > 0)
        good = own.take(np.flatnonzero(np.repeat(~failed, counts)))
        rows.append((good.sides + sum(len(part.labels) for part in done), good.shapes))
        done.append(coarse.select(~failed))
        loops = loops.select(failed)
        angle = angle / 2 if angle > 0.1 else 0
    joined = curves.Curves(*map(np.concatenate, zip(*rows, strict=True)))
    straight = comm.allreduce(straight)
    note = f"{straight} cells follow a curve with short straight edges, since it would cross them"
    polygons = Loops.join(done).to_polygons(names)
    return replace(polygons, curves=joined, repairs=(note,) if straight else ())


def _moved_onto_curves(comm: MPI.Comm, loops: Loops, labels: Labels) -> Loops:
    """A vertex on a wall's chord stays there if a side would otherwise cut through the wall."""
    stretches, off = labels.boundary.stretches, np.flatnonzero(labels.on_chord(loops.labels))
    numbers, before = labels.boundary.tags[labels.segments(loops.labels[off])], loops.points[off]
    after = stretches.points(numbers, stretches.parameters(numbers, before))
    vertices, cells = Vertices(comm, loops.labels[off]), loops.corner_loops()[off]
    # On an interface it must meet the other region's edges.
    free, going = stretches.tags[numbers] > 0, np.ones(len(off), dtype=bool)
    while True:
        points = loops.points.copy()
        points[off[going]] = after[going]
        moved = replace(loops, points=points)
        spoilt = np.bincount(cells[going & free], minlength=len(loops.counts)) > 0
        if spoilt.any():
            spoilt[spoilt] = ~are_simple(moved.select(spoilt))
        back = going & free & vertices.anywhere(spoilt[cells])
        if not comm.allreduce(int(back.sum())):
            return moved
        going &= ~back


class _Chords:
    """The curved ones among the loops' sides, each with its parameters and its turning angle."""

    def __init__(self, loops: Loops, stretches: Stretches) -> None:
        self._loops, self._stretches, self._previous = loops, stretches, loops.previous_corners()
        self._curved = stretches.curved[loops.tags]
        self._first, self._steps, self._turns = np.zeros((3, len(self._curved)))
        sides = np.flatnonzero(self._curved)
        numbers, ends = loops.tags[sides], (sides, loops.next_corners()[sides])
        first, last = (stretches.parameters(numbers, loops.points[end]) for end in ends)
        periods, steps = stretches.periods[numbers], last - first
        steps -= periods * np.rint(steps / np.where(periods > 0, periods, 1))
        self._first[sides], self._steps[sides] = first, steps
        self._turns[sides] = stretches.turns(numbers, first, steps)

    def kept(self, angle: float) -> Array:
        """The corners that stay: runs of chords are cut in equal parts of at most this angle."""
        loops, previous = self._loops, self._previous
        within = self._curved & (loops.tags == loops.tags[previous]) & (angle > 0)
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
        run = self._runs(within, self._steps)[0]
        bent = np.flatnonzero(np.bincount(run, self._turns, len(run))[kept] > tolerances.STRAIGHT)
        sides, spans = kept[bent], np.bincount(run, self._steps, len(run))
        tangents = partial(self._stretches.tangents, self._loops.tags[sides])
        return curves.Curves(
            bent, curves.along(tangents, self._first[sides, None], spans[sides, None])
        )

    def _runs(self, within: Array, amounts: Array) -> tuple[Array, Array]:
        """For each side the one that starts its run, and the amounts of the sides before it."""
        previous = self._previous
        head, before = (
            np.where(within, previous, np.arange(len(within))),
            amounts[previous] * within,
        )
        while (head != head[head]).any():
            head, before = head[head], before + before[head]
        return head, before
