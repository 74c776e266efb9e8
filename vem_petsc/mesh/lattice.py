"""Cuts each cell into small triangles of its own, on which a picture can follow its polynomials."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array, find_rows, next_in_runs, offsets_of, ranges, unique_rows
from vem_petsc.element.quadrature import delaunay_triangles, triangle_areas
from vem_petsc.errors import InputError
from vem_petsc.geometry import curves
from vem_petsc.mesh.partition.migrate import find_corners
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.subdivision import FOR_VIEWING

# A cell whose triangles fold gets twice the chords, up to so many times.
_RETRIES = 6


class Lattice(NamedTuple):
    """Triangles with the tags of their cells and sides. No two cells share a point.

    Attributes:
        parents: For each triangle, its cell.
        cells: For each point, its cell.
        corners: For each point, the side that it lies on, or −1.
        t: Its parameter there.
    """

    triangles: Polygons
    parents: Array
    cells: Array
    corners: Array
    t: Array


def lattice(polygons: Polygons, parts: int) -> Lattice:
    """Cut the cells into triangles, and each side of these into so many parts."""
    chords = np.ones(len(polygons.vertices), dtype=np.int64)
    needed = np.ceil(curves.bends(polygons.curves.shapes) / (parts * FOR_VIEWING))
    chords[polygons.curves.sides] = np.maximum(needed, 2)
    curved = chords > 1
    for _ in range(_RETRIES):
        found, folded = _attempt(polygons, chords, parts)
        if not (finer := curved & folded[polygons.corner_cells()]).any():
            break
        chords[finer] *= 2
    if len(lost := np.setdiff1d(np.arange(polygons.num_cells), found.parents)):
        cell = polygons.cell_labels()[lost[0]]
        raise InputError(f"cell {cell} cannot be subdivided, because its outline touches itself")
    return found


def _attempt(polygons: Polygons, chords: Array, n: int) -> tuple[Lattice, Array]:
    """The lattice with so many chords for each side, and whether each cell's has a fault."""
    edges, offsets = polygons.edges(), offsets_of(chords)[polygons.offsets]
    # Chord i leaves point i of its cell's ring.
    side = np.repeat(np.arange(len(chords)), chords)
    start, cell = ranges(0 * chords, chords) / chords[side], polygons.corner_cells()[side]
    ring = edges[side].points(start[:, None])[:, 0]
    coarse, folded = _triangles(ring, cell, polygons.num_cells)
    weights, small = _pattern(n)

    points = weights / n @ ring[coarse]
    corners, t = np.full(points.shape[:2], -1), np.zeros(points.shape[:2])
    outline, following = [], next_in_runs(offsets)
    for a, b in ((0, 1), (1, 2), (2, 0)):
        rows = np.flatnonzero(following[coarse[:, a]] == coarse[:, b])
        chord, near = coarse[rows, a], weights[:, a] + weights[:, b]
        share = weights[:, b] / np.maximum(near, 1)
        along = start[chord, None] + share / chords[side[chord], None]
        straight = ring[chord, None] + share[:, None] * (ring[following] - ring)[chord, None]
        # A curve's bulge fades towards the opposite vertex.
        points[rows] += (near / n)[:, None] * (edges[side[chord]].points(along) - straight)
        on = np.flatnonzero(near == n)[np.argsort(share[near == n])]
        corners[rows[:, None], on], t[rows[:, None], on] = side[chord, None], along[:, on]
        outline.append((side[chord], rows[:, None] * len(weights) + on))
    for a, vertex in enumerate(weights.argmax(axis=0)):
        points[:, vertex], own = ring[coarse[:, a]], coarse[:, a]
        corners[:, vertex], t[:, vertex] = side[own], start[own]

    parents = np.repeat(cell[coarse[:, 0]], len(small))
    folded[parents[triangle_areas(points[:, small]).ravel() <= 0]] = True
    keys = np.where(weights > 0, coarse[:, None] * (n + 1) + weights, -1)
    first, number = unique_rows(np.sort(keys, axis=2).reshape(-1, 3))
    vertices = number.reshape(corners.shape)[:, small].ravel()
    sides, chains = (np.concatenate(part) for part in zip(*outline, strict=True))
    pairs = number[np.stack([chains[:, :-1], chains[:, 1:]], axis=2)]
    tagged = (np.isin(sides, find_corners(polygons, g.members)[1]) for g in polygons.facet_groups)
    triangles = Polygons(
        points.reshape(-1, 2)[first],
        3 * np.arange(len(parents) + 1),
        vertices,
        tuple(
            replace(g, members=pairs[own].reshape(-1, 2))
            for g, own in zip(polygons.facet_groups, tagged, strict=True)
        ),
        tuple(
            replace(g, members=np.flatnonzero(np.isin(parents, g.members)))
            for g in polygons.cell_groups
        ),
    )
    cells = cell[coarse[first // len(weights), 0]]
    return Lattice(triangles, parents, cells, corners.ravel()[first], t.ravel()[first]), folded


def _triangles(ring: Array, cell: Array, count: int) -> tuple[Array, Array]:
    """Rows of three of the rings' points; and whether each ring crosses itself, and has none."""
    import shapely

    if count == 0:
        return np.zeros((0, 3), dtype=np.int64), np.zeros(0, dtype=bool)
    shapes = shapely.polygons(shapely.linearrings(ring, indices=cell))
    valid = shapely.is_valid(shapes)
    owner, corners = delaunay_triangles(shapes[valid])
    rows = np.column_stack([np.repeat(np.flatnonzero(valid)[owner], 3), corners.reshape(-1, 2)])
    return find_rows(np.column_stack([cell, ring]), rows).reshape(-1, 3), ~valid


def _pattern(n: int) -> tuple[Array, Array]:
    """The points of a triangle as whole weights that add up to n, and n² triangles of them."""
    i, j = np.nonzero(np.add.outer(np.arange(n + 1), np.arange(n + 1)) <= n)
    number = np.full((n + 2, n + 2), -1)
    number[i, j] = np.arange(len(i))
    a, b, c, d = number[i, j], number[i + 1, j], number[i, j + 1], number[i + 1, j + 1]
    small = np.concatenate([np.column_stack([a, b, c]), np.column_stack([b, d, c])])
    return np.column_stack([n - i - j, i, j]), small[(small >= 0).all(axis=1)]
