"""Array types and small index helpers that NumPy lacks."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray


def as_list(items: object) -> list[Any]:
    """The entries of a list or a tuple, or else the one item."""
    return list(items) if isinstance(items, list | tuple) else [items]


def offsets_of(counts: Array) -> Array:
    """Where each run starts, and the last one ends, when runs of these lengths are joined."""
    offsets = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def ranges(starts: Array, counts: Array) -> Array:
    """The ranges `starts[i] : starts[i] + counts[i]`, joined."""
    offsets = offsets_of(counts)
    return np.repeat(starts - offsets[:-1], counts) + np.arange(offsets[-1])


def next_in_runs(offsets: Array) -> Array:
    """For each entry, the next one in its run, where a run's last is followed by its first."""
    following = np.arange(1, offsets[-1] + 1)
    following[offsets[1:] - 1] = offsets[:-1]
    return following


def unique_rows(rows: Array) -> tuple[Array, Array]:
    """Index of the first copy of each distinct row, in sorted order, and each row's class."""
    if rows.ndim == 1:
        return np.unique(rows, return_index=True, return_inverse=True)[1:]
    order = np.lexsort(rows.T[::-1])
    ordered = rows[order]
    first = np.ones(len(rows), dtype=bool)
    first[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    inverse = np.empty(len(rows), dtype=np.int64)
    inverse[order] = np.cumsum(first) - 1
    return order[first], inverse


def find_rows(table: Array, rows: Array) -> Array:
    """Where each row stands in a table of distinct rows; -1 where it does not."""
    first, inverse = unique_rows(np.concatenate([table, rows]))
    found = first[inverse[len(table) :]]
    return np.where(found < len(table), found, -1)


def vertex_set_keys(offsets: Array, vertices: Array) -> Array:
    """Numbers (n, 4) that identify each run of vertices, in whatever order it lists them."""
    parts = [np.minimum, np.maximum, np.add, np.bitwise_xor]
    return np.column_stack([part.reduceat(vertices, offsets[:-1]) for part in parts])


def smallest_at(indices: Array, values: Array, size: int) -> Array:
    """The least of the values given for each index; infinity where there is none."""
    smallest = np.full(size, np.inf)
    np.minimum.at(smallest, indices, values)
    return smallest


def least_in_groups(groups: Array, *keys: Array) -> Array:
    """The entry of each group, in their order, that has the least key. Later keys break ties."""
    order = np.lexsort((*keys[::-1], groups))
    return order[np.unique(groups[order], return_index=True)[1]]


def cross(a: Array, b: Array) -> Array:
    """The scalar cross product of plane vectors, whose components are on the last axis."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


class Sums:
    """Adds values at indices, many batches at a time: `np.add.at` is slow before NumPy 1.25."""

    def __init__(self, size: int) -> None:
        self._sums = np.zeros(size)
        self._waiting: list[tuple[Array, Array]] = []
        self._count = 0

    def add(self, indices: Array, values: Array) -> None:
        """Queue values, of the same shape as their indices."""
        self._waiting.append((indices.ravel(), values.ravel()))
        self._count += indices.size
        if self._count > len(self._sums):
            self.total()

    def total(self) -> Array:
        """The sums so far. The array is the object's own, and later calls change it."""
        if self._count:
            indices, values = map(np.concatenate, zip(*self._waiting, strict=True))
            self._sums += np.bincount(indices, values, len(self._sums))
        self._waiting, self._count = [], 0
        return self._sums


def all_close(a: Array, b: Array, tolerance: float) -> bool:
    """Whether each entry of the first axis agrees, relative to its own size."""
    if a.shape != b.shape:
        return False
    own, gap = a.reshape(len(a), -1), (a - b).reshape(len(a), -1)
    sizes = np.einsum("ci,ci->c", own, own)
    return bool((np.einsum("ci,ci->c", gap, gap) <= tolerance**2 * sizes).all())


def or_transposed(matrices: Array, others: Array) -> Array:
    """The matrices; as a view of the others if they are their transposes, to save memory."""
    view = others.transpose(0, 2, 1)
    return view if matrices.size and all_close(matrices, view, 1e-14) else matrices
