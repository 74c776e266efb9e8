"""Numbers the DoFs of a space: owned nodes, then the cells' interiors, then ghost nodes."""

from functools import cached_property

import numpy as np

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.element import FAMILIES
from vem_petsc.element.quadrature import lobatto
from vem_petsc.forms.batch import Batch
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.ufl_types import Element
from vem_petsc.parallel.index_map import IndexMap, number_shared


class Nodes:
    """The vertices of a mesh, and the k − 1 Gauss–Lobatto points within each edge.

    Attributes:
        of_corner: Each corner's vertex, and then the nodes within the side that leaves it.
    """

    def __init__(self, msh: Mesh, degree: int) -> None:
        topology, part = msh.topology, msh._part
        self.mesh, self.degree = msh, degree
        vertex_keys, vertex = np.unique(topology.vertex_keys, return_inverse=True)
        edge_keys, edge = np.unique(topology.edge_keys, return_inverse=True)
        inner = np.arange(degree - 1)
        forwards = topology.edges[topology.corner_edges, 0] == part.vertices
        within = np.where(forwards[:, None], inner, inner[::-1])
        within += len(vertex_keys) + edge[topology.corner_edges, None] * (degree - 1)
        unordered = np.column_stack([vertex[part.vertices], within])
        keys = np.concatenate(
            [2 * vertex_keys, 2 * (edge_keys[:, None] * (degree - 1) + inner).ravel() + 1]
        )
        shared = np.zeros(len(keys), dtype=bool)
        shared[unordered[topology.rim_corners]] = True
        shared[unordered[self.next_corners(topology.rim_corners), 0]] = True
        # Numbering nodes as the cells first touch them keeps neighbours close in memory.
        touches = unordered.ravel()
        first = np.full(len(keys), len(touches))
        first[touches[::-1]] = np.arange(len(touches))[::-1]
        order = np.argsort(first, kind="stable")
        self.index_map, local = number_shared(msh.comm, keys[order], shared[order])
        number = np.empty(len(keys), dtype=np.int32 if len(keys) < 2**28 else np.int64)
        number[order] = local
        self.of_corner = number[unordered]

    @staticmethod
    def of(msh: Mesh, degree: int) -> "Nodes":
        if ("nodes", degree) not in msh._cache:
            msh._cache["nodes", degree] = Nodes(msh, degree)
        return msh._cache["nodes", degree]

    @property
    def count(self) -> int:
        return self.index_map.size_with_ghosts

    def next_corners(self, corners: Array) -> Array:
        offsets, cells = self.mesh._part.offsets, self.mesh._cells_of(corners)
        return np.where(corners + 1 == offsets[cells + 1], offsets[cells], corners + 1)

    def of_sides(self, corners: Array) -> Array:
        """The k + 1 nodes along the side that leaves each of these corners."""
        ends = self.of_corner[self.next_corners(corners), 0]
        return np.column_stack([self.of_corner[corners], ends])

    def side_vectors(self, corners: Array) -> Array:
        part = self.mesh._part
        ends = part.points[part.vertices[self.next_corners(corners)]]
        return ends - part.points[part.vertices[corners]]

    def corner_points(self) -> Array:
        """The coordinates that go with `of_corner`."""
        part = self.mesh._part
        along = self.side_vectors(np.arange(len(part.vertices)))[:, None]
        return part.points[part.vertices][:, None] + lobatto(self.degree)[0][:-1, None] * along

    def rigid_motions(self, components: int) -> list[Array]:
        """Values (nodes, components) of the translations, and of a vector's rotation."""
        motions = [np.tile(axis, (self.count, 1)) for axis in np.eye(components)]
        if components == 2:
            points = np.zeros((self.count, 2))
            points[self.of_corner] = self.corner_points() - np.mean(self.mesh._box, axis=0)
            motions.append(points[:, ::-1] * [-1, 1] / self.mesh._diameter)
        return motions


class DofMap:
    """Where a space's DoFs stand in `Function.x.array`. The components of a node are together.

    Attributes:
        nodes: None for a discontinuous space.
        interior_size: The number of DoFs that a cell shares with no other.
    """

    index_map_bs = 1

    def __init__(self, msh: Mesh, element: Element) -> None:
        family = FAMILIES[element.family_name]
        self.mesh = msh
        self.components = element.components
        self.nodes = Nodes.of(msh, element.degree) if family.continuous else None
        self.interior_size = family.interior_size(element.degree, element.components)
        self._node_map = self.nodes.index_map if self.nodes else IndexMap(msh.comm, 0)
        self._first_interior = self._node_map.size_local * self.components
        self._interiors = msh._part.num_cells * self.interior_size
        self.size = self._node_map.size_with_ghosts * self.components + self._interiors
        self.index_map = unrolled(self._node_map, self.components, self._interiors)

    def of_nodes(self, nodes: Array) -> Array:
        """The DoFs of nodes, with the components on a new last axis."""
        first = nodes.astype(np.int64) * self.components
        first += (first >= self._first_interior) * self._interiors
        return first[..., None] + np.arange(self.components)

    def nodes_of(self, dofs: Array) -> tuple[Array, Array]:
        """The node and the component of each DoF; node −1 for an interior one."""
        beyond = dofs >= self._first_interior
        nodes, components = np.divmod(dofs - beyond * self._interiors, self.components)
        return np.where(beyond & (dofs < self.index_map.size_local), -1, nodes), components

    def of_interiors(self, cells: Array) -> Array:
        first = self._first_interior + cells[:, None] * self.interior_size
        return first + np.arange(self.interior_size)

    def of_batch(self, batch: Batch) -> Array:
        """The DoFs (cells, DoF) in the element's order."""
        key = ("dofs", self.nodes, self.components, self.interior_size)
        if key not in batch.remembered:
            dofs = self.of_interiors(batch.cells)
            if self.nodes:
                around = self.of_nodes(self.nodes.of_corner[batch.corners])
                dofs = np.concatenate([around.reshape(len(dofs), -1), dofs], axis=1)
            batch.remembered[key] = dofs
        return batch.remembered[key]

    @cached_property
    def of_cells(self) -> tuple[Array, Array]:
        """Offsets, and the DoFs of all cells joined."""
        per_corner = self.nodes.degree * self.components if self.nodes else 0
        offsets = offsets_of(self.mesh._part.counts * per_corner + self.interior_size)
        dofs = np.empty(offsets[-1], dtype=np.int64)
        interior = np.zeros(len(dofs), dtype=bool)
        interior[offsets[1:, None] - 1 - np.arange(self.interior_size)] = True
        dofs[interior] = self._first_interior + np.arange(self._interiors)
        if self.nodes:
            dofs[~interior] = self.of_nodes(self.nodes.of_corner).ravel()
        return offsets, dofs


def unrolled(nodes: IndexMap, components: int, interiors: int) -> IndexMap:
    """The map of a rank's owned nodes × components, followed by `interiors` more."""
    comm, size = nodes.comm, nodes.size_local * components + interiors
    starts = offsets_of(np.array(comm.allgather(size)))
    node_starts = np.array(comm.allgather(nodes.local_range[0]))
    first = starts[nodes.owners] + (nodes.ghosts - node_starts[nodes.owners]) * components
    return IndexMap(comm, size, (first[:, None] + np.arange(components)).ravel())
