"""The connected components of a mesh."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.graphs import linked_classes
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.partition.neighbours import values_across
from vem_petsc.parallel import count_before, gather_everywhere, global_sum


class Components:
    """The sets of cells that connect through facets, periodic ones too. Collective.

    Args:
        msh: The mesh.
        blocked: Corners whose side keeps its two cells apart.

    Attributes:
        count: Their number, on all ranks together.
        of_cell: The component of each of this rank's cells.
    """

    def __init__(self, msh: Mesh, blocked: Array | None = None) -> None:
        self._comm = comm = msh.comm
        topology, facets = msh.topology, msh.topology.corners.facets
        cells, passable = topology.corners.cells(), np.ones(len(facets), dtype=bool)
        if blocked is not None:
            passable[blocked] = False
        cell_of_facet = np.empty(len(topology.facet_keys), dtype=np.int64)
        cell_of_facet[facets] = cells
        beyond = cell_of_facet[facets]
        inner = passable & (beyond != cells)
        pairs = np.array([cells[inner], beyond[inner]]).T
        count, local = linked_classes(pairs, topology.num_local_cells)
        local += count_before(comm, count)
        unpaired = topology.unpaired_corners[passable[topology.unpaired_corners]]
        here = local[cells[unpaired]]
        there = values_across(comm, topology.facet_keys[facets[unpaired], None], here)
        pairs = np.unique(np.column_stack([here, there])[there >= 0], axis=0)
        self.count, merged = linked_classes(gather_everywhere(comm, pairs), comm.allreduce(count))
        self.of_cell = merged[local]

    def sum(self, values: Array, labels: Array | None = None) -> Array:
        """Add up a value for each cell, or for each of these component labels. Collective."""
        labels = self.of_cell if labels is None else labels
        return global_sum(self._comm, np.bincount(labels, values, self.count))


def position_of(msh: Mesh, cells: Array) -> str:
    """Where one of these cells is, for a message; the same one on any number of ranks."""
    own = msh.geometry.vertex_means()[cells]
    candidates = msh.comm.allgather(own[np.lexsort(own.T[::-1])[:1]].tolist())
    x, y = min(point for points in candidates for point in points)
    return f"({x:.4g}, {y:.4g})"
