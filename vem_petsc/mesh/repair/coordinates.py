"""Turns coordinates as files hold them into plane ones in double precision."""

from dataclasses import replace

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.repair.checks import name_cell


def relative_precision(points: Array) -> float:
    """The error that the type of these coordinates allows, as a share of their size."""
    return tolerances.SINGLE_ROUND_OFF if _is_single(points) else tolerances.ROUND_OFF


def printing_error(points: Array) -> Array:
    """How far each point may have moved, if all look as though printed with few digits."""
    reach = np.abs(points).max(axis=1)
    for digits in range(6, 13):
        if np.allclose(_rounded(points, digits), points, rtol=tolerances.ROUND_OFF, atol=0):
            return 10.0 ** (1 - digits) * reach + _fixed_point_error(points)
    return _fixed_point_error(points) + np.zeros(len(points))


def in_double_precision(polygons: Polygons) -> Polygons:
    """Single precision becomes the short decimals that were meant, with a note in `repairs`."""
    points = polygons.points.astype(float)
    if not _is_single(polygons.points):
        return replace(polygons, points=points)
    # A wall at 0.3 should be found at 0.3, not at 0.30000001192.
    decimal = _rounded(points, 6)
    points = np.where(decimal.astype(np.float32) == polygons.points, decimal, points)
    note = "converted Float32 coordinates to double precision; they hold about 7 digits"
    return replace(polygons, points=points, repairs=(*polygons.repairs, note))


def in_the_plane(polygons: Polygons, precision: float) -> Polygons:
    """Drop the coordinate that is constant, or refuse a mesh that has none."""
    if polygons.points.shape[1] == 2:
        return polygons
    corners = polygons.points[polygons.vertices]
    low, high = corners.min(axis=0), corners.max(axis=0)
    allowed = tolerances.FLAT * (high - low).max() + precision * np.maximum(-low, high)
    flat = np.flatnonzero(high - low <= allowed)
    if len(flat) == 0:
        worst = np.argmax(np.abs(corners[:, 2] - np.median(corners[:, 2])))
        raise InputError(
            f"the mesh is not planar in x and y: z runs from {low[2]:.6g} to {high[2]:.6g}, and "
            f"is {corners[worst, 2]:.6g} in {name_cell(polygons, polygons.corner_cells()[worst])}"
            "; only flat 2D meshes can be used"
        )
    axis = flat[-1]
    notes = polygons.repairs
    if axis < 2 or low[2] != 0 or high[2] != 0:
        kept = "" if axis == 2 else f"; the file's {'yx'[axis]} and z are now x and y"
        notes += (f"dropped the constant coordinate {'xyz'[axis]} = {corners[0, axis]:.6g}{kept}",)
    return replace(polygons, points=np.delete(polygons.points, axis, axis=1), repairs=notes)


def _is_single(points: Array) -> bool:
    return points.dtype.kind == "f" and points.dtype.itemsize <= 4


def _fixed_point_error(points: Array) -> float:
    for decimals in range(6, 13):
        if np.allclose(np.round(points, decimals), points, rtol=tolerances.ROUND_OFF, atol=0):
            return min(2 * 10.0**-decimals, tolerances.PRINTED * float(np.abs(points).max()))
    return 0.0


def _rounded(values: Array, digits: int) -> Array:
    """The values with this many significant decimal digits."""
    shift = digits - 1 - np.floor(np.log10(np.maximum(np.abs(values), 1e-100)))
    up, down = 10.0 ** np.maximum(shift, 0), 10.0 ** np.maximum(-shift, 0)
    return np.round(values * up / down) * down / up
