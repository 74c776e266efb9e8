"""Removes short edges, by moving one of their ends onto the other."""

import numpy as np

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.complex_plane import dot
from vem_petsc.mesh.generation.loops import Loops
from vem_petsc.mesh.generation.voronoi.diagram import Labels
from vem_petsc.mesh.generation.voronoi.simple import are_simple
from vem_petsc.parallel import MPI, number_shared

# As a share of the cell's width.
_LONGEST_GRAZING = 0.5
_AREA_KEPT = 0.6


def collapse_short_edges(comm: MPI.Comm, loops: Loops, labels: Labels, share: float) -> Loops:
    """Collapse edges shorter than `share` of a cell's width, where the cells stay simple.

    The domain keeps its shape: a vertex on the boundary moves only along it, and the boundary's
    own points stay. A vertex on a chord always tries an end of it, which lies on the arc.
    """
    done = []
    if labels.boundary.curved.any():
        loops = _snapped_to_arcs(comm, loops, labels)
    free = loops.labels < labels.first_fixed
    vertices = Vertices(comm, loops.labels)
    while True:
        target_labels, target_points = _targets(loops, vertices, free, labels, share)
        free = target_labels >= 0
        active = loops.any_corner(free)
        done.append(loops.select(~active))
        corners = np.repeat(active, loops.counts)
        loops, free, vertices.at = loops.select(active), free[corners], vertices.at[corners]
        targets = target_labels[corners], target_points[corners]
        if not comm.allreduce(loops.counts.size):
            break

        chosen = _one_a_cell(loops, vertices, free)
        spoilt = _spoilt(loops, _moved(loops, chosen, *targets), loops.any_corner(chosen))
        refused = vertices.anywhere(chosen & np.repeat(spoilt, loops.counts))
        # Each vertex gets one try. A corner that has moved takes on its target's state.
        stuck = np.unique(loops.labels[~free | refused])
        loops = _moved(loops, chosen & ~refused, *targets)
        vertices = Vertices(comm, loops.labels)
        free = ~vertices.anywhere(np.isin(loops.labels, stuck))
    return Loops.join(done)


class Vertices:
    """Reduces values at corners over all the corners of their vertex, on every rank."""

    def __init__(self, comm: MPI.Comm, labels: Array) -> None:
        distinct, self.at = np.unique(labels, return_inverse=True)
        self._count, self._map = len(distinct), None
        if comm.size > 1:
            self._map, place = number_shared(comm, distinct, np.ones(len(distinct), dtype=bool))
            self.at = place[self.at]

    def largest(self, corners: Array, values: Array, empty: float) -> Array:
        """For every corner, the largest of the values that these corners give its vertex."""
        result = np.full(self._count, empty, dtype=values.dtype)
        np.maximum.at(result, self.at[corners], values)
        return self._shared(result)

    def anywhere(self, marked: Array) -> Array:
        """For every corner, whether any corner of its vertex is marked."""
        result = np.zeros(self._count, dtype=bool)
        result[self.at[marked]] = True
        return self._shared(result)

    def _shared(self, values: Array) -> Array:
        return (self._map.combine(values, np.maximum) if self._map else values)[self.at]


def _snapped_to_arcs(comm: MPI.Comm, loops: Loops, labels: Labels) -> Loops:
    """Move the vertices on chords to the nearer ends all at once, but in cells that this spoils."""
    boundary, corners = labels.boundary, np.flatnonzero(labels.on_chord(loops.labels))
    vertices, segments = (
        Vertices(comm, loops.labels[corners]),
        labels.segments(loops.labels[corners]),
    )
    ends = np.array([boundary.starts[segments], boundary.ends[segments]])
    to_start, to_end = abs(boundary.points[ends] - loops.points[corners])
    nearer = np.where(to_start < to_end, *ends)
    targets = loops.labels.copy(), loops.points.copy()
    targets[0][corners], targets[1][corners] = labels.first_fixed + nearer, boundary.points[nearer]
    # No other vertex may lie on the way.
    beside = loops.labels[[loops.previous_corners()[corners], loops.next_corners()[corners]]]
    going = vertices.anywhere((beside == targets[0][corners]).any(axis=0))
    moving, cells, changed = (
        np.zeros(len(loops.labels), dtype=bool),
        loops.corner_loops()[corners],
        going,
    )
    while True:
        moving[corners] = going
        moved = _moved(loops, moving, *targets)
        doubtful = np.bincount(cells[changed], minlength=len(loops.counts)) > 0
        changed = going & vertices.anywhere(_spoilt(loops, moved, doubtful)[cells])
        if not comm.allreduce(int(changed.sum())):
            return moved
        going = going & ~changed


