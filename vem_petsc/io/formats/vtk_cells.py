"""VTK's cell types and tags, which its XML and legacy files, XDMF and meshio's formats share."""

import re
import zlib
from collections.abc import Iterable
from dataclasses import replace
from urllib.parse import quote, unquote

import numpy as np

from vem_petsc.arrays import Array, offsets_of, ranges
from vem_petsc.errors import InputError
from vem_petsc.io.formats.elements import (
    Elements,
    groups_by_tag,
    joined,
    solid_cell_error,
    to_polygons,
)
from vem_petsc.io.formats.text import integers
from vem_petsc.mesh.polygons import Group, Polygons

VERTICES, LINES, STRIP, POLYGON, PIXEL = 2, 4, 6, 7, 8
# The types in the four lists of a PolyData, in the order that numbers its cells.
POLY_DATA = (VERTICES, LINES, POLYGON, STRIP)
QUADRATIC_POLYGON, _CURVE, _TRIANGLE, _QUADRILATERAL = 36, 68, 69, 70
POINT, LINE, QUADRATIC_LINE, TRIANGLE, QUADRATIC_TRIANGLE = 1, 3, 21, 5, 22
# The triangle or quadrilateral that has so many nodes.
BY_NODES = {3: TRIANGLE, 6: QUADRATIC_TRIANGLE, 7: 34, 4: 9, 8: 23, 9: 28}
# The columns of a quadratic triangle whose last three nodes lie opposite its corners.
OPPOSITE_NODES = [0, 1, 2, 5, 3, 4]
# Type -> dimension, corners, order, nodes; 0 where the number of nodes decides.
_SHAPES = {
    **dict.fromkeys((0, 1, VERTICES), (0, 0, 1, 0)),
    3: (1, 2, 1, 2),
    LINES: (1, 0, 1, 0),
    5: (2, 3, 1, 3),
    POLYGON: (2, 0, 1, 0),
    PIXEL: (2, 4, 1, 4),
    9: (2, 4, 1, 4),
    21: (1, 2, 2, 3),
    22: (2, 3, 2, 6),
    23: (2, 4, 2, 8),
    28: (2, 4, 2, 9),
    34: (2, 3, 2, 7),
    35: (1, 2, 3, 4),
    QUADRATIC_POLYGON: (2, 0, 2, 0),
    _CURVE: (1, 2, 0, 0),
    _TRIANGLE: (2, 3, 0, 0),
    _QUADRILATERAL: (2, 4, 0, 0),
}
_SOLIDS = {*range(10, 17), *range(24, 28), 29, 31, 32, 33, 37, 41, 42, *range(71, 75)}

# Cell arrays that hold tags, in order of preference, without case and underscores.
_TAG_ARRAYS = (
    *("gmsh:physical", "celltags", "facettags", "cellentityids", "materialids", "materialid"),
    *("material", "nametoread", "subdomains", "boundaries", "region", "regionid", "tags", "tag"),
    *("markers", "marker", "medit:ref", "su2:tag", "netgen:index", "avsucd:material"),
    *("nastran:ref", "ugrid:ref", "gmsh:geometrical"),
)
GHOSTS = "vtkGhostType"
_STAMP = "vem_petsc_groups"
_EDGE_NODES = "vem_petsc_edge_nodes"
_VERSION = 1
_STORED_GROUP = re.compile(r"vem_petsc_(edges|cells)_(-?\d{1,18})(?:_(.+))?")


def tag_rank(name: str) -> int | None:
    """How likely a cell array of this name holds the tags, 0 first; None if it does not."""
    plain = re.sub(r"[_ ]", "", name.lower())
    return _TAG_ARRAYS.index(plain) if plain in _TAG_ARRAYS else None


def cell_tags(arrays: dict[str, Array], count: int) -> Array:
    """The tags among a file's cell arrays; zeros if there are none."""
    ranked = [(rank, name) for name in arrays if (rank := tag_rank(name)) is not None]
    tags = np.zeros(count, dtype=np.int64)
    for _, name in sorted(ranked):
        values = np.ravel(arrays[name])
        if len(values) == count and (np.abs(values) < 2**53).all() and (values % 1 == 0).all():
            tags = values.astype(np.int64)
            if tags.any():
                break
    return tags


def in_blocks(blocks: Iterable[tuple[int, Array]]) -> Elements:
    """From a type and the nodes (cells, n) of each block."""
    parts = [(np.full(len(n), kind), np.full(len(n), n.shape[1]), n.ravel()) for kind, n in blocks]
    if not parts:
        raise InputError("the file is truncated, or has no cells")
    return vtk_elements(*joined(parts))


