"""Finds the cell on the other side of each cell side."""

import numpy as np

from vem_petsc.arrays import Array, unique_rows
from vem_petsc.mesh.polygons import Polygons, edge_keys
from vem_petsc.parallel import MPI, Exchange


def twins(keys: Array) -> Array:
    """For each key, the index of the other that equals it, or -1."""
    order = np.argsort(keys, kind="stable")
    equal = np.flatnonzero(np.diff(keys[order]) == 0)
    twin = np.full(len(keys), -1)
    twin[order[equal]], twin[order[equal + 1]] = order[equal + 1], order[equal]
    return twin


def values_across(comm: MPI.Comm, keys: Array, values: Array) -> Array:
    """For each row of `keys`, the value that goes with its twin on any rank, or -1."""
    meeting = Exchange(comm, keys.sum(axis=1) % 1000003 % comm.size)
    twin = twins(unique_rows(meeting.send(keys))[1])
    return meeting.reply(np.where(twin >= 0, meeting.send(values)[twin], -1))


def cells_across(comm: MPI.Comm, part: Polygons, cell_numbers: Array) -> Array:
    """For each cell side, the number of the cell beyond it on any rank; -1 on the boundary."""
    own, sides = cell_numbers[part.corner_cells()], part.sides()
    twin = twins(edge_keys(sides, len(part.points)))
    across = own[twin]
    lone = np.flatnonzero(twin < 0)
    ends = np.sort(part.point_labels()[sides[lone]], axis=1)
    across[lone] = values_across(comm, ends, own[lone])
    return across
