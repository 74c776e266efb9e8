"""Draws a domain's outline with straight segments that suit the cells."""

from itertools import pairwise

import numpy as np
import shapely

from vem_petsc.arrays import Array
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.booleans import CHORDS, on_circle
from vem_petsc.geometry.complex_plane import as_complex, as_pairs
from vem_petsc.geometry.domains import Size
from vem_petsc.geometry.outline import Curve, Outline

_FEWEST_CHORDS_A_CELL = 4
_MOST_CHORDS_A_CELL = 48
_FEWEST_CHORDS_A_CIRCLE = 32
# All arcs together may have this many chords, and one more for each cell of the mesh.
_SPARE_CHORDS = 2000
# Sizes are sampled at this many points of an arc; at 33 or more, if the arcs are many.
_SAMPLES, _ALL_SAMPLES = 257, 100_000


class Boundary:
    """Directed segments with the domain on their left.

    Args:
        curves: Those of the outline.
        lines: The points that each is drawn through.
        region: What they enclose.

    Attributes:
        points: The segments' distinct ends, as complex numbers.
        starts: The point where each segment starts.
        ends: The point where it ends.
        tags: The position of its stretch of the outline in `sources`, plus 1.
        sources: What each stretch lies on.
        curved: Whether it is a chord of an arc or a spline.
        turning: The angle by which all curves together turn.
        segment_boxes: The least x and y of each segment, then the greatest.
        box: The lower and upper corner of a box that holds the domain with a little to spare.
        region: The domain as a prepared Shapely geometry.
        holes: A point in each hole.
        hole_widths: The diagonal of the box around each hole.
    """

    def __init__(self, curves: list[Curve], lines: list[Array], region: shapely.Geometry) -> None:
        ends = np.concatenate([line[:-1] for line in lines] + [line[1:] for line in lines])
        self.points, indices = np.unique(ends, return_inverse=True)
        starts, ends = indices.reshape(2, -1)
        real, counts = starts != ends, [len(line) - 1 for line in lines]
        self.starts, self.ends = starts[real], ends[real]
        self.sources = [curve.source for curve in curves]
        self.tags = np.repeat(1 + np.arange(len(curves), dtype=np.int32), counts)[real]
        self.curved = np.repeat([curve.source.curve is not None for curve in curves], counts)[real]
        chords, within = self.points[self.ends] - self.points[self.starts], np.diff(self.tags) == 0
        self.turning = abs(np.angle(chords[1:] / chords[:-1]))[within].sum()
        ends = as_pairs(self.points[np.stack([self.starts, self.ends])])
        self.segment_boxes = np.concatenate([ends.min(axis=0).T, ends.max(axis=0).T]).copy("C")

        shapely.prepare(region)
        self.region, box = region, np.reshape(region.bounds, (2, 2))
        self.box = box + tolerances.AROUND_DOMAIN * (box - box[::-1])
        holes = [shapely.Polygon(ring) for part in region.geoms for ring in part.interiors]
        lower, upper = as_complex(shapely.bounds(holes).reshape(-1, 2, 2)).T
        self.holes = as_complex(shapely.get_coordinates(shapely.point_on_surface(holes)))
        self.hole_widths = abs(upper - lower)

    def contains(self, points: Array) -> Array:
        """Whether each complex point lies strictly inside the segments."""
        return shapely.contains_xy(self.region, points.real, points.imag)


def draw_boundary(outline: Outline, cells: int, cell_size: Size) -> Boundary:
    """Segments for a mesh of so many cells, whose width at some points `cell_size` gives."""
    curves = [curve for component in outline.components for ring in component for curve in ring]
    samples = int(np.clip(_ALL_SAMPLES / len(curves), 33, _SAMPLES))
    arcs = {id(curve): _Arc(curve, cell_size, samples) for curve in curves if curve.source.radius}
    cells_on_arcs = sum(arc.cells_a_turn.mean() * abs(arc.sweep) for arc in arcs.values())
    affordable = (_SPARE_CHORDS + cells) / max(cells_on_arcs, 1)
    a_cell = float(np.clip(affordable, _FEWEST_CHORDS_A_CELL, _MOST_CHORDS_A_CELL))
    paths = {id(curve): curve.points for curve in curves}
    # Coarse chords can cut through a narrow gap; the last resort is the outline's own chords.
    for fewest in (_FEWEST_CHORDS_A_CIRCLE, 4 * _FEWEST_CHORDS_A_CIRCLE, CHORDS):
        paths.update({key: arc.chords(a_cell, fewest) for key, arc in arcs.items()})
        if (region := _region(outline, paths)).is_valid:
            break
    else:
        paths = {id(curve): curve.drawn for curve in curves}
        region = _region(outline, paths)
    return Boundary(curves, list(paths.values()), region)


def _region(outline: Outline, paths: dict[int, Array]) -> shapely.MultiPolygon:
    polygons = []
    for component in outline.components:
        rings = [np.concatenate([paths[id(curve)] for curve in ring]) for ring in component]
        if rings := [as_pairs(ring) for ring in rings if (ring != ring[0]).any()]:
            polygons.append(shapely.Polygon(rings[0], rings[1:]))
    return shapely.MultiPolygon(polygons)


class _Arc:
    """An arc, measured in turns of its circle."""

    def __init__(self, curve: Curve, cell_size: Size, samples: int) -> None:
        self.curve = curve
        first, last = np.unwrap(np.angle(curve.points - curve.source.start))[[0, -1]] / (2 * np.pi)
        self.sweep = last - first
        self.turns = np.linspace(first, last, samples)
        sizes = cell_size(on_circle(curve.source.start, curve.source.radius, self.turns))
        self.cells_a_turn = 2 * np.pi * curve.source.radius / sizes

    def chords(self, most_a_cell: float, fewest_a_turn: int) -> Array:
        """Points along the arc; the circle's leftmost, rightmost, top and bottom are among them."""
        if abs(self.sweep) < tolerances.NO_ARC:
            return self.curve.points[[0, -1]]
        fewest, most = _FEWEST_CHORDS_A_CELL * self.cells_a_turn, most_a_cell * self.cells_a_turn
        density = np.maximum(np.clip(CHORDS, fewest, most), fewest_a_turn)
        steps = (density[1:] + density[:-1]) / 2 * abs(self.sweep) / (len(self.turns) - 1)
        count = np.append(0, np.cumsum(steps))
        sign = np.sign(self.sweep)
        forward = sign * self.turns
        quarters = np.arange(np.ceil(4 * forward[0]), 4 * forward[-1]) / 4
        at = np.interp(quarters, forward, count)
        clear = (at > tolerances.CLEAR_OF_END) & (at < count[-1] - tolerances.CLEAR_OF_END)
        stops = zip([forward[0], *quarters[clear], 0], [0, *at[clear], count[-1]], strict=True)
        turns = []
        for (start, low), (_, high) in pairwise(stops):
            # Two chords at least, or a thin lens between two corners would vanish.
            chords = max(int(np.ceil(high - low - tolerances.EXTRA_CHORD)), 1 if clear.any() else 2)
            turns += [start, *np.interp(np.linspace(low, high, chords + 1)[1:-1], count, forward)]
        source = self.curve.source
        inner = on_circle(source.start, source.radius, sign * np.array(turns[1:]))
        return np.concatenate([self.curve.points[:1], inner, self.curve.points[-1:]])
