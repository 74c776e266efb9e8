"""Works out the outline of a domain, as straight sides, arcs and splines between exact corners."""

import cmath
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import shapely

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.geometry.booleans import (
    evaluate,
    snapped_polygons,
    split_into_regions,
    survey_discs,
    without_holes,
)
from vem_petsc.geometry.complex_plane import as_complex, as_pairs, dot
from vem_petsc.geometry.domains import (
    RECTANGLE_SIDES,
    UNNAMED,
    Disk,
    Domain,
    Rectangle,
    Shape,
    Spline,
    basic_shapes,
    side_names,
)
from vem_petsc.geometry.holes import Holes
from vem_petsc.geometry.splines import Smooth

# An interface has minus the tag of its name, or this.
UNNAMED_INTERFACE = -(2**30)


@dataclass(frozen=True)
class Source:
    """A side of a shape from `start` to `end`, or a circle around `start`.

    Attributes:
        inner_tag: What takes the place of `tag` where it parts two regions.
        spline: That of which the side is a chord, if any.
        chord_angle: That of the chords that stand for a circle.
    """

    start: complex
    end: complex
    radius: float
    tag: int
    inner_tag: int
    spline: Smooth | None = None
    chord_angle: float = 1.0


@dataclass(frozen=True)
class Curve:
    """A stretch of one source between two corners.

    Attributes:
        source: What it lies on.
        drawn: Its points in `Outline.frame`, whose corners are off where chords stand for arcs.
        points: The same with the true corners.
    """

    source: Source
    drawn: Array
    points: Array


@dataclass(frozen=True)
class Outline:
    """The boundary of a domain or of one of its regions, which lies on the left of every curve.

    Attributes:
        components: For each connected component its rings, the outer one first, as lists of curves.
        frame: What they enclose as a Shapely geometry, with chords for the curves.
        holes: The round holes in that, which the components do not list.
        names: The name of each tag that occurs.
        name: That of the region, if it has one.
    """

    components: list[list[list[Curve]]]
    frame: shapely.MultiPolygon
    holes: Holes
    names: dict[int, str]
    name: str | None

    @property
    def curves(self) -> list[Curve]:
        """Those of all rings."""
        return [curve for rings in self.components for ring in rings for curve in ring]

    @property
    def area(self) -> float:
        """That of the frame, less the holes'."""
        return self.frame.area - np.pi * (self.holes.radii**2).sum()

    @property
    def length(self) -> float:
        """That of the rings and the holes' circles."""
        return self.frame.length + 2 * np.pi * self.holes.radii.sum()


class Outlined(Domain):
    """A domain with its `outlines`, for whoever needs them before it is meshed."""

    def __init__(self, domain: Domain) -> None:
        super().__init__(((True, domain),))
        self.outlines = find_outlines(domain)


def find_outlines(domain: Domain) -> list[Outline]:
    """That of each region that is not empty. Raises an `InputError` if nothing is left."""
    if isinstance(domain, Outlined):
        return domain.outlines
    shapes = list(basic_shapes(domain))
    chords, alone = survey_discs([shape for _, shape in shapes])
    numbers = _tag_numbers(shapes)
    domain, discs = without_holes(domain, alone)
    shapes = list(basic_shapes(domain))
    sources = _sources(shapes, chords, numbers)
    polygons, tolerance = snapped_polygons([shape for _, shape in shapes], chords)
    whole = evaluate(domain, polygons)
    regions = split_into_regions(whole, [shape for _, shape in shapes], polygons)
    border = whole.boundary if len(regions) > 1 else None
    shapely.prepare(border)
    outlines = []
    for name, region in regions.items():
        parts = shapely.get_parts(region)
        parts = parts[shapely.area(parts) > tolerance * shapely.length(parts)]
        if len(parts):
            parts = shapely.orient_polygons(parts)
            components = _components(parts, sources, border, tolerance)
            holes = _holes(parts, discs, numbers)
            used = {curve.source.tag for rings in components for ring in rings for curve in ring}
            used.update(holes.tags.tolist())
            names = {n: text for text, n in numbers.items() if n in used}
            names |= {-n: text for text, n in numbers.items() if -n in used}
            names |= dict.fromkeys(used & {UNNAMED_INTERFACE}, UNNAMED)
            outlines.append(Outline(components, shapely.multipolygons(parts), holes, names, name))
    if not outlines:
        raise InputError("the domain is empty: everything has been cut away")
    return outlines


