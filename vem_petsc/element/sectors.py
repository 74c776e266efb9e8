"""Quadrature on cells with curved sides, with all points inside them.

A cell is cut into triangles, of which those at a curve become *sectors*: x = a + s (γ(t) − a)
for an apex a, with the Jacobian s (γ − a) × γ′. The curves are halved until every apex sees all
of its curve. At a cusp none does; the rule is still exact there, with some tiny negative weights.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array, cross, find_rows, offsets_of, ranges
from vem_petsc.element import quadrature
from vem_petsc.geometry.edges import Edges

_MOST_HALVINGS = 4
_SAMPLES = np.linspace(0, 1, 9)


# Takes a degree, and gives points (2, cells, q) and weights (cells, q) that sum to one.
Rule = Callable[[int], tuple[Array, Array]]


def cell_rule(edges: Edges, density: int = 1) -> Rule:
    """For the cells with these sides (cells, n), straight or curved.

    At a `density` of 1 the points along a curve make the rule exact on arcs; a wavy one takes more.
    """
    if edges.bulges:
        return partial(_Triangulation(edges).rule, density)
    return partial(quadrature.polygon_rule, quadrature.triangulate(edges.starts))


class _Sectors(NamedTuple):
    """For each: its cell and side, the parameters (n, 2) between which it lies, and its apex."""

    cells: Array
    sides: Array
    spans: Array
    apexes: Array


class _Triangulation:
    """That of cells with the sides `edges`, of shape (cells, n)."""

    def __init__(self, edges: Edges) -> None:
        self._edges, self._count = edges, len(edges.starts)
        todo, straight, curved = np.arange(self._count), [], []
        for halvings in range(_MOST_HALVINGS + 1):
            last = halvings == _MOST_HALVINGS
            cells, triangles, sectors, done = _cut(edges, todo, 2**halvings, last)
            if not last:
                jacobians = self._map(sectors, _SAMPLES)[1]
                done[sectors.cells[jacobians.min(axis=1) < 0.2 * jacobians.max(axis=1)]] = False
            straight.append((cells[done[cells]], triangles[done[cells]]))
            curved.append([column[done[sectors.cells]] for column in sectors])
            if len(todo := todo[~done[todo]]) == 0:
                break
        self._cells, self._triangles = map(np.concatenate, zip(*straight, strict=True))
        self._sectors = _Sectors(*map(np.concatenate, zip(*curved, strict=True)))

    def rule(self, density: int, degree: int) -> tuple[Array, Array]:
        """Points (2, cells, q), and weights (cells, q) that sum to one; some rows end in zeros."""
        barycentric, weights = quadrature.triangle_rule(degree)
        areas = quadrature.triangle_areas(self._triangles)
        parts = [(self._cells, barycentric @ self._triangles, areas[:, None] * weights)]
        t, t_weights = quadrature.gauss(density * (3 * degree // 4 + 6))
        s, s_weights = quadrature.radial_rule(degree // 2 + 1)
        rays, jacobians = self._map(self._sectors, t)
        points = self._sectors.apexes[:, None, None] + s[:, None] * rays[:, :, None]
        parts.append((self._sectors.cells, points, (jacobians * t_weights)[:, :, None] * s_weights))
        cells = np.concatenate([np.repeat(own, w[:1].size) for own, _, w in parts])
        order, counts = np.argsort(cells, kind="stable"), np.bincount(cells)
        # A cell with fewer points repeats its last one.
        steps = np.arange(counts.max())
        chosen = order[offsets_of(counts)[:-1, None] + np.minimum(steps, counts[:, None] - 1)]
        points = np.concatenate([x.reshape(-1, 2) for _, x, _ in parts]).T[:, chosen]
        weights = np.concatenate([w.ravel() for _, _, w in parts])[chosen] * (
            steps < counts[:, None]
        )
        return points, weights / weights.sum(axis=1, keepdims=True)

    def _map(self, sectors: _Sectors, t: Array) -> tuple[Array, Array]:
        """γ − a, and the Jacobian at s = 1."""
        edges, (first, last) = self._edges[sectors.cells, sectors.sides], sectors.spans.T[..., None]
        t = first + (last - first) * t
        rays = edges.points(t) - sectors.apexes[:, None]
        return rays, cross(rays, edges.tangents(t)) * (last - first)


def _cut(
    edges: Edges, todo: Array, parts: int, anyway: bool
) -> tuple[Array, Array, _Sectors, Array]:
    """Triangulate some cells, each curve being so many chords.

    Returns:
        The cells of the straight triangles, their corners, the sectors, and for all cells whether
        their chords made a simple polygon; `anyway`, the others are cut from their first vertex.
    """
    import shapely

    counts = np.where(edges.curved[todo], parts, 1)
    row, side = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
    cell, step = todo[row], ranges(np.zeros(counts.size, dtype=int), counts.ravel())
    spans = (step[:, None] + np.arange(2)) / counts[row, side, None]
    chords = edges[cell, side].points(spans)
    polygons = shapely.polygons(shapely.linearrings(chords[:, 0], indices=row))
    simple = shapely.is_valid(polygons) & shapely.is_ccw(shapely.get_exterior_ring(polygons))
    owner, corners = quadrature.delaunay_triangles(polygons[simple])
    owner = todo[simple][owner]
    if anyway:
        rest = ~simple[row]
        fan = np.concatenate([chords[rest], edges.starts[cell[rest], :1]], axis=1)
        owner, corners = np.append(owner, cell[rest]), np.concatenate([corners, fan])
    curved = np.flatnonzero(edges.curved[cell, side])
    own = Edges.around(corners)
    keys = np.column_stack([owner.repeat(3), own.starts.reshape(-1, 2), own.ends.reshape(-1, 2)])
    known = np.column_stack([cell, chords.reshape(-1, 4)])[curved]
    found = find_rows(known, keys).reshape(-1, 3)
    on_curve, several = found >= 0, (found >= 0).sum(axis=1) > 1
    # A triangle with several curves is cut in three at its centroid.
    apexes = np.where(several[:, None, None], corners.mean(axis=1)[:, None], np.roll(corners, 1, 1))
    chosen, plain, thirds = (
        curved[found[on_curve]],
        ~on_curve.any(axis=1),
        several[:, None] & ~on_curve,
    )
    sectors = _Sectors(cell[chosen], side[chosen], spans[chosen], apexes[on_curve])
    rest = np.stack([own.starts[thirds], own.ends[thirds], apexes[thirds]], axis=1)
    done = np.zeros(len(edges.starts), dtype=bool)
    done[todo] = simple | anyway
    owners = np.concatenate([owner[plain], owner[np.nonzero(thirds)[0]]])
    return owners, np.concatenate([corners[plain], rest]), sectors, done
