"""Smooths each stretch of wall as much as its pixels allow. Lengths are in pixels.

The scale of the smoothing starts large, and shrinks wherever the wall strays from its contour or
closes a gap. So a gentle arc loses its steps, while corners and throats stay.
"""

import numpy as np
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array
from vem_petsc.geometry.complex_plane import as_pairs, dot, wedge
from vem_petsc.geometry.pictures.chains import Chains
from vem_petsc.geometry.pictures.contours import Contours
from vem_petsc.graphs import linked_classes

# The scale starts at the first. It falls below the second only to keep walls apart.
_WIDEST, _ROUGH, _LEAST = 24.0, 1.2, 0.05
_SHRINK = 0.7
# A wall may stray from its contour by the first at a point, and by the second within the reach.
_STRAY, _DRIFT, _REACH = 0.65, 0.2, 4.0
# No point moves further.
_FARTHEST = 1.5
# Walls that are nearer than this to each other or to the frame keep that share of their distance.
_NEAR, _GAP_KEPT = 2.5, 0.6
# Cutting the corners of its pixels takes this area from a ring.
_CHAMFERS = 0.5
# The longest step between two knots, and that between two in a narrow place; and the largest turn.
_KNOTS, _NARROW_KNOTS, _KNOT_ANGLE = 5.0, 1.0, 0.3
_BATCH = 20_000


def smooth_walls(
    contours: Contours, size: complex, repeats: tuple[bool, bool], blur: float, noise: float
) -> list[Array]:
    """The knots of a spline for each contour. A ring repeats its first.

    Args:
        contours: The walls as the pixels show them.
        size: The frame's upper right corner.
        repeats: Along x and y, whether walls are to leave one side where they enter the other.
        blur: The width of the Gaussian that has blurred the walls.
        noise: The standard deviation of the levels between 0 and 1.
    """
    knots: dict[int, Array] = {}
    for batch in _batches(contours):
        own = contours.select(batch)
        knots.update(zip(batch, _knots(own, _Walls(own, size, repeats, blur, noise)), strict=True))
    return [knots[line] for line in sorted(knots)]


