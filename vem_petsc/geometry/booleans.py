"""Carries out a domain's unions and differences, on polygons that stand for its shapes."""

from itertools import compress, groupby

import numpy as np
import shapely

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.chords import CHORDS, FEW_CHORDS, on_circle
from vem_petsc.geometry.complex_plane import as_complex, as_pairs
from vem_petsc.geometry.domains import Contour, Disk, Domain, Shape
from vem_petsc.geometry.rings import enclosed, first_near, mend_ring

# To keep clear is to have nothing within this share of the radius: twice what few chords cut off.
CLEARANCE = 2 * (1 - np.cos(np.pi / FEW_CHORDS))

# A polygon for the `id` of each shape.
Drawings = dict[int, shapely.Geometry]


def survey_discs(shapes: list[Shape]) -> tuple[dict[int, int], set[int]]:
    """The chords for the `id` of each disc; and the `id`s of those with nothing near or within."""
    discs = [shape for shape in shapes if isinstance(shape, Disk)]
    if not discs:
        return {}, set()
    centres, radii = np.array([d.centre for d in discs]), np.array([d.radius for d in discs])
    band, points = CLEARANCE * radii, shapely.points(as_pairs(centres))
    near, crowded = np.zeros((2, len(discs)), dtype=bool)
    # Of two circles that come near, the larger finds the smaller.
    reach = 2 * (radii + band) * (1 + 1j)
    boxes = shapely.box(*as_pairs(centres - reach).T, *as_pairs(centres + reach).T)
    a, b = shapely.STRtree(points).query(boxes)
    apart, slack = abs(centres[a] - centres[b]), band[a] + band[b]
    overlap = (apart < radii[a] + radii[b] + slack) & (a != b)
    meet = overlap & (apart > abs(radii[a] - radii[b]) - slack)
    near[a[meet]] = near[b[meet]] = crowded[a[overlap & (radii[a] > radii[b])]] = True
    rings = [shapely.LinearRing(shape.points) for shape in shapes if not isinstance(shape, Disk)]
    near[shapely.STRtree(rings).query(points, "dwithin", radii + band)[0]] = True
    scale = max((abs(centres) + radii).max(), abs(shapely.bounds(rings)).max(initial=0))
    alone = ~near & ~crowded & (band > tolerances.SMALLEST_SHAPE * scale)
    chords = dict(zip(map(id, discs), np.where(near, CHORDS, FEW_CHORDS).tolist(), strict=True))
    return chords, set(compress(map(id, discs), alone.tolist()))


def without_holes(domain: Domain, alone: set[int]) -> tuple[Domain, list[Disk]]:
    """The domain before the discs with these `id`s are cut out at the end; and those discs."""
    terms = [own for term in domain.terms for own in _one_by_one(*term)]
    last = max((i for i, (added, _) in enumerate(terms) if added), default=0)
    cut = (term for _, term in terms[last + 1 :] if isinstance(term, Disk))
    holes = {id(disc): disc for disc in cut if id(disc) in alone and not disc.region}
    rest = tuple(term for term in terms if id(term[1]) not in holes)
    return Domain(rest) if holes else domain, list(holes.values())


def _one_by_one(added: bool, term: Domain) -> list[tuple[bool, Domain]]:
    """To cut out a union is to cut out each of its parts."""
    if added or not term.terms or not all(sign for sign, _ in term.terms):
        return [(added, term)]
    return [(False, part) for _, part in term.terms]


def snapped_polygons(shapes: list[Shape], chords: dict[int, int]) -> tuple[Drawings, float]:
    """The drawings, and the round-off. Shapes that meet up to that then meet exactly."""
    paths = [
        as_pairs(on_circle(shape.centre, shape.radius, np.arange(n := chords[id(shape)]) / n))
        if isinstance(shape, Disk)
        else shape.points.copy()
        for shape in shapes
    ]
    # A circle is known by four points, unless it may run along a contour's arc.
    whole = CHORDS * any(isinstance(shape, Contour) for shape in shapes)
    marks = [
        path[:: len(path) // 4] if isinstance(shape, Disk) and len(path) != whole else path
        for shape, path in zip(shapes, paths, strict=True)
    ]
    everything = np.concatenate(marks)
    tolerance = tolerances.SAME_POINT * abs(everything).max()
    snapped = everything[first_near(everything, tolerance)]
    for mark, new in zip(marks, np.split(snapped, np.cumsum(list(map(len, marks)))), strict=False):
        mark[:] = new
    distinct = np.unique(snapped, axis=0)
    corner_tree = shapely.STRtree(shapely.points(distinct))
    polygons = {}
    circles: dict[bytes, Array] = {}
    for shape, path, mark in zip(shapes, paths, marks, strict=True):
        if isinstance(shape, Disk):
            # Two circles with the same marks are one, and need the same chords.
            path = circles.setdefault(mark.tobytes(), path)
        elif len(shapes) > 1:
            ring = shapely.LinearRing(path)
            near = distinct[corner_tree.query(ring, "dwithin", tolerance)]
            # Each point costs a search of the whole ring, so the ring's own are left out.
            near = near[~np.isin(as_complex(near), as_complex(path))]
            if len(near):
                snapped_ring = shapely.snap(ring, shapely.multipoints(near), tolerance)
                path = shapely.get_coordinates(snapped_ring)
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
