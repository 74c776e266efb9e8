"""Halves a domain into boxes, until the cells in each are of one size and easy to lay out."""

from typing import NamedTuple

import numpy as np
import shapely

from vem_petsc.arrays import Array
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.complex_plane import as_complex
from vem_petsc.geometry.domains import Size
from vem_petsc.geometry.holes import Holes

MOST_CELLS = 8192
DEPTH = 62
_FEWEST_CELLS = 1.5
_SIZE_RATIO = 1.15
# A size function is sampled in at least this many boxes, so that its narrow dips are seen.
_SEARCH_BOXES = 500
_SAMPLES = np.array([(x, y) for x in (0.02, 0.5, 0.98) for y in (0.02, 0.5, 0.98)])[:, :, None]


class Boxes(NamedTuple):
    """Boxes that cover a domain.

    Attributes:
        component: The connected component of the domain that each belongs to.
        path: A bit for each halving, from the highest down.
        depth: The number of halvings.
        lower: Its lower left corner, as a complex number.
        upper: The opposite one.
        shape: The frame's part in the box; None if that is all of it.
        holes: How many round holes reach into it.
        area: That of the domain's part in it.
        mass: The integral of 1 / size² there.
        smallest: The least size there.
        largest: The greatest.
    """

    component: Array
    path: Array
    depth: Array
    lower: Array
    upper: Array
    shape: Array
    holes: Array
    area: Array
    mass: Array
    smallest: Array
    largest: Array

    def select(self, rows: Array) -> "Boxes":
        """The boxes with these indices."""
        return Boxes(*(column[rows] for column in self))


def cut_into_boxes(
    frame: shapely.MultiPolygon, holes: Holes, cells: int, size: Size | None
) -> Boxes:
    """Boxes in an order that keeps neighbours close. Only the boundary needs small ones."""
    shapes = shapely.get_parts(frame)
    count, number = len(shapes), np.zeros(len(shapes), dtype=np.int64)
    corners, within = (
        np.zeros((2, count), dtype=complex),
        np.bincount(holes.components, None, count),
    )
    boxes = Boxes._make(
        (np.arange(count), number, number, *corners, shapes, within, *np.zeros((4, count)))
    )
    # `within` lists the holes that reach into each box, box after box.
    boxes, within = _measured(boxes, holes, np.arange(len(holes)), size)
    most = min(MOST_CELLS, max(cells / _SEARCH_BOXES, _FEWEST_CELLS)) if size else MOST_CELLS
    while True:
        scale = cells / boxes.mass.sum()
        load, extent = scale * boxes.mass, boxes.upper - boxes.lower
        long = (extent.real > 2.5 * extent.imag) | (extent.imag > 2.5 * extent.real)
        awkward = shapely.is_geometry(boxes.shape) | (boxes.holes > 0) | long
        uneven = boxes.largest > _SIZE_RATIO * boxes.smallest
        peak = scale * boxes.area / boxes.smallest**2
        split = (load > most) | (awkward & (load > _FEWEST_CELLS)) | (uneven & (peak > 4))
        split &= boxes.depth < DEPTH
        if not split.any():
            return boxes.select(np.lexsort((boxes.path, boxes.component)))
        shared, kept = split.repeat(boxes.holes), np.flatnonzero(~split)
        halves = _halves(boxes, np.flatnonzero(split))
        halves, theirs = _measured(halves, holes, np.tile(within[shared], 2), size)
        boxes = Boxes(*(np.concatenate([a[kept], b]) for a, b in zip(boxes, halves, strict=True)))
        within = np.concatenate([within[~shared], theirs])


def mass_of(frame: shapely.MultiPolygon, holes: Holes, cells: int, size: Size | None) -> float:
    """An estimate of ∫ 1 / size²."""
    return cut_into_boxes(frame, holes, min(cells, _SEARCH_BOXES) if size else 1, size).mass.sum()


