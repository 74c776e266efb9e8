"""Sorts indices into the classes that pairs of them link."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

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
    classes = linked_classes(pairs, size)[1]
    return np.unique(classes, return_index=True)[1][classes]
