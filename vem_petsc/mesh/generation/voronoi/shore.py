"""Follows the boundary's segments from one Voronoi cell to the next, while the seeds move."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.complex_plane import as_pairs, dot
from vem_petsc.mesh.generation.voronoi.boundary import Boundary
from vem_petsc.mesh.generation.voronoi.delaunay import Triangulation

# Up to this many pairs of a point and a seed, trying them all is fastest.
_FEW_PAIRS = 12_000
# A point looks at so many neighbours of a seed, and goes on to a nearer one at most so often.
_NEIGHBOURS, _MOVES = 9, 3
_TINY = np.finfo(float).tiny


class Trace(NamedTuple):
    """Where segments cross Voronoi edges, in order, and the stretches that this cuts them into.

    Attributes:
        left: The cell that each crossing leaves.
        entered: The cell that it enters.
        crossed: Its segment.
        points: The crossings, and then the segments' ends.
        fixed: The place of each of those ends among the boundary's points.
        cells: The cell of each stretch.
        segments: Its segment.
        starts: Its start in `points`.
        ends: Its end.
    """

    left: Array
    entered: Array
    crossed: Array
    points: Array
    fixed: Array
    cells: Array
    segments: Array
    starts: Array
    ends: Array


class Shore:
    """The boundary's segments in a box. Probes along them remember the cells that they lay in.

    Attributes:
        box: Its lower and upper corner.
        contains: Tells whether complex points of the box lie in the domain.
    """

    def __init__(self, boundary: Boundary, box: Array) -> None:
        self.box, self.contains = box, boundary.inside(*box)
        self._segments = segments = boundary.segments_near(*box)
        both = np.concatenate([boundary.starts[segments], boundary.ends[segments]])
        self._fixed, places = np.unique(both, return_inverse=True)
        self._points, self._ends = boundary.points[self._fixed], places.reshape(2, -1)
        self._starts = self._points[self._ends[0]]
        self._chords = self._points[self._ends[1]] - self._starts
        # A leg runs along a line, which is one of the segments, from one probe to the next.
        self._probes, self._legs, self._lines = self._points, self._ends, np.arange(len(segments))
        self._owners: Array | None = None

    def trace(self, seeds: Array, mesh: Triangulation) -> Trace:
        """Those of these seeds, whose Delaunay triangulation is given."""
        cells, new = _Cells(seeds, mesh), self._owners is None
        owners = self._owners = cells.owners(self._probes, self._owners)
        a, b = owners[self._legs]
        legs = np.flatnonzero(a != b)
        line, left, entered, t = self._crossings(cells, self._lines[legs], a[legs], b[legs])
        crossings = self._starts[line] + t * self._chords[line]
        if new:
            self._add_probes(line, crossings, entered, owners)
        # Each line has one stretch more than crossings.
        count, numbers = len(self._segments), np.arange(len(line))
        before = np.bincount(line, minlength=count)
        last = before.cumsum() + np.arange(count)
        first, after = last - before, numbers + line + 1
        cell, starts, ends = np.empty((3, count + len(line)), dtype=np.intp)
        cell[first], cell[after] = owners[self._ends[0]], entered
        starts[first], ends[last] = self._ends + len(line)
        starts[after] = ends[after - 1] = numbers
        points, segments = (
            np.concatenate([crossings, self._points]),
            self._segments.repeat(before + 1),
        )
        return Trace(
            left, entered, self._segments[line], points, self._fixed, cell, segments, starts, ends
        )

    def _crossings(self, cells: "_Cells", line: Array, a: Array, b: Array) -> list[Array]:
        """The line, both cells and the parameter of each, on legs that lead from cells a to b.

        Cells are convex. So between a point of one cell and a point of another, a segment either
        crosses their common edge, or meets their bisector inside a third cell.
        """
        seeds, found = cells.seeds, []
        while True:
            start, chord, one, other = self._starts[line], self._chords[line], seeds[a], seeds[b]
            axis = other - one
            t = dot((one - start) + (other - start), axis) / (2 * dot(chord, axis))
            points = start + t * chord
            c = cells.owners(points, a, b)
            nearer = (1 - tolerances.EQUALLY_NEAR) * np.minimum(
                abs(one - points), abs(other - points)
            )
            off = abs(seeds[c] - points) < nearer
            found.append((line, a, b, t, off))
            if not off.any():
                break
            line, a, b, c = line[off], a[off], b[off], c[off]
            line, a, b = np.concatenate([line, line, a, c, c, b]).reshape(3, -1)
        line, a, b, t, off = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(line + 1j * t, kind="stable")  # Most are in order already.
        order = order[~off[order]]
        return [column[order] for column in (line, a, b, t)]

    def _add_probes(self, line: Array, crossings: Array, entered: Array, owners: Array) -> None:
        """One between each two crossings of a line, so that few legs meet a third cell."""
        between = np.flatnonzero(line[1:] == line[:-1])
        line, numbers = line[between], len(self._probes) + np.arange(len(between))
        self._probes = np.append(self._probes, (crossings[between] + crossings[between + 1]) / 2)
        self._owners = np.append(owners, entered[between])
        starts, ends = self._ends
        self._legs = np.array(
            [np.insert(starts, line + 1, numbers), np.insert(ends, line, numbers)]
        )
        self._lines = np.insert(self._lines, line, line)


class _Cells:
    """Finds the nearest seeds of points."""

    def __init__(self, seeds: Array, mesh: Triangulation) -> None:
        self.seeds, self._mesh = seeds, mesh

    def owners(self, points: Array, guesses: Array | None, tied: Array | None = None) -> Array:
        """A guess is right unless one of its neighbours is nearer, other than the `tied` one."""
        if len(points) * len(self.seeds) <= _FEW_PAIRS:
            rays = points[:, None] - self.seeds
            return (rays.real**2 + rays.imag**2).argmin(axis=1)
        if guesses is None:
            return self._tree.query(as_pairs(points))[1]
        neighbours, inverses, crowded = self._bisectors
        owners, rows, own, given = guesses.copy(), np.arange(len(points)), guesses, points
        for move in range(_MOVES):
            # That is ½ on the bisector of a seed and its neighbour.
            beyond = (inverses.take(own, axis=1) * (points - self.seeds[own])).real
            if tied is not None and move == 0:
                beyond[neighbours.take(own, axis=1) == tied] = 0
            wrong = (beyond.max(axis=0) > 0.5).nonzero()[0]
            rows, points = rows[wrong], points[wrong]
            own = owners[rows] = neighbours[beyond[:, wrong].argmax(axis=0), own[wrong]]
            if len(rows) * len(self.seeds) <= _FEW_PAIRS:
                break
        unsure = crowded[owners]
        unsure[rows] = True
        owners[unsure] = self.owners(given[unsure], None)
        return owners

    @cached_property
    def _bisectors(self) -> tuple[Array, Array, Array]:
        """Each seed's neighbours, 1 over the complex steps to them, and whether it has more."""
        neighbours, crowded = self._mesh.neighbours(len(self.seeds), _NEIGHBOURS)
        steps = self.seeds[neighbours] - self.seeds
        return neighbours, steps.conj() * (1 / np.maximum(dot(steps, steps), _TINY)), crowded

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(as_pairs(self.seeds), balanced_tree=False, compact_nodes=False)
