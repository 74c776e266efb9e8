"""A matrix that is kept as its cells' dense blocks, for products that are needed very often."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from vem_petsc.arrays import Array


class Block(NamedTuple):
    """The `matrices` of a batch, of which one may stand for all, and their places (cells, n)."""

    rows: Array
    columns: Array
    matrices: Array


class CellOperator:
    """This rank's share of a matrix with so many rows. It reads no index for each entry."""

    def __init__(self, blocks: Sequence[Block], size: int) -> None:
        blocks = [block for block in blocks if block.matrices.size]
        self._size = size
        self._rows, self._results, results = _joined([block.rows for block in blocks])
        self._columns, self._values, values = _joined([block.columns for block in blocks])
        matrices = (np.ascontiguousarray(block.matrices) for block in blocks)
        self._products = list(zip(matrices, values, results, strict=True))

    def __matmul__(self, vector: Array) -> Array:
        vector.take(self._columns, out=self._values, mode="clip")
        for matrices, values, results in self._products:
            np.matmul(matrices, values, out=results)
        return added_up(self._rows, self._results, self._size)


def _joined(places: Sequence[Array]) -> tuple[Array, Array, list[Array]]:
    """Batches' places (cells, n) in one array, room for values, and its views (cells, n, 1)."""
    flat = np.concatenate([np.zeros(0, dtype=np.intp), *(own.ravel() for own in places)])
    room = np.zeros(len(flat))
    parts = np.split(room, np.cumsum([own.size for own in places], dtype=int))
    return flat, room, [p.reshape(*own.shape, 1) for p, own in zip(parts, places, strict=False)]


def added_up(places: Array, values: Array, size: int) -> Array:
    """The sum of the values at each place. Without any, `bincount` alone would give integers."""
    return np.bincount(places, values, size).astype(float, copy=False)


def as_sparse(blocks: Sequence[Block], shape: tuple[int, int]) -> sparse.csr_matrix:
    """The same matrix without its zeros, for blocks that have many."""
    entries = [(np.zeros(0), np.zeros(0, dtype=int), np.zeros(0, dtype=int))]
    for rows, columns, matrices in blocks:
        full = np.broadcast_to(matrices, (*rows.shape, columns.shape[1]))
        cell, i, j = np.nonzero(full)
        entries.append((full[cell, i, j], rows[cell, i], columns[cell, j]))
    values, i, j = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_matrix((values, (i, j)), shape=shape)
