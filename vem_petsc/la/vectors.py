"""A vector with ghosts."""

import enum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.parallel import IndexMap, PETSc


class InsertMode(enum.Enum):
    """What `Vector.scatter_reverse` does with a ghost's value."""

    add = 0
    insert = 1


class Vector:
    """A rank's entries in `array`: those it owns, then its ghosts. Make one with `la.vector`.

    Attributes:
        index_map: Who owns what.
        block_size: The number of entries for each of its indices.
    """

    def __init__(self, index_map: IndexMap, block_size: int = 1) -> None:
        self.index_map, self.block_size = index_map, block_size
        self._array = np.zeros(index_map.size_with_ghosts * block_size)

    @property
    def array(self) -> Array:
        """The values. Assigning copies into the same memory."""
        return self._array

    @array.setter
    def array(self, values: ArrayLike) -> None:
        self.array[:] = values

    def scatter_forward(self) -> None:
        """Give the ghosts their owners' values. Collective."""
        self.index_map.forward(self._array.reshape(-1, self.block_size))

    def scatter_reverse(self, mode: InsertMode) -> None:
        """Send the ghosts' values to their owners. Collective.

        Args:
            mode: Whether they are added there, or replace the owner's.

        Raises:
            InputError: If it is no `la.InsertMode`.
        """
        if not isinstance(mode, InsertMode):
            raise InputError(f"the mode must be la.InsertMode.add or .insert, not {mode!r}")
        rows = self._array.reshape(-1, self.block_size)
        if mode is InsertMode.add:
            self.index_map.reverse(rows)
            return
        # The owner takes one of its ghosts' values, as in DOLFINx: here the largest.
        owned, sent = self.index_map.size_local, rows.copy()
        sent[:owned] = np.nan
        self.index_map.reverse(sent, np.fmax)
        np.copyto(rows[:owned], sent[:owned], where=~np.isnan(sent[:owned]))

    @cached_property
    def petsc_vec(self) -> PETSc.Vec:
        """A ghosted PETSc vector that shares the array. Collective when first read."""
        return ghosted(self.index_map, self.block_size, self._array)


def ghosted(index_map: IndexMap, block_size: int, array: Array) -> PETSc.Vec:
    """The PETSc vector whose owned entries and ghosts are this array. Collective."""
    return PETSc.Vec().createGhostWithArray(
        index_map.ghosts.astype(PETSc.IntType),
        array,
        size=(index_map.size_local * block_size, index_map.size_global * block_size),
        bsize=block_size if block_size > 1 else None,
        comm=index_map.comm,
    )


def vector(map: IndexMap, bs: int = 1, dtype: DTypeLike | None = None) -> Vector:
    """A vector of zeros.

    Args:
        map: Such as `V.dofmap.index_map`.
        bs: The number of entries for each of its indices.
        dtype: Only float64.

    Returns:
        The vector.

    Raises:
        InputError: If `map` is no index map, or the dtype is another.
    """
    check_dtype(dtype)
    if not isinstance(map, IndexMap) or bs < 1:
        raise InputError("a vector needs an index map, such as V.dofmap.index_map, and bs >= 1")
    return Vector(map, bs)


def check_dtype(dtype: DTypeLike | None) -> None:
    """Raise an `InputError` unless it is the one type of number that there is here."""
    if dtype is not None and np.dtype(dtype) != np.float64:
        raise InputError(f"all numbers are float64, so the dtype cannot be {np.dtype(dtype)}")
