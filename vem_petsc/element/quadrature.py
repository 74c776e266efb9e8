"""Quadrature rules on [0, 1] and on polygons. Weights sum to one."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_jacobi

from vem_petsc.arrays import Array, cross
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.curves import gauss

_ADAPTIVE_POINTS = 9
_ADAPTIVE_TOLERANCE = 1e-14
_MAX_HALVINGS = 48
_MAX_INTERVALS_AN_EDGE = 64


@cache
def lobatto(degree: int) -> tuple[Array, Array]:
    """The `degree + 1` Gauss–Lobatto points, ends included, and their weights."""
    inner = roots_jacobi(degree - 1, 1, 1)[0] if degree > 1 else []
    points = np.concatenate([[-1.0], inner, [1.0]])
    weights = 1 / legendre.Legendre.basis(degree)(points) ** 2
    return (points + 1) / 2, weights / weights.sum()


@cache
def radial_rule(count: int) -> tuple[Array, Array]:
    """The Gauss–Jacobi points and weights for ∫ f(s) s ds over [0, 1]."""
    points, weights = roots_jacobi(count, 0, 1)
    return (points + 1) / 2, weights / 4


@cache
def triangle_rule(degree: int) -> tuple[Array, Array]:
    """Barycentric points and weights: a Gauss rule on a square with one side collapsed."""
    count = degree // 2 + 1
    t, t_weights = gauss(count)
    s, s_weights = roots_jacobi(count, 1, 0)
    first = np.repeat((s + 1) / 2, count)
    second = (1 - first) * np.tile(t, count)
    weights = np.outer(s_weights, t_weights).ravel()
    return np.column_stack([first, second, 1 - first - second]), weights / weights.sum()


def triangulate(vertices: Array) -> Array:
    """Cut polygons of shape (cells, n, 2) into n − 2 triangles each, some perhaps without area.

    Returns:
        Counter-clockwise corners, of shape (cells, n − 2, 3, 2).
    """
    fan = np.arange(1, vertices.shape[1] - 1)
    triangles = vertices[:, np.column_stack([0 * fan, fan, fan + 1])]
    areas = triangle_areas(triangles)
    folded = np.flatnonzero(areas.min(axis=1) < -tolerances.FLAT_TRIANGLE * areas.sum(axis=1))
    if len(folded):
        import shapely

        cell, corners = delaunay_triangles(shapely.polygons(vertices[folded]))
        triangles[folded] = vertices[folded, None, :1]
        triangles[folded[cell], np.arange(len(cell)) - np.searchsorted(cell, cell)] = corners
    return triangles


def delaunay_triangles(polygons: Array) -> tuple[Array, Array]:
    """Cut Shapely's polygons up: each triangle's polygon, and its counter-clockwise corners."""
    import shapely

    cut = shapely.constrained_delaunay_triangles(polygons)
    parts, polygon = shapely.get_parts(cut, return_index=True)
    corners = shapely.get_coordinates(parts).reshape(-1, 4, 2)[:, :3]
    clockwise = triangle_areas(corners) < 0
    corners[clockwise] = corners[clockwise, ::-1]
    return polygon, corners


def triangle_areas(corners: Array) -> Array:
    """½ (b − a) × (c − a), for corners (..., 3, 2)."""
    origin = corners[..., 0, :]
    return cross(corners[..., 1, :] - origin, corners[..., 2, :] - origin) / 2


def polygon_rule(triangles: Array, degree: int) -> tuple[Array, Array]:
    """Points (2, cells, q), all strictly inside their cells, and weights (cells, q)."""
    areas = triangle_areas(triangles)
    areas /= areas.sum(axis=1, keepdims=True)
    cell, flat = np.nonzero(areas < tolerances.FLAT_TRIANGLE)
    if len(cell):
        # A flat triangle lies on the boundary, where data may jump or be undefined.
        triangles = triangles.copy()
        triangles[cell, flat] = triangles[cell, areas[cell].argmax(axis=1)]
        areas[cell, flat] = 0.0
    barycentric, weights = triangle_rule(degree)
    points = np.moveaxis(triangles, -1, 0).reshape(-1, 3) @ barycentric.T
    count = len(triangles)
    return points.reshape(2, count, -1), (areas[:, :, None] * weights).reshape(count, -1)


def adaptive_means(function: Callable[[Array, Array], Array], count: int) -> Array:
    """The means over [0, 1] of `count` functions, to round-off even if they have kinks or jumps.

    Args:
        function: Takes indices (m,) of the functions and points (m, q); returns (m, q, parts).
        count: The number of functions.
    """
    t, weights = gauss(_ADAPTIVE_POINTS)
    # Points just inside the ends see a jump that lies beyond the outermost Gauss points.
    check_t, check_weights = lobatto(_ADAPTIVE_POINTS)
    points = np.concatenate([t, np.clip(check_t, 1e-15, 1 - 1e-15)])
    which, start, width = np.arange(count), np.zeros(count), 1.0
    values = function(which, np.tile(points, (count, 1)))
    size = np.abs(values).max(initial=0.0)
    means = np.zeros((count, values.shape[-1]))
    for halving in range(_MAX_HALVINGS + 1):
        estimate = width * (weights @ values[:, : len(t)])
        error = np.abs(estimate - width * (check_weights @ values[:, len(t) :])).max(axis=1)
        crowded = np.bincount(which, minlength=count)[which] > _MAX_INTERVALS_AN_EDGE
        split = (error > _ADAPTIVE_TOLERANCE * size) & ~crowded & (halving < _MAX_HALVINGS)
        np.add.at(means, which[~split], estimate[~split])
        if not split.any():
            break
        width /= 2
        which = np.repeat(which[split], 2)
        start = (start[split, None] + [0.0, width]).ravel()
        values = function(which, start[:, None] + width * points)
    return means
