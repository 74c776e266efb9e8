"""Finds the connected pieces of a mesh."""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from vem_petsc.arrays import Array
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
    count, piece = _components(msh._part.num_cells, cells[inner], beyond[inner])

    piece = piece + (msh.comm.exscan(count) or 0)
    rim = topology.rim_corners[passable[topology.rim_corners]]
    here = piece[cells[rim]]
    there = values_across(msh.comm, topology.edge_keys[topology.corner_edges[rim], None], here)
    pairs = np.unique(np.column_stack([here, there])[there >= 0], axis=0)
    count, merged = _components(msh.comm.allreduce(count), *gather_everywhere(msh.comm, pairs).T)
    return count, merged[piece]


def _components(size: int, first: Array, second: Array) -> tuple[int, Array]:
    if size == 0:
        return 0, np.zeros(0, dtype=np.int64)
    graph = scipy.sparse.csr_matrix((np.ones(len(first)), (first, second)), shape=(size, size))
    count, labels = connected_components(graph, directed=False)
    return int(count), labels.astype(np.int64)