def _batches(contours: Contours) -> list[Array]:
    """Groups of lines that fit the cache. Lines that come near, or reach the frame, share one."""
    chains, coarse = contours.chains, contours.chains.place % 2 == 0
    reach = _NEAR + 2 * contours.spacing.max()
    near = cKDTree(as_pairs(contours.points[coarse])).query_pairs(reach, output_type="ndarray")
    pairs, opened = chains.chain[coarse][near], np.flatnonzero(~chains.closed)
    pairs = np.vstack([pairs[pairs[:, 0] != pairs[:, 1]], np.c_[opened[1:], opened[:-1]]])
    group = linked_classes(pairs, len(chains.counts))[1]
    batch = (np.cumsum(np.bincount(group, chains.counts)) // _BATCH)[group]
    return [np.flatnonzero(batch == number) for number in np.unique(batch)]


def _knots(contours: Contours, walls: "_Walls") -> list[Array]:
    chains, spacing = contours.chains, contours.spacing
    # A ring is not to be smoothed over more than half its radius.
    widest = np.where(chains.closed, chains.counts / (4 * np.pi), chains.counts / 2)
    scales, eased = np.minimum(_WIDEST, widest[chains.chain] * spacing), False
    while True:
        points = walls.smoothed(scales)
        reach = 1.5 * scales / spacing + 1
        shrink = (chains.means(walls.astray(points), reach) > 0) & (scales > _ROUGH)
        shrink |= (chains.means(walls.crowded(points), reach) > 0) & (scales > _LEAST)
        if not shrink.any():
            if eased:
                break
            # The search stops just within the bounds. One more step cuts that error 8 times.
            shrink, eased = scales > _ROUGH, True
        scales = np.where(shrink, _SHRINK * scales, scales)
    steps = np.minimum(0.8 * scales, np.where(walls.narrow, _NARROW_KNOTS, _KNOTS))
    shares = np.maximum(spacing / steps, abs(_turns(chains, points)) / _KNOT_ANGLE).clip(0, 1)
    knots = []
    for first, last, ring in zip(chains.offsets, chains.offsets[1:], chains.closed, strict=False):
        line = np.append(points[first:last], points[first] if ring else [])
        running = np.append(0, np.cumsum(shares[first : first + len(line) - 1]))
        marks = np.linspace(0, running[-1], max(round(running[-1]), 4) + 1)
        chosen = np.rint(np.interp(marks, running, np.arange(len(line)))).astype(int)
        knots.append(line[np.unique(chosen)])
    return knots


def _turns(chains: Chains, points: Array) -> Array:
    """The angle by which a curve through the points turns from each to the next."""
    chords = points[chains.following] - points
    before = chords[chains.previous]
    angles = np.where(chords * before != 0, np.angle(chords * before.conj()), 0)
    return (angles + angles[chains.following]) / 2


class _Walls:
    """Smooths contours at given scales, and judges the result."""

    def __init__(
        self,
        contours: Contours,
        size: complex,
        repeats: tuple[bool, bool],
        blur: float,
        noise: float,
    ) -> None:
        self._contours, self._size = contours, size
        chains, raw = contours.chains, contours.points
        self._rims = self._from_frame(raw)
        self._held = self._rims == 0
        self._twins, ends = [], chains.ends.ravel()
        for axis in np.flatnonzero(repeats):
            own = ends[self._held[axis, ends]]
            own = own[np.lexsort(as_pairs(raw[own]).T[[1 - axis, axis]])]
            self._twins.append((own.reshape(2, -1), 1j ** (1 - int(axis))))
        # Blur moves a wall towards its centre of curvature, by blur² / 2 radius.
        self._areas = contours.areas + max(_CHAMFERS, np.pi * blur**2) * contours.turns
        self._jitter = noise * blur * np.sqrt(2 * np.pi)
        one, other = cKDTree(as_pairs(raw)).query_pairs(_NEAR, output_type="ndarray").T
        # The two flanks of a single pixel form no gap.
        detours = chains.apart(one, other) * contours.spacing[one] - _NEAR
        facing = detours > 2 * abs(raw[one] - raw[other])
        self._one, self._other = one[facing], other[facing]
        self.narrow = np.bincount(np.append(self._one, self._other), minlength=len(raw)) > 0

    def smoothed(self, scales: Array) -> Array:
        """The points, moved along their normals so that each wall encloses its pixels' area."""
        chains, raw, spacing, *_ = self._contours
        points = raw + chains.smoothing(raw, scales / spacing, self._held)
        (first, last), opened = chains.ends.T, ~chains.closed
        for _ in range(2):
            chords = points[chains.following] - points
            bulges = abs(chords) ** 2 * _turns(chains, points) / 12
            areas = chains.sums(wedge(points, chords) / 2 + bulges)
            slides = wedge(raw[first], points[first]) + wedge(points[last], raw[last])
            areas[opened] += slides / 2
            depths = (self._areas - areas) / chains.sums(abs(chords))
            # Round-off is not to bend a straight wall.
            depths = np.where(abs(depths) > 1e-7, depths, 0).clip(-0.25, 0.25)
            moves = -depths[chains.chain] * self._normals(points)
            points = points + moves.real * ~self._held[0] + 1j * moves.imag * ~self._held[1]
        return self._with_equal_ends(points, scales)

    def astray(self, points: Array) -> Array:
        """Whether each point is further from its contour than pixels and noise explain."""
        chains, raw, spacing, *_ = self._contours
        offsets, reach = dot(points - raw, self._normals(points)), _REACH / spacing
        drift = chains.means(chains.means(offsets, reach), reach)
        return (abs(offsets) > _STRAY + 2 * self._jitter) | (abs(drift) > _DRIFT + 2 * self._jitter)

    def crowded(self, points: Array) -> Array:
        """Whether each point has come too near another wall or the frame, or may have."""
        chains, raw, spacing, *_ = self._contours
        crowded = abs(points - raw) > _FARTHEST
        crowded |= (self._from_frame(points) < _GAP_KEPT * self._rims.clip(0, _NEAR)).any(axis=0)
        # Points that bunch up are about to form a loop.
        ahead = abs(points[chains.following] - points[chains.previous])
        crowded |= ahead < 0.3 * spacing
        one, other = self._one, self._other
        closing = ((points[one] - points[other]) / (raw[one] - raw[other])).real < _GAP_KEPT
        crowded[one[closing]] = crowded[other[closing]] = True
        return crowded

    def _with_equal_ends(self, points: Array, scales: Array) -> Array:
        """Ends that face each other across a repeating picture meet half way."""
        chains, _, spacing, *_ = self._contours
        moves = np.zeros_like(points)
        for twins, along in self._twins:
            places = dot(points[twins], np.array(along))
            moves[twins] = (places.mean(axis=0) - places) * along
        for ends in (chains.offsets[:-1], chains.offsets[1:] - 1) if moves.any() else ():
            reach = np.minimum(3 * scales[ends] / spacing[ends] + 1, chains.counts - 1)
            far = abs(np.arange(len(points)) - ends[chains.chain]) / reach[chains.chain]
            points = points + moves[ends][chains.chain] * (1 - far.clip(0, 1)) ** 3
        return points

    def _normals(self, points: Array) -> Array:
        """Towards the fluid."""
        chains = self._contours.chains
        return 1j * np.exp(1j * np.angle(points[chains.following] - points[chains.previous]))

    def _from_frame(self, points: Array) -> Array:
        """The distances (2, points) along x and along y."""
        return np.minimum(as_pairs(points), as_pairs(self._size - points)).T
