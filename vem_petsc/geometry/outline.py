"""Works out the outline of a domain, as straight sides, arcs and splines between exact corners."""

import cmath
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
import shapely

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.complex_plane import as_complex, as_pairs, dot
from vem_petsc.geometry.domains import (
    RECTANGLE_SIDES,
    Disk,
    Domain,
    Polygon,
    Rectangle,
    Spline,
    side_names,
)
from vem_petsc.geometry.rings import enclosed, first_near, mend_ring
from vem_petsc.geometry.splines import Circle, Smooth

Shape = Disk | Polygon | Spline
# With this many chords a disc lacks 9.2e-6 of its area. A multiple of 4.
CHORDS = 848
_CHORD_ANGLE = 2 * np.pi / CHORDS


@dataclass(frozen=True)
class Source:
    """A side of a shape from `start` to `end`, or a circle around `start`.

    Attributes:
        curve: That circle, or the spline of which the side is a chord; None for a straight side.
    """

    start: complex
    end: complex
    radius: float
    tag: int
    curve: Circle | Smooth | None = None


@dataclass(frozen=True)
class Curve:
    """A stretch of one source between two corners.

    Attributes:
        source: What it lies on.
        drawn: Its points in `Outline.region`, whose corners are off where chords stand for arcs.
        points: The same with the true corners.
    """

    source: Source
    drawn: Array
    points: Array


@dataclass(frozen=True)
class Outline:
    """The boundary of a domain, which lies on the left of every curve.

    Attributes:
        components: For each connected component its rings, the outer one first, as lists of curves.
        region: The domain as a Shapely geometry, with `CHORDS` chords to a circle.
        names: The name of each tag that occurs.
    """

    components: list[list[list[Curve]]]
    region: shapely.MultiPolygon
    names: dict[int, str]


def find_outline(domain: Domain) -> Outline:
    """Carry out the unions and differences. Raises an `InputError` if nothing is left."""
    shapes = list(_basic_shapes(domain))
    sources, numbers = _sources(shapes)
    polygons, tolerance = _snapped_polygons([shape for _, shape in shapes])
    parts = shapely.get_parts(_evaluate(domain, polygons))
    parts = parts[shapely.area(parts) > tolerance * shapely.length(parts)]
    if len(parts) == 0:
        raise InputError("the domain is empty: everything has been cut away")
    parts = shapely.orient_polygons(parts)
    rings, component_of = shapely.get_rings(parts, return_index=True)
    paths = [as_complex(shapely.get_coordinates(ring)) for ring in rings]
    points, visits = np.unique(np.concatenate([path[1:] for path in paths]), return_counts=True)
    pinches = points[visits > 1]
    middles = np.concatenate([(path[1:] + path[:-1]) / 2 for path in paths])
    nearest = _nearest_sources(sources, middles, tolerance)
    nearest_by_ring = np.split(nearest, np.cumsum([len(path) - 1 for path in paths]))
    components: list[list[list[Curve]]] = [[] for _ in parts]
    for component, path, along in zip(component_of, paths, nearest_by_ring, strict=False):
        components[component].append(_curves(path[:-1], along, sources, pinches, tolerance))
    used = {sources[index].tag for index in np.unique(nearest)}
    names = {number: name for name, number in numbers.items() if number in used}
    return Outline(components, shapely.multipolygons(parts), names)


def on_circle(source: Source, turns: Array) -> Array:
    """The points at these fractions of a full turn; exact at the quarters."""
    rays = np.exp(2j * np.pi * turns)
    return source.start + source.radius * np.where(4 * turns % 1 == 0, rays.round(), rays)


def _basic_shapes(domain: Domain, added: bool = True) -> Iterator[tuple[bool, Shape]]:
    """The polygons and discs in the order written, each with whether it adds to the domain."""
    if isinstance(domain, Shape):
        yield added, domain
    for sign, term in domain.terms:
        yield from _basic_shapes(term, sign == added)


def _sources(shapes: list[tuple[bool, Shape]]) -> tuple[list[Source], dict[str, int]]:
    sources = []
    numbers: dict[str, int] = {}
    for added, shape in shapes:
        if isinstance(shape, Disk):
            tag = numbers.setdefault(shape.name, len(numbers) + 1)
            circle = Circle(shape.centre, shape.radius)
            sources.append(Source(shape.centre, shape.centre, shape.radius, tag, circle))
        elif isinstance(shape, Spline):
            tag = numbers.setdefault(shape.name, len(numbers) + 1)
            for piece in shape.pieces:
                sources += [Source(a, b, 0.0, tag, piece) for a, b in pairwise(piece.samples)]
        else:
            names = side_names(shape, added)
            usual = [s for s in RECTANGLE_SIDES if s in names and isinstance(shape, Rectangle)]
            for name in usual + names:
                numbers.setdefault(name, len(numbers) + 1)
            corners = as_complex(shape.points)
            sides = zip(corners, np.roll(corners, -1), names, strict=True)
            sources += [Source(start, end, 0.0, numbers[name]) for start, end, name in sides]
    return sources, numbers


