"""Draws a domain's outline with straight segments that suit the cells."""

from collections.abc import Callable

import numpy as np
import shapely

from vem_petsc.arrays import Array, next_in_runs, offsets_of, ranges
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.chords import CHORDS, FEW_CHORDS
from vem_petsc.geometry.complex_plane import as_complex, as_pairs
from vem_petsc.geometry.domains import Size
from vem_petsc.geometry.outline import Curve, Outline
from vem_petsc.geometry.raster import Raster
from vem_petsc.mesh.generation.voronoi.circles import FEWEST_CHORDS_A_CELL, Arcs
from vem_petsc.mesh.generation.voronoi.stretches import Stretches

_MOST_CHORDS_A_CELL = 48
# Nothing comes near a round hole, so its chords need not keep as close to it.
_MOST_CHORDS_AT_A_HOLE = 8
# All arcs together may have this many chords, and one more for each cell of the mesh.
_SPARE_CHORDS = 2000
# Segments are searched for in runs of this many.
_RUN = 16


class Boundary:
    """Directed segments with the domain on their left.

    Args:
        outline: What they stand for.
        lines: The points that each of its curves is drawn through.
        frame: What those enclose.
        circles: The points around its round holes, and how many each has.

    Attributes:
        points: The segments' distinct ends, as complex numbers.
        starts: The point where each segment starts.
        ends: The point where it ends.
        tags: The number of its stretch of the outline.
        stretches: What each stretch lies on.
        curved: Whether it is a chord of an arc or a spline.
        turning: The angle by which all curves together turn.
        box: The lower and upper corner of a box that holds the domain with a little to spare.
        frame: The domain as a Shapely geometry, before its round holes are cut out.
        holes: A point in each hole, round or not.
        hole_widths: The diagonal of the box around each hole.
    """

    def __init__(
        self,
        outline: Outline,
        lines: list[Array],
        frame: shapely.MultiPolygon,
        circles: tuple[Array, Array],
    ) -> None:
        ends = np.concatenate([line[:-1] for line in lines] + [line[1:] for line in lines])
        points, indices = np.unique(ends, return_inverse=True)
        around = np.array([np.arange(len(circles[0])), next_in_runs(offsets_of(circles[1]))])
        starts, ends = np.hstack([indices.reshape(2, -1), len(points) + around])
        real, counts = starts != ends, np.append([len(line) - 1 for line in lines], circles[1])
        self.points, self.starts, self.ends = (
            np.append(points, circles[0]),
            starts[real],
            ends[real],
        )
        self.stretches = Stretches(outline)
        self.tags = np.repeat(1 + np.arange(len(counts), dtype=np.int32), counts)[real]
        self.curved = self.stretches.curved[self.tags]
        starts, ends = self.points[self.starts], self.points[self.ends]
        chords = ends - starts
        self.turning = abs(np.angle(chords[1:] / chords[:-1]))[np.diff(self.tags) == 0].sum()
        runs, starts_ends = np.arange(0, len(starts), _RUN), (as_pairs(starts), as_pairs(ends))
        self._run_lower = np.minimum.reduceat(np.minimum(*starts_ends), runs)
        self._run_upper = np.maximum.reduceat(np.maximum(*starts_ends), runs)

        self.frame, box = frame, np.reshape(frame.bounds, (2, 2))
        self.box = box + tolerances.AROUND_DOMAIN * (box - box[::-1])
        rings, parts = shapely.get_rings(shapely.get_parts(frame), return_index=True)
        holes, discs = shapely.polygons(rings[1:][np.diff(parts) == 0]), outline.holes
        lower, upper = as_complex(shapely.bounds(holes).reshape(-1, 2, 2)).T
        within = as_complex(shapely.get_coordinates(shapely.point_on_surface(holes)))
        self.holes = np.append(within, discs.centres)
        self.hole_widths = np.append(abs(upper - lower), np.sqrt(8) * discs.radii)
        own = self.tags <= len(lines)
        self._in_frame = Raster(frame, starts[own], ends[own])
        self._discs, (self._rims, self._rim_counts) = discs, circles

    def inside(self, lower: Array, upper: Array) -> Callable[[Array], Array]:
        """A test whether complex points of a box lie within the segments."""
        centres, radii = as_pairs(self._discs.centres), self._discs.radii[:, None]
        near = ((centres + radii >= lower) & (centres - radii <= upper)).all(axis=1)
        if not near.any():
            return self._in_frame.contains
        counts = self._rim_counts[near]
        points = self._rims[ranges(offsets_of(self._rim_counts)[:-1][near], counts)]
        rings = shapely.linearrings(as_pairs(points), indices=np.arange(len(counts)).repeat(counts))
        holes = shapely.multipolygons(shapely.polygons(rings))
        in_holes = Raster(holes, points, points[next_in_runs(offsets_of(counts))])
        return lambda x: self._in_frame.contains(x) & ~in_holes.contains(x)

    def segments_near(self, lower: Array, upper: Array) -> Array:
        """Those that meet a box, and some others."""
        meets = ((self._run_lower <= upper) & (self._run_upper >= lower)).all(axis=1)
        first = _RUN * np.flatnonzero(meets)
        return ranges(first, np.minimum(_RUN, len(self.starts) - first))


