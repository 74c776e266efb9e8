"""Turns the lines, triangles and quadrilaterals of finite element files into polygons."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vem_petsc.arrays import Array, find_rows, offsets_of, ranges, unique_rows
from vem_petsc.errors import InputError
from vem_petsc.mesh.polygons import Group, Polygons

# The name for each dimension and tag.
Names = dict[tuple[int, int], str]
# Groups that list elements, each with its dimension.
ElementGroups = list[tuple[int, Group]]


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
        is_line = self.dimensions[chosen] == 1
        counts = np.where(is_line, (corners - 1) * orders + 1, corners * orders)
        local = ranges(np.zeros_like(counts), counts)
        if (orders > 1).any():
            order = np.repeat(orders, counts)
            edge, step = np.divmod(local, order)
            inner = np.repeat(corners, counts) + edge * (order - 1) + step - 1
            local = np.where(step == 0, edge, inner)
        return counts, self.nodes[np.repeat(self.starts[chosen], counts) + local]

    def edges(self, lines: Array) -> Array:
        """The pairs of points (n, 2) into which their nodes cut these lines."""
        counts, nodes = self.outlines(lines)
        ends = np.delete(np.arange(len(nodes)), offsets_of(counts)[:-1])
        return np.column_stack([nodes[ends - 1], nodes[ends]])


def joined(blocks: Iterable[Sequence[Array]]) -> list[Array]:
    """The first arrays of all the blocks as one, then their second arrays, and so on."""
    return [np.concatenate(parts) for parts in zip(*blocks, strict=True)]


def to_polygons(points: Array, elements: Elements, groups: ElementGroups) -> Polygons:
    """The cells among the elements; groups of lines become groups of edges."""
    is_cell = elements.dimensions == 2
    if not is_cell.any():
        raise InputError("the file has no 2D cells")
    counts, vertices = elements.outlines(np.flatnonzero(is_cell))
    cell_numbers = np.cumsum(is_cell) - 1
    edges, cells = [], []
    for dimension, group in sorted(groups, key=lambda item: item[1].number):
        members = group.members[elements.dimensions[group.members] == dimension]
        if dimension == 1:
            edges.append(Group(group.number, group.name, elements.edges(members)))
        elif dimension == 2:
            cells.append(Group(group.number, group.name, cell_numbers[members]))
    polygons = Polygons(points, offsets_of(counts), vertices, tuple(edges), tuple(cells))
    if elements.orders[is_cell].max() == 1:
        return polygons
    steps = ranges(0 * counts, counts) % np.repeat(elements.orders[is_cell], counts)
    edges = [replace(g, members=_through_nodes(polygons, steps, g.members)) for g in edges]
    return replace(polygons, facet_groups=tuple(edges), edge_nodes=vertices[steps > 0])


def _through_nodes(polygons: Polygons, steps: Array, lines: Array) -> Array:
    """A line between two corners of a cell becomes the parts into which their side is cut."""
    first = np.flatnonzero(steps == 0)
    counts, sides = np.diff(first, append=len(steps)), polygons.sides()
    whole = np.sort(np.column_stack([sides[first, 0], sides[first + counts - 1, 1]]), axis=1)
    distinct = unique_rows(whole)[0]
    found = find_rows(whole[distinct], np.sort(lines, axis=1))
    cut = distinct[found[found >= 0]]
    return np.concatenate([lines[found < 0], sides[ranges(first[cut], counts[cut])]])


def groups_by_tag(
    dimensions: Array, tags: Array, names: Names, members: Array | None = None
) -> ElementGroups:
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
            name = names.get((dimension, number)) or None
            groups.append((dimension, Group(number, name, parts.get(number, listed[:0]))))
    return groups


def one_tag_each(polygons: Polygons) -> Array:
    """Each cell's tag, the last one where it has several, and 0 where it has none."""
    tags = np.zeros(polygons.num_cells, dtype=np.int64)
    for group in polygons.cell_groups:
        tags[group.members] = group.number
    return tags


def in_space(values: Array) -> Array:
    """Plane points and vectors with 3 components, and tensors with 9; others are flattened."""
    if values.shape[1:] in ((2,), (2, 2)):
        values = np.pad(values, [(0, 0)] + [(0, 1)] * (values.ndim - 1))
    return values.reshape(len(values), math.prod(values.shape[1:])) if values.ndim > 2 else values


def solid_cell_error(what: str) -> InputError:
    """The refusal that all formats share; `what` says how the file shows that it is 3D."""
    return InputError(f"the mesh is 3D: {what}; only plane 2D meshes can be used")
