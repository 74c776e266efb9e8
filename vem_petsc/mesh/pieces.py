"""Finds the connected pieces of a mesh."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.mesh.links import linked_classes
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.neighbours import values_across
from vem_petsc.parallel.exchange import gather_everywhere


def connected_pieces(msh: Mesh, blocked: Array | None = None) -> tuple[int, Array]:
    """The number of pieces, and the piece of each local cell. Cells connect through edges.

    Args:
        msh: The mesh.
        blocked: For each corner, whether its edge keeps the two cells apart.
    """
    topology, cells = msh.topology, msh._part.corner_cells()
    passable = np.ones(len(cells), dtype=bool) if blocked is None else ~blocked
    cell_of_edge = np.empty(len(topology.edges), dtype=np.int64)
    cell_of_edge[topology.corner_edges] = cells
    beyond = cell_of_edge[topology.corner_edges]
    inner = passable & (beyond != cells)
    count, piece = linked_classes(np.array([cells[inner], beyond[inner]]).T, msh._part.num_cells)

    piece = piece + (msh.comm.exscan(count) or 0)
    rim = topology.rim_corners[passable[topology.rim_corners]]
    here = piece[cells[rim]]
    there = values_across(msh.comm, topology.edge_keys[topology.corner_edges[rim], None], here)
    pairs = np.unique(np.column_stack([here, there])[there >= 0], axis=0)
    count, merged = linked_classes(gather_everywhere(msh.comm, pairs), msh.comm.allreduce(count))
    return count, merged[piece]


def position_of(msh: Mesh, cells: Array) -> str:
    """Where one of these cells is, for a message; the same one on any number of ranks."""
    own = msh._part.vertex_means()[cells]
    candidates = msh.comm.allgather(own[np.lexsort(own.T[::-1])[:1]].tolist())
    x, y = min(point for points in candidates for point in points)
    return f"({x:.4g}, {y:.4g})"
