"""A mesh of polygons that is spread over MPI ranks."""

from dataclasses import replace

import numpy as np
import ufl
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array, offsets_of, ranges, unique_rows
from vem_petsc.errors import InputError
from vem_petsc.mesh.geometry import Geometry
from vem_petsc.mesh.kinds import CellType
from vem_petsc.mesh.partition.migrate import find_corners, join_groups, migrate
from vem_petsc.mesh.partition.neighbours import values_across
from vem_petsc.mesh.polygons import Group, Polygons, edge_keys, renumbered
from vem_petsc.mesh.tags import MeshTags, inner_tags
from vem_petsc.mesh.topology import Corners, Topology
from vem_petsc.mesh.ufl_types import UflMesh
from vem_petsc.parallel import MPI, IndexMap, number_shared
from vem_petsc.parallel.lifetime import keep_petsc_communicator


class Mesh:
    """Polygons spread over ranks. Make one with a `create_*` function or `io.read_mesh`.

    Making one is collective.

    Args:
        comm: The ranks.
        part: This rank's cells, valid and counter-clockwise. They stay here, in this order.
        domain: The UFL domain of a mesh that this one is a copy of; a new one by default.

    Attributes:
        comm: The ranks.
        topology: How this rank's vertices, facets and cells connect. No cell is a ghost.
        geometry: Where they lie.
        repairs: What was mended while the mesh was read.
        bulk: The corners of a picture whose solid hides some of its frame; else None.
        name: Its name in XDMF files; "mesh" at first.
    """

    def __init__(self, comm: MPI.Comm, part: Polygons, domain: ufl.Mesh | None = None) -> None:
        keep_petsc_communicator(comm)
        self.comm, self.name = comm, "mesh"
        self.repairs, self.bulk = part.repairs, part.bulk
        part, self.topology = _connect(comm, part)
        self.geometry = Geometry(self.topology, part.points, part.point_labels(), part.curves, self)
        if domain is not None:
            for twin in (self, domain.ufl_cargo()):
                twin.geometry.fix("a periodic copy shares these cells. Move the mesh first")
        if self.bulk is not None:
            self.geometry.fix("the mesh keeps the frame of its picture. Scale the mesh.Image")
        self._domain = domain or UflMesh(self)
        pairs, group = join_groups(part.facet_groups, (0, 2))
        member, corner = find_corners(part, pairs)
        facets = self.topology.corners.facets[corner]
        self.facet_tags = self._tags(1, part.facet_groups, facets, group[member])
        self.cell_tags = self._tags(2, part.cell_groups, *join_groups(part.cell_groups, (0,)))
        self.facet_tags.name, self.cell_tags.name = "facet_tags", "cell_tags"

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
        """The mesh as UFL sees it. Not collective.

        Returns:
            The domain of its forms, which a periodic copy shares with the mesh that it came from.
        """
        return self._domain

    def ufl_cell(self) -> ufl.AbstractCell:
        """The kind of cell, as UFL sees it. Not collective.

        Returns:
            The polygon, even if all cells are triangles.
        """
        return self._domain.ufl_cell()

    def basix_cell(self) -> CellType:
        """The kind of cell, as `fem.element` takes it. Not collective.

        Returns:
            `topology.cell_type`.
        """
        return self.topology.cell_type

    def h(self, dim: int, entities: ArrayLike) -> Array:
        """The sizes of entities. Not collective.

        Args:
            dim: 0 for vertices, 1 for edges, 2 for cells.
            entities: Their indices on this rank.

        Returns:
            The largest distance between two vertices of each.

        Raises:
            InputError: If the rank has no such entities.
        """
        rows = self.topology.connectivity(dim, 0).select(self.topology.checked(dim, entities))
        counts, x = np.diff(rows.offsets), self.geometry.points[rows.array]
        sizes = np.zeros(rows.num_nodes)
        for count in np.unique(counts):
            alike = np.flatnonzero(counts == count)
            corners = x[rows.offsets[alike, None] + np.arange(count)]
            for shift in range(1, count // 2 + 1):
                apart = np.linalg.norm(corners - np.roll(corners, shift, axis=1), axis=2)
                sizes[alike] = np.maximum(sizes[alike], apart.max(axis=1))
        return sizes

    def gather(self) -> Polygons | None:
        """Bring the whole mesh to rank 0. Collective.

        Returns:
            On rank 0 its arrays and tags, with the cells in their original order; elsewhere None.
        """
        self.geometry.update()
        part = local_polygons(self)
        whole = migrate(self.comm, part, np.zeros(part.num_cells, dtype=int))
        if self.comm.rank > 0:
            return None
        order = np.argsort(whole.cell_labels())
        corners = ranges(whole.offsets[order], whole.counts[order])
        return replace(
            whole,
            offsets=offsets_of(whole.counts[order]),
            vertices=whole.vertices[corners],
            curves=whole.curves.take(corners),
            cell_groups=renumbered(whole.cell_groups, np.argsort(order)),
            vertex_ids=None,
            cell_ids=None,
        )

    def _tags(self, dim: int, groups: tuple[Group, ...], members: Array, group: Array) -> MeshTags:
        names = {g.number: g.name for g in groups}
        values = np.array([g.number for g in groups])[group]
        inner = inner_tags(self.comm, self.topology, members, values) if dim == 1 else frozenset()
        return MeshTags(dim, members, values, names, self, inner)

    def _own_tags(self, tags: MeshTags, dim: int, name: str) -> MeshTags:
        if not isinstance(tags, MeshTags) or tags.dim != dim:
            raise InputError(f"{name} must come from mesh.meshtags(msh, {dim}, entities, values)")
        owner = tags.mesh or self
        # A periodic copy has its parent's cells, but numbers the edges anew.
        if owner is not self and (dim == 1 or owner.ufl_domain() is not self._domain):
            raise InputError(f"these {name} were made for another mesh")
        return tags


def local_polygons(msh: Mesh) -> Polygons:
    """This rank's cells as plain arrays, with the tags as they are now: users may replace them."""
    topology, facets, cells = msh.topology, msh.facet_tags, msh.cell_tags
    ends = topology.facet_vertices
    return Polygons(
        msh.geometry.points,
        topology.corners.offsets,
        topology.corners.vertices,
        tuple(Group(n, s, ends[facets.find(n)]) for n, s in facets.names.items()),
        tuple(Group(n, s, cells.find(n)) for n, s in cells.names.items()),
        msh.repairs,
        msh.geometry.input_global_indices,
        topology.original_cell_index,
        msh.geometry.curves,
        bulk=msh.bulk,
    )


def _connect(comm: MPI.Comm, part: Polygons) -> tuple[Polygons, Topology]:
    """Find the edges, and number them and the vertices with the owned ones first."""
    labels, edges = part.point_labels(), part.sides()
    first, corner_edges = unique_rows(edge_keys(edges, len(part.points)))
    edges = edges[first]
    backwards = labels[edges[:, 0]] > labels[edges[:, 1]]
    edges[backwards] = edges[backwards, ::-1]
    unpaired = np.bincount(corner_edges) == 1
    alone, asked = np.ones(unpaired.sum(), dtype=bool), unpaired & (comm.size > 1)
    if comm.size > 1:
        alone = values_across(comm, labels[edges[unpaired]], first[unpaired]) < 0
    may_be_shared = np.zeros(len(part.points), dtype=bool)
    may_be_shared[edges[asked]] = True

    vertex_map, new_vertex = number_shared(comm, labels, may_be_shared)
    edge_map, new_edge = number_shared(comm, labels[edges], asked)
    old_vertex = np.argsort(new_vertex, kind="stable")
    part = replace(
        part,
        points=part.points[old_vertex],
        vertices=new_vertex[part.vertices],
        facet_groups=renumbered(part.facet_groups, new_vertex),
        vertex_ids=labels[old_vertex],
    )
    return part, Topology(
        index_maps=(vertex_map, edge_map, IndexMap(comm, part.num_cells)),
        corners=Corners(part.offsets, part.vertices, new_edge[corner_edges]),
        facet_vertices=new_vertex[edges[np.argsort(new_edge, kind="stable")]],
        original_cell_index=part.cell_labels(),
        unpaired_corners=np.sort(first[unpaired]),
        boundary_corners=np.sort(first[unpaired][alone]),
        vertex_keys=vertex_map.global_indices(),
        facet_keys=edge_map.global_indices(),
        periodic_facets=np.zeros(len(edges), dtype=bool),
        cell_type=_cell_type(comm, part.counts),
    )


def _cell_type(comm: MPI.Comm, counts: Array) -> CellType:
    found = set().union(*comm.allgather(np.unique(counts).tolist()))
    if found == {3}:
        return CellType.triangle
    return CellType.quadrilateral if found == {4} else CellType.polygon
