"""Samples fields at the pixels of a picture. Each rank does the pixels in its own cells."""

from dataclasses import dataclass

import numpy as np
from ufl.core.expr import Expr

from vem_petsc.arrays import Array, ranges
from vem_petsc.forms import Sampler
from vem_petsc.geometry import curves
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.mesh import local_polygons
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.subdivision import FOR_VIEWING, Subdivision, chord_counts, subdivided
from vem_petsc.parallel import Exchange, collective

# A curve is drawn with chords that miss it by this share of a pixel, and with so many at most.
_MISS, _MOST_CHORDS = 0.1, 4000


@dataclass(frozen=True)
class Raster:
    """Equal pixels that fill a window, numbered row by row from its lower left corner."""

    window: tuple[float, float, float, float]
    columns: int
    rows: int

    @property
    def x(self) -> Array:
        """The centres of the columns, from left to right."""
        return _centres(self.window[0], self.window[1], self.columns)

    @property
    def y(self) -> Array:
        """The centres of the rows, from the bottom up."""
        return _centres(self.window[2], self.window[3], self.rows)

    def may_show(self, low: Array, high: Array) -> Array:
        """Whether each of the boxes between these corners (n, 2) meets the window."""
        first, last = np.reshape(self.window, (2, 2)).T
        return ((high >= first) & (low <= last)).all(axis=1)

    def outlines(self, polygons: Polygons) -> Subdivision:
        """The cells with chords for their curves, which look smooth at any zoom."""
        parts, curved = chord_counts(polygons, FOR_VIEWING), polygons.curves.sides
        sides = polygons.edges()[curved]
        middles, reach = (sides.starts + sides.ends) / 2, sides.lengths[:, None]
        pixel = min(self.x[1] - self.x[0], self.y[1] - self.y[0])
        sagittas = sides.lengths * curves.bends(polygons.curves.shapes) / 8
        needed = np.minimum(np.ceil(np.sqrt(sagittas / (_MISS * pixel))), _MOST_CHORDS)
        seen = self.may_show(middles - reach, middles + reach)
        parts[curved] = np.maximum(parts[curved], seen * needed)
        return subdivided(polygons, parts)

    def pixels_in(self, polygons: Polygons) -> tuple[Array, Array]:
        """The pixels whose centres lie in these cells, and the cell of each, by cell.

        A row of pixels enters and leaves a cell where it crosses its sides, convex or not.
        """
        sides = polygons.sides()
        # Both cells of an edge take it upwards, so that they agree on every crossing.
        heights = polygons.points[:, 1]
        downwards = heights[sides[:, 0]] > heights[sides[:, 1]]
        sides[downwards] = sides[downwards, ::-1]
        first, last = np.searchsorted(self.y, heights)[sides.T]
        side, row = np.repeat(np.arange(len(sides)), last - first), ranges(first, last - first)
        low, high = polygons.points[sides[side].T]
        share = (self.y[row] - low[:, 1]) / (high[:, 1] - low[:, 1])
        x = low[:, 0] + share * (high[:, 0] - low[:, 0])
        crossings = row * self.columns + np.searchsorted(self.x, x)
        cells = polygons.corner_cells()[side]
        order = np.lexsort((crossings, cells))
        enter, leave = crossings[order].reshape(-1, 2).T
        return ranges(enter, leave - enter), np.repeat(cells[order][::2], leave - enter)


class Camera:
    """Brings the values of expressions at the pixels to rank 0. Collective.

    Attributes:
        is_blank: Whether nothing of the mesh is in the window.
    """

    def __init__(self, msh: Mesh, raster: Raster) -> None:
        self._mesh, self._raster = msh, raster
        drawn = raster.outlines(local_polygons(msh))
        pixels, self._cells = raster.pixels_in(drawn.polygons)
        # Each edge is drawn by its owner, from one of its sides.
        corners = msh.topology.corners.of_facets()[: msh.topology.index_map(1).size_local]
        own = np.isin(drawn.corners, corners)
        ends = drawn.polygons.points[drawn.polygons.sides()[own]]
        seen = raster.may_show(ends.min(axis=1), ends.max(axis=1))
        self._chords = ends[seen]
        self._chord_edges = msh.topology.corners.facets[drawn.corners[own][seen]]
        self.is_blank = not msh.comm.allreduce(len(pixels) + len(self._chords))
        row, column = np.divmod(pixels, raster.columns)
        self._points = np.column_stack([raster.x[column], raster.y[row]])
        self._to_root = Exchange.to_root(msh.comm, len(pixels))
        self._pixels = self._to_root.send(pixels)

    def image(self, expression: Expr) -> Array:
        """Values (rows, columns, components), NaN outside the mesh; empty on the other ranks."""
        sampler = Sampler(expression, self._mesh)
        with collective(self._mesh.comm):
            values = sampler.in_cells(self._cells, self._points)
        return self._filled(values)

    def of_cells(self, values: Array) -> Array:
        """The image of a number for each cell."""
        return self._filled(values[self._cells, None])

    def segments(self, edges: Array, most: float = np.inf) -> Array:
        """On rank 0, chords (n, 2, 2) for these edges in the window; none if they are too many."""
        chosen, comm = np.isin(self._chord_edges, edges), self._mesh.comm
        if comm.allreduce(len(np.unique(self._chord_edges[chosen]))) > most:
            return self._chords[:0]
        return Exchange.to_root(comm, chosen.sum()).send(self._chords[chosen])

    def count(self) -> int:
        """The number of edges in the window."""
        return self._mesh.comm.allreduce(len(np.unique(self._chord_edges)))

    def _filled(self, values: Array) -> Array:
        rows = self._raster.rows if self._mesh.comm.rank == 0 else 0
        image = np.full((rows * self._raster.columns, values.shape[1]), np.nan)
        image[self._pixels] = self._to_root.send(values)
        return image.reshape(rows, self._raster.columns, values.shape[1])


def _centres(low: float, high: float, count: int) -> Array:
    return low + (high - low) * (np.arange(count) + 0.5) / count
