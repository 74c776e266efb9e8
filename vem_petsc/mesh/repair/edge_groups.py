"""Keeps tagged lines on the edges of the cells while a mesh is mended."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array, offsets_of, ranges
from vem_petsc.geometry import curves, tolerances
from vem_petsc.geometry.edges import Edges
from vem_petsc.mesh.polygons import Polygons, edge_keys
from vem_petsc.mesh.repair.seams import points_along


def split_lines(lines: Array, line: Array, node: Array) -> tuple[Array, Array]:
    """Cut each `lines[line[i]]` at `node[i]`; the cuts come line by line, in order along each.

    Returns:
        The parts, and how many each line has.
    """
    starts = np.insert(lines[:, 0], line + 1, node)
    ends = np.insert(lines[:, 1], line, node)
    return np.column_stack([starts, ends]), 1 + np.bincount(line, minlength=len(lines))


def split_sides(polygons: Polygons, corners: Array, side: Array, node: Array) -> Polygons:
    """Cut the side that leaves `corners[side[i]]` at the point `node[i]`. Its parts keep its tags.

    There is one corner at least. The cuts of each side come in order along it, and two sides of
    one edge have the same.
    """
    sides, size = polygons.sides()[corners], len(polygons.points)
    parts, counts = split_lines(sides, side, node)
    offsets, keys = offsets_of(counts), edge_keys(sides, size)
    order, groups = np.argsort(keys), []
    for group in polygons.facet_groups:
        wanted = edge_keys(group.members, size)
        found = order[np.searchsorted(keys, wanted, sorter=order) % len(keys)]
        known = keys[found] == wanted
        cut = parts[ranges(offsets[found[known]], counts[found[known]])]
        groups.append(replace(group, members=np.concatenate([group.members[~known], cut])))
    return replace(
        polygons,
        offsets=polygons.offsets + np.searchsorted(np.sort(corners[side]), polygons.offsets),
        vertices=np.insert(polygons.vertices, corners[side] + 1, node),
        facet_groups=tuple(groups),
        curves=_split_curves(polygons, corners[side], node),
    )


def _split_curves(polygons: Polygons, cut: Array, node: Array) -> curves.Curves:
    if not polygons.curves:
        return polygons.curves
    origin = np.insert(np.arange(len(polygons.vertices)), cut + 1, cut)
    t = polygons.edges()[cut].nearest(polygons.points[node])[0]
    first = np.insert(np.zeros(len(polygons.vertices)), cut + 1, t)
    last, own = np.insert(np.ones(len(polygons.vertices)), cut, t), polygons.curves.take(origin)
    split = (last - first < 1)[own.sides]
    own.shapes[split] = curves.parts(
        own.shapes[split], *(t[own.sides[split]] for t in (first, last))
    )
    return own


def onto_cell_vertices(polygons: Polygons, used: Array) -> Polygons:
    """Move tagged lines from copies that no cell uses to the cells' vertices at those places."""
    if all(used[group.members].all() for group in polygons.facet_groups):
        return polygons
    vertices = np.flatnonzero(used)
    tree = cKDTree(polygons.points[vertices])
    groups = []
    for group in polygons.facet_groups:
        ends = polygons.points[group.members]
        distance, nearest = tree.query(ends)
        close = distance <= tolerances.ON_LINE * Edges(ends[:, 0], ends[:, 1]).lengths[:, None]
        members = np.where(close & ~used[group.members], vertices[nearest], group.members)
        groups.append(replace(group, members=members))
    return replace(polygons, facet_groups=tuple(groups))


def onto_cell_edges(polygons: Polygons, used: Array) -> Polygons:
    """Make each group a set of edges of cells: cut longer lines up, and drop stray ones."""
    if not polygons.facet_groups:
        return polygons
    points, size = polygons.points, len(polygons.points)
    known = np.sort(edge_keys(polygons.sides(), size))
    vertices = np.flatnonzero(used)

    def are_edges(lines: Array) -> Array:
        keys = edge_keys(lines, size)
        return known[np.searchsorted(known, keys) % len(known)] == keys

    groups, notes = [], []
    for group in polygons.facet_groups:
        lines = group.members[group.members[:, 0] != group.members[:, 1]]
        fits = are_edges(lines)
        if not fits.all():
            long = Edges(*points[lines[~fits].T])
            line, point, distance = points_along(points[vertices], long)
            on = distance <= tolerances.ON_LINE * long.lengths[line]
            parts, counts = split_lines(lines[~fits], line[on], vertices[point[on]])
            lines = np.concatenate([lines[fits], parts[are_edges(parts)]])
            if stray := np.logical_or.reduceat(~are_edges(parts), offsets_of(counts)[:-1]).sum():
                notes.append(
                    f"group {group.name or group.number}: dropped what is no edge of a cell "
                    f"from {stray} of its lines"
                )
        first = np.unique(edge_keys(lines, size), return_index=True)[1]
        groups.append(replace(group, members=lines[np.sort(first)]))
    return replace(polygons, facet_groups=tuple(groups), repairs=(*polygons.repairs, *notes))
