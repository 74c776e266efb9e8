"""The sides, circles and splines of a domain's shapes, on which its outline lies."""

import cmath
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import shapely

from vem_petsc.arrays import Array, least_in_groups
from vem_petsc.geometry.chords import CHORDS
from vem_petsc.geometry.complex_plane import as_complex, as_pairs, dot
from vem_petsc.geometry.domains import (
    RECTANGLE_SIDES,
    UNNAMED,
    Contour,
    Disk,
    Rectangle,
    Shape,
    Spline,
    side_names,
)
from vem_petsc.geometry.sides import Side
from vem_petsc.geometry.splines import Smooth

# An interface has minus the tag of its name, or this.
UNNAMED_INTERFACE = -(2**30)
# Where curves cross at a smaller angle, their chords do so too far from the true place.
_GRAZING = 0.05


@dataclass(frozen=True)
class Source:
    """A side of a shape from `start` to `end`, or a circle around `start`.

    Attributes:
        inner_tag: What takes the place of `tag` where it parts two regions.
        spline: That of which the side is a chord, if any.
        chord_angle: That of the chords that stand for a circle.
        path: The ends of the chords that stand for it, if it is a contour's arc or spline.
    """

    start: complex
    end: complex
    radius: float
    tag: int
    inner_tag: int
    spline: Smooth | None = None
    chord_angle: float = 1.0
    path: Array | None = field(default=None, compare=False)


def tag_numbers(shapes: list[tuple[bool, Shape]]) -> dict[str, int]:
    """From 1, in the order in which the names are written."""
    written: list[str] = []
    for added, shape in shapes:
        if isinstance(shape, Disk | Spline):
            written.append(shape.name)
        elif isinstance(shape, Contour):
            written += [side.name for side in shape.sides]
        else:
            names = side_names(shape, added)
            written += [s for s in RECTANGLE_SIDES if s in names and isinstance(shape, Rectangle)]
            written += names
    return {name: number for number, name in enumerate(dict.fromkeys(written), 1)}


def sources_of(
    shapes: list[tuple[bool, Shape]], chords: dict[int, int], numbers: dict[str, int]
) -> list[Source]:
    """Those of some shapes, given the chords for each disc's `id` and the number of each name."""

    def tags(shape: Shape, name: str, given: bool) -> tuple[int, int]:
        return numbers[name], -numbers[name] if shape.region and given else UNNAMED_INTERFACE

    sources = []
    for added, shape in shapes:
        if isinstance(shape, Disk):
            own = tags(shape, shape.name, shape.name != UNNAMED)
            angle = 2 * np.pi / chords[id(shape)]
            sources.append(Source(shape.centre, shape.centre, shape.radius, *own, None, angle))
        elif isinstance(shape, Spline):
            own = tags(shape, shape.name, shape.name != UNNAMED)
            for piece in shape.pieces:
                sources += [Source(a, b, 0.0, *own, piece) for a, b in pairwise(piece.samples)]
        elif isinstance(shape, Contour):
            sources += [_along(s, *tags(shape, s.name, s.name != UNNAMED)) for s in shape.sides]
        else:
            names = side_names(shape, added)
            corners = as_complex(shape.points)
            for start, end, name in zip(corners, np.roll(corners, -1), names, strict=True):
                sources.append(Source(start, end, 0.0, *tags(shape, name, name in shape.names)))
    return sources


def _along(side: Side, tag: int, inner_tag: int) -> Source:
    if side.sweep:
        circle = side.centre, side.centre, side.radius
        return Source(*circle, tag, inner_tag, None, 2 * np.pi / CHORDS, side.drawn)
    path = side.drawn if side.spline else None
    return Source(side.start, side.end, 0.0, tag, inner_tag, side.spline, path=path)


def nearest_sources(sources: list[Source], points: Array, tolerance: float) -> Array:
    """The source that each point lies on; the first one, if there are several."""
    owners, starts, ends, radii = _sides_and_circles(sources)
    reach = (radii + 4 * tolerance)[:, None]
    low = np.minimum(as_pairs(starts), as_pairs(ends)) - reach
    high = np.maximum(as_pairs(starts), as_pairs(ends)) + reach
    tree = shapely.STRtree(shapely.box(*low.T, *high.T))
    point, source = tree.query(shapely.points(as_pairs(points)))
    ray, side, radius = points[point] - starts[source], (ends - starts)[source], radii[source]
    along = np.clip(dot(ray, side) / np.where(radius > 0, 1, dot(side, side)), 0, 1)
    angle = np.array([s.chord_angle for s in sources])[owners[source]]
    from_chord = abs(ray) * np.cos(np.angle(ray) % angle - angle / 2) - radius * np.cos(angle / 2)
    distance = abs(np.where(radius > 0, from_chord, ray - along * side))
    return owners[source[least_in_groups(point, np.maximum(distance, 2 * tolerance), source)]]


def _sides_and_circles(sources: list[Source]) -> tuple[Array, Array, Array, Array]:
    """With each path as its chords: the source, the start, the end and the radius of each."""
    counts = np.array([1 if s.path is None else len(s.path) - 1 for s in sources])
    owners = np.arange(len(sources)).repeat(counts)
    columns = zip(*((s.start, s.end, s.radius) for s in sources), strict=True)
    starts, ends, radii = (np.array(column)[owners] for column in columns)
    for source, last, count in zip(sources, np.cumsum(counts), counts, strict=True):
        if source.path is not None:
            rows = slice(last - count, last)
            starts[rows], ends[rows], radii[rows] = source.path[:-1], source.path[1:], 0
    return owners, starts, ends, radii


def exact_corner(one: Source, other: Source, near: complex, tolerance: float) -> complex:
    """Where two sources truly meet, given where their chords do."""
    for path in (source.path for source in (one, other) if source.path is not None):
        if abs(path[[0, -1]] - near).min() <= 2 * tolerance:
            return near
    if one.spline or other.spline:
        return _on_both(one, other, near, tolerance)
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
    return exact if abs(exact - near) < circle.chord_angle * circle.radius else near


def _on_both(one: Source, other: Source, near: complex, tolerance: float) -> complex:
    """Newton's method for a corner on a spline. One that a shape itself has stays."""
    sides = [source for source in (one, other) if not (source.radius or source.spline)]
    if any(abs(near - end) <= 2 * tolerance for side in sides for end in (side.start, side.end)):
        return near
    # A side along an axis keeps its coordinate exactly.
    one, other = (other, one) if one in sides else (one, other)
    exact = near
    for _ in range(4):
        (a, along_a), (b, along_b) = _foot(one, exact), _foot(other, exact)
        if abs(sine := (along_b / along_a).imag) < _GRAZING:
            return near
        exact = b - along_b * ((b - a) / along_a).imag / sine
    return near if abs(exact - near) <= 2 * tolerance else exact


def _foot(source: Source, point: complex) -> tuple[complex, complex]:
    """The nearest place on a source, and the unit tangent there."""
    if source.radius:
        ray = (point - source.start) / abs(point - source.start)
        return source.start + source.radius * ray, 1j * ray
    foot, along = source.start, source.end - source.start
    if source.spline:
        s = source.spline.parameters(np.array([point]))
        foot, along = source.spline.points(s)[0], source.spline.tangents(s)[0]
    return foot, along / abs(along)
