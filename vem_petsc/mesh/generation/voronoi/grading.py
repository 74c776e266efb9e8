"""Sizes of cells that shrink towards a domain's narrow gaps and small features.

A point of the outline asks for a size f, and a point at a distance d from it for √(f² + (g d)²).
The least of those is g times the distance to the nearest of the points lifted to the height f / g.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import Delaunay, cKDTree

from vem_petsc.arrays import Array, next_in_runs, offsets_of, ranges, smallest_at
from vem_petsc.geometry.complex_plane import as_complex, as_pairs, dot
from vem_petsc.geometry.domains import Size
from vem_petsc.geometry.edges import Edges
from vem_petsc.geometry.outline import Curve, Outline

# The slope g.
_GROWTH = 0.5
# A gap asks for this many times its width.
_GAP = 2.0
# Walls face each other if their normals' product is below this; at less than 52° then.
_FACING = -0.62
# Features above this share of the domain's width leave the mesh uniform.
_SMALL = 0.7
# The cells away from all features are as large as those of a uniform mesh with this share of them.
_UNIFORM_SHARE = 0.4
# From one cell to the next, widths grow by at most about this share.
_STEEPEST = 0.6
# The angle by which a curve turns between two samples.
_TURN = 0.39
_MOST_SAMPLES = 200_000


class _Walls(NamedTuple):
    """Short chords of the outlines, with the domain on their left, and the size that each asks."""

    starts: Array
    chords: Array
    sizes: Array


def feature_sizes(outlines: Sequence[Outline], cells: int) -> Size | None:
    """A relative size for a mesh of so many cells; None if it is to be uniform."""
    area = sum(outline.region.area for outline in outlines)
    width = 2 * area / sum(outline.region.length for outline in outlines)
    walls = _Walls(*map(np.concatenate, zip(*(_walls(o, width) for o in outlines), strict=True)))
    small = walls.sizes < width
    if walls.sizes.min() > _SMALL * width:
        return None
    starts, chords, sizes = (column[small] for column in walls)
    # A gap that is much too long for its width could never have its cells.
    sizes = np.maximum(sizes, abs(chords).sum() / _MOST_SAMPLES)
    counts = np.ceil(abs(chords) / sizes).astype(int)
    steps = (ranges(0 * counts, counts) + 0.5) / counts.repeat(counts)
    points = as_pairs(starts.repeat(counts) + steps * chords.repeat(counts))
    tree = cKDTree(np.column_stack([points, sizes.repeat(counts) / _GROWTH]))

    def wanted(x: Array) -> Array:
        on_plane = np.column_stack([as_pairs(x), np.zeros(len(x))])
        distances = tree.query(on_plane, distance_upper_bound=width / _GROWTH)[0]
        return np.minimum(_GROWTH * distances, width)

    least, most = _limits(*_samples(outlines, wanted, width), cells)
    return (lambda x: np.clip(wanted(x), least, most)) if least < _SMALL * most else None


def _walls(outline: Outline, width: float) -> _Walls:
    rings = [
        np.concatenate([_coarse(curve) for curve in ring])
        for component in outline.components
        for ring in component
    ]
    rings = [ring[ring != np.roll(ring, -1)] for ring in rings]
    counts = np.array([len(ring) for ring in rings if len(ring)])
    starts, following = np.concatenate(rings), next_in_runs(offsets_of(counts))
    chords = starts[following] - starts
    ahead = abs(np.angle(chords[following] / chords))
    # That is the length of a side between two right angles, and 1.6 times a circle's radius.
    turns = np.minimum(ahead, ahead[np.argsort(following)])
    sizes = abs(chords) * (np.pi / 2) / np.maximum(turns, 1e-9)
    longest = max(width / 2, abs(chords).sum() / _MOST_SAMPLES)
    parts = np.ceil(abs(chords) / longest).astype(int)
    chords = (chords / parts).repeat(parts)
    starts = starts.repeat(parts) + ranges(0 * parts, parts) * chords
    return _Walls(starts, chords, np.minimum(sizes.repeat(parts), _GAP * _gaps(starts, chords)))


def _coarse(curve: Curve) -> Array:
    """Its start, and points within it at about equal angles."""
    chords = np.diff(curve.points)
    angles = np.unwrap(np.angle(chords[chords != 0]))
    turned = np.cumsum(abs(np.diff(angles, prepend=angles[:1])))
    if not turned.any():
        return curve.points[:1]
    parts = np.ceil(turned[-1] / _TURN)
    shares = np.floor(turned / turned[-1] * parts * (1 - 1e-9))
    return curve.points[:-1][chords != 0][np.unique(shares, return_index=True)[1]]


def _gaps(starts: Array, chords: Array) -> Array:
    """For each chord, the distance across the domain to a chord that faces it and is near."""
    outwards = Edges(as_pairs(starts), as_pairs(starts + chords)).normals(0.5)
    middles, normals = starts + chords / 2, -as_complex(outwards)
    # The shift parts the two lips of a slit, and breaks the ties of points on a circle.
    moved = middles + 1e-3 * chords * np.exp(1j * np.arange(len(chords)) ** 1.5)
    triangles = Delaunay(as_pairs(moved - moved.mean())).simplices
    sides = np.column_stack([triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()])
    a, b = np.concatenate([sides, sides[:, ::-1]]).T
    rays = middles[a] - starts[b]
    across = np.clip((rays / chords[b]).real, 0, 1) * chords[b] - rays
    facing = (dot(normals[a], normals[b]) < _FACING) & (dot(across, normals[a]) > 0)
    facing &= dot(across, normals[b]) < 0
    return smallest_at(a[facing], abs(across[facing]), len(chords))


def _samples(outlines: Sequence[Outline], wanted: Size, width: float) -> tuple[Array, Array]:
    """A quadrature rule on boxes that are halved to the wanted size: those sizes, and weights."""
    regions = np.array([outline.region for outline in outlines])
    shapely.prepare(regions)
    lower, upper = as_complex(shapely.total_bounds(regions).reshape(2, 2))
    side = max((upper - lower).real, (upper - lower).imag)
    centres, sizes, weights = np.array([lower + side * (0.5 + 0.5j)]), [], []
    while len(centres):
        own, x = wanted(centres), as_pairs(centres).T
        inside = shapely.contains_xy(regions[:, None], *x).any(axis=0)
        split = (2 * side > own) & (len(centres) < _MOST_SAMPLES / 4)
        if side > width:
            split &= shapely.dwithin(regions[:, None], shapely.points(x.T), side).any(axis=0)
        sizes.append(own[inside & ~split])
        weights.append(np.full(len(sizes[-1]), side**2))
        side /= 2
        centres = (
            centres[split, None] + side / 2 * np.array([1 + 1j, 1 - 1j, 1j - 1, -1 - 1j])
        ).ravel()
    return np.concatenate(sizes), np.concatenate(weights)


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
