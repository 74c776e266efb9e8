"""Global numbers for things that ranks share, and updates of their ghost copies."""

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array, find_rows, least_in_groups, offsets_of, unique_rows
from vem_petsc.parallel.exchange import Exchange, count_before
from vem_petsc.parallel.start import MPI


class IndexMap:
    """Owned indices first, then ghosts. Each rank owns a contiguous range of global indices."""

    def __init__(self, comm: MPI.Comm, size_local: int, ghosts: Array | None = None) -> None:
        self.comm = comm
        self.size_local = int(size_local)
        self.ghosts = np.zeros(0, dtype=np.int64) if ghosts is None else ghosts
        self.num_ghosts = len(self.ghosts)
        starts = offsets_of(np.array(comm.allgather(self.size_local)))
        self.size_global = int(starts[-1])
        self.local_range = (int(starts[comm.rank]), int(starts[comm.rank + 1]))
        self.owners = np.searchsorted(starts, self.ghosts, side="right") - 1
        self._to_owners = Exchange(comm, self.owners)
        self._shared = self._to_owners.send(self.ghosts) - self.local_range[0]

    @property
    def size_with_ghosts(self) -> int:
        """The number of rows that an array over this map has on this rank."""
        return self.size_local + self.num_ghosts

    def global_indices(self) -> Array:
        """Those of the owned indices, then of the ghosts."""
        return np.concatenate([np.arange(*self.local_range), self.ghosts])

    def local_to_global(self, indices: ArrayLike) -> Array:
        """The global number of each of these local indices."""
        return self.global_indices()[np.asarray(indices, dtype=np.int64)]

    def global_to_local(self, indices: ArrayLike) -> Array:
        """The local index of each of these global numbers; −1 where this rank has none."""
        return find_rows(self.global_indices(), np.asarray(indices, dtype=np.int64))

    def forward(self, rows: Array) -> Array:
        """Overwrite each ghost row with its owner's, in place."""
        rows[self.size_local :] = self._to_owners.reply(rows[self._shared])
        return rows

    def reverse(self, rows: Array, operation: np.ufunc = np.add) -> Array:
        """Combine each ghost row into its owner's, in place."""
        operation.at(rows, self._shared, self._to_owners.send(rows[self.size_local :]))
        return rows

    def combine(self, rows: Array, operation: np.ufunc = np.add) -> Array:
        """Give every copy of a row the combination of all copies, in place."""
        return self.forward(self.reverse(rows, operation))


def number_shared(comm: MPI.Comm, keys: Array, may_be_shared: Array) -> tuple[IndexMap, Array]:
    """Number things that have the same key on every rank that holds them.

    Args:
        comm: The ranks.
        keys: A non-negative integer, or a row of them, for each thing; distinct on this rank.
        may_be_shared: False where no other rank can hold the thing; those are not sent.

    Returns:
        The index map, and each thing's local index in it. Owned things keep their order.
    """
    candidates = np.flatnonzero(may_be_shared)
    sent = keys[candidates]
    mixed = _mix(sent)
    meeting = Exchange(comm, mixed % comm.size)
    received = meeting.send(sent)
    _, thing = unique_rows(received)
    # A hash picks the owner among the holders, so that low ranks do not own every interface.
    priority = _mix(np.column_stack([received, meeting.sources]))
    winner = least_in_groups(thing, priority)[thing]

    owned = np.ones(len(keys), dtype=bool)
    owned[candidates] = meeting.reply(winner == np.arange(len(received)))
    size_local = int(owned.sum())
    local = np.where(owned, np.cumsum(owned), size_local + np.cumsum(~owned)) - 1
    start = count_before(comm, size_local)
    numbers = meeting.reply(meeting.send(local[candidates] + start)[winner])
    return IndexMap(comm, size_local, numbers[~owned[candidates]]), local


def _mix(keys: Array) -> Array:
    """A well-spread non-negative hash of each key."""
    state = np.zeros(len(keys), dtype=np.uint64)
    for column in keys.T if keys.ndim == 2 else [keys]:
        state = (state ^ column.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        state ^= state >> np.uint64(29)
    return (state >> np.uint64(16)).astype(np.int64)
