"""Where a rank's vertices, sides and cells lie."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array, cross
from vem_petsc.errors import InputError
from vem_petsc.geometry.curves import Curves
from vem_petsc.geometry.edges import Edges
from vem_petsc.memo import forget
from vem_petsc.mesh.kinds import CellType
from vem_petsc.mesh.moving import WatchedArray, check_moved
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.topology import Topology
from vem_petsc.parallel import MPI, IndexMap, collective, global_max, warn

# Two ranks' copies of a vertex may differ by this share of the mesh's size without a warning.
_SAME = 1e-9


def bounding_box(comm: MPI.Comm, points: Array) -> tuple[Array, Array]:
    """The lower and the upper corner of the box around all ranks' points. Collective."""
    extremes = np.array([points.min(axis=0, initial=np.inf), -points.max(axis=0, initial=-np.inf)])
    comm.Allreduce(MPI.IN_PLACE, extremes, op=MPI.MIN)
    return extremes[0], -extremes[1]


class Geometry:
    """The coordinates that go with a topology. Making one is collective.

    Attributes:
        dim: 2.
        input_global_indices: A label for each vertex, the same on every rank that holds it.
        curves: The shapes of the curved sides, by their corners.
        is_curved: Whether any rank has such sides.
        moves: How many of the calls of `update` have found it moved; the same on every rank.
    """

    dim = 2

    def __init__(
        self, topology: Topology, points: Array, labels: Array, curves: Curves, owner: object = None
    ) -> None:
        self._comm, self._corners = topology.comm, topology.corners
        self._vertex_map, self._cell_type = topology.index_map(0), topology.cell_type
        self.input_global_indices, self.curves = labels, curves
        self._checked = Polygons(
            points, self._corners.offsets, self._corners.vertices, curves=curves
        )
        self.is_curved = self._comm.allreduce(len(curves)) > 0
        self._owner, self._why_fixed = owner, "" if owner else "it is part of another mesh"
        self.moves, self._unchecked, self._unshared = 0, False, False
        self._box = self._find_box()

    @property
    def points(self) -> Array:
        """The coordinates (n, 2) of the vertices."""
        return self._polygons.points

    @property
    def x(self) -> Array:
        """The vertices, with a zero third coordinate as in DOLFINx. Writing to it moves them."""
        return WatchedArray.of(self._x, self._before_writing)

    @x.setter
    def x(self, values: ArrayLike) -> None:
        self.x[...] = values

    @property
    def box(self) -> tuple[Array, Array]:
        """The `bounding_box` of the whole mesh."""
        if self._unshared:
            if self._comm.size > 1:
                raise InputError("geometry.x has changed: call msh.geometry.update() on all ranks")
            self.update()
        return self._box

    @property
    def diameter(self) -> float:
        """That box's diagonal."""
        return math.dist(*self.box)

    def update(self) -> int:
        """Let all ranks learn of the writes to `x`, and return `moves`. Collective."""
        if not self._comm.allreduce(self._unshared):
            return self.moves
        own = self._x.copy()
        self._vertex_map.forward(self._x)
        self._forget()
        with collective(self._comm):
            _ = self._polygons
        self._box, self._unshared = self._find_box(), False
        self.moves += 1
        if global_max(self._comm, np.abs(own - self._x).ravel()) > _SAME * self.diameter:
            warn(
                self._comm, "ranks moved a shared vertex differently: it goes where its owner says"
            )
        return self.moves

    def fix(self, reason: str) -> None:
        """Refuse writes to `x` from now on."""
        self._why_fixed = self._why_fixed or reason

    @cached_property
    def _x(self) -> Array:
        return np.column_stack([self._checked.points, np.zeros(len(self._checked.points))])

    @property
    def _polygons(self) -> Polygons:
        if self._unchecked:
            moved = replace(self._checked, points=self._x[:, :2].copy())
            check_moved(moved, self._x, self._checked.points)
            self._checked, self._unchecked = moved, False
        return self._checked

    def _before_writing(self) -> None:
        if self._why_fixed:
            raise InputError(f"geometry.x cannot change: {self._why_fixed}")
        self._forget()

    def _forget(self) -> None:
        self._unchecked = self._unshared = True
        vars(self).pop("areas", None)
        forget(self._owner)

    def _find_box(self) -> tuple[Array, Array]:
        box = lower, upper = bounding_box(self._comm, self.points)
        if not self.is_curved:
            return box
        # A curve strays from its start by less than this, so few can reach beyond the vertices.
        sides = self.sides(self.curves.sides)
        reach = (np.hypot(*sides.chords.T) * (1 + abs(self.curves.shapes).sum(axis=1)))[:, None]
        outer = ((sides.starts - reach < lower) | (sides.starts + reach > upper)).any(axis=1)
        on_curves = sides[outer].points(np.linspace(0, 1, 65)).reshape(-1, 2)
        return bounding_box(self._comm, np.concatenate([box, on_curves]))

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