def vtk_elements(types: Array, sizes: Array, nodes: Array) -> Elements:
    """Cells with these numbers of nodes, checked against their types; `nodes` is not changed."""
    offsets = offsets_of(sizes)
    if len(sizes) != len(types) or (sizes < 0).any() or offsets[-1] != len(nodes):
        raise InputError("the file is truncated or damaged: cell types, offsets and nodes disagree")
    kinds, first, which = np.unique(types, return_index=True, return_inverse=True)
    for kind, cell in zip(kinds.tolist(), first, strict=True):
        if kind in _SOLIDS:
            raise solid_cell_error(f"cell {cell} is a volume cell (VTK type {kind})")
        if kind not in _SHAPES:
            raise InputError(f"cell {cell} has the VTK type {kind}, which is not supported")
    table = np.array([_SHAPES[kind] for kind in kinds.tolist()], dtype=np.int64).reshape(-1, 4)
    dimensions, corners, orders, expected = table[which].T.copy()
    for kind, order_of, size_of in [
        (_CURVE, lambda n: n - 1, lambda p, n: p + 1),
        (_TRIANGLE, lambda n: (8 * n + 1) ** 0.5 / 2 - 1.5, lambda p, n: (p + 1) * (p + 2) // 2),
        (_QUADRILATERAL, lambda n: n**0.5 - 1, lambda p, n: (p + 1) ** 2),
    ]:
        chosen = types == kind
        orders[chosen] = np.maximum(np.rint(order_of(sizes[chosen])), 1)
        expected[chosen] = size_of(orders[chosen], sizes[chosen])
    corners = np.where(corners > 0, corners, sizes // orders)
    expected = np.where(expected > 0, expected, corners * orders)
    for cell in np.flatnonzero((sizes != expected) | ((dimensions == 1) & (sizes < 2)))[:1]:
        raise InputError(f"cell {cell} has {sizes[cell]} nodes, unlike its VTK type {types[cell]}")

    nodes, starts = nodes.copy(), offsets[:-1]
    pixels = starts[types == PIXEL, None]
    nodes[pixels + np.array([2, 3])] = nodes[pixels + np.array([3, 2])]
    # A Lagrange quadrilateral's last two edges run along the axes, against the way round.
    lagrange = types == _QUADRILATERAL
    inner = orders[lagrange] - 1
    for edge in (2, 3):
        begin = starts[lagrange] + 4 + edge * inner
        entries = ranges(begin, inner)
        nodes[entries] = nodes[np.repeat(2 * begin + inner - 1, inner) - entries]
    return Elements(nodes, starts, dimensions, corners, orders)


def from_vtk_cells(
    points: Array, types: Array, sizes: Array, nodes: Array, arrays: dict[str, Array]
) -> Polygons:
    """Polygons from VTK's arrays, without ghost cells, and with the tags among `arrays`."""
    tags = cell_tags(arrays, len(types))
    ghosts = np.ravel(arrays.get(GHOSTS, np.zeros(0)))
    if len(ghosts) == len(types):
        types = np.where(integers(ghosts, GHOSTS) & 1, 0, types)
    if (strip := types == STRIP).any():
        types = np.where(strip, POLYGON, types)
        starts = vtk_elements(types, sizes, nodes).starts
        parts = np.where(strip, np.maximum(sizes - 2, 0), 1)
        types, sizes, tags = np.repeat([types, np.where(strip, 3, sizes), tags], parts, axis=1)
        nodes = nodes[ranges(ranges(starts, parts), sizes)]
    elements = vtk_elements(types, sizes, nodes)
    return to_polygons(points, elements, groups_by_tag(elements.dimensions, tags, {}))


def group_arrays(polygons: Polygons) -> dict[str, Array]:
    """The groups, and the points that draw curves, as named lists of integers.

    Each list starts with its number of members, since not every reader takes empty arrays.
    """
    arrays = {}
    for kind, groups in [("edges", polygons.facet_groups), ("cells", polygons.cell_groups)]:
        for group in groups:
            name = f"_{quote(group.name, safe='')}" if group.name else ""
            members = np.append(len(group.members), group.members).astype(np.int64)
            arrays[f"vem_petsc_{kind}_{group.number}{name}"] = members
    if polygons.edge_nodes is not None:
        arrays[_EDGE_NODES] = np.append(len(polygons.edge_nodes), polygons.edge_nodes)
    return {_STAMP: np.array([_VERSION, _checksum(polygons)]), **arrays} if arrays else {}


def with_stored_groups(polygons: Polygons, arrays: dict[str, Array]) -> Polygons:
    """Put back what `group_arrays` made, unless another program has renumbered the mesh."""
    if _STAMP not in arrays:
        return polygons
    stamp = integers(np.ravel(arrays[_STAMP]), _STAMP).tolist()
    if stamp[:1] != [_VERSION]:
        raise InputError(f"its groups are stored in a version other than {_VERSION}; upgrade")
    if stamp[1:] != [_checksum(polygons)]:
        note = "dropped the stored groups, because the cells have changed since they were written"
        return replace(polygons, repairs=(*polygons.repairs, note))
    groups: dict[str, dict[int, Group]] = {"edges": {}, "cells": {}}
    for label, values in arrays.items():
        if match := _STORED_GROUP.fullmatch(label):
            values, shape = integers(np.ravel(values), label), (2,) * (match[1] == "edges")
            if len(values) == 0 or len(values) != 1 + values[0] * sum(shape or (1,)):
                raise InputError(f"the array {label} is truncated")
            number, name = int(match[2]), match[3] and unquote(match[3])
            groups[match[1]][number] = Group(number, name, values[1:].reshape(-1, *shape))
    edges, cells = (tuple(of[number] for number in sorted(of)) for of in groups.values())
    if _EDGE_NODES in arrays:
        polygons = replace(
            polygons, edge_nodes=integers(np.ravel(arrays[_EDGE_NODES]), "nodes")[1:]
        )
    return replace(polygons, facet_groups=edges, cell_groups=cells)


def _checksum(polygons: Polygons) -> int:
    return zlib.crc32(np.append(polygons.offsets, polygons.vertices).astype("<i8").tobytes()) >> 1
