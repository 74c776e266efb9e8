"""The Hilbert curve: an order of points in which neighbours stay close."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.parallel import MPI

_LEVELS = 24
_WAYS = 64


def hilbert_keys(points: Array, lower: Array, upper: Array) -> Array:
    """Each point's place along the curve that fills the square around a box."""
    side = 1 << _LEVELS
    scaled = (points - lower) * (side / np.max(upper - lower))
    x, y = np.clip(scaled, 0, side - 1).astype(np.int32).T.copy()
    keys = np.zeros(len(points), dtype=np.int64)
    for level in reversed(range(_LEVELS)):
        right, up = (x >> level) & 1, (y >> level) & 1
        keys = (keys << 2) | ((3 * right) ^ up)
        # The two lower quadrants hold the curve mirrored in one of their diagonals.
        mirror = -(right & (up ^ 1))
        swap = (x ^ y) & (up - 1)
        x, y = x ^ swap ^ mirror, y ^ swap ^ mirror
    return keys


def split_curve(comm: MPI.Comm, keys: Array) -> Array:
    """The rank of each key, when all ranks' keys are cut into runs of equal length."""
    ordered = np.sort(keys)
    targets = np.arange(1, comm.size) * comm.allreduce(len(keys)) // comm.size
    cuts = np.zeros(comm.size - 1, dtype=np.int64)
    width = 4**_LEVELS
    while width > 1:
        width = max(width // _WAYS, 1)
        below = np.searchsorted(ordered, cuts[:, None] + width * np.arange(1, _WAYS))
        comm.Allreduce(MPI.IN_PLACE, below)
        cuts += width * (below <= targets[:, None]).sum(axis=1)
    return np.searchsorted(cuts, keys, side="right")
