"""Chooses the cells to refine."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.geometry import tolerances
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import global_max, global_sum

# Errors are sorted into so many bins for each factor of two, and over so many such factors.
_BINS, _OCTAVES = 16, 60


def largest_errors(msh: Mesh, errors: Array, share: float, most: int, alone: float = 1.0) -> Array:
    """About the fewest cells that hold this share of all errors, but no more than `most`.

    Any cell that holds more than the share `alone` is among them.
    Cells of one bin go together, so that the choice is the same on any ranks. Collective.
    """
    size = np.abs(msh.geometry.box).max()
    errors = np.where(np.sqrt(msh.geometry.areas) > tolerances.SMALLEST_CELL * size, errors, 0.0)
    largest, last = global_max(msh.comm, errors), _BINS * _OCTAVES
    if not largest > 0:
        return np.zeros(0, dtype=np.int64)
    # The half keeps cells that equal the largest, up to round-off, in its bin.
    bins = (0.5 - _BINS * np.log2(np.maximum(errors / largest, 2.0**-_OCTAVES))).astype(int)
    sums, counts = global_sum(
        msh.comm, [np.bincount(bins, w, last + 1) for w in (errors, None)]
    ).cumsum(axis=1)
    enough = np.searchsorted(sums, share * sums[-1]) + 1
    enough = max(enough, _BINS * np.log2(largest / (alone * sums[-1])))
    return np.flatnonzero(bins < min(enough, np.searchsorted(counts, most, side="right")))
