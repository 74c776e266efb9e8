"""Lays out the cells' seeds, tile by tile. A tile's seeds are the same whichever rank has it."""

import numpy as np

from vem_petsc.arrays import Array, offsets_of, ranges, unique_rows
from vem_petsc.mesh.generation.voronoi.boxes import DEPTH, MOST_CELLS, points_in

# How far a seed of an even layout strays from its place in the rows, in cell widths.
_STRAY = 0.3
_ROW_HEIGHT = 0.93


class Layout:
    """How many seeds each box holds, and which boxes form a tile.

    Attributes:
        tile_starts: The number of each tile's first seed, and at the end the number of seeds.
    """

    def __init__(self, boxes: Array, cells: int, seed: int, even: bool) -> None:
        self._boxes, self._seed, self._even = boxes, seed, even
        self._loads = boxes["mass"] * (cells / boxes["mass"].sum())
        self._counts = self._share_out(cells)
        self._first_boxes = np.append(self._find_tiles(), len(boxes))
        self.tile_starts = offsets_of(self._counts)[self._first_boxes]

    def seeds(self, tile: int) -> tuple[Array, Array]:
        """A tile's seeds, and about how far each is from its neighbours."""
        rng = np.random.default_rng([self._seed, 1, tile])
        members = np.arange(*self._first_boxes[tile : tile + 2])
        counts = self._counts[members]
        box = np.repeat(members, counts)
        boxes, loads = self._boxes, self._loads[box]
        extent = boxes["upper"][box] - boxes["lower"][box]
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
        spacing = np.maximum(np.sqrt(boxes["area"][box] / loads), in_one_row)
        return points_in(boxes["lower"][box], extent, boxes["shape"][box], fractions), spacing

    def _share_out(self, cells: int) -> Array:
        """Seeds in proportion to the loads, and one at least in each component of the domain."""
        component = self._boxes["component"]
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
        shift = np.full(len(boxes), DEPTH)
        while True:
            ancestors = np.column_stack([boxes["component"], boxes["path"] >> shift << shift])
            first, tile = unique_rows(ancestors)
            crowded = (np.bincount(tile, self._loads) > MOST_CELLS) & (np.bincount(tile) > 1)
            if not crowded.any():
                return first[np.bincount(tile, self._counts) > 0]
            shift -= crowded[tile]


def shares(loads: Array, total: int) -> Array:
    """Whole numbers near loads that add up to a total, but one at least for each."""
    return 1 + _rounded(np.maximum(loads - 1, 1e-9), max(total - len(loads), 0))


def _rounded(weights: Array, total: int) -> Array:
    """Whole numbers in proportion to the weights; each passes its remainder on to the next."""
    running = np.cumsum(weights)
    return np.diff(np.round(running * (total / running[-1])), prepend=0).astype(np.int64)
