"""Where a rank's vertices, sides and cells lie."""

import math
from functools import cached_property

import numpy as np

from vem_petsc.arrays import Array, cross
from vem_petsc.errors import InputError
from vem_petsc.geometry.curves import Curves
from vem_petsc.geometry.edges import Edges
from vem_petsc.mesh.kinds import CellType
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.topology import Topology
from vem_petsc.parallel import MPI, IndexMap


def bounding_box(comm: MPI.Comm, points: Array) -> tuple[Array, Array]:
    """The lower and the upper corner of the box around all ranks' points. Collective."""
    extremes = np.array([points.min(axis=0, initial=np.inf), -points.max(axis=0, initial=-np.inf)])
    comm.Allreduce(MPI.IN_PLACE, extremes, op=MPI.MIN)
    return extremes[0], -extremes[1]


class Geometry:
    """The coordinates that go with a topology. Making one is collective.

    Attributes:
        dim: 2.
        points: Those (n, 2) of the vertices.
        input_global_indices: A label for each, the same on every rank that holds it.
        curves: The shapes of the curved sides, by their corners.
        is_curved: Whether any rank has such sides.
        box: The `bounding_box` of the whole mesh.
        diameter: That box's diagonal.
    """

    dim = 2

    def __init__(self, topology: Topology, points: Array, labels: Array, curves: Curves) -> None:
        comm, corners = topology.comm, topology.corners
        self._vertex_map, self._cell_type = topology.index_map(0), topology.cell_type
        self.points, self.input_global_indices, self.curves = points, labels, curves
        self._corners = corners
        self._polygons = Polygons(points, corners.offsets, corners.vertices, curves=curves)
        self.box = lower, upper = bounding_box(comm, points)
        self.is_curved = comm.allreduce(len(curves)) > 0
        if self.is_curved:
            # A curve strays from its start by less than this, so few can reach beyond the vertices.
            sides = self.sides(curves.sides)
            reach = (np.hypot(*sides.chords.T) * (1 + abs(curves.shapes).sum(axis=1)))[:, None]
            outer = ((sides.starts - reach < lower) | (sides.starts + reach > upper)).any(axis=1)
            on_curves = sides[outer].points(np.linspace(0, 1, 65)).reshape(-1, 2)
            self.box = bounding_box(comm, np.concatenate([self.box, on_curves]))
        self.diameter = math.dist(*self.box)

    @property
    def x(self) -> Array:
        """A read-only copy of the vertices, with a zero third coordinate as in DOLFINx."""
        x = np.column_stack([self.points, np.zeros(len(self.points))])
        x.flags.writeable = False
        return x

    @property
    def dofmap(self) -> Array:
        """The rows of `x` that each triangle or quadrilateral has, in DOLFINx's order."""
        if self._cell_type is CellType.polygon:
            raise InputError(
                "these cells differ in their number of vertices: in place of geometry.dofmap, "
                "use msh.topology.connectivity(2, 0), whose links are rows of geometry.x"
            )
        order = [0, 1, 2] if self._cell_type is CellType.triangle else [0, 1, 3, 2]
        return self._corners.vertices.reshape(-1, len(order))[:, order]

    @property
    def dofmaps(self) -> list[Array]:
        """A list that holds `dofmap`."""
        return [self.dofmap]

    def index_map(self) -> IndexMap:
        """The owned and ghost rows of `x`. Not collective.

        Returns:
            The index map of the vertices, even if the cells are curved.
        """
        return self._vertex_map

    @cached_property
    def areas(self) -> Array:
        """That of each cell."""
        return self._polygons.signed_areas()

    @cached_property
    def curved_cells(self) -> Array:
        """Whether each cell has a curved side."""
        cells = self._corners.cells(self.curves.sides)
        return np.bincount(cells, minlength=self._polygons.num_cells) > 0

    def vertex_means(self) -> Array:
        """The mean of each cell's vertices."""
        return self._polygons.vertex_means()

    def centroids(self) -> Array:
        """Each cell's centre of mass."""
        cells, origins, sides = self._corners.cells(), self.vertex_means(), self.sides()
        start, end = sides.starts - origins[cells], sides.ends - origins[cells]
        moments, curved = (start + end) * cross(start, end)[:, None] / 6, self.curves.sides
        areas, own = sides[curved].segments()
        moments[curved] += own + areas[:, None] * start[curved]
        moments = [np.bincount(cells, part, len(origins)) for part in moments.T]
        return origins + (moments / self.areas).T

    def sides(self, corners: Array | None = None) -> Edges:
        """The sides that leave these corners, or all. Their normals point out of their cells."""
        if corners is None:
            return self._polygons.edges()
        both = corners, self._corners.following(corners)
        starts, ends = (self.points[self._corners.vertices[end]] for end in both)
        return Edges(starts, ends).shaped(self.curves, corners)