def _snapped_polygons(shapes: list[Shape]) -> tuple[dict[int, shapely.Geometry], float]:
    """A polygon for each shape's id. Shapes that meet up to round-off then meet exactly."""
    turns = np.arange(CHORDS) / CHORDS
    paths = [
        as_pairs(on_circle(Source(shape.centre, 0, shape.radius, 0), turns))
        if isinstance(shape, Disk)
        else shape.points.copy()
        for shape in shapes
    ]
    marks = [
        path[:: CHORDS // 4] if isinstance(shape, Disk) else path
        for shape, path in zip(shapes, paths, strict=True)
    ]
    everything = np.concatenate(marks)
    tolerance = tolerances.SAME_POINT * abs(everything).max()
    snapped = everything[first_near(everything, tolerance)]
    for mark, new in zip(marks, np.split(snapped, np.cumsum(list(map(len, marks)))), strict=False):
        mark[:] = new
    corners = shapely.points(np.unique(snapped, axis=0))
    corner_tree = shapely.STRtree(corners)
    polygons = {}
    circles: dict[bytes, Array] = {}
    for shape, path, mark in zip(shapes, paths, marks, strict=True):
        if isinstance(shape, Disk):
            # Two circles with the same four marks are one, and need the same chords.
            path = circles.setdefault(mark.tobytes(), path)
        elif len(shapes) > 1:
            ring = shapely.LinearRing(path)
            near = shapely.multipoints(corners[corner_tree.query(ring, "dwithin", tolerance)])
            path = shapely.get_coordinates(shapely.snap(ring, near, tolerance))
            path = mend_ring(path, tolerance)[0]
        polygon = enclosed(path)
        if polygon is None:
            raise InputError("a shape is too small beside the others: it is lost in round-off")
        polygons[id(shape)] = polygon
    return polygons, tolerance


def _evaluate(domain: Domain, polygons: dict[int, shapely.Geometry]) -> shapely.Geometry:
    if not domain.terms:
        return polygons[id(domain)]
    region = shapely.Polygon()
    for added, terms in groupby(domain.terms, key=lambda term: term[0]):
        operands = [_evaluate(term, polygons) for _, term in terms]
        if added:
            region = shapely.disjoint_subset_union_all([region, *operands])
        else:
            region = region.difference(shapely.disjoint_subset_union_all(operands))
    return region


def _nearest_sources(sources: list[Source], points: Array, tolerance: float) -> Array:
    """The source that each point lies on; the first one, if there are several."""
    starts, ends, radii = map(np.array, zip(*((s.start, s.end, s.radius) for s in sources)))  # noqa: B905
    reach = (radii + 4 * tolerance)[:, None]
    low = np.minimum(as_pairs(starts), as_pairs(ends)) - reach
    high = np.maximum(as_pairs(starts), as_pairs(ends)) + reach
    tree = shapely.STRtree(shapely.box(*low.T, *high.T))
    point, source = tree.query(shapely.points(as_pairs(points)))
    ray, side, radius = points[point] - starts[source], (ends - starts)[source], radii[source]
    along = np.clip(dot(ray, side) / np.where(radius > 0, 1, dot(side, side)), 0, 1)
    from_middle = np.angle(ray) % _CHORD_ANGLE - _CHORD_ANGLE / 2
    from_chord = abs(ray) * np.cos(from_middle) - radius * np.cos(_CHORD_ANGLE / 2)
    distance = abs(np.where(radius > 0, from_chord, ray - along * side))
    order = np.lexsort((source, np.maximum(distance, 2 * tolerance), point))
    return source[order[np.unique(point[order], return_index=True)[1]]]


def _curves(
    path: Array, nearest: Array, sources: list[Source], pinches: Array, tolerance: float
) -> list[Curve]:
    """Cut a ring where its source changes, and where it touches another."""
    pinched = np.isin(path, pinches)
    curve = np.array([id(sources[index].curve or sources[index]) for index in nearest])
    breaks = np.flatnonzero((curve != np.roll(curve, 1)) | pinched)
    if len(breaks) == 0:
        breaks = np.argmax(path.real)[None]
    ends = np.append(breaks[1:], breaks[0] + len(path))
    exact = path.copy()
    for corner in breaks[~pinched[breaks]]:
        before, after = sources[nearest[corner - 1]], sources[nearest[corner]]
        exact[corner] = _exact_corner(before, after, path[corner])
    # A circle through a corner leaves a speck between its chords and the corner: close it.
    for one, other in zip(breaks, np.roll(breaks, -1), strict=True):
        if abs(exact[one] - exact[other]) < 10 * tolerance:
            exact[[one, other]] = exact[one if exact[one] == path[one] else other]
    curves = []
    for first, last in zip(breaks, ends, strict=True):
        source = sources[nearest[first]]
        steps = np.arange(first, last + 1) if source.curve else np.array([first, last])
        points = steps % len(path)
        curves.append(Curve(source, path[points], exact[points]))
    return curves


def _exact_corner(one: Source, other: Source, near: complex) -> complex:
    """Where two sources truly meet, given where their chords do."""
    other, circle = sorted((one, other), key=lambda source: source.radius)
    if circle.radius == 0 or circle.start == other.start or near in (other.start, other.end):
        return near
    if other.radius:
        axis = other.start - circle.start
        along = (1 + (circle.radius**2 - other.radius**2) / abs(axis) ** 2) / 2
        foot, direction = circle.start + along * axis, 1j * axis / abs(axis)
    else:
        direction = (other.end - other.start) / abs(other.end - other.start)
        foot = other.start + ((circle.start - other.start) / direction).real * direction
    half = cmath.sqrt(circle.radius**2 - abs(foot - circle.start) ** 2).real * direction
    exact = min(foot + half, foot - half, key=lambda point: abs(point - near))
    return exact if abs(exact - near) < _CHORD_ANGLE * circle.radius else near
