"""Finds the straight cut between two vertices that leaves a cell in the two roundest parts."""

import numpy as np

from vem_petsc.arrays import Array, cross
from vem_petsc.element.cells import Cells
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.complex_plane import as_complex, dot, wedge
from vem_petsc.geometry.edges import Edges
from vem_petsc.mesh.polygons import Polygons

# A cell that is this many times as long as wide is meant to be so, and its parts keep its shape.
_STRETCHED = 3.0
# It keeps round-off out of the choices on symmetric cells.
_TIE = 1e-6
_PAIRS_AT_ONCE = 500_000
# So many cuts are tried in each turn. In a cell that curls round a wall, most lead through that.
_TRIES = 1, 3, 8, 32, 128, 512, 2048
_DRAWN_AT = np.linspace(0, 1, 24, endpoint=False)


def metrics(polygons: Polygons, cells: Array) -> tuple[Array, Array]:
    """For each of these cells, the matrix that maps it to the shape by which it is judged.

    Also whether it is long but of uneven width, as in a throat. Such a cell is only cut across.
    """
    matrices, uneven = np.tile(np.eye(2), (len(cells), 1, 1)), np.zeros(len(cells), dtype=bool)
    for rows, edges in _alike(polygons, cells):
        geometry = Cells(edges)
        long = geometry.radius**2 > (_STRETCHED + 1 / _STRETCHED) * geometry.determinant
        uneven[rows], kept = long & ~geometry.even, long & geometry.even
        matrices[rows[kept]] = geometry.inverse_jacobian[kept]
    return matrices, uneven


def ends_across(polygons: Polygons, cells: Array) -> tuple[Array, Array]:
    """Corners and parameters: the middle of each cell's longest side, and the place opposite."""
    corners, parameters = [np.zeros(0, dtype=np.int64)], [np.zeros(0)]
    for rows, edges in _alike(polygons, cells):
        own, first = np.arange(len(rows)), polygons.offsets[cells[rows]]
        longest = (edges.lengths * (1 + _TIE * np.arange(edges.lengths.shape[1]))).argmax(axis=1)
        start = edges[own, longest]
        t, widths = edges.nearest(start.points(0.5)[:, None])
        rays = edges.points(t[..., None])[:, :, 0] - start.points(0.5)[:, None]
        widths[-(rays * start.normals(0.5)[:, None]).sum(axis=2) <= widths / 2] = np.inf
        widths[own, longest] = np.inf
        far = widths.argmin(axis=1)
        t, width = t[own, far], widths[own, far]
        # Near a vertex the cut ends there.
        new = np.minimum(t, 1 - t) * edges.lengths[own, far] > width / 2
        corners += [first + longest, (first + far)[new]]
        parameters += [np.full(len(rows), 0.5), t[new]]
    return np.concatenate(corners), np.concatenate(parameters)


def best_cuts(polygons: Polygons, cells: Array, matrices: Array) -> Array:
    """Two positions i < j among the vertices of each cell; 0, 0 if no cut is found."""
    cuts = np.zeros((len(cells), 2), dtype=np.int64)
    for rows, edges in _alike(polygons, cells):
        starts = (edges.starts - edges.starts[:, :1]) @ matrices[rows].transpose(0, 2, 1)
        edges = edges.moved(starts, np.roll(starts, -1, axis=1), matrices[rows, None])
        pairs = np.column_stack(np.triu_indices(starts.shape[1], 1))
        costs, todo = _costs(edges, *pairs.T), np.arange(len(rows))
        for count in _TRIES:
            own = costs[todo]
            order = own.argmin(axis=1)[:, None] if count == 1 else own.argsort(kind="stable")
            row, place = np.nonzero(np.isfinite(np.take_along_axis(own, order[:, :count], 1)))
            tried, best = todo[row], order[row, place]
            clear = np.flatnonzero(_is_clear(edges[tried], pairs[best]))
            done, first = np.unique(tried[clear], return_index=True)
            cuts[rows[done]], costs[tried, best] = pairs[best[clear[first]]], np.inf
            if len(todo := np.setdiff1d(tried, done)) == 0:
                break
    return cuts