def _halves(boxes: Boxes, rows: Array) -> Boxes:
    """The first halves of these boxes, then the second. A half outside the frame has no area."""
    halves, count = boxes.select(np.concatenate([rows, rows])), len(rows)
    lower, upper = halves.lower.view(float).reshape(-1, 2), halves.upper.view(float).reshape(-1, 2)
    first, axis = np.arange(count), np.argmax((upper - lower)[:count], axis=1)
    upper[first, axis] = lower[count + first, axis] = (upper + lower)[first, axis] / 2
    halves.depth[:] += 1
    halves.path[count:] += 1 << (DEPTH - halves.depth[count:])
    if len(cut := np.flatnonzero(shapely.is_geometry(halves.shape))):
        clipped = shapely.intersection(halves.shape[cut], shapely.box(*lower[cut].T, *upper[cut].T))
        # Lines and points, where the frame only touches a box, must go.
        mixed = np.flatnonzero(
            shapely.get_type_id(clipped) == shapely.GeometryType.GEOMETRYCOLLECTION
        )
        parts, owner = shapely.get_parts(clipped[mixed], return_index=True)
        if (solid := shapely.area(parts) > 0).any():
            shapely.multipolygons(parts[solid], indices=mixed[owner[solid]], out=clipped)
        halves.shape[cut] = clipped
    return halves


def _measured(boxes: Boxes, holes: Holes, within: Array, size: Size | None) -> tuple[Boxes, Array]:
    """Shrink each box onto its shape, fill in what follows from that, and drop the empty ones."""
    extent = boxes.upper - boxes.lower
    area = extent.real * extent.imag
    if len(cut := np.flatnonzero(shapely.is_geometry(boxes.shape))):
        area[cut] = shapely.area(boxes.shape[cut])
        cut = cut[area[cut] > 0]
        boxes.lower[cut], boxes.upper[cut] = shapely.bounds(boxes.shape[cut]).view(complex).T
        extent = boxes.upper[cut] - boxes.lower[cut]
        boxes.shape[cut[area[cut] >= (1 - tolerances.FULL_BOX) * extent.real * extent.imag]] = None
    if len(within):
        box = np.arange(len(area)).repeat(boxes.holes)
        lower, upper = boxes.lower[box], boxes.upper[box]
        centres, radii = holes.centres[within], holes.radii[within]
        apart = abs(((lower + upper) / 2 - centres).view(float))
        half = (upper - lower).view(float) / 2
        area[box[abs((apart + half).view(complex)) <= radii]] = 0
        meets = np.flatnonzero(abs(np.maximum(apart - half, 0).view(complex)) < radii)
        box, within = box[meets], within[meets]
        area -= np.bincount(box, holes.areas_in(within, lower[meets], upper[meets]), len(area))
        boxes, within = (
            boxes._replace(holes=np.bincount(box, None, len(area))),
            within[area[box] > 0],
        )
    boxes = boxes._replace(area=area)
    if not (area > 0).all():
        boxes = boxes.select(np.flatnonzero(area > 0))
    sizes = np.ones((1, len(boxes.area)))
    if size:
        sizes = size(_samples(boxes, holes, within).ravel()).reshape(len(_SAMPLES), -1)
    mass = boxes.area * (1 / sizes**2).sum(axis=0) / len(sizes)
    return boxes._replace(mass=mass, smallest=sizes.min(axis=0), largest=sizes.max(axis=0)), within


def _samples(boxes: Boxes, holes: Holes, within: Array) -> Array:
    """Points (sample, box) of the domain: the user's function need not make sense outside."""
    extent = boxes.upper - boxes.lower
    samples = boxes.lower + extent.real * _SAMPLES[:, 0] + extent.imag * (1j * _SAMPLES[:, 1])
    if len(cut := np.flatnonzero(shapely.is_geometry(boxes.shape))):
        own, shapes = samples[:, cut], boxes.shape[cut]
        spare = as_complex(shapely.get_coordinates(shapely.point_on_surface(shapes)))
        samples[:, cut] = np.where(shapely.contains_xy(shapes, own.real, own.imag), own, spare)
    if len(within):
        box = np.arange(len(extent)).repeat(boxes.holes)
        rays = samples[:, box] - holes.centres[within]
        row, pair = np.nonzero(rays.real**2 + rays.imag**2 < holes.radii[within] ** 2)
        samples[row, box[pair]] = holes.pushed_out(samples[row, box[pair]], within[pair])
    return samples
