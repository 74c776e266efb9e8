"""Samples fields at the pixels of a picture. Each rank does the pixels in its own cells."""

from dataclasses import dataclass

import numpy as np
from ufl.core.expr import Expr

from vem_petsc.arrays import Array, ranges
from vem_petsc.forms import Sampler
from vem_petsc.forms.batch import group_cells
from vem_petsc.forms.points import CellPoints
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.mesh import local_polygons
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.subdivision import FOR_VIEWING, straightened
from vem_petsc.parallel import Exchange, collective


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
    """Brings the values of expressions at the pixels to rank 0. Collective."""

    def __init__(self, msh: Mesh, raster: Raster) -> None:
        self._mesh, self._raster = msh, raster
        pixels, self._cells = raster.pixels_in(straightened(local_polygons(msh), FOR_VIEWING)[0])
        row, column = np.divmod(pixels, raster.columns)
        self._points = np.column_stack([raster.x[column], raster.y[row]])
        self._to_root = Exchange(msh.comm, np.zeros(len(pixels), dtype=np.int64))
        self._pixels = self._to_root.send(pixels)

    def image(self, expression: Expr) -> Array:
        """Values (rows, columns, components), NaN outside the mesh; empty on the other ranks."""
        sampler = Sampler(expression, self._mesh)
        values = np.empty((len(self._cells), len(sampler.nodes)))
        cells, starts, counts = np.unique(self._cells, return_index=True, return_counts=True)
        # Cells with about as many pixels go together, so that each element is built once.
        widths = 2 ** np.ceil(np.log2(counts)).astype(np.int64)
        with collective(self._mesh.comm):
            for width in np.unique(widths):
                alike = np.flatnonzero(widths == width)
                for rows, batch in group_cells(self._mesh, cells[alike], sampler.degree):
                    chosen = alike[rows, None]
                    pixels = starts[chosen] + np.minimum(np.arange(width), counts[chosen] - 1)
                    values[pixels] = sampler.at(CellPoints(batch, self._points.T[:, pixels]))
        return self._filled(values)

    def inside(self) -> Array:
        """An image of 1 in the mesh."""
        return self._filled(np.ones((len(self._cells), 1)))

    def _filled(self, values: Array) -> Array:
        rows = self._raster.rows if self._mesh.comm.rank == 0 else 0
        image = np.full((rows * self._raster.columns, values.shape[1]), np.nan)
        image[self._pixels] = self._to_root.send(values)
        return image.reshape(rows, self._raster.columns, values.shape[1])


def _centres(low: float, high: float, count: int) -> Array:
    return low + (high - low) * (np.arange(count) + 0.5) / count