def draw_boundary(outline: Outline, cells: int, cell_size: Size) -> Boundary:
    """Segments for a mesh of so many cells, whose width at some points `cell_size` gives."""
    curves, holes = outline.curves, outline.holes
    on_circles = [curve for curve in curves if curve.source.radius]
    paths = {id(curve): curve.points for curve in curves}
    if not (on_circles or holes):
        circles = np.zeros(0, dtype=complex), np.zeros(0, dtype=np.int64)
        return Boundary(outline, list(paths.values()), _frame(outline, paths), circles)
    arcs = _arcs(on_circles, cell_size)
    rims = Arcs(holes.centres, holes.radii, np.tile([0.0, -1.0], (len(holes), 1)), cell_size)
    affordable = (_SPARE_CHORDS + cells) / max(arcs.cells + rims.cells, 1)
    a_cell = float(np.clip(affordable, FEWEST_CHORDS_A_CELL, _MOST_CHORDS_A_CELL))
    # Coarse chords can cut through a narrow gap; the last resort is the outline's own chords.
    for fewest in (FEW_CHORDS, 4 * FEW_CHORDS, CHORDS):
        starts, counts = arcs.chords(a_cell, fewest)
        for curve, own in zip(on_circles, np.split(starts, np.cumsum(counts)), strict=False):
            paths[id(curve)] = np.concatenate([curve.points[:1], own[1:], curve.points[-1:]])
        if (frame := _frame(outline, paths)).is_valid:
            break
    else:
        paths = {id(curve): curve.drawn for curve in curves}
        frame = _frame(outline, paths)
    fewest = min(max(_SPARE_CHORDS // max(len(holes), 1), FEW_CHORDS), 4 * FEW_CHORDS)
    circles = rims.chords(min(a_cell, _MOST_CHORDS_AT_A_HOLE), fewest)
    return Boundary(outline, list(paths.values()), frame, circles)


def _arcs(curves: list[Curve], cell_size: Size) -> Arcs:
    centres = np.array([curve.source.start for curve in curves], dtype=complex)
    angles = [np.unwrap(np.angle(curve.points - curve.source.start))[[0, -1]] for curve in curves]
    turns = np.reshape(angles, (-1, 2)) / (2 * np.pi)
    return Arcs(centres, np.array([curve.source.radius for curve in curves]), turns, cell_size)


def _frame(outline: Outline, paths: dict[int, Array]) -> shapely.MultiPolygon:
    polygons = []
    for component in outline.components:
        rings = [np.concatenate([paths[id(curve)] for curve in ring]) for ring in component]
        if rings := [as_pairs(ring) for ring in rings if (ring != ring[0]).any()]:
            polygons.append(shapely.Polygon(rings[0], rings[1:]))
    return shapely.MultiPolygon(polygons)
