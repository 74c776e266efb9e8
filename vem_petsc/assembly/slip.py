"""Slip on a wall whose edges follow a curve.

Zero normal velocity along every edge would stop the fluid at each vertex. So a vertex moves along
the curve, and on an edge the normal velocity is the parabola of zero mean between its two ends.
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
    edges = nodes.mesh.geometry.sides(corners)
    normals, lengths = edges.normals(0.5), edges.lengths[:, None]
    weighted = normals / lengths if nodes.trace.has_bubbles else normals * lengths
    sums = np.zeros((nodes.count, 5))
    shares = np.column_stack([weighted, normals, np.ones(len(corners))])
    np.add.at(sums, nodes.of_sides(corners), shares[:, None])
    nodes.index_map.combine(sums)
    smooth = np.hypot(*sums[:, 2:4].T) > np.cos(tolerances.CORNER_ANGLE / 2) * sums[:, 4]
    result = np.zeros((nodes.count, 2))
    result[smooth] = sums[smooth, :2] / np.hypot(*sums[smooth, :2].T)[:, None]
    return result


def bends(nodes: Nodes, corners: Array) -> Array:
    """For each side of a wall, about the largest angle between it and the curve. Collective."""
    ends = wall_normals(nodes, corners)[nodes.of_sides(corners)[:, [0, -1]]]
    return np.abs(cross(ends, nodes.mesh.geometry.sides(corners).normals(np.arange(2)))).max(axis=1)


class Ties:
    """The map C from the velocities at the ends of curved slip edges to the nodes within them.

    Args:
        nodes: Of a trace that has bubbles.
        corners: The sides on which the normal velocity is constrained.
        constrained: All constrained nodes, in order. C acts on values (constrained, 2).
        projectors: On the prescribed directions at each of those.

    Attributes:
        sides: The nodes along each tied side.
        bend: About the largest angle, on any rank, between a side and the curve.
    """

    def __init__(self, nodes: Nodes, corners: Array, constrained: Array, projectors: Array) -> None:
        projectors = projectors[np.searchsorted(constrained, nodes.of_sides(corners))]
        normals = nodes.mesh.geometry.sides(corners).normals(0.5)
        free = normals[:, None] - (projectors @ normals[:, None, :, None])[..., 0]
        slides = np.trace(projectors[:, 1], axis1=1, axis2=2) < 1.5
        tied = slides & (np.abs(free[:, [0, -1]]).max(axis=(1, 2)) > tolerances.STRAIGHT)
        self._nodes, self._corners, self._constrained = nodes, corners[tied], constrained
        self.sides = nodes.of_sides(self._corners)
        self.bend = global_max(nodes.mesh.comm, np.abs(free[tied]))
        t = nodes.trace.positions[1:-1]
        parabolas = np.array([(1 - t) * (1 - 3 * t), t * (3 * t - 2)])
        size = len(t) + 2
        maps = np.zeros((len(self._corners), size, 2, size, 2))
        for end, parabola in zip((0, -1), parabolas, strict=True):
            across = normals[tied, :, None] * free[tied, end, None]
            maps[:, 1:-1, :, end] = parabola[:, None, None] * across[:, None]
        self._maps = maps.reshape(-1, 2 * size, 2 * size)

    def __bool__(self) -> bool:
        return self.bend > 0

    def forward(self, values: Array) -> Array:
        """C times values."""
        return self._apply(self._maps, values)[self._constrained]

    def backward(self, loads: Array) -> Array:
        """Cᵀ times loads. Collective."""
        shares = self._apply(self._maps.transpose(0, 2, 1), loads)
        return self._nodes.index_map.combine(shares)[self._constrained]

    def add_to_rows(self, matrices: Array, batch: Batch) -> None:
        """Add Cᵀ times the leading rows of a batch's local matrices to them."""
        cell, side = np.nonzero(np.isin(batch.corners, self._corners))
        maps = self._maps[np.searchsorted(self._corners, batch.corners[cell, side])]
        nodes = self._nodes.trace.side_nodes(side, batch.corners.shape[1])
        rows = (2 * nodes[:, :, None] + np.arange(2)).reshape(maps.shape[:2])
        np.add.at(
            matrices, (cell[:, None], rows), maps.transpose(0, 2, 1) @ matrices[cell[:, None], rows]
        )

    def constraint_matrices(self) -> Array:
        """On each side, what (P − C)ᵀ(P − C) has beyond P."""
        transposed = self._maps.transpose(0, 2, 1)
        return transposed @ self._maps - transposed - self._maps

    def _apply(self, maps: Array, values: Array) -> Array:
        result = np.zeros((self._nodes.count, 2))
        local = values[np.searchsorted(self._constrained, self.sides)].reshape(*maps.shape[:2], 1)
        np.add.at(result, self.sides, (maps @ local).reshape(*self.sides.shape, 2))
        return result
