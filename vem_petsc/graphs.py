"""Sorts indices into the classes that pairs of them link, or into small clusters."""

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from vem_petsc.arrays import Array


def linked_classes(pairs: Array, size: int) -> tuple[int, Array]:
    """The number of classes, and the class of each index below `size`."""
    if size == 0:
        return 0, np.zeros(0, dtype=np.int64)
    links = coo_matrix((np.ones(len(pairs), dtype=bool), tuple(pairs.T)), shape=(size, size))
    count, classes = connected_components(links, directed=False)
    return int(count), classes.astype(np.int64)


def lowest_linked(pairs: Array, size: int) -> Array:
    """For each index, the lowest one that a chain of these pairs leads to."""
    if len(pairs) == 0:
        return np.arange(size)
    classes = linked_classes(pairs, size)[1]
    return np.unique(classes, return_index=True)[1][classes]


def clusters(links: csr_matrix, spacing: int) -> Array:
    """The cluster of each index: that of its nearest centre.

    Centres are over `spacing` links apart. Links go both ways, and from each index to itself.
    """
    if links.shape[0] == 0:
        return np.zeros(0, dtype=np.int64)

    def largest_nearby(values: Array) -> Array:
        for _ in range(spacing):
            values = np.maximum.reduceat(values[links.indices], links.indptr[:-1])
        return values

    # Luby's method: whoever has the largest ticket around is a centre, and cancels those tickets.
    tickets = 1 + np.random.default_rng(0).permutation(links.shape[0])
    centres = np.zeros(len(tickets), dtype=bool)
    while tickets.any():
        centres |= (tickets > 0) & (tickets == largest_nearby(tickets))
        tickets[largest_nearby(centres)] = 0
    starts = np.flatnonzero(centres)
    found = dijkstra(
        links, indices=starts, unweighted=True, min_only=True, return_predecessors=True
    )
    return np.searchsorted(starts, found[2])
