"""Mends what round-off does to a closed outline, and tells whether it bounds a region."""

import numpy as np
import shapely
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array, unique_rows
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.edges import Edges
from vem_petsc.graphs import lowest_linked


def mend_ring(points: Array, tolerance: float) -> tuple[Array, Array]:
    """Make an outline meet itself exactly where it does up to a tolerance.

    Returns:
        Its corners, and for each the given side that the side leaving it is a part of.
    """
    snapped = points[first_near(points, tolerance)]
    sides = np.flatnonzero(Edges.around(snapped).lengths > 0)
    corners = snapped[sides]
    if len(corners) < 3:
        return corners, sides
    corners, sides = _with_touching_corners(corners, sides, tolerance)
    return _without_cusps(corners, sides, tolerances.CUSP * np.ptp(points, axis=0).max())


def first_near(rows: Array, tolerance: float) -> Array:
    """For each row, the first one that a chain of steps within the tolerance leads to."""
    return lowest_linked(cKDTree(rows).query_pairs(tolerance, output_type="ndarray"), len(rows))


def enclosed(corners: Array) -> shapely.Geometry | None:
    """The region within an outline that may touch itself at corners; None if it crosses itself."""
    if len(corners) < 3:
        return None
    polygon = shapely.Polygon(corners)
    if polygon.is_valid:
        return polygon
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(polygon)))
    region = shapely.orient_polygons(shapely.multipolygons(parts[shapely.area(parts) > 0]))
    rings = shapely.get_rings(shapely.get_parts(region))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    found = sorted(np.hstack([points[:-1], points[1:]])[ring[:-1] == ring[1:]].tolist())
    # Beyond a crossing, the region would lie on the other hand of the outline.
    for path in (corners, corners[::-1]):
        sides = np.hstack([path, np.roll(path, -1, axis=0)])
        if found == sorted(sides[(sides[:, :2] != sides[:, 2:]).any(axis=1)].tolist()):
            return region
    return None


def width_of(region: shapely.Geometry) -> float:
    """The area over the perimeter; 0 for a line or a point."""
    return region.area / region.length if region.area else 0.0


def _with_touching_corners(corners: Array, sides: Array, tolerance: float) -> tuple[Array, Array]:
    """Cut each side at the corners that lie on it."""
    edges, distinct = Edges.around(corners), corners[unique_rows(corners)[0]]
    segments = shapely.linestrings(np.stack([corners, edges.ends], axis=1))
    side, point = shapely.STRtree(shapely.points(distinct)).query(segments, "dwithin", tolerance)
    fraction, _ = edges[side].nearest(distinct[point])
    within = (fraction > 0) & (fraction < 1)
    side = np.concatenate([np.arange(len(corners)), side[within]])
    order = np.lexsort((np.concatenate([np.zeros(len(corners)), fraction[within]]), side))
    return np.concatenate([corners, distinct[point[within]]])[order], sides[side[order]]


def _without_cusps(corners: Array, sides: Array, longest: float) -> tuple[Array, Array]:
    """Cut back each tip from which the outline returns the way it came."""
    cut = np.zeros(len(corners))
    while len(corners) > 3:
        before, after = np.roll(corners, 1, axis=0), np.roll(corners, -1, axis=0)
        depth = cut + np.hypot(*(after - corners).T)
        tips = np.flatnonzero((before == after).all(axis=1) & (depth <= longest))
        if len(tips) == 0:
            break
        cut[(tips[0] + 1) % len(corners)] = depth[tips[0]]
        kept = np.delete(np.arange(len(corners)), [tips[0] - 1, tips[0]])
        corners, sides, cut = corners[kept], sides[kept], cut[kept]
    return corners, sides
