"""Several vectors as one: all of their owned entries, then all of their ghosts."""

from collections.abc import Sequence

import numpy as np

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.parallel import IndexMap


class Stack:
    """The numbering of mixed spaces and of block vectors.

    Args:
        blocks: For each vector, its index map and the number of entries for each index.

    Attributes:
        owned: Where each one's owned entries start, and where the last one's end.
        ghosts: The same for their ghosts.
    """

    def __init__(self, blocks: Sequence[tuple[IndexMap, int]]) -> None:
        self._blocks = blocks
        self.owned = offsets_of(np.array([own.size_local * size for own, size in blocks]))
        counts = np.array([own.num_ghosts * size for own, size in blocks])
        self.ghosts = self.owned[-1] + offsets_of(counts)

    def places(self, first: int, stop: int) -> Array:
        """Where the entries of a run of the vectors stand."""
        return np.r_[self.owned[first] : self.owned[stop], self.ghosts[first] : self.ghosts[stop]]

    def index_map(self) -> IndexMap:
        """That of the whole. Collective."""
        comm, ghosts = self._blocks[0][0].comm, []
        offsets = np.array(comm.allgather(self.owned))
        starts = offsets_of(offsets[:, -1])
        for i, (own, size) in enumerate(self._blocks):
            alone = offsets_of(offsets[:, i + 1] - offsets[:, i])
            first = own.ghosts * size + (starts[:-1] + offsets[:, i] - alone[:-1])[own.owners]
            ghosts.append((first[:, None] + np.arange(size)).ravel())
        return IndexMap(comm, self.owned[-1], np.concatenate(ghosts))
