"""Finds the narrow gaps and small features of an outline, and the sizes of cells that they ask."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay

from vem_petsc.arrays import Array, next_in_runs, offsets_of, ranges, smallest_at
from vem_petsc.geometry.complex_plane import as_pairs, dot
from vem_petsc.geometry.holes import Holes
from vem_petsc.geometry.outline import Curve, Outline

MOST_SAMPLES = 200_000
# A gap asks for this many times its width.
_GAP = 2.0
# A round hole asks for this many radii, at its centre.
_HOLE = 1.5
# Walls face each other if their normals' product is below this; at less than 52° then.
_FACING = -0.62
# The angle by which a curve turns between two samples.
_TURN = 0.39


class Features(NamedTuple):
    """Short chords of an outline and single points, and the size that each asks."""

    starts: Array
    chords: Array
    sizes: Array


def find_features(outline: Outline, width: float) -> Features:
    """Those of an outline, whose chords are short beside the domain's `width`."""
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
    longest = max(width / 2, abs(chords).sum() / MOST_SAMPLES)
    parts = np.ceil(abs(chords) / longest).astype(int)
    chords = (chords / parts).repeat(parts)
    starts = starts.repeat(parts) + ranges(0 * parts, parts) * chords
    holes = outline.holes
    gaps, throats, widths = _gaps(starts, chords, holes)
    return Features(
        np.concatenate([starts, holes.centres, throats]),
        np.append(chords, np.zeros(len(holes) + len(throats))),
        np.concatenate(
            [np.minimum(sizes.repeat(parts), _GAP * gaps), _HOLE * holes.radii, _GAP * widths]
        ),
    )


def _coarse(curve: Curve) -> Array:
    """Its start, and points within it at about equal angles."""
    if len(curve.points) == 2:
        return curve.points[:1]
    chords = np.diff(curve.points)
    angles = np.unwrap(np.angle(chords[chords != 0]))
    turned = np.cumsum(abs(np.diff(angles, prepend=angles[:1])))
    if not turned.any():
        return curve.points[:1]
    parts = np.ceil(turned[-1] / _TURN)
    shares = np.floor(turned / turned[-1] * parts * (1 - 1e-9))
    return curve.points[:-1][chords != 0][np.unique(shares, return_index=True)[1]]


def _gaps(starts: Array, chords: Array, holes: Holes) -> tuple[Array, Array, Array]:
    """Distances across the domain to near walls that face the other way.

    Returns:
        That of each chord; the middles of the throats beside the holes; and their widths.
    """
    count, radii = len(chords), np.append(np.zeros(len(chords)), holes.radii)
    middles = np.append(starts + chords / 2, holes.centres)
    # The shift parts the two lips of a slit, and breaks the ties of points on a circle.
    moved = middles + 1e-3 * np.append(chords, holes.radii) * np.exp(
        1j * np.arange(len(radii)) ** 1.5
    )
    offsets, b = Delaunay(as_pairs(moved - moved.mean())).vertex_neighbor_vertices
    a = np.arange(len(radii)).repeat(np.diff(offsets))
    across, to_wall, from_wall = middles[b] - middles[a], b < count, a < count
    wall = chords[b[to_wall]]
    across[to_wall] -= np.clip((across[to_wall] / wall).real, -0.5, 0.5) * wall
    lengths = abs(across)
    # A hole faces whatever it is measured to.
    way, normals = across / np.where(lengths > 0, lengths, 1), 1j * chords / abs(chords)
    own, other = (
        np.where(from_wall, normals[a % count], way),
        np.where(to_wall, normals[b % count], -way),
    )
    facing = (dot(own, other) < _FACING) & (dot(across, own) > 0) & (dot(across, other) < 0)
    widths = lengths - radii[a] - radii[b]
    walls, throats = facing & from_wall, facing & ~from_wall & (b < a)
    places = middles[a] + (radii[a] + widths / 2) * way
    return smallest_at(a[walls], widths[walls], count), places[throats], widths[throats]
