"""The Voronoi cells of a tile's seeds, clipped to the domain."""

import numpy as np
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.complex_plane import as_complex, as_pairs, dot, wedge
from vem_petsc.mesh.generation.loops import Loops, chain
from vem_petsc.mesh.generation.voronoi.boundary import Boundary
from vem_petsc.mesh.generation.voronoi.delaunay import Triangulation, circumcentres, following

# Cells follow a size h when the density is 1 / h⁴. Weighing the part of a cell that faces a
# neighbour by the size 5/12 of the way there gives a hexagon the centroid of that density.
_DENSITY_POWER = -4 * 5 / 12


class Labels:
    """Global labels for vertices, which tiles agree on without talking.

    Voronoi vertices come first, then crossings of the boundary, then the boundary's own points.
    """

    def __init__(self, seeds: int, boundary: Boundary) -> None:
        self.seeds, self.boundary = seeds, boundary
        self.first_crossing = seeds**2
        self.first_fixed = self.first_crossing + seeds * len(boundary.starts)

    def on_chord(self, labels: Array) -> Array:
        """Whether these vertices are crossings of an arc's chord, and so lie off the arc."""
        crossing = (labels >= self.first_crossing) & (labels < self.first_fixed)
        return crossing & self.boundary.curved[self.segments(labels)]

    def segments(self, labels: Array) -> Array:
        """The segment of the boundary that each crossing lies on; 0 for other vertices."""
        crossing = (labels >= self.first_crossing) & (labels < self.first_fixed)
        return np.where(crossing, labels - self.first_crossing, 0) // self.seeds


