"""How a rank's vertices, facets and cells connect."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array, offsets_of, ranges
from vem_petsc.errors import InputError
from vem_petsc.lacking.keywords import dolfinx_keywords
from vem_petsc.memo import memoised
from vem_petsc.mesh.kinds import CellType
from vem_petsc.mesh.partition.neighbours import twins
from vem_petsc.parallel import MPI, IndexMap

ENTITY_NAMES = ("vertices", "edges", "cells")


@dataclass(frozen=True)
class AdjacencyList:
    """The links of each entity to others: entity i has `array[offsets[i]:offsets[i + 1]]`."""

    array: Array
    offsets: Array

    @property
    def num_nodes(self) -> int:
        """The number of entities that it lists links for."""
        return len(self.offsets) - 1

    def links(self, node: int) -> Array:
        """Those of one entity."""
        return self.array[self.offsets[node] : self.offsets[node + 1]]

    def select(self, nodes: Array) -> "AdjacencyList":
        """The links of these entities alone, in this order."""
        counts = self.offsets[nodes + 1] - self.offsets[nodes]
        return AdjacencyList(self.array[ranges(self.offsets[nodes], counts)], offsets_of(counts))


@dataclass(frozen=True)
class Corners:
    """The half-edges: each vertex of each cell, counter-clockwise, with the side that leaves it.

    Attributes:
        offsets: Cell c has the corners from `offsets[c]` to `offsets[c + 1]`.
        vertices: The vertex of each corner.
        facets: The facet that its side lies on.
    """

    offsets: Array
    vertices: Array
    facets: Array

    def __len__(self) -> int:
        return len(self.vertices)

    @property
    def counts(self) -> Array:
        """The number of corners of each cell."""
        return np.diff(self.offsets)

    def cells(self, corners: Array | None = None) -> Array:
        """The cell of each of these corners, or of all."""
        if corners is None:
            return np.repeat(np.arange(len(self.offsets) - 1), self.counts)
        return np.searchsorted(self.offsets, corners, side="right") - 1

    def of_cells(self, cells: Array) -> Array:
        """The corners of these cells, one cell after another."""
        return ranges(self.offsets[cells], self.offsets[cells + 1] - self.offsets[cells])

    def on_facets(self, facets: Array) -> Array:
        """The corners whose sides lie on these facets."""
        return np.flatnonzero(np.isin(self.facets, facets))

    def of_facets(self) -> Array:
        """For each facet, the first corner whose side lies on it."""
        return np.unique(self.facets, return_index=True)[1]

    def following(self, corners: Array) -> Array:
        """The corner at which the side of each of these ends."""
        cells = self.cells(corners)
        return np.where(corners + 1 == self.offsets[cells + 1], self.offsets[cells], corners + 1)


@dataclass(frozen=True)
class Topology:
    """Vertices (dimension 0), facets (1) and cells (2). In each, the owned ones come first.

    Attributes:
        dim: 2.
        index_maps: The global numbers of each dimension.
        corners: The cells' vertices and facets.
        facet_vertices: The two ends of each facet, in a direction that all ranks agree on.
        original_cell_index: Each cell's number in the whole mesh, as it was read or generated.
        unpaired_corners: Those whose facet has no second cell on this rank.
        boundary_corners: Those whose facet has none on any rank.
        vertex_keys: Global numbers, equal for vertices that a periodic mesh identifies.
        facet_keys: The same for facets.
        periodic_facets: Whether each facet is identified with another in that way.
        cell_type: What the cells of all ranks are.
    """

    dim: ClassVar[int] = 2

    index_maps: tuple[IndexMap, IndexMap, IndexMap]
    corners: Corners
    facet_vertices: Array
    original_cell_index: Array
    unpaired_corners: Array
    boundary_corners: Array
    vertex_keys: Array
    facet_keys: Array
    periodic_facets: Array
    cell_type: CellType

    @property
    def comm(self) -> MPI.Comm:
        """The ranks."""
        return self.index_maps[0].comm

    def cell_name(self) -> str:
        """The name of `cell_type`. Not collective.

        Returns:
            "triangle" or "quadrilateral" if all cells of all ranks are such; else "polygon".
        """
        return self.cell_type.name

    def index_map(self, dim: int) -> IndexMap:
        """A dimension's owned and ghost entities, and their global numbers. Not collective.

        Args:
            dim: 0 for vertices, 1 for facets, 2 for cells.

        Returns:
            A map with `size_local`, `num_ghosts` and `size_global`, as in DOLFINx.
        """
        check_dimension(dim)
        return self.index_maps[dim]

    @dolfinx_keywords(d0="from_dim", d1="to_dim")
    def create_connectivity(self, from_dim: int, to_dim: int) -> None:
        """Does nothing, for scripts written for DOLFINx: `connectivity` needs no preparation.

        Args:
            from_dim: Ignored.
            to_dim: Ignored.
        """

    def create_entities(self, dim: int) -> bool:
        """Does nothing, for scripts written for DOLFINx: a mesh is made with all its entities.

        Args:
            dim: 0 for vertices, 1 for facets, 2 for cells.

        Returns:
            False, since they exist already.
        """
        check_dimension(dim)
        return False

    def create_entity_permutations(self) -> None:
        """Does nothing, for scripts written for DOLFINx: there is no reference cell."""

    def connectivity(self, d0: int, d1: int) -> AdjacencyList:
        """For each of this rank's entities of one dimension, those of another that it touches.

        Not collective.

        Args:
            d0: 0 for vertices, 1 for facets, 2 for cells.
            d1: Likewise. If the two are equal, each entity has only itself, as in DOLFINx.

        Returns:
            A cell's vertices and facets are counter-clockwise, and facet i leaves vertex i.
            The entities around a vertex or a facet are in ascending order.

        Raises:
            InputError: If a dimension is not 0, 1 or 2.

        Example:
            >>> square = mesh.create_unit_square(MPI.COMM_SELF, 2, 1)
            >>> np.diff(square.topology.connectivity(1, 2).offsets).tolist().count(2)
            1
        """
        check_dimension(d0)
        check_dimension(d1)
        return self._connectivity(d0, d1)

    def checked(self, dim: int, entities: ArrayLike) -> Array:
        """A user's entities as an array; an `InputError` unless they are this rank's."""
        given, size = np.atleast_1d(entities), self.index_map(dim).size_with_ghosts
        whole = given.ndim == 1 and (given.dtype.kind in "iu" or given.size == 0)
        if not (whole and ((given >= 0) & (given < size)).all()):
            kind = ENTITY_NAMES[dim]
            raise InputError(f"{kind} must be indices of this rank's {kind}, not {entities!r:.200}")
        return given.astype(np.int64)

    @property
    def num_local_cells(self) -> int:
        """The number of cells that this rank owns."""
        return self.index_maps[2].size_local

    @property
    def exterior_corners(self) -> Array:
        """The boundary corners, less those on periodic sides."""
        corners = self.boundary_corners
        return corners[~self.periodic_facets[self.corners.facets[corners]]]

    @property
    def boundary_facets(self) -> Array:
        """The facets with one cell, periodic ones included."""
        return np.sort(self.corners.facets[self.boundary_corners])

    @property
    def forwards(self) -> Array:
        """Whether each corner's side runs in the direction of its facet."""
        return self.facet_vertices[self.corners.facets, 0] == self.corners.vertices

    @property
    def opposite_corners(self) -> Array:
        """For each corner, the one across its side, also a periodic side; −1 if none is here."""
        return twins(self.facet_keys[self.corners.facets])

    @memoised
    def _connectivity(self, d0: int, d1: int) -> AdjacencyList:
        size = self.index_maps[d0].size_with_ghosts
        if d0 < d1:
            down = self._connectivity(d1, d0)
            above = np.repeat(np.arange(down.num_nodes), np.diff(down.offsets))
            array = above[np.argsort(down.array, kind="stable")]
            offsets = offsets_of(np.bincount(down.array, minlength=size))
        elif d0 == d1:
            array, offsets = np.arange(size), np.arange(size + 1)
        elif d0 == 1:
            array, offsets = self.facet_vertices.ravel(), 2 * np.arange(size + 1)
        else:
            array = self.corners.facets if d1 else self.corners.vertices
            offsets = self.corners.offsets
        # Read-only views: the mesh's own arrays are among them.
        return AdjacencyList(*(np.broadcast_to(a, a.shape) for a in (array, offsets)))


def check_dimension(dim: int) -> None:
    """Raise an `InputError` unless it is that of a vertex, a facet or a cell."""
    if dim not in (0, 1, 2):
        raise InputError(f"a plane mesh has entities of dimension 0, 1 and 2, not {dim}")
