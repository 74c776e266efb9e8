"""The two sides of edges within a mesh. Each rank holds those of its own cells."""

import numpy as np
from scipy.sparse import csr_matrix

from vem_petsc.arrays import Array
from vem_petsc.memo import lasting
from vem_petsc.mesh import Mesh, MeshTags
from vem_petsc.mesh.partition.neighbours import twins, values_across
from vem_petsc.parallel import Exchange

# No edge of a usual grid is parallel to this.
_FORWARDS = np.array([1.0, 0.618])


class InnerSides:
    """The sides that leave some corners, whose opposite ones some rank lists too. Collective.

    Attributes:
        corners: In ascending order. A side's *row* is its position here.
    """

    def __init__(self, msh: Mesh, corners: Array) -> None:
        self.mesh, self.corners = msh, corners
        comm, topology = msh.comm, msh.topology
        keys = topology.facet_keys[topology.corners.facets[corners]]
        # The row of the opposite side, and the rank that holds it.
        self._rows, self._ranks = twins(keys), np.full(len(corners), comm.rank)
        self._far = far = np.flatnonzero(self._rows < 0)
        self._ranks[far] = values_across(comm, keys[far, None], self._ranks[far])
        self._rows[far] = values_across(comm, keys[far, None], far)
        self._exchange = Exchange(comm, self._ranks[far])
        self._arrivals = self._exchange.send(self._rows[far])

    def across(self, values: Array) -> Array:
        """Of a row of values for each side, that of the opposite side. Collective."""
        near = self._ranks == self.mesh.comm.rank
        opposite = np.empty_like(values)
        opposite[near] = values[self._rows[near]]
        opposite[self._arrivals] = self._exchange.send(values[self._far])
        return opposite

    def matrix_across(self, matrix: csr_matrix, labels: Array) -> tuple[csr_matrix, Array]:
        """The same for a matrix with equally many rows for each side. Collective.

        Args:
            matrix: This rank's rows.
            labels: A global number for each of its columns.

        Returns:
            The opposite sides' rows, and longer labels: other ranks' columns come last.
        """
        comm, entries = self.mesh.comm, matrix.tocoo()
        height = matrix.shape[0] // max(len(self.corners), 1)
        side, within = np.divmod(entries.row.astype(np.int64), max(height, 1))
        rows, far = self._rows[side] * height + within, self._ranks[side] != comm.rank
        send = Exchange(comm, self._ranks[side[far]]).send
        more, columns = np.unique(send(labels[entries.col[far]]), return_inverse=True)
        rows = np.concatenate([rows[~far], send(rows[far])])
        columns = np.concatenate([entries.col[~far], len(labels) + columns])
        values = np.concatenate([entries.data[~far], send(entries.data[far])])
        shape = matrix.shape[0], len(labels) + len(more)
        return csr_matrix((values, (rows, columns)), shape), np.concatenate([labels, more])

    def are_plus(self, cell_tags: MeshTags) -> Array:
        """Whether each is the side "+", whatever the partition. Collective.

        That is the cell with the higher tag; else the one whose normal points right or upwards.
        """
        topology = self.mesh.topology
        highest = np.full(topology.num_local_cells, -np.inf)
        np.maximum.at(highest, cell_tags.indices, cell_tags.values)
        chords = self.mesh.geometry.sides(self.corners).chords
        own = np.column_stack(
            [
                highest[topology.corners.cells(self.corners)],
                chords[:, 1] * _FORWARDS[0] - chords[:, 0] * _FORWARDS[1],
                topology.forwards[self.corners],
            ]
        )
        other = self.across(own)
        return (own > other)[np.arange(len(own)), (own != other).argmax(axis=1)]


def inner_sides(msh: Mesh, chosen: Array) -> InnerSides:
    """Both sides of each inner edge of which the corner of either is chosen. Collective."""
    every = _all_inner_sides(msh)
    chosen = chosen[every.corners]
    return InnerSides(msh, every.corners[chosen | every.across(chosen)])


@lasting
def _all_inner_sides(msh: Mesh) -> InnerSides:
    """Joined periodic sides are among them."""
    corners = np.arange(len(msh.topology.corners))
    return InnerSides(msh, np.delete(corners, msh.topology.exterior_corners))
