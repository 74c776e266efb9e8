"""Sizes of cells that shrink towards a domain's narrow gaps and small features.

A point of the outline asks for a size f, and a point at a distance d from it for √(f² + (g d)²).
The least of those is g times the distance to the nearest of the points lifted to the height f / g.
"""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array, ranges
from vem_petsc.geometry.complex_plane import as_complex, as_pairs
from vem_petsc.geometry.domains import Size
from vem_petsc.geometry.outline import Outline
from vem_petsc.mesh.generation.voronoi.features import MOST_SAMPLES, find_features

# The slope g.
_GROWTH = 0.5
# Features above this share of the domain's width leave the mesh uniform.
_SMALL = 0.7
# The cells away from all features are as large as those of a uniform mesh with this share of them.
_UNIFORM_SHARE = 0.4
# From one cell to the next, widths grow by at most about this share.
_STEEPEST = 0.6
# Sizes are tabulated on a grid of at most so many points a cell, and so many more.
_NODES_A_CELL, _SPARE_NODES = 2, 500
# The grid resolves the sizes above this share of its step.
_RESOLVED = 0.6


def feature_sizes(outlines: Sequence[Outline], cells: int) -> Size | None:
    """A relative size for a mesh of so many cells; None if it is to be uniform."""
    width = 2 * sum(outline.area for outline in outlines) / sum(o.length for o in outlines)
    found = (find_features(outline, width) for outline in outlines)
    starts, chords, sizes = map(np.concatenate, zip(*found, strict=True))
    if sizes.min() > _SMALL * width:
        return None
    starts, chords, sizes = (column[sizes < width] for column in (starts, chords, sizes))
    # A gap that is much too long for its width could never have its cells.
    sizes = np.maximum(sizes, abs(chords).sum() / MOST_SAMPLES)
    counts = np.maximum(np.ceil(abs(chords) / sizes).astype(int), 1)
    steps = (ranges(0 * counts, counts) + 0.5) / counts.repeat(counts)
    points = as_pairs(starts.repeat(counts) + steps * chords.repeat(counts))
    tree = cKDTree(np.column_stack([points, sizes.repeat(counts) / _GROWTH]))

    def exact(x: Array) -> Array:
        on_plane = np.column_stack([as_pairs(x), np.zeros(len(x))])
        distances = tree.query(on_plane, distance_upper_bound=width / _GROWTH)[0]
        return np.minimum(_GROWTH * distances, width)

    frames = np.array([outline.frame for outline in outlines])
    box = as_complex(shapely.total_bounds(frames).reshape(2, 2))
    wanted = _Table(exact, box[0], box[1], _NODES_A_CELL * cells + _SPARE_NODES, sizes.min())
    least, most = _limits(*_samples(outlines, box, wanted, width), cells)
    return (
        (lambda x: np.minimum(np.maximum(wanted(x, least), least), most))
        if least < _SMALL * most
        else None
    )


class _Table:
    """A size in a box, interpolated between about so many nodes wherever they resolve it."""

    def __init__(
        self, size: Size, lower: complex, upper: complex, nodes: int, least: float
    ) -> None:
        width, height = (upper - lower).real, (upper - lower).imag
        step = max(np.sqrt(width * height / nodes), max(width, height) / nodes, least)
        x, y = (step * np.arange(int(side / step) + 2) for side in (width, height))
        self._size, self._lower, self._step = size, lower, step
        values = size((lower + x + 1j * y[:, None]).ravel()).reshape(len(y), len(x))
        along_x = np.diff(values)
        terms = (
            values[:-1, :-1],
            along_x[:-1],
            np.diff(values, axis=0)[:, :-1],
            np.diff(along_x, axis=0),
        )
        self._terms, self._shape = [term.ravel() for term in terms], terms[0].shape

    def __call__(self, points: Array, least: float = 0.0) -> Array:
        """The sizes at complex points. Those below `least` need not be right."""
        at, (rows, columns) = (points - self._lower) * (1 / self._step), self._shape
        x = np.minimum(np.maximum(at.real, 0), columns - 1e-6)
        y = np.minimum(np.maximum(at.imag, 0), rows - 1e-6)
        column, row = x.astype(np.intp), y.astype(np.intp)
        x, y, square = x - column, y - row, row * columns + column
        value, by_x, by_y, by_both = (term[square] for term in self._terms)
        sizes = value + x * by_x + y * (by_y + x * by_both)
        if least < _RESOLVED * self._step and (fine := sizes < _RESOLVED * self._step).any():
            sizes[fine] = self._size(points[fine])
        return sizes


def _samples(
    outlines: Sequence[Outline], box: Array, wanted: Size, width: float
) -> tuple[Array, Array]:
    """A quadrature rule on boxes that are halved to the wanted size: those sizes, and weights."""
    frames, (lower, upper) = np.array([outline.frame for outline in outlines]), box
    shapely.prepare(frames)
    side = max((upper - lower).real, (upper - lower).imag)
    centres, found = np.array([lower + side * (0.5 + 0.5j)]), []
    while len(centres):
        own = wanted(centres)
        split = (side > own) & (len(centres) < MOST_SAMPLES / 4)
        if side > 2 * width:
            points = shapely.points(as_pairs(centres))
            split &= shapely.dwithin(frames[:, None], points, side).any(axis=0)
        found.append((centres[~split], own[~split], np.full(len(own) - split.sum(), side**2)))
        side /= 2
        centres = (
            centres[split, None] + side / 2 * np.array([1 + 1j, 1 - 1j, 1j - 1, -1 - 1j])
        ).ravel()
    centres, sizes, weights = map(np.concatenate, zip(*found, strict=True))
    inside = shapely.contains_xy(frames[:, None], centres.real, centres.imag).any(axis=0)
    for outline in outlines:
        inside &= outline.holes.covering(centres) < 0
    return sizes[inside], weights[inside]


def _limits(sizes: Array, weights: Array, cells: int) -> tuple[float, float]:
    """The widest range of sizes that leaves enough cells elsewhere, and that so many can span."""
    if len(sizes) == 0:
        return 1.0, 1.0
    bins = np.floor(8 * np.log2(sizes / sizes.min())).astype(int)
    levels, areas = sizes.min() * 2 ** (np.arange(bins.max() + 1) / 8), np.bincount(bins, weights)
    for least in levels:
        masses = np.clip(levels, least, levels[:, None]) ** -2 @ areas
        best = np.flatnonzero(areas.sum() / levels**2 >= _UNIFORM_SHARE * masses)[-1]
        if _GROWTH * np.sqrt(masses[best] / cells) <= _STEEPEST:
            return least, levels[best]
    return 1.0, 1.0
