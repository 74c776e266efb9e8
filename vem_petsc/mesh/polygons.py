"""Polygons as plain arrays: what readers and generators make, before there is a `Mesh`."""

from dataclasses import dataclass, field, replace

import numpy as np

from vem_petsc.arrays import Array, cross, next_in_runs, offsets_of, ranges
from vem_petsc.geometry.curves import NO_CURVES, Curves
from vem_petsc.geometry.edges import Edges


@dataclass(frozen=True)
class Group:
    """Edges or cells that carry a tag. Groups may overlap.

    Attributes:
        number: The tag; distinct among the groups of one dimension.
        name: Its name, if it has one.
        members: Pairs of indices into `points`, in either order, or indices of cells.
    """

    number: int
    name: str | None
    members: Array


def renumbered(groups: tuple[Group, ...], target: Array) -> tuple[Group, ...]:
    """The groups with `target[i]` for each index i, less the members that this sends to −1."""
    return tuple(replace(group, members=_present(target[group.members])) for group in groups)


def _present(members: Array) -> Array:
    return members[(members if members.ndim == 1 else members.min(axis=1)) >= 0]


def edge_keys(edges: Array, num_points: int) -> Array:
    """One integer for each pair of points, whichever comes first."""
    a, b = edges.T
    return np.minimum(a, b, dtype=np.int64) * num_points + np.maximum(a, b)


@dataclass(frozen=True)
class Polygons:
    """A whole mesh, or one rank's part of it. Every rank's part lists the same groups.

    Attributes:
        points: Coordinates, of shape (n, 2).
        offsets: Cell `c` has the vertices `vertices[offsets[c]:offsets[c + 1]]`.
        vertices: Indices into `points`; counter-clockwise once repaired.
        facet_groups: Tagged edges.
        cell_groups: Tagged cells.
        repairs: What was mended, a sentence each.
        vertex_ids: In a part, a non-negative 64-bit label for each point, the same on every rank
            that holds it; gaps are allowed. None stands for 0, 1, 2, ...
        cell_ids: In a part, each cell's number in the whole mesh, without gaps overall.
        curves: The shapes of the curved sides, by their entries in `vertices`. Both cells of an
            inner edge list it.
        edge_nodes: Before the repair, the points that a file puts within curved edges.
        bulk: The corners (n, 2) of the sample that the cells fill the pores of, if that is known.
    """

    points: Array
    offsets: Array
    vertices: Array
    facet_groups: tuple[Group, ...] = ()
    cell_groups: tuple[Group, ...] = ()
    repairs: tuple[str, ...] = ()
    vertex_ids: Array | None = field(default=None, repr=False)
    cell_ids: Array | None = field(default=None, repr=False)
    curves: Curves = field(default=NO_CURVES, repr=False)
    edge_nodes: Array | None = field(default=None, repr=False)
    bulk: Array | None = field(default=None, repr=False)

    @property
    def num_cells(self) -> int:
        """Of this part alone."""
        return len(self.offsets) - 1

    @property
    def counts(self) -> Array:
        """The number of vertices of each cell."""
        return np.diff(self.offsets)

    def point_labels(self) -> Array:
        """`vertex_ids`, with None spelt out."""
        return np.arange(len(self.points)) if self.vertex_ids is None else self.vertex_ids

    def cell_labels(self) -> Array:
        """`cell_ids`, with None spelt out."""
        return np.arange(self.num_cells) if self.cell_ids is None else self.cell_ids

    def corner_cells(self) -> Array:
        """The cell of each entry of `vertices`."""
        return np.repeat(np.arange(self.num_cells), self.counts)

    def next_corners(self) -> Array:
        """For each entry of `vertices`, the entry that follows it around its cell."""
        return next_in_runs(self.offsets)

    def sides(self) -> Array:
        """The edge that leaves each entry of `vertices`, as a pair of point indices."""
        return np.column_stack([self.vertices, self.vertices[self.next_corners()]])

    def edges(self) -> Edges:
        """The shapes of those sides."""
        starts = self.points[self.vertices]
        edges = Edges(starts, starts[self.next_corners()])
        return edges.shaped(self.curves, np.arange(len(starts))) if self.curves else edges

    def signed_areas(self) -> Array:
        """Negative for a clockwise cell."""
        cells = self.corner_cells()
        # Measuring from a vertex of the cell keeps the digits of a mesh far from the origin.
        local = self.points[self.vertices] - self.points[self.vertices[self.offsets[:-1]]][cells]
        areas = cross(local, local[self.next_corners()]) / 2
        if self.curves:
            areas[self.curves.sides] += self.edges()[self.curves.sides].segments()[0]
        return np.bincount(cells, areas, self.num_cells)

    def vertex_means(self) -> Array:
        """A point (cells, 2) for each cell, which is cheaper than its centroid."""
        sums = np.add.reduceat(self.points[self.vertices], self.offsets[:-1])
        return sums / self.counts[:, None]

    def select(self, cells: Array) -> "Polygons":
        """These cells, in this order, with only the points they use, in order of first use."""
        chosen = ranges(self.offsets[cells], self.counts[cells])
        corners = self.vertices[chosen]
        used = corners[np.sort(np.unique(corners, return_index=True)[1])]
        new_point = np.full(len(self.points), -1)
        new_point[used] = np.arange(len(used))
        new_cell = np.full(self.num_cells, -1)
        new_cell[cells] = np.arange(len(cells))
        return replace(
            self,
            points=self.points[used],
            offsets=offsets_of(self.counts[cells]),
            vertices=new_point[corners],
            facet_groups=renumbered(self.facet_groups, new_point),
            cell_groups=renumbered(self.cell_groups, new_cell),
            vertex_ids=self.point_labels()[used],
            cell_ids=self.cell_labels()[cells],
            curves=self.curves.take(chosen),
        )