def _holes(parts: Array, discs: list[Disk], numbers: dict[str, int]) -> Holes:
    """Those of the discs that lie in some polygons."""
    centres = np.array([disc.centre for disc in discs], dtype=complex)
    part, inside = shapely.STRtree(shapely.points(as_pairs(centres))).query(parts, "contains")
    radii = np.array([disc.radius for disc in discs])
    tags = np.array([numbers[disc.name] for disc in discs], dtype=np.int64)
    return Holes(centres[inside], radii[inside], tags[inside], part)


def _components(
    parts: Array, sources: list[Source], border: shapely.Geometry | None, tolerance: float
) -> list[list[list[Curve]]]:
    """The curves around some polygons. Those off the domain's `border` are interfaces."""
    rings, component_of = shapely.get_rings(parts, return_index=True)
    paths = [as_complex(shapely.get_coordinates(ring)) for ring in rings]
    points, visits = np.unique(np.concatenate([path[1:] for path in paths]), return_counts=True)
    pinches = points[visits > 1]
    middles = np.concatenate([(path[1:] + path[:-1]) / 2 for path in paths])
    nearest = _nearest_sources(sources, middles, tolerance)
    stretches = np.array([id(source.spline or source) for source in sources])[nearest]
    if border is not None:
        outer = shapely.dwithin(border, shapely.points(as_pairs(middles)), 4 * tolerance)
        nearest += len(sources) * ~outer
        sources = sources + [replace(source, tag=source.inner_tag) for source in sources]
        stretches[~outer] *= -1
    ends = np.cumsum([len(path) - 1 for path in paths])
    by_ring = np.split(nearest, ends), np.split(stretches, ends)
    components: list[list[list[Curve]]] = [[] for _ in parts]
    for component, path, along, stretch in zip(component_of, paths, *by_ring, strict=False):
        curves = _curves(path[:-1], along, stretch, sources, pinches, tolerance)
        components[component].append(curves)
    return components


def _tag_numbers(shapes: list[tuple[bool, Shape]]) -> dict[str, int]:
    """From 1, in the order in which the names are written."""
    written: list[str] = []
    for added, shape in shapes:
        if isinstance(shape, Disk | Spline):
            written.append(shape.name)
        else:
            names = side_names(shape, added)
            written += [s for s in RECTANGLE_SIDES if s in names and isinstance(shape, Rectangle)]
            written += names
    return {name: number for number, name in enumerate(dict.fromkeys(written), 1)}


def _sources(
    shapes: list[tuple[bool, Shape]], chords: dict[int, int], numbers: dict[str, int]
) -> list[Source]:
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
        else:
            names = side_names(shape, added)
            corners = as_complex(shape.points)
            for start, end, name in zip(corners, np.roll(corners, -1), names, strict=True):
                sources.append(Source(start, end, 0.0, *tags(shape, name, name in shape.names)))
    return sources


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
    angle = np.array([s.chord_angle for s in sources])[source]
    from_chord = abs(ray) * np.cos(np.angle(ray) % angle - angle / 2) - radius * np.cos(angle / 2)
    distance = abs(np.where(radius > 0, from_chord, ray - along * side))
    order = np.lexsort((source, np.maximum(distance, 2 * tolerance), point))
    return source[order[np.unique(point[order], return_index=True)[1]]]


def _curves(
    path: Array,
    nearest: Array,
    curve: Array,
    sources: list[Source],
    pinches: Array,
    tolerance: float,
) -> list[Curve]:
    """Cut a ring where the `curve` that it follows changes, and where it touches another."""
    pinched = np.isin(path, pinches)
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
        steps = (
            np.arange(first, last + 1)
            if source.radius or source.spline
            else np.array([first, last])
        )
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
    return exact if abs(exact - near) < circle.chord_angle * circle.radius else near
