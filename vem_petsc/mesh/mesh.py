"""A mesh of polygons that is spread over MPI ranks."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import ufl

from vem_petsc.arrays import Array, offsets_of, ranges
from vem_petsc.errors import InputError
from vem_petsc.mesh.migrate import find_corners, migrate
from vem_petsc.mesh.neighbours import side_keys, values_across
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.tags import MeshTags
from vem_petsc.mesh.ufl_types import Element
from vem_petsc.parallel.index_map import IndexMap, number_shared
from vem_petsc.parallel.lifetime import keep_petsc_communicator
from vem_petsc.parallel.start import MPI


def bounding_box(comm: MPI.Comm, points: Array) -> tuple[Array, Array]:
    extremes = np.array([points.min(axis=0, initial=np.inf), -points.max(axis=0, initial=-np.inf)])
    comm.Allreduce(MPI.IN_PLACE, extremes, op=MPI.MIN)
    return extremes[0], -extremes[1]


@dataclass
class Topology:
    """How a rank's vertices, edges and cells connect. Owned ones come first; no cell is a ghost.

    A "corner" is an entry of `Polygons.vertices`: a vertex of a cell, and the side that leaves it.

    Attributes:
        edges: The two vertices of each edge, in a direction that all ranks agree on.
        corner_edges: The edge that leaves each corner.
        rim_corners: The corners whose edge has no second cell on this rank.
        boundary_corners: Those whose edge has none on any rank.
        vertex_keys: Global numbers, equal for vertices that a periodic mesh joins.
        edge_keys: The same for edges.
        joined: Whether each edge is joined to another in that way.
    """

    index_maps: tuple[IndexMap, IndexMap, IndexMap]
    edges: Array
    corner_edges: Array
    rim_corners: Array
    boundary_corners: Array
    vertex_keys: Array
    edge_keys: Array
    joined: Array
    dim: int = 2

    def index_map(self, dim: int) -> IndexMap:
        return self.index_maps[dim]

    def create_connectivity(self, from_dim: int, to_dim: int) -> None:
        """Accepted for scripts written for DOLFINx: every connectivity exists already."""

    @property
    def exterior_corners(self) -> Array:
        """The boundary corners, less those on periodic sides."""
        return self.boundary_corners[~self.joined[self.corner_edges[self.boundary_corners]]]


@dataclass(frozen=True)
class Geometry:
    points: Array
    dim: int = 2

    @property
    def x(self) -> Array:
        """A read-only copy of the vertices, with a zero third coordinate as in DOLFINx."""
        x = np.column_stack([self.points, np.zeros(len(self.points))])
        x.flags.writeable = False
        return x


class Mesh:
    """Polygons spread over ranks. Make one with a `create_*` function or `io.read_mesh`.

    Attributes:
        comm: The ranks.
        repairs: What was mended while the mesh was read.
    """

    def __init__(self, comm: MPI.Comm, part: Polygons, domain: ufl.Mesh | None = None) -> None:
        keep_petsc_communicator(comm)
        self.comm = comm
        self.repairs = part.repairs
        self._part, self.topology = _connect(comm, part)
        self.geometry = Geometry(self._part.points)
        self._box = bounding_box(comm, part.points)
        self._cache: dict[Any, Any] = {}
        self._domain = domain or ufl.Mesh(Element("Coordinates", 1, (2,)))
        if domain is None:
            self._domain._ufl_cargo = self
        groups = self._part.facet_groups
        pairs = np.concatenate([np.zeros((0, 2), dtype=np.int64), *(g.members for g in groups)])
        member, corner = find_corners(self._part, pairs)
        numbers = np.repeat([g.number for g in groups], [len(g.members) for g in groups])
        names = {g.number: g.name for g in groups}
        self.facet_tags = MeshTags(
            1, self.topology.corner_edges[corner], numbers[member], names, self
        )
        groups = self._part.cell_groups
        self.cell_tags = MeshTags(
            2,
            np.concatenate([np.zeros(0, dtype=np.int64), *(g.members for g in groups)]),
            np.repeat([g.number for g in groups], [len(g.members) for g in groups]),
            {g.number: g.name for g in groups},
            self,
        )

    @property
    def facet_tags(self) -> MeshTags:
        """Tagged edges. Assign the result of `mesh.meshtags` to replace them."""
        return self._facet_tags

    @facet_tags.setter
    def facet_tags(self, tags: MeshTags) -> None:
        self._facet_tags = self._own_tags(tags, 1, "facet_tags")

    @property
    def cell_tags(self) -> MeshTags:
        """Tagged cells. Assign the result of `mesh.meshtags` to replace them."""
        return self._cell_tags

    @cell_tags.setter
    def cell_tags(self, tags: MeshTags) -> None:
        self._cell_tags = self._own_tags(tags, 2, "cell_tags")

    @property
    def num_cells(self) -> int:
        """The number of cells on all ranks together."""
        return self.topology.index_map(2).size_global

    def ufl_domain(self) -> ufl.Mesh:
        return self._domain

    def ufl_cell(self) -> ufl.AbstractCell:
        return self._domain.ufl_cell()

    def gather(self) -> Polygons | None:
        """The whole mesh as arrays on rank 0, with cells in their original order; else None."""
        whole = migrate(self.comm, self._tagged_part(), np.zeros(self._part.num_cells, dtype=int))
        if self.comm.rank > 0:
            return None
        order = np.argsort(whole.cell_labels())
        place = np.argsort(order)
        return replace(
            whole,
            offsets=offsets_of(whole.counts[order]),
            vertices=whole.vertices[ranges(whole.offsets[order], whole.counts[order])],
            cell_groups=tuple(replace(g, members=place[g.members]) for g in whole.cell_groups),
            vertex_ids=None,
            cell_ids=None,
        )

    def _own_tags(self, tags: Any, dim: int, name: str) -> MeshTags:
        if not isinstance(tags, MeshTags) or tags.dim != dim:
            raise InputError(f"{name} must come from mesh.meshtags(msh, {dim}, entities, values)")
        owner = tags._mesh or self
        # A periodic copy has its parent's cells, but numbers the edges anew.
        if owner is not self and (dim == 1 or owner._domain is not self._domain):
            raise InputError(f"these {name} were made for another mesh")
        return tags

    def _tagged_part(self) -> Polygons:
        """This rank's polygons with the tags as they are now: users may replace them."""
        facet_groups = tuple(
            replace(group, members=self.topology.edges[group.members])
            for group in self.facet_tags._groups()
        )
        return replace(self._part, facet_groups=facet_groups, cell_groups=self.cell_tags._groups())

    @property
    def _diameter(self) -> float:
        return math.dist(*self._box)

    @cached_property
    def _areas(self) -> Array:
        return self._part.signed_areas()

    def _cells_of(self, corners: Array) -> Array:
        return np.searchsorted(self._part.offsets, corners, side="right") - 1


