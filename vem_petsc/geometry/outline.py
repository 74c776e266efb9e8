"""Works out the outline of a domain, as straight sides, arcs and splines between exact corners."""

from dataclasses import dataclass, replace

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
from vem_petsc.geometry.complex_plane import as_complex, as_pairs
from vem_petsc.geometry.domains import (
    UNNAMED,
    Disk,
    Domain,
    basic_shapes,
)
from vem_petsc.geometry.holes import Holes
from vem_petsc.geometry.sources import (
    UNNAMED_INTERFACE,
    Source,
    exact_corner,
    nearest_sources,
    sources_of,
    tag_numbers,
)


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
    numbers = tag_numbers(shapes)
    domain, discs = without_holes(domain, alone)
    shapes = list(basic_shapes(domain))
    sources = sources_of(shapes, chords, numbers)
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
    nearest = nearest_sources(sources, middles, tolerance)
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
        exact[corner] = exact_corner(before, after, path[corner], tolerance)
        # A spline's chords are not drawn again, so the corner must not pass the end of one.
        room = abs(path[[corner - 1, (corner + 1) % len(path)]] - path[corner]).min()
        curved = all(source.spline or source.radius for source in (before, after))
        if curved and (before.spline or after.spline) and abs(exact[corner] - path[corner]) > room:
            exact[corner] = path[corner]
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
