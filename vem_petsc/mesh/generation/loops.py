"""Cells as closed chains of labelled corners, the form in which generators build them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from vem_petsc.arrays import Array, next_in_runs, offsets_of, ranges
from vem_petsc.geometry.complex_plane import as_pairs, wedge
from vem_petsc.mesh.polygons import Group, Polygons


@dataclass(frozen=True)
class Loops:
    """Some cells. Each corner carries its own data, so any selection stands by itself.

    Attributes:
        cells: The number of each loop's cell in the whole mesh.
        counts: The number of corners of each loop.
        labels: For each corner, the global label of its vertex.
        points: Its position, as a complex number.
        tags: The tag of the side that leaves it; 0 inside the domain.
    """

    cells: Array
    counts: Array
    labels: Array
    points: Array
    tags: Array

    @staticmethod
    def join(parts: Sequence["Loops"]) -> "Loops":
        """The parts' loops one after another; there may be no parts."""
        kinds = (np.int64, np.int64, np.int64, np.complex128, np.int32)
        parts = [Loops(*(np.zeros(0, kind) for kind in kinds)), *parts]
        return Loops(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Loops)))

    def corner_loops(self) -> Array:
        """The loop that each corner belongs to."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def next_corners(self) -> Array:
        """For each corner, the one that follows it around its loop."""
        return next_in_runs(offsets_of(self.counts))

    def previous_corners(self) -> Array:
        """For each corner, the one before it."""
        previous, offsets = np.arange(-1, len(self.labels) - 1), offsets_of(self.counts)
        previous[offsets[:-1]] = offsets[1:] - 1
        return previous

    def any_corner(self, marked: Array) -> Array:
        """Whether each loop has a marked corner."""
        return np.logical_or.reduceat(marked, offsets_of(self.counts)[:-1])

    def areas(self) -> Array:
        """Signed: that of a hole's loop is negative."""
        starts = offsets_of(self.counts)[:-1]
        rays = self.points - np.repeat(self.points[starts], self.counts)
        return np.add.reduceat(wedge(rays, rays[self.next_corners()]), starts) / 2

    def select(self, loops: Array) -> "Loops":
        """The loops with these indices, or under this mask."""
        counts = self.counts[loops]
        corners = ranges(offsets_of(self.counts)[:-1][loops], counts)
        per_corner = (self.labels[corners], self.points[corners], self.tags[corners])
        return Loops(self.cells[loops], counts, *per_corner)

    def to_polygons(self, names: Mapping[int, str]) -> Polygons:
        """Corners with one label become one point, and each named tag a group of edges."""
        labels, first, vertices = np.unique(self.labels, return_index=True, return_inverse=True)
        tagged = np.flatnonzero(self.tags)
        sides = np.column_stack([vertices[tagged], vertices[self.next_corners()[tagged]]])
        groups = (Group(tag, name, sides[self.tags[tagged] == tag]) for tag, name in names.items())
        return Polygons(
            as_pairs(self.points[first]),
            offsets_of(self.counts),
            vertices,
            tuple(groups),
            vertex_ids=labels,
            cell_ids=self.cells,
        )


def chain(starts: Array, ends: Array) -> tuple[Array, Array]:
    """Link directed sides into loops: a side is followed by one that starts at its end.

    Returns:
        The sides in order, loop after loop, and the length of each loop. A loop begins with its
        lowest start, and the loops are sorted by that.
    """
    by_start, by_end = np.argsort(starts, kind="stable"), np.argsort(ends, kind="stable")
    if not np.array_equal(starts[by_start], ends[by_end]):
        raise RuntimeError("the sides of a generated cell do not close")
    place = np.empty_like(by_start)
    place[by_start] = np.arange(len(starts))
    # Pointer doubling: each side learns the lowest side of its loop, and how far back that is.
    back, head, distance, stride = place[by_end], np.arange(len(starts)), np.zeros_like(place), 1
    while (lower := head[back] < head).any():
        distance = np.where(lower, distance[back] + stride, distance)
        head = np.minimum(head, head[back])
        back, stride = back[back], 2 * stride
    counts = np.bincount(head)
    order = np.empty_like(place)
    order[offsets_of(counts)[head] + distance] = by_start
    return order, counts[counts > 0]
