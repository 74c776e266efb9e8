"""Numbers the nodes that an element has on vertices and edges."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element.traces import Trace
from vem_petsc.memo import memoised
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import number_shared


class Nodes:
    """A trace's nodes on all of a rank's vertices and facets. Collective.

    Attributes:
        index_map: Their global numbers. Periodic images are one node.
        of_corner: The nodes at each corner's vertex, and then those within the side that leaves it.
    """

    def __init__(self, msh: Mesh, trace: Trace) -> None:
        topology, corners = msh.topology, msh.topology.corners
        self.mesh, self.trace = msh, trace
        if not trace.per_edge and not msh.comm.allreduce(bool(topology.periodic_facets.any())):
            # Programs add a displacement of degree 1 to geometry.x, row by row.
            self.index_map = topology.index_map(0)
            self.of_corner = corners.vertices[:, None].astype(np.int32)
            return
        vertex_keys, vertex = np.unique(topology.vertex_keys, return_inverse=True)
        facet_keys, facet = np.unique(topology.facet_keys, return_inverse=True)
        vertex_keys, inner = vertex_keys.repeat(trace.per_vertex), np.arange(trace.per_edge)
        within = np.where(topology.forwards[:, None], inner, inner[::-1])
        within += len(vertex_keys) + facet[corners.facets, None] * len(inner)
        self.of_corner = np.column_stack([*[vertex[corners.vertices]] * trace.per_vertex, within])
        keys = np.concatenate(
            [2 * vertex_keys, 2 * (facet_keys[:, None] * len(inner) + inner).ravel() + 1]
        )
        shared = np.zeros(len(keys), dtype=bool)
        shared[self.of_sides(topology.unpaired_corners)] = True
        # Numbering nodes as the cells first touch them keeps neighbours close in memory.
        touches = self.of_corner.ravel()
        first = np.full(len(keys), len(touches))
        first[touches[::-1]] = np.arange(len(touches))[::-1]
        order = np.argsort(first, kind="stable")
        self.index_map, local = number_shared(msh.comm, keys[order], shared[order])
        number = np.empty(len(keys), dtype=np.int32 if len(keys) < 2**28 else np.int64)
        number[order] = local
        self.of_corner = number[self.of_corner]

    @property
    def count(self) -> int:
        """Their number on this rank, ghosts included."""
        return self.index_map.size_with_ghosts

    @property
    def at_vertices(self) -> Array:
        """The columns of `of_corner` that belong to the vertices."""
        return self.of_corner[:, : self.trace.per_vertex]

    def of_sides(self, corners: Array) -> Array:
        """The nodes along the side that leaves each of these corners, with both its ends."""
        ends = self.at_vertices[self.mesh.topology.corners.following(corners)]
        return np.column_stack([self.of_corner[corners], ends])

    def mask(self, nodes: Array) -> Array:
        """Whether any rank lists each node. Collective."""
        listed = np.zeros(self.count, dtype=bool)
        listed[nodes] = True
        return self.index_map.combine(listed, np.logical_or)

    def corner_points(self) -> Array:
        """The coordinates that go with `of_corner`."""
        return self.mesh.geometry.sides().points(self.trace.positions[: self.trace.per_corner])

    def flux_weights(self, corners: Array) -> Array:
        """∫ φ n ds (side, node, 2) for the nodes of these sides: the flux is their sum with u."""
        edges = self.mesh.geometry.sides(corners)
        t, weights = edges.rule(self.trace.degree)
        return (self.trace.basis(t).T * weights) @ (edges.scaled_normals(t) + np.zeros((len(t), 2)))

    def normals(self, corners: Array) -> Array:
        """The unit normal (side, node, 2) of these sides at their nodes."""
        t = self.trace.positions
        return self.mesh.geometry.sides(corners).normals(t) + np.zeros((len(t), 2))

    def flux_bubbles(self, corners: Array) -> Array:
        """Nodal values (side, node, 2) along the normal, zero at both ends, with a flux of 1."""
        t = self.trace.positions
        bubbles = (t * (1 - t))[:, None] * self.normals(corners)
        return bubbles / (bubbles * self.flux_weights(corners)).sum(axis=(1, 2), keepdims=True)

    def curve_misfits(self) -> Array:
        """For each curved side, how far its position is from the trace that interpolates it."""
        edges, t = self.mesh.geometry.sides(self.mesh.geometry.curves.sides), np.linspace(0, 1, 24)
        misfits = edges.points(t) - self.trace.basis(t) @ edges.points(self.trace.positions)
        return np.linalg.norm(misfits, axis=2).max(axis=1)

    def rigid_motions(self, components: int) -> list[Array]:
        """Values (nodes, components) of the translations, and of a vector's rotation."""
        motions = [np.tile(axis, (self.count, 1)) for axis in np.eye(components)]
        if components == 2:
            points = np.zeros((self.count, 2))
            points[self.of_corner] = self.corner_points() - np.mean(self.mesh.geometry.box, axis=0)
            x, y = points.T / self.mesh.geometry.diameter
            motions.append(np.column_stack([-y, x]))
        return motions


@memoised
def shared_nodes(msh: Mesh, trace: Trace) -> Nodes:
    """The same object for all spaces that have this trace. Collective when first called."""
    return Nodes(msh, trace)
