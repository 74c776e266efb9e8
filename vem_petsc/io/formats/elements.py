"""Turns the lines, triangles and quadrilaterals of finite element files into polygons."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vem_petsc.arrays import Array, offsets_of, ranges
from vem_petsc.errors import InputError
from vem_petsc.mesh.polygons import Group, Polygons


@dataclass(frozen=True)
class Elements:
    """Elements that list their corners, then the nodes inside each edge in turn, then any others.

    Attributes:
        nodes: Indices of points.
        starts: Where each element's nodes start.
        dimensions: 0 for a point, 1 for a line or a chain of them, 2 for a cell.
        corners: How many corners each has.
        orders: Into how many parts its nodes cut each edge.
    """

    nodes: Array
    starts: Array
    dimensions: Array
    corners: Array
    orders: Array

    def outlines(self, chosen: Array) -> tuple[Array, Array]:
        """How many nodes lie around or along each chosen element, and those nodes in order."""
        corners, orders = self.corners[chosen], self.orders[chosen]
        counts = np.where(
            self.dimensions[chosen] == 1, (corners - 1) * orders + 1, corners * orders
        )
        local = ranges(np.zeros_like(counts), counts)
        if (orders > 1).any():
            order = np.repeat(orders, counts)
            edge, step = np.divmod(local, order)
            inner = np.repeat(corners, counts) + edge * (order - 1) + step - 1
            local = np.where(step == 0, edge, inner)
        return counts, self.nodes[np.repeat(self.starts[chosen], counts) + local]

    def edges(self, lines: Array) -> Array:
        counts, nodes = self.outlines(lines)
        ends = np.delete(np.arange(len(nodes)), offsets_of(counts)[:-1])
        return np.column_stack([nodes[ends - 1], nodes[ends]])


def to_polygons(points: Array, elements: Elements, groups: Iterable[tuple[int, Group]]) -> Polygons:
    """The cells among the elements. Each group comes with its dimension, and lists elements."""
    is_cell = elements.dimensions == 2
    if not is_cell.any():
        raise InputError("the file has no 2D cells")
    counts, vertices = elements.outlines(np.flatnonzero(is_cell))
    cell_numbers = np.cumsum(is_cell) - 1
    facet_groups, cell_groups = [], []
    for dimension, group in sorted(groups, key=lambda item: item[1].number):
        members = group.members[elements.dimensions[group.members] == dimension]
        if dimension == 1:
            facet_groups.append(Group(group.number, group.name, elements.edges(members)))
        elif dimension == 2:
            cell_groups.append(Group(group.number, group.name, cell_numbers[members]))
    order = elements.orders[is_cell].max()
    note = f"kept the nodes on the edges of cells of order {order} as polygon vertices"
    return Polygons(
        points,
        offsets_of(counts),
        vertices,
        tuple(facet_groups),
        tuple(cell_groups),
        (note,) if order > 1 else (),
    )


def groups_by_tag(
    dimensions: Array,
    tags: Array,
    names: dict[tuple[int, int], str],
    members: "Array | None" = None,
) -> list[tuple[int, Group]]:
    """A group for each dimension and tag, of the elements (or their `members`) that carry it.

    The tag 0 means none, unless it has a name or stands beside other tags on cells.
    """
    groups = []
    for dimension in (1, 2):
        chosen = np.flatnonzero(dimensions == dimension)
        chosen = chosen[np.argsort(tags[chosen], kind="stable")]
        numbers, starts = np.unique(tags[chosen], return_index=True)
        listed = chosen if members is None else members[chosen]
        parts = dict(zip(numbers.tolist(), np.split(listed, starts[1:]), strict=False))
        if dimension == 1 or len(parts) == 1:
            parts = {n: part for n, part in parts.items() if n or (dimension, 0) in names}
        for number in parts.keys() | {number for of, number in names if of == dimension}:
            name = names.get((dimension, number))
            groups.append((dimension, Group(number, name, parts.get(number, listed[:0]))))
    return groups


def one_tag_each(polygons: Polygons) -> Array:
    """Each cell's tag, the last one where it has several, and 0 where it has none."""
    tags = np.zeros(polygons.num_cells, dtype=np.int64)
    for group in polygons.cell_groups:
        tags[group.members] = group.number
    return tags


def in_space(points: Array) -> Array:
    return np.column_stack([points, np.zeros(len(points))])


def solid_cell_error(what: str) -> InputError:
    return InputError(f"the mesh is 3D: {what}; only plane 2D meshes can be used")