def _connect(comm: MPI.Comm, part: Polygons) -> tuple[Polygons, Topology]:
    """Find the edges, and number them and the vertices with the owned ones first."""
    _, first, corner_edges, uses = np.unique(
        side_keys(part), return_index=True, return_inverse=True, return_counts=True
    )
    labels = part.point_labels()
    edges = np.column_stack([part.vertices[first], part.vertices[part.next_corners()[first]]])
    backwards = labels[edges[:, 0]] > labels[edges[:, 1]]
    edges[backwards] = edges[backwards, ::-1]
    rim = uses == 1
    on_rim = np.zeros(len(part.points), dtype=bool)
    on_rim[edges[rim]] = True
    alone = values_across(comm, labels[edges[rim]], first[rim]) < 0

    vertex_map, new_vertex = number_shared(comm, labels, on_rim)
    edge_map, new_edge = number_shared(comm, labels[edges], rim)
    old_vertex = np.argsort(new_vertex, kind="stable")
    part = replace(
        part,
        points=part.points[old_vertex],
        vertices=new_vertex[part.vertices],
        facet_groups=tuple(
            replace(g, members=new_vertex[g.members].reshape(-1, 2)) for g in part.facet_groups
        ),
        vertex_ids=labels[old_vertex],
        cell_ids=part.cell_labels(),
    )
    return part, Topology(
        index_maps=(vertex_map, edge_map, IndexMap(comm, part.num_cells)),
        edges=new_vertex[edges[np.argsort(new_edge, kind="stable")]],
        corner_edges=new_edge[corner_edges],
        rim_corners=np.sort(first[rim]),
        boundary_corners=np.sort(first[rim][alone]),
        vertex_keys=vertex_map.global_indices(),
        edge_keys=edge_map.global_indices(),
        joined=np.zeros(len(edges), dtype=bool),
    )
