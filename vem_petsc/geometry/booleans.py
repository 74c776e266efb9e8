"""Carries out a domain's unions and differences, on polygons that stand for its shapes."""

from itertools import groupby

import numpy as np
import shapely

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.complex_plane import as_pairs
from vem_petsc.geometry.domains import Disk, Domain, Shape
from vem_petsc.geometry.rings import enclosed, first_near, mend_ring

# The chords of a circle that meets another outline, and of one that keeps clear. Multiples of 4.
CHORDS, _FEW_CHORDS = 848, 32

# A polygon for the `id` of each shape.
Drawings = dict[int, shapely.Geometry]


def on_circle(centre: complex, radius: float, turns: Array) -> Array:
    """The points at these fractions of a full turn; exact at the quarters."""
    rays = np.exp(2j * np.pi * turns)
    return centre + radius * np.where(4 * turns % 1 == 0, rays.round(), rays)


def chord_counts(shapes: list[Shape]) -> dict[int, int]:
    """For the `id` of each disc: few if no other outline comes near the band that they cut off."""
    discs = [shape for shape in shapes if isinstance(shape, Disk)]
    centres, radii = np.array([d.centre for d in discs]), np.array([d.radius for d in discs])
    band = 2 * (1 - np.cos(np.pi / _FEW_CHORDS)) * radii
    points, near = shapely.points(as_pairs(centres + 0j)), np.zeros(len(discs), dtype=bool)
    # Of two circles that come near, the larger finds the smaller.
    a, b = shapely.STRtree(points).query(points, "dwithin", 2 * (radii + band))
    apart, slack = abs(centres[a] - centres[b]), band[a] + band[b]
    meet = (apart < radii[a] + radii[b] + slack) & (apart > abs(radii[a] - radii[b]) - slack)
    near[a[meet & (a != b)]] = near[b[meet & (a != b)]] = True
    rings = [shapely.LinearRing(shape.points) for shape in shapes if not isinstance(shape, Disk)]
    near[shapely.STRtree(rings).query(points, "dwithin", radii + band)[0]] = True
    return {id(d): CHORDS if n else _FEW_CHORDS for d, n in zip(discs, near, strict=True)}


def snapped_polygons(shapes: list[Shape], chords: dict[int, int]) -> tuple[Drawings, float]:
    """The drawings, and the round-off. Shapes that meet up to that then meet exactly."""
    paths = [
        as_pairs(on_circle(shape.centre, shape.radius, np.arange(n := chords[id(shape)]) / n))
        if isinstance(shape, Disk)
        else shape.points.copy()
        for shape in shapes
    ]
    marks = [
        path[:: len(path) // 4] if isinstance(shape, Disk) else path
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


def evaluate(domain: Domain, polygons: Drawings, added: bool = True) -> shapely.Geometry:
    """The drawing of a domain. A region's shape cuts no hole."""
    if not domain.terms:
        return shapely.Polygon() if domain.region and not added else polygons[id(domain)]
    region = shapely.Polygon()
    for sign, terms in groupby(domain.terms, key=lambda term: term[0]):
        operands = [evaluate(term, polygons, sign == added) for _, term in terms]
        if sign:
            region = shapely.disjoint_subset_union_all([region, *operands])
        else:
            region = region.difference(shapely.disjoint_subset_union_all(operands))
    return region


def split_into_regions(
    whole: shapely.Geometry, shapes: list[Shape], polygons: Drawings
) -> dict[str | None, shapely.Geometry]:
    """The part of a domain that each region takes, after the part that none does."""
    runs = groupby((shape for shape in shapes if shape.region), key=lambda shape: shape.region)
    claims = [(name, [polygons[id(shape)] for shape in run]) for name, run in runs]
    parts: dict[str | None, list[shapely.Geometry]] = {name: [] for name, _ in claims}
    for name, drawings in reversed(claims):
        claim = shapely.disjoint_subset_union_all(drawings)
        taken = shapely.get_parts(whole.intersection(claim))
        parts[name] += list(taken[shapely.area(taken) > 0])
        whole = whole.difference(claim)
    return {None: whole} | {name: shapely.union_all(own) for name, own in parts.items()}