def _targets(
    loops: Loops, vertices: Vertices, free: Array, labels: Labels, share: float
) -> tuple[Array, Array]:
    """For each corner, the label and position of where its vertex would move; -1 for nowhere."""
    following = loops.next_corners()
    lengths = abs(loops.points[following] - loops.points)
    widths = np.repeat(np.sqrt(loops.areas()), loops.counts)
    short = lengths < np.where(_grazing(loops, labels), _LONGEST_GRAZING, share) * widths
    sides = np.flatnonzero(short | (loops.tags > 0))
    mover, target = np.append(sides, following[sides]), np.append(following[sides], sides)
    sides = np.tile(sides, 2)
    inner = loops.labels[mover] < labels.first_crossing
    wanted = short[sides] | labels.on_chord(loops.labels[mover])
    allowed = free[mover] & wanted & (inner | (loops.tags[sides] > 0))
    mover, target, lengths = mover[allowed], target[allowed], lengths[sides[allowed]]
    best = -lengths == vertices.largest(mover, -lengths, -np.inf)[mover]
    target_labels = vertices.largest(mover[best], loops.labels[target[best]], -1)
    best = loops.labels[target] == target_labels[mover]
    mover, points = mover[best], loops.points[target[best]]
    target_points = np.empty(len(free), dtype=complex)
    target_points.real = vertices.largest(mover, points.real, -np.inf)
    target_points.imag = vertices.largest(mover, points.imag, -np.inf)
    return target_labels, target_points


def _grazing(loops: Loops, labels: Labels) -> Array:
    """The inner sides that leave a curve's chord so flatly that they may cut the curve."""
    following = loops.next_corners()
    on_curve = labels.boundary.stretches.curved[loops.tags]
    chords = loops.points[following] - loops.points
    lengths = abs(chords)
    sharp = (
        -dot(chords[following], chords) > np.cos(tolerances.GRAZING) * lengths * lengths[following]
    )
    grazing = sharp & on_curve[following]
    grazing[following] |= sharp & on_curve
    return grazing & (loops.tags == 0)


def _one_a_cell(loops: Loops, vertices: Vertices, free: Array) -> Array:
    """The corners of free vertices that outrank all other free ones in each of their cells."""
    scrambled = loops.labels * 0x1E3779B97F4A7C15 & np.iinfo(np.int64).max
    rank = np.where(free, scrambled, -1)
    in_cell = np.repeat(np.maximum.reduceat(rank, offsets_of(loops.counts)[:-1]), loops.counts)
    return free & ~vertices.anywhere(free & (rank < in_cell))


def _moved(loops: Loops, moving: Array, labels: Array, points: Array) -> Loops:
    labels, points = np.where(moving, labels, loops.labels), np.where(moving, points, loops.points)
    kept = labels != labels[loops.next_corners()]
    counts = np.bincount(loops.corner_loops()[kept], minlength=len(loops.counts))
    return Loops(loops.cells, counts, labels[kept], points[kept], loops.tags[kept])


def _spoilt(before: Loops, after: Loops, changed: Array) -> Array:
    spoilt = (after.counts < 3) | (after.areas() < _AREA_KEPT * before.areas())
    doubtful = changed & ~spoilt
    if doubtful.any():
        spoilt[doubtful] = ~are_simple(after.select(doubtful))
    return spoilt
