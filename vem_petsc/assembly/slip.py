"""Slip on a wall that is curved, or whose straight edges follow a curve.

Zero normal velocity along every straight edge would stop the fluid at each vertex. So a vertex
moves along the curve, and on the edge the normal velocity is the parabola of zero mean between its
two ends. On a curved edge the nodes move along it, but for a tiny bubble that makes its flux zero.
"""

import numpy as np

from vem_petsc.arrays import Array, cross
from vem_petsc.assembly.nodes import Nodes
from vem_petsc.forms import Batch
from vem_petsc.geometry import tolerances
from vem_petsc.parallel import global_max


def wall_normals(nodes: Nodes, corners: Array) -> Array:
    """A unit normal for each node of a wall; zero at its corners.

    At a vertex it is that of the circle through the vertex and its neighbours. Degree 1 has no
    node to close an edge with: there, what enters through one edge leaves through the other.
    """
    normals, lengths = nodes.normals(corners), nodes.mesh.geometry.sides(corners).lengths
    weighted = normals / lengths[:, None, None]
    if not nodes.trace.has_bubbles:
        weighted = nodes.flux_weights(corners)
    sums = np.zeros((nodes.count, 5))
    shares = np.concatenate([weighted, normals, np.ones((*normals.shape[:2], 1))], axis=2)
    np.add.at(sums, nodes.of_sides(corners), shares)
    nodes.index_map.combine(sums)
    smooth = np.hypot(*sums[:, 2:4].T) > np.cos(tolerances.CORNER_ANGLE / 2) * sums[:, 4]
    result = np.zeros((nodes.count, 2))
    result[smooth] = sums[smooth, :2] / np.hypot(*sums[smooth, :2].T)[:, None]
    return result


def bends(nodes: Nodes, corners: Array) -> Array:
    """For each side, about the largest angle between its chord and the curve. Collective."""
    normals = wall_normals(nodes, corners)[nodes.of_sides(corners)]
    own = nodes.normals(corners)
    # The first term is for a straight side, and the second for a curved one.
    return np.maximum(np.abs(cross(normals, own)), np.abs(cross(own[:, :1], own))).max(axis=1)


class Ties:
    """The map C from the free velocities of a bending slip edge to the normal ones within it.

    Args:
        nodes: Of a trace that has bubbles.
        corners: The sides on which the normal velocity is constrained.
        constrained: All constrained nodes, in order. C acts on values (constrained, 2).
        projectors: On the prescribed directions at each of those.

    Attributes:
        sides: The nodes along each tied side.
        maps: The matrix of C on each.
        bend: About the largest angle, on any rank, between a side and the wall at a vertex.
    """

    def __init__(self, nodes: Nodes, corners: Array, constrained: Array, projectors: Array) -> None:
        projectors = projectors[np.searchsorted(constrained, nodes.of_sides(corners))]
        movable, normals = np.eye(2) - projectors, nodes.normals(corners)
        free = (movable @ normals[..., None])[..., 0]
        slides = np.trace(projectors[:, 1], axis1=1, axis2=2) < 1.5
        kinked = np.abs(free[:, [0, -1]]).max(axis=(1, 2)) > tolerances.STRAIGHT
        tied = slides & (kinked | nodes.mesh.geometry.sides(corners).curved)
        self._nodes, self._corners, self._constrained = nodes, corners[tied], constrained
        self._count = nodes.mesh.comm.allreduce(len(self._corners))
        self.sides = nodes.of_sides(self._corners)
        self.bend = global_max(nodes.mesh.comm, np.abs(free[tied]))
        t = nodes.trace.positions
        parabolas = np.zeros((len(t), len(t)))
        parabolas[1:-1, 0], parabolas[1:-1, -1] = (
            ((1 - t) * (1 - 3 * t))[1:-1],
            (t * (3 * t - 2))[1:-1],
        )
        maps = np.einsum("ij,eia,ejb->eiajb", parabolas, normals[tied], free[tied])
        weights = nodes.flux_weights(self._corners)
        flux = np.einsum("eja,ejab->ejb", weights, movable[tied])
        flux += np.einsum("eia,eiajb->ejb", weights, maps)
        maps -= np.einsum("eia,ejb->eiajb", nodes.flux_bubbles(self._corners), flux)
        self.maps = maps.reshape(-1, 2 * len(t), 2 * len(t))

    def __bool__(self) -> bool:
        return self._count > 0

    def forward(self, values: Array) -> Array:
        """C times values."""
        return self._apply(self.maps, values)[self._constrained]

    def backward(self, loads: Array) -> Array:
        """Cᵀ times loads. Collective."""
        shares = self._apply(self.maps.transpose(0, 2, 1), loads)
        return self._nodes.index_map.combine(shares)[self._constrained]

    def add_to_rows(self, matrices: Array, batch: Batch) -> None:
        """Add Cᵀ times the leading rows of a batch's local matrices to them."""
        cell, side = np.nonzero(np.isin(batch.corners, self._corners))
        maps = self.maps[np.searchsorted(self._corners, batch.corners[cell, side])]
        nodes = self._nodes.trace.side_nodes(side, batch.corners.shape[1])
        rows = (2 * nodes[:, :, None] + np.arange(2)).reshape(maps.shape[:2])
        np.add.at(
            matrices, (cell[:, None], rows), maps.transpose(0, 2, 1) @ matrices[cell[:, None], rows]
        )

    def constraint_matrices(self) -> Array:
        """On each side, what (P − C)ᵀ(P − C) has beyond P."""
        transposed = self.maps.transpose(0, 2, 1)
        return transposed @ self.maps - transposed - self.maps

    def _apply(self, maps: Array, values: Array) -> Array:
        result = np.zeros((self._nodes.count, 2))
        local = values[np.searchsorted(self._constrained, self.sides)].reshape(*maps.shape[:2], 1)
        np.add.at(result, self.sides, (maps @ local).reshape(*self.sides.shape, 2))
        return result