class Diagram:
    """The cells of the first `owned` seeds; the other seeds only bound them.

    A cell's outline has stretches of Voronoi edges, which end at Voronoi vertices inside the
    domain or at crossings, and stretches of the boundary's segments between crossings.
    """

    def __init__(self, seeds: Array, owned: int, mesh: Triangulation, boundary: Boundary) -> None:
        self._seeds, self._owned, self._mesh, self._boundary = seeds, owned, mesh, boundary
        self._triangles = mesh.corners.reshape(-1, 3).T.copy()
        self._centres = circumcentres(*seeds[self._triangles])
        needed = self._triangles.min(axis=0) < owned
        self._trace(self._segments_near(self._extreme_points(needed)))
        self.on_boundary = np.zeros(len(seeds), dtype=bool)
        self.on_boundary[self._stretch_cells] = True
        self.on_boundary[owned:] = False
        doubtful = np.flatnonzero(self.on_boundary[self._triangles].any(axis=0))
        self._inside = needed
        self._inside[doubtful] = boundary.contains(self._centres[doubtful])

    def _extreme_points(self, needed: Array) -> Array:
        """The corners of the owned cells, once these are cut to a box around the domain."""
        lower, upper = self._boundary.box
        centres = as_pairs(self._centres)
        x, y = centres.T
        within = (x > lower[0]) & (x < upper[0]) & (y > lower[1]) & (y < upper[1])
        sides = (3 * np.flatnonzero(needed & ~within)[:, None] + np.arange(3)).ravel()
        corners = self._mesh.corners
        sides = sides[np.minimum(corners[sides], corners[following(sides)]) < self._owned]
        start = centres[sides // 3]
        along = centres[self._mesh.twins[sides] // 3] - start
        with np.errstate(divide="ignore", invalid="ignore"):
            times = np.sort([(lower - start) / along, (upper - start) / along], axis=0)
        entry = times[0].max(axis=1)
        enters = (entry >= 0) & (entry <= np.minimum(times[1].min(axis=1), 1))
        entries = as_complex(start[enters] + entry[enters, None] * along[enters])
        box = np.array([x + 1j * y for x in (lower[0], upper[0]) for y in (lower[1], upper[1])])
        owns = abs(self._seeds - box[:, None]).argmin(axis=1) < self._owned
        return np.concatenate([self._centres[needed & within], entries, box[owns]])

    def _segments_near(self, points: Array) -> Array:
        left, bottom, right, top = self._boundary.segment_boxes
        x, y = points.real, points.imag
        return np.flatnonzero(
            (left <= x.max()) & (right >= x.min()) & (bottom <= y.max()) & (top >= y.min())
        )

    def _trace(self, segments: Array) -> None:
        """Follow the segments from cell to cell.

        Cells are convex. So between a point of one cell and a point of another, a segment either
        crosses their common edge, or meets their bisector inside a third cell.
        """
        seeds, boundary = self._seeds, self._boundary
        starts = boundary.points[boundary.starts[segments]]
        ends = boundary.points[boundary.ends[segments]]
        first = last = np.zeros(0, dtype=np.intp)
        if len(segments):
            tree = cKDTree(as_pairs(seeds), balanced_tree=False, compact_nodes=False)
            both = np.append(boundary.starts[segments], boundary.ends[segments])
            distinct, place = np.unique(both, return_inverse=True)
            first, last = tree.query(as_pairs(boundary.points[distinct]))[1][place].reshape(2, -1)
        line = np.flatnonzero(first != last)
        a, b = first[line], last[line]
        found = [(line[:0], a[:0], b[:0], np.zeros(0))]
        while len(line):
            start, along, axis = starts[line], ends[line] - starts[line], seeds[b] - seeds[a]
            t = dot((seeds[a] - start) + (seeds[b] - start), axis) / (2 * dot(along, axis))
            point = start + t * along
            c = tree.query(as_pairs(point))[1]
            away = abs(seeds[np.stack([a, b, c])] - point)
            on = ~(away[2] < (1 - tolerances.EQUALLY_NEAR) * away[:2].min(axis=0))
            found.append((line[on], a[on], b[on], t[on]))
            line, a, b = np.tile(line[~on], 2), np.append(a[~on], c[~on]), np.append(c[~on], b[~on])
        line, a, b, t = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((t, line))
        line, t = line[order], t[order]
        self._left, self._entered, self._crossed = a[order], b[order], segments[line]
        self._crossings = starts[line] + t * (ends[line] - starts[line])

        # The ends of stretches count the crossings first, then the boundary's points.
        self._points = np.concatenate([self._crossings, boundary.points])
        crossings = np.arange(len(line))
        before = np.searchsorted(line, np.arange(len(segments) + 1))
        self._stretch_cells = np.insert(self._entered, before[:-1], first)
        self._stretch_tags = boundary.tags[np.insert(self._crossed, before[:-1], segments)]
        self._stretch_ends = (
            np.insert(crossings, before[:-1], len(line) + boundary.starts[segments]),
            np.insert(crossings, before[1:], len(line) + boundary.ends[segments]),
        )

    def boundary_corners(self) -> tuple[Array, Array]:
        """The owned cell and the start of each stretch of the boundary."""
        own = self._stretch_cells < self._owned
        return self._stretch_cells[own], self._points[self._stretch_ends[0][own]]

    def centroids(self, sizes: Array | None) -> Array:
        """The centroid of each owned cell, weighted so that cells keep these relative sizes.

        Each cell is a signed sum of triangles at its seed. Measuring every stretch of a Voronoi
        edge from the midpoint of the edge's two seeds lets each of its ends count by itself.
        """
        seeds, count = self._seeds, len(self._seeds)
        power = None if sizes is None else sizes**_DENSITY_POWER
        mass, moment = np.zeros(count), np.zeros(count, dtype=complex)

        def add(cell: Array, areas: Array, moments: Array) -> None:
            mass[:] += np.bincount(cell, areas, count)
            moment.real += np.bincount(cell, moments.real, count)
            moment.imag += np.bincount(cell, moments.imag, count)

        def add_ends(left: Array, right: Array, ends: Array) -> None:
            """Ends of edges that run with one cell on their left and one on their right."""
            origin = seeds[left]
            half, ray = (seeds[right] - origin) * 0.5, ends - origin
            areas = wedge(half, ray)
            ratio = 1.0 if power is None else power[right] / power[left]
            ray += half
            add(left, weighted := areas * ratio, weighted * ray)
            add(right, weighted := areas / ratio, weighted * (ray - 4 * half))

        a, b, c = self._triangles[:, self._inside]
        centres = self._centres[self._inside]
        for left, right in ((a, b), (b, c), (c, a)):
            add_ends(left, right, centres)
        add_ends(self._entered, self._left, self._crossings)
        start, end = self._points[np.array(self._stretch_ends)] - seeds[self._stretch_cells]
        add(self._stretch_cells, areas := wedge(start, end), areas * (start + end))
        mass, moment = mass[: self._owned], moment[: self._owned]
        return seeds[: self._owned] + moment / (3 * np.where(mass > 0, mass, np.inf))

    def loops(self, numbers: Array, labels: Labels) -> Loops:
        """The owned cells' outlines, given the seeds' global numbers. A cell may have several."""
        # Starting from the lowest number makes every tile round a vertex in the same way.
        turn = np.argmin(numbers[self._triangles], axis=0) + np.arange(3)[:, None]
        a, b, c = np.take_along_axis(self._triangles, turn % 3, axis=0)
        centres = circumcentres(self._seeds[a], self._seeds[b], self._seeds[c])
        points = np.concatenate([centres, self._points])
        inner = numbers[a] * labels.seeds + numbers[b]
        crossings = labels.first_crossing + self._crossed * labels.seeds + numbers[self._left]
        fixed = labels.first_fixed + np.arange(len(self._boundary.points))
        vertex_labels = np.concatenate([inner, crossings, fixed])
        cells, starts, ends = self._edge_stretches(points)
        own = self._stretch_cells < self._owned
        tags = np.append(np.zeros(len(cells), np.int32), self._stretch_tags[own])
        cells = np.append(cells, self._stretch_cells[own])
        starts = np.append(starts, len(centres) + self._stretch_ends[0][own])
        ends = np.append(ends, len(centres) + self._stretch_ends[1][own])
        order, counts = chain(cells * len(points) + starts, cells * len(points) + ends)
        corners = starts[order]
        loop_cells = numbers[cells[order[np.cumsum(counts) - 1]]]
        return Loops(loop_cells, counts, vertex_labels[corners], points[corners], tags[order])

    def _edge_stretches(self, points: Array) -> tuple[Array, Array, Array]:
        """The cell, start and end of each stretch of a Voronoi edge that lies in the domain."""
        corners = self._mesh.corners
        sides = np.flatnonzero(corners < self._owned)
        cells, starts, ends = corners[sides], self._mesh.twins[sides] // 3, sides // 3
        cut = self.on_boundary[cells]
        # Along an edge of a cut cell, the points where stretches start and end alternate.
        crossings = len(self._centres) + np.arange(len(self._crossings))
        across = corners[following(sides[cut])]
        cell = np.concatenate([cells[cut], cells[cut], self._left, self._entered])
        other = np.concatenate([across, across, self._entered, self._left])
        point = np.concatenate([starts[cut], ends[cut], crossings, crossings])
        real = np.append(self._inside, np.ones(len(crossings), dtype=bool))[point]
        cell, other, point = (x[real & (cell < self._owned)] for x in (cell, other, point))
        along = wedge(self._seeds[other] - self._seeds[cell], points[point] - self._seeds[cell])
        order = np.lexsort((along, other, cell))
        return (
            np.append(cells[~cut], cell[order[::2]]),
            np.append(starts[~cut], point[order[::2]]),
            np.append(ends[~cut], point[order[1::2]]),
        )