def _alike(polygons: Polygons, cells: Array) -> list[tuple[Array, Edges]]:
    """Groups with one number of sides: their positions among the cells, and their sides."""
    edges, counts, groups = polygons.edges(), polygons.counts[cells], []
    for count in np.unique(counts):
        members = np.flatnonzero(counts == count)
        for rows in np.array_split(
            members, min(len(members) * count**2 // _PAIRS_AT_ONCE + 1, len(members))
        ):
            groups.append((rows, edges[polygons.offsets[cells[rows], None] + np.arange(count)]))
    return groups


def _moments(edges: Edges) -> Array:
    """Each edge's share of ∫ 1, ∫ x, ∫ y and ∫ |x|² over what it bounds, on a new first axis."""
    moments = _straight_moments(as_complex(edges.starts), as_complex(edges.ends))
    if edges.curved.any():
        own, (t, weights) = edges[edges.curved], edges.rule(3)
        x, tangents = as_complex(own.points(t)), as_complex(own.tangents(t))
        wedges = wedge(x, tangents)
        terms = wedges / 2, wedges * x.real / 3, wedges * x.imag / 3, wedges * dot(x, x) / 4
        moments[:, edges.curved] = np.array(terms) @ weights
    return moments


def _straight_moments(a: Array, b: Array) -> Array:
    sums = a + b
    return wedge(a, b) * np.array(
        [np.full(a.shape, 1 / 2), sums.real / 6, sums.imag / 6, (dot(a, sums) + dot(b, b)) / 12]
    )


def _costs(edges: Edges, i: Array, j: Array) -> Array:
    """The polar moments of both parts, raised for sharp angles; infinite if a cut leads outside."""
    own, corners = _moments(edges), as_complex(edges.starts)
    before, starts, ends = np.cumsum(own, axis=2) - own, corners[:, i], corners[:, j]
    first = before[..., j] - before[..., i] + _straight_moments(ends, starts)
    area, x, y, squares = np.stack([first, own.sum(axis=2, keepdims=True) - first], axis=1)
    ahead, back = (np.angle(as_complex(edges.tangents(t))) for t in (0.0, 1.0))
    opening, cut = (np.roll(back, 1, axis=1) + np.pi - ahead) % (2 * np.pi), np.angle(ends - starts)
    sharpest = np.full(cut.shape, np.pi)
    for end, direction in ((i, cut), (j, cut + np.pi)):
        angle = direction - ahead[:, end]
        angle -= 2 * np.pi * np.floor(angle / (2 * np.pi))
        sharpest = np.minimum(sharpest, np.minimum(angle, opening[:, end] - angle))
    valid = (sharpest > tolerances.SHARPEST_CUT) & (area > 0).all(axis=0)
    valid &= (j - i > 1) & (j - i < edges.starts.shape[1] - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        polar = (squares - (x**2 + y**2) / area).sum(axis=0)
        costs = (
            polar * np.maximum(tolerances.GOOD_CUT / sharpest, 1) * (1 + _TIE * np.arange(len(i)))
        )
    return np.where(valid, costs, np.inf)


def _is_clear(edges: Edges, pairs: Array) -> Array:
    """Whether cuts that start inwards keep away from the outline, as all do in a convex cell."""
    turns = cross(edges.chords, np.roll(edges.chords, -1, axis=1))
    straight = tolerances.PARALLEL * edges.lengths * np.roll(edges.lengths, -1, axis=1)
    rows = np.flatnonzero((edges.curved | (turns < -straight)).any(axis=1))
    clear = np.ones(len(pairs), dtype=bool)
    if len(rows):
        import shapely

        own = edges[rows]
        parts = np.where(own.curved, len(_DRAWN_AT), 1)
        points = own.starts.reshape(-1, 2).repeat(parts.ravel(), axis=0)
        points[own.curved.repeat(parts.ravel())] = own[own.curved].points(_DRAWN_AT).reshape(-1, 2)
        rings = shapely.linearrings(points, indices=np.arange(len(rows)).repeat(parts.sum(axis=1)))
        cuts = Edges(*edges.starts[rows, pairs[rows].T])
        whole, middle = (
            shapely.linestrings(cuts.points(np.array([t, 1 - t]))) for t in (1e-4, 0.15)
        )
        clear[rows] = ~shapely.intersects(rings, whole)
        clear[rows] &= shapely.distance(rings, middle) > tolerances.CLEAR_OF_CUT * cuts.lengths
    return clear
