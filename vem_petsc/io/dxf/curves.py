"""The lines, arcs and splines of one DXF entity, as they are seen from above."""

import cmath
import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from ezdxf.math import Matrix44, Vec3
from scipy.interpolate import BSpline, CubicSpline

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.sides import Side, arcs, traced

# The flag of a polyline's vertex that only steers the spline through the others.
_FRAME_VERTEX = 16
# A spline whose direction jumps by more at a knot has a corner there.
_KINK = 0.05
# Angles that lie a full turn apart but for this were rounded, as in 6.2832.
_ROUNDED_TURN = 1e-4


class View:
    """Takes the entities of one block, in one of its places, to the drawing's plane.

    Args:
        matrix: From the block's coordinates to the world's.
        heights: Gains the z of what is seen.
    """

    def __init__(self, matrix: Matrix44, heights: set[float]) -> None:
        self._matrix, self._heights = matrix, heights

    def sides(self, entity: Any, name: str) -> list[Side]:
        """Those of a LINE, CIRCLE, ARC, ELLIPSE, LWPOLYLINE, POLYLINE or SPLINE, in order."""
        kind, dxf = entity.dxftype(), entity.dxf
        if kind == "LINE":
            return _polyline(self.points([dxf.start, dxf.end]), [0, 0], False, name)
        if kind == "SPLINE":
            return self._spline(entity, name)
        if kind == "ELLIPSE":
            unit = _unit_arc(dxf.start_param, dxf.end_param, name)
            return self._placed(unit, dxf.center, dxf.major_axis, entity.minor_axis)
        ocs = entity.ocs()
        if kind in ("CIRCLE", "ARC"):
            first, last = (dxf.start_angle, dxf.end_angle) if kind == "ARC" else (0, 360)
            unit = _unit_arc(math.radians(first), math.radians(last), name)
            axes = ocs.ux * abs(dxf.radius), ocs.uy * abs(dxf.radius)
            return self._placed(unit * bool(dxf.radius), ocs.to_wcs(dxf.center), *axes)
        if kind == "LWPOLYLINE":
            rows, closed, height = entity.get_points("xyb"), entity.closed, dxf.elevation
        else:
            vertices = [v.dxf for v in entity.vertices if not v.dxf.flags & _FRAME_VERTEX]
            if entity.is_3d_polyline:
                points = self.points(vertex.location for vertex in vertices)
                return _polyline(points, [0] * len(points), entity.is_closed, name)
            rows = [(v.location.x, v.location.y, v.bulge) for v in vertices]
            closed, height = entity.is_closed, Vec3(dxf.elevation).z
        x, y, bulges = _finite(np.array(rows, dtype=float).reshape(-1, 3)).T
        flat = _polyline(x + 1j * y, bulges.tolist(), closed, name)
        return self._placed(flat, ocs.to_wcs(Vec3(0, 0, height)), ocs.ux, ocs.uy)

    def points(self, points: Iterable[Vec3]) -> Array:
        """As complex numbers."""
        rows = [point.xyz for point in self._matrix.transform_vertices(points)]
        x, y, z = _finite(np.reshape(rows, (-1, 3))).T
        self._heights.update(z.tolist())
        return x + 1j * y

    def _direction(self, vector: Vec3) -> complex:
        return complex(*_finite(np.array(self._matrix.transform_direction(vector).xyz))[:2])

    def _placed(self, sides: list[Side], origin: Vec3, x_axis: Vec3, y_axis: Vec3) -> list[Side]:
        """From a plane with these axes."""
        for axis in map(self._matrix.transform_direction, (x_axis, y_axis)):
            if abs(axis.z) > tolerances.FLAT * axis.magnitude:
                raise InputError("it does not lie in the x-y plane")
        shift, u, v = self.points([origin])[0], self._direction(x_axis), self._direction(y_axis)
        return [side.mapped((u - 1j * v) / 2, shift, (u + 1j * v) / 2) for side in sides]

    def _spline(self, entity: Any, name: str) -> list[Side]:
        if not entity.control_point_count():
            return self._fitted(entity, name)
        points, degree = self.points(map(Vec3, entity.control_points)), entity.dxf.degree
        weights = _finite(np.array(entity.weights if len(entity.weights) else [1.0] * len(points)))
        knots = _finite(np.array(entity.knots, dtype=float))
        if len(knots) == 0:
            inner = np.linspace(0, 1, max(len(points) - degree + 1, 0))
            knots = np.r_[[0.0] * degree, inner, [1.0] * degree]
        counts = len(knots) - degree - 1, len(weights)
        if not 0 < degree < len(points) or set(counts) != {len(points)} or weights.min() <= 0:
            raise InputError("it is damaged: its points, knots and weights do not fit together")
        shifted = (points - points[0]) * weights
        spline = BSpline(knots, np.column_stack([shifted.real, shifted.imag, weights]), degree)

        def curve(t: Array) -> Array:
            x, y, weight = spline(t).T
            return points[0] + (x + 1j * y) / weight

        spans, repeats = np.unique(knots[degree:-degree], return_counts=True)
        return _smooth_pieces(curve, spans, repeats >= degree, name)

    def _fitted(self, entity: Any, name: str) -> list[Side]:
        """As CAD programs do: a cubic, with the length of the chords as its parameter."""
        given = [Vec3(point) for point in entity.fit_points]
        given += given[:1] * entity.closed
        given = [
            p
            for p, before in zip(given, [None, *given], strict=False)
            if before is None or not p.isclose(before, rel_tol=1e-14, abs_tol=0)
        ]
        if len(given) < 2:
            raise InputError("it is damaged: it has no points")
        knots = np.cumsum([0, *(a.distance(b) for a, b in pairwise(given))])
        points = self.points(given)
        rows = np.column_stack([(points - points[0]).real, (points - points[0]).imag])
        ends: list[tuple[int, list[float]]] = []
        for tangent in (Vec3(entity.dxf.get(f"{e}_tangent", (0, 0))) for e in ("start", "end")):
            along = 0j if tangent.is_null else self._direction(tangent.normalize())
            ends.append((1 if along else 2, [along.real, along.imag]))
        if entity.closed:
            rows[-1] = rows[0]
        spline = CubicSpline(knots, rows, bc_type="periodic" if entity.closed else tuple(ends))
        return [traced(lambda t: points[0] + spline(t) @ [1, 1j], knots, name)]


