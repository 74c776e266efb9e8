"""Halves a domain into boxes, until the cells in each are of one size and easy to lay out."""

import numpy as np
import shapely

from vem_petsc.arrays import Array
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.complex_plane import as_complex, as_pairs
from vem_petsc.geometry.domains import Size

MOST_CELLS = 8192
DEPTH = 62
_FEWEST_CELLS = 1.5
_SIZE_RATIO = 1.15
# A size function is sampled in at least this many boxes, so that its narrow dips are seen.
_SEARCH_BOXES = 500
_SAMPLES = np.array([(x, y) for x in (0.02, 0.5, 0.98) for y in (0.02, 0.5, 0.98)])

_BOX = np.dtype(
    [
        ("component", np.int64),  # The connected component of the domain.
        ("path", np.int64),  # A bit for each halving, from the highest down.
        ("depth", np.int64),
        ("lower", float, 2),
        ("upper", float, 2),
        ("shape", object),  # The domain's part in the box; None if that is all of it.
        ("area", float),
        ("mass", float),  # The integral of 1 / size².
        ("smallest", float),
        ("largest", float),
    ]
)


def cut_into_boxes(region: shapely.MultiPolygon, cells: int, size: Size | None) -> Array:
    """Boxes in an order that keeps neighbours close. Only the boundary needs small ones."""
    components = shapely.get_parts(region)
    boxes = np.zeros(len(components), _BOX)
    boxes["component"], boxes["shape"] = np.arange(len(components)), components
    boxes = _measured(boxes, size)
    most = min(MOST_CELLS, max(cells / _SEARCH_BOXES, _FEWEST_CELLS)) if size else MOST_CELLS
    while True:
        scale = cells / boxes["mass"].sum()
        load = scale * boxes["mass"]
        extent = boxes["upper"] - boxes["lower"]
        awkward = shapely.is_geometry(boxes["shape"]) | (extent.max(1) > 2.5 * extent.min(1))
        uneven = boxes["largest"] > _SIZE_RATIO * boxes["smallest"]
        peak = scale * boxes["area"] / boxes["smallest"] ** 2
        split = (load > most) | (awkward & (load > _FEWEST_CELLS)) | (uneven & (peak > 4))
        split &= boxes["depth"] < DEPTH
        if not split.any():
            return boxes[np.lexsort((boxes["path"], boxes["component"]))]
        boxes = np.concatenate([boxes[~split], _measured(_halves(boxes[split]), size)])


def mass_of(region: shapely.MultiPolygon, cells: int, size: Size | None) -> float:
    """An estimate of ∫ 1 / size²."""
    if size is None:
        return region.area
    return cut_into_boxes(region, min(cells, _SEARCH_BOXES), size)["mass"].sum()


def cell_widths(region: shapely.MultiPolygon, cells: int, size: Size | None) -> Size:
    """An estimate of the cells' width at given points."""
    unit = np.sqrt(mass_of(region, cells, size) / cells)
    return lambda points: unit * size(points) if size else np.full(len(points), unit)


def _halves(boxes: Array) -> Array:
    rows = np.arange(len(boxes))
    axis = np.argmax(boxes["upper"] - boxes["lower"], axis=1)
    middle = (boxes["upper"] + boxes["lower"])[rows, axis] / 2
    boxes["depth"] += 1
    first, second = boxes.copy(), boxes.copy()
    first["upper"][rows, axis] = second["lower"][rows, axis] = middle
    second["path"] += 1 << (DEPTH - boxes["depth"])
    halves = np.concatenate([first, second])
    cut = np.flatnonzero(shapely.is_geometry(halves["shape"]))
    frames = shapely.box(*halves["lower"][cut].T, *halves["upper"][cut].T)
    clipped = shapely.intersection(halves["shape"][cut], frames)
    parts, owner = shapely.get_parts(clipped, return_index=True)
    solid = shapely.area(parts) > 0
    shapes = np.full(len(cut), None)
    if solid.any():
        shapely.multipolygons(parts[solid], indices=owner[solid], out=shapes)
    halves["shape"][cut] = shapes
    return np.delete(halves, cut[shapely.is_missing(shapes)])


def _measured(boxes: Array, size: Size | None) -> Array:
    """Shrink each box onto its shape, and fill in what follows from that."""
    cut = np.flatnonzero(shapely.is_geometry(boxes["shape"]))
    shapes = boxes["shape"][cut]
    boxes["lower"][cut], boxes["upper"][cut] = np.hsplit(shapely.bounds(shapes), 2)
    extent = boxes["upper"] - boxes["lower"]
    boxes["area"] = extent.prod(axis=1)
    areas = shapely.area(shapes)
    boxes["shape"][cut[areas >= (1 - tolerances.FULL_BOX) * boxes["area"][cut]]] = None
    boxes["area"][cut] = areas
    sizes = np.ones((len(boxes), 1))
    if size:
        # The user's function need not make sense outside the domain.
        samples = boxes["lower"][:, None] + extent[:, None] * _SAMPLES
        inside = shapely.contains_xy(shapes[:, None], samples[cut, :, 0], samples[cut, :, 1])
        spare = shapely.get_coordinates(shapely.point_on_surface(shapes))
        samples[cut] = np.where(inside[..., None], samples[cut], spare[:, None])
        sizes = size(as_complex(samples).ravel()).reshape(len(boxes), len(_SAMPLES))
    boxes["mass"] = boxes["area"] * (sizes**-2).mean(axis=1)
    boxes["smallest"], boxes["largest"] = sizes.min(axis=1), sizes.max(axis=1)
    return boxes


def points_in(lower: Array, extent: Array, shapes: Array, fractions: Array) -> Array:
    """A point of the domain in each box: at these fractions of its sides, if that is inside."""
    points = as_complex(lower + extent * fractions)
    cut = np.flatnonzero(shapely.is_geometry(shapes))
    lost = cut[~shapely.contains_xy(shapes[cut], *as_pairs(points[cut]).T)]
    if len(lost):
        triangles = shapely.constrained_delaunay_triangles(shapes[lost])
        triangles, owner = shapely.get_parts(triangles, return_index=True)
        order = np.lexsort((-shapely.area(triangles), owner))
        largest = triangles[order[np.unique(owner[order], return_index=True)[1]]]
        a, b, c, _ = as_complex(shapely.get_coordinates(largest)).reshape(-1, 4).T
        along, across = fractions[lost].T
        points[lost] = a + np.sqrt(along) * (b - a + across * (c - b))
    return points
