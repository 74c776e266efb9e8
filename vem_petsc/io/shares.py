"""Even, consecutive ranges of rows, one a rank, as a checkpoint is written and read."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from vem_petsc.arrays import Array, offsets_of, ranges
from vem_petsc.parallel import MPI, Exchange, count_before

if TYPE_CHECKING:
    from h5py import Dataset


@dataclass(frozen=True)
class CellData:
    """The values `values[offsets[c]:offsets[c + 1]]` belong to this rank's cell `c`."""

    offsets: Array
    values: Array

    def select(self, cells: Array) -> "CellData":
        """Those of these cells, in this order."""
        counts = np.diff(self.offsets)[cells]
        return CellData(offsets_of(counts), self.values[ranges(self.offsets[cells], counts)])


class Shares:
    """Shares out the rows 0 to `total` − 1.

    Attributes:
        start, stop: This rank's range.
    """

    def __init__(self, comm: MPI.Comm, total: int) -> None:
        self._comm = comm
        self._bounds = total * np.arange(comm.size + 1, dtype=np.int64) // comm.size
        self.start, self.stop = map(int, self._bounds[comm.rank : comm.rank + 2])

    def owners(self, rows: Array) -> Array:
        """The rank whose range holds each row."""
        return np.searchsorted(self._bounds, rows, side="right") - 1

    def read(self, offsets: "Dataset", values: "Dataset") -> CellData:
        """This rank's share of the cells in a file."""
        own = offsets[self.start : self.stop + 1].astype(np.int64)
        return CellData(own - own[0], values[own[0] : own[-1]])

    def fetch(self, share: Array, rows: Array) -> Array:
        """Any rows of an array of which each rank has its share. Collective."""
        asked = Exchange(self._comm, self.owners(rows))
        return asked.reply(share[asked.send(rows) - self.start])

    def fetch_cells(self, share: CellData, cells: Array) -> CellData:
        """Likewise for rows of different lengths. Collective."""
        asked = Exchange(self._comm, self.owners(cells))
        found = share.select(asked.send(cells) - self.start)
        counts = np.diff(found.offsets)
        values = Exchange(self._comm, np.repeat(asked.sources, counts)).send(found.values)
        by_owner = np.argsort(asked.destination, kind="stable")
        arrived = CellData(offsets_of(asked.reply(counts)[by_owner]), values)
        return arrived.select(np.argsort(by_owner))

    def deliver_cells(self, data: CellData, cells: Array) -> CellData:
        """This rank's share, if each cell is given by one rank. Collective."""
        sent, counts = Exchange(self._comm, self.owners(cells)), np.diff(data.offsets)
        values = Exchange(self._comm, np.repeat(sent.destination, counts)).send(data.values)
        arrived = CellData(offsets_of(sent.send(counts)), values)
        return arrived.select(np.argsort(sent.send(cells)))


def joined_offsets(comm: MPI.Comm, offsets: Array) -> Array:
    """This rank's slab of the offsets of all ranks' runs. Collective."""
    return (offsets.astype(np.int64) + count_before(comm, offsets[-1]))[comm.rank > 0 :]