def _finite(values: Array) -> Array:
    if not (abs(values) <= tolerances.LARGEST_SHAPE).all():
        raise InputError("it is damaged: a number is not finite")
    return values


def _unit_arc(first: float, last: float, name: str) -> list[Side]:
    """Anticlockwise between two angles."""
    _finite(np.array([first, last]))
    whole = abs(abs(last - first) - math.tau) < _ROUNDED_TURN
    sweep = math.tau if whole else (last - first) % math.tau
    start = cmath.exp(1j * first)
    end = start if sweep == math.tau else cmath.exp(1j * (first + sweep))
    return arcs(0, start, end, sweep, name) if sweep and not math.isclose(first, last) else []


def _polyline(points: Array, bulges: list[float], closed: bool, name: str) -> list[Side]:
    """A bulge is the tangent of a quarter of the angle by which the side after it turns."""
    corners, sides = points.tolist(), []
    for (start, end), bulge in zip(pairwise(corners + corners[:1] * closed), bulges, strict=False):
        if start != end:
            centre = (start + end) / 2 + (end - start) * 0.25j * (1 / bulge - bulge) if bulge else 0
            sides += arcs(centre, start, end, 4 * math.atan(bulge), name)
    return sides


def _smooth_pieces(
    curve: Callable[[Array], Array], knots: Array, joints: Array, name: str
) -> list[Side]:
    """Cut a spline at its `joints`, and where repeated points give it a corner."""
    steps, at = 1e-3 * np.diff(knots), curve(knots[1:-1])
    before, after = at - curve(knots[1:-1] - steps[:-1]), curve(knots[1:-1] + steps[1:]) - at
    kinks = abs(np.angle(after * before.conj())) > _KINK
    stops = np.flatnonzero(np.r_[True, joints[1:-1] | kinks | (after * before == 0), True])
    sides = (traced(curve, knots[a : b + 1], name) for a, b in pairwise(stops))
    return [side for side in sides if side.length > tolerances.SAME_POINT * abs(side.start)]
