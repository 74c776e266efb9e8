"""Lays out the cells' seeds, tile by tile. A tile's seeds are the same whichever rank has it."""

import numpy as np
import shapely

from vem_petsc.arrays import Array, least_in_groups, offsets_of, ranges
from vem_petsc.geometry.booleans import CLEARANCE
from vem_petsc.geometry.complex_plane import as_complex, as_pairs
from vem_petsc.geometry.holes import Holes
from vem_petsc.mesh.generation.voronoi.boxes import DEPTH, MOST_CELLS, Boxes

# How far a seed of an even layout strays from its place in the rows, in cell widths.
_STRAY = 0.3
_ROW_HEIGHT = 0.93
# A seed that falls into a round hole is drawn anew so many times, and then put beside it.
_DRAWS = 5


class Layout:
    """How many seeds each box holds, and which boxes form a tile.

    Attributes:
        tile_starts: The number of each tile's first seed, and at the end the number of seeds.
    """

    def __init__(self, boxes: Boxes, holes: Holes, cells: int, seed: int, even: bool) -> None:
        self._boxes, self._holes, self._seed, self._even = boxes, holes, seed, even
        self._loads = boxes.mass * (cells / boxes.mass.sum())
        self._counts = self._share_out(cells)
        self._first_boxes = np.append(self._find_tiles(), len(boxes.mass))
        self.tile_starts = offsets_of(self._counts)[self._first_boxes]

    def seeds(self, tile: int) -> tuple[Array, Array]:
        """A tile's seeds, and about how far each is from its neighbours."""
        rng = np.random.default_rng([self._seed, 1, tile])
        members = np.arange(*self._first_boxes[tile : tile + 2])
        counts = self._counts[members]
        box = np.repeat(members, counts)
        boxes, loads = self._boxes.select(box), self._loads[box]
        extent = as_pairs(boxes.upper - boxes.lower)
        fractions = rng.random((len(box), 2))
        if self._even:
            count = self._counts[box]
            rows = np.sqrt(count * extent[:, 1] / extent[:, 0]) / _ROW_HEIGHT
            rows = np.clip(rows.round(), 1, count)
            place = ranges(np.zeros_like(counts), counts)
            row = place * rows // count
            first, last = np.ceil(row * count / rows), np.ceil((row + 1) * count / rows)
            stray = _STRAY * (2 * fractions - 1)
            x = (place - first + 0.5 + (0.5 - _STRAY) * (-1) ** row + stray[:, 0]) / (last - first)
            y = (first + (0.5 + stray[:, 1]) * (last - first)) / count
            fractions = np.column_stack([x, y])
        in_one_row = extent.max(1) / np.maximum(loads, 1)
        seeds, lost = _points_in(boxes, fractions), np.flatnonzero(boxes.holes)
        for draw in range(_DRAWS + 1):
            hole = self._holes.covering(seeds[lost])
            if len(lost := lost[hole >= 0]) == 0:
                break
            if draw < _DRAWS:
                seeds[lost] = _points_in(boxes.select(lost), rng.random((len(lost), 2)))
            else:
                beyond = CLEARANCE * rng.uniform(0.1, 0.5, len(lost))
                seeds[lost] = self._holes.pushed_out(seeds[lost], hole[hole >= 0], beyond)
        return seeds, np.maximum(np.sqrt(boxes.area / loads), in_one_row)

    def _share_out(self, cells: int) -> Array:
        """Seeds in proportion to the loads, and one at least in each component of the domain."""
        component = self._boxes.component
        totals = shares(np.bincount(component, self._loads), cells)
        rng = np.random.default_rng([self._seed, 0])
        by_component = np.split(self._loads, np.flatnonzero(np.diff(component)) + 1)
        return np.concatenate(
            [
                _rounded(loads, total) if self._even else rng.multinomial(total, loads / sum(loads))
                for loads, total in zip(by_component, totals, strict=True)
            ]
        )

    def _find_tiles(self) -> Array:
        """The first box of each tile: the largest ancestors that hold few enough seeds."""
        boxes = self._boxes
        if self._loads.sum() <= MOST_CELLS:
            return np.zeros(1, dtype=np.int64)
        shift = np.full(len(boxes.path), DEPTH)
        while True:
            new = np.diff(boxes.component, prepend=-1) > 0
            new[1:] |= np.diff(boxes.path >> shift << shift) != 0
            tile = np.cumsum(new) - 1
            crowded = (np.bincount(tile, self._loads) > MOST_CELLS) & (np.bincount(tile) > 1)
            if not crowded.any():
                return np.flatnonzero(new)[np.bincount(tile, self._counts) > 0]
            shift -= crowded[tile]


def _points_in(boxes: Boxes, fractions: Array) -> Array:
    """A point of the frame in each box: at these fractions of its sides, if that is inside."""
    points = boxes.lower + as_complex(as_pairs(boxes.upper - boxes.lower) * fractions)
    cut = np.flatnonzero(shapely.is_geometry(boxes.shape))
    lost = cut[~shapely.contains_xy(boxes.shape[cut], *as_pairs(points[cut]).T)]
    if len(lost):
        triangles = shapely.constrained_delaunay_triangles(boxes.shape[lost])
        triangles, owner = shapely.get_parts(triangles, return_index=True)
        largest = triangles[least_in_groups(owner, -shapely.area(triangles))]
        a, b, c, _ = as_complex(shapely.get_coordinates(largest)).reshape(-1, 4).T
        along, across = fractions[lost].T
        points[lost] = a + np.sqrt(along) * (b - a + across * (c - b))
    return points


def shares(loads: Array, total: int) -> Array:
    """Whole numbers near loads that add up to a total, but one at least for each."""
    return 1 + _rounded(np.maximum(loads - 1, 1e-9), max(total - len(loads), 0))


def _rounded(weights: Array, total: int) -> Array:
    """Whole numbers in proportion to the weights; each passes its remainder on to the next."""
    running = np.cumsum(weights)
    return np.diff(np.round(running * (total / running[-1])), prepend=0).astype(np.int64)
