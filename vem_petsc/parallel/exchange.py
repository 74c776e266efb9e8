"""Sends rows of arrays between ranks."""

import math

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.parallel.start import MPI


class Exchange:
    """A plan that sends row `i` of any array to rank `destination[i]`, and answers back."""

    def __init__(self, comm: MPI.Comm, destination: Array) -> None:
        self.comm, self.destination = comm, destination
        self._order = np.argsort(destination, kind="stable")
        self._sent = np.bincount(destination, minlength=comm.size).astype(np.int64)
        self._received = np.empty_like(self._sent)
        comm.Alltoall(self._sent, self._received)

    @classmethod
    def to_root(cls, comm: MPI.Comm, count: int) -> "Exchange":
        """The plan that sends so many rows to rank 0."""
        return cls(comm, np.zeros(count, dtype=np.int64))

    @property
    def sources(self) -> Array:
        """The rank that each received row came from."""
        return np.repeat(np.arange(self.comm.size), self._received)

    def send(self, rows: Array) -> Array:
        """The rows sent to this rank, ordered by source and then as they stood there."""
        return self._transfer(rows[self._order], self._sent, self._received)

    def reply(self, answers: Array) -> Array:
        """Return one answer for each received row to where that row came from."""
        returned = self._transfer(answers, self._received, self._sent)
        result = np.empty_like(returned)
        result[self._order] = returned
        return result

    def _transfer(self, rows: Array, sent: Array, received: Array) -> Array:
        rows = np.ascontiguousarray(rows)
        if self.comm.size == 1:
            return rows
        result = np.empty((received.sum(), *rows.shape[1:]), dtype=rows.dtype)
        # Counting rows, not bytes, keeps the counts within MPI's 32 bits.
        row = MPI.BYTE.Create_contiguous(rows.itemsize * math.prod(rows.shape[1:])).Commit()
        self.comm.Alltoallv(
            [rows.reshape(-1).view(np.uint8), (sent, offsets_of(sent)[:-1]), row],
            [result.reshape(-1).view(np.uint8), (received, offsets_of(received)[:-1]), row],
        )
        row.Free()
        return result


def gather_everywhere(comm: MPI.Comm, rows: Array) -> Array:
    """Every rank's rows, joined in rank order. For small arrays only."""
    return np.concatenate(comm.allgather(rows))


def global_sum(comm: MPI.Comm, values: ArrayLike) -> Array:
    """All ranks' arrays added entry by entry, in double precision. Collective."""
    total = np.array(values, dtype=np.float64)
    comm.Allreduce(MPI.IN_PLACE, total)
    return total


def global_max(comm: MPI.Comm, values: ArrayLike, empty: float = 0.0) -> float:
    """The largest of all ranks' values, and of `empty`."""
    return comm.allreduce(float(np.max(values, initial=empty)), op=MPI.MAX)


def global_min(comm: MPI.Comm, values: ArrayLike) -> float:
    """The least of all ranks' values; infinity if there are none."""
    return comm.allreduce(float(np.min(values, initial=np.inf)), op=MPI.MIN)


def count_before(comm: MPI.Comm, count: int) -> int:
    """The sum of the lower ranks' counts. Collective."""
    return comm.exscan(int(count)) or 0


def same_ranks(one: MPI.Comm, other: MPI.Comm) -> bool:
    """Whether two communicators have the same ranks, in the same order."""
    return MPI.Comm.Compare(one, other) in (MPI.IDENT, MPI.CONGRUENT)
