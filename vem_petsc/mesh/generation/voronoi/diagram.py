"""The Voronoi cells of a tile's seeds, clipped to the domain."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.geometry.complex_plane import as_complex, as_pairs, dot, wedge
from vem_petsc.geometry.raster import in_box
from vem_petsc.mesh.generation.loops import Loops, chain
from vem_petsc.mesh.generation.voronoi.boundary import Boundary
from vem_petsc.mesh.generation.voronoi.delaunay import Triangulation, circumcentres
from vem_petsc.mesh.generation.voronoi.shore import Shore

# Cells follow a size h when the density is 1 / h⁴. Weighing the part of a cell that faces a
# neighbour by the size 5/12 of the way there gives a hexagon the centroid of that density.
_DENSITY_POWER = -4 * 5 / 12
# A tile keeps the segments within this share of its width, so as not to search at every step.
_MARGIN = 0.02
_NOWHERE = np.array([[np.inf, np.inf], [-np.inf, -np.inf]])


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

    Args:
        seeds: As complex numbers. The last four are far away, and close all cells.
        owned: How many of them have cells here.
        boundary: That of the domain.
        whole: Whether those are all the domain's seeds.

    Attributes:
        on_boundary: Whether each seed's cell is owned, and reaches the boundary.
    """

    def __init__(self, seeds: Array, owned: int, boundary: Boundary, whole: bool) -> None:
        self._owned, self._mesh, self._boundary = owned, Triangulation(seeds), boundary
        self._whole = whole
        self._shore = Shore(boundary, boundary.box if whole else _NOWHERE)
        self._clip(seeds)

    def follow(self, seeds: Array) -> None:
        """Adapt to new positions of the same seeds."""
        if not np.array_equal(seeds, self._seeds):
            self._mesh.follow(seeds)
            self._clip(seeds)

    def _clip(self, seeds: Array) -> None:
        self._seeds, self._triangles = seeds, self._mesh.corners.reshape(-1, 3).T.copy()
        self._centres = circumcentres(*seeds[self._triangles])
        self._inside = self._triangles.min(axis=0) < self._owned
        if not self._whole:
            self._keep_shore_around(self._extreme_points(self._inside))
        self._trace = self._shore.trace(seeds, self._mesh)
        self.on_boundary = np.zeros(len(seeds), dtype=bool)
        self.on_boundary[self._trace.cells] = True
        self.on_boundary[self._owned :] = False
        inland = ~self.on_boundary
        inland[self._owned :] = False
        doubtful = (self._inside & ~inland[self._triangles].any(axis=0)).nonzero()[0]
        self._inside[doubtful] = self._shore.contains(self._centres[doubtful])

    def contains(self, points: Array) -> Array:
        """Whether complex points lie in the domain, and near the owned cells."""
        return in_box(points, self._shore.box.flat) & self._shore.contains(points)

    def _extreme_points(self, needed: Array) -> Array:
        """The corners of the owned cells, once these are cut to a box around the domain."""
        lower, upper = self._boundary.box
        centres, within = as_pairs(self._centres), in_box(self._centres, self._boundary.box.flat)
        sides = (3 * np.flatnonzero(needed & ~within)[:, None] + np.arange(3)).ravel()
        corners = self._mesh.corners
        sides = sides[
            np.minimum(corners[sides], corners[self._mesh.following[sides]]) < self._owned
        ]
        start = centres[sides // 3]
        along = centres[self._mesh.twins[sides] // 3] - start
        with np.errstate(divide="ignore", invalid="ignore"):
            times = np.sort([(lower - start) / along, (upper - start) / along], axis=0)
        entry = times[0].max(axis=1)
        enters = (entry >= 0) & (entry <= np.minimum(times[1].min(axis=1), 1))
        entries = as_complex(start[enters] + entry[enters, None] * along[enters])
        box = np.array([x + 1j * y for x in (lower[0], upper[0]) for y in (lower[1], upper[1])])
        rays = self._seeds - box[:, None]
        owns = dot(rays, rays).argmin(axis=1) < self._owned
        return np.concatenate([self._centres[needed & within], entries, box[owns]])

    def _keep_shore_around(self, points: Array) -> None:
        x, y = points.real, points.imag
        box = np.array([(x.min(), y.min()), (x.max(), y.max())])
        if (box[0] < self._shore.box[0]).any() or (box[1] > self._shore.box[1]).any():
            self._shore = Shore(self._boundary, box + _MARGIN * (box - box[::-1]))

    def boundary_corners(self) -> tuple[Array, Array]:
        """The owned cell and the start of each stretch of the boundary."""
        trace = self._trace
        own = trace.cells < self._owned
        return trace.cells[own], trace.points[trace.starts[own]]

    def centroids(self, sizes: Array | None) -> Array:
        """The centroid of each owned cell, weighted so that cells keep these relative sizes.

        Each cell is a signed sum of triangles at its seed. Measuring every stretch of a Voronoi
        edge from the midpoint of the edge's two seeds lets each of its ends count by itself.
        """
        seeds, trace, inside = self._seeds, self._trace, self._inside.nonzero()[0]
        (a, b, c), centres = self._triangles.take(inside, axis=1), self._centres[inside]
        # Each of these ends an edge that runs with one cell on its left and one on its right.
        ends = np.concatenate([centres, centres, centres, trace.points[: len(trace.left)]])
        cells = np.concatenate([a, b, c, trace.entered, b, c, a, trace.left, trace.cells])
        left, right = cells[: 2 * len(ends)].reshape(2, -1)
        origin, own = seeds[left], seeds[trace.cells]
        half, ray = (seeds[right] - origin) * 0.5, ends - origin
        start, end = trace.points[trace.starts] - own, trace.points[trace.ends] - own
        on_left = on_right = wedge(half, ray)
        if sizes is not None:
            power = sizes**_DENSITY_POWER
            ratio = power[right] / power[left]
            on_left, on_right = on_left * ratio, on_right / ratio
        areas = np.concatenate([on_left, on_right, wedge(start, end)])
        arms = np.concatenate([ray + half, ray - 3 * half, start + end])
        terms = areas, areas * arms.real, areas * arms.imag
        mass, x, y = (np.bincount(cells, term, len(seeds))[: self._owned] for term in terms)
        return seeds[: self._owned] + (x + 1j * y) / (3 * np.where(mass > 0, mass, np.inf))

    def loops(self, numbers: Array, labels: Labels) -> Loops:
        """The owned cells' outlines, given the seeds' global numbers. A cell may have several."""
        # Starting from the lowest number makes every tile round a vertex in the same way.
        turn = np.argmin(numbers[self._triangles], axis=0) + np.arange(3)[:, None]
        a, b, c = np.take_along_axis(self._triangles, turn % 3, axis=0)
        centres = circumcentres(self._seeds[a], self._seeds[b], self._seeds[c])
        trace = self._trace
        points = np.concatenate([centres, trace.points])
        inner = numbers[a] * labels.seeds + numbers[b]
        crossings = labels.first_crossing + trace.crossed * labels.seeds + numbers[trace.left]
        vertex_labels = np.concatenate([inner, crossings, labels.first_fixed + trace.fixed])
        cells, starts, ends = self._edge_stretches(points)
        own = trace.cells < self._owned
        tags = np.append(np.zeros(len(cells), np.int32), self._boundary.tags[trace.segments[own]])
        cells = np.append(cells, trace.cells[own])
        starts = np.append(starts, len(centres) + trace.starts[own])
        ends = np.append(ends, len(centres) + trace.ends[own])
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
        left, entered = self._trace.left, self._trace.entered
        crossings = len(self._centres) + np.arange(len(left))
        across = corners[self._mesh.following[sides[cut]]]
        cell = np.concatenate([cells[cut], cells[cut], left, entered])
        other = np.concatenate([across, across, entered, left])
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
