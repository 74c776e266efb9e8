"""PETSc vectors with ghosts, alone or in blocks."""

from collections.abc import Sequence

import numpy as np

from vem_petsc.arrays import Array, as_list
from vem_petsc.errors import InputError
from vem_petsc.la.stacking import Stack
from vem_petsc.la.vectors import Vector, ghosted
from vem_petsc.parallel import IndexMap, PETSc

__all__ = ["assign", "create_vector", "create_vector_wrap"]


def create_vector_wrap(x: Vector) -> PETSc.Vec:
    """A ghosted PETSc vector that shares a vector's array. Collective.

    Args:
        x: The vector.

    Returns:
        A new PETSc object.
    """
    return ghosted(x.index_map, x.block_size, x.array)


def create_vector(maps: Sequence[tuple[IndexMap, int]], kind: str | None = None) -> PETSc.Vec:
    """A ghosted vector of zeros. Collective.

    Args:
        maps: For each block, an index map and the number of entries for each index.
        kind: "nest" for a nest of vectors; else "mpi" or None.

    Returns:
        The vector. Of blocks in one vector, `getAttr("_blocks")` gives the offsets of their owned
        entries, and those of their ghosts.

    Raises:
        InputError: If the kind is another.
    """
    if kind not in (None, "mpi", "nest"):
        raise InputError(f"the kind of a vector must be 'nest', 'mpi' or None, not {kind!r}")
    if kind == "nest":
        parts = [Vector(*block).petsc_vec for block in maps]
        return PETSc.Vec().createNest(parts, comm=maps[0][0].comm)
    if len(maps) == 1 and kind is None:
        return Vector(*maps[0]).petsc_vec
    stack = Stack(maps)
    whole = Vector(stack.index_map()).petsc_vec
    whole.setAttr("_blocks", (tuple(stack.owned.tolist()), tuple(stack.ghosts.tolist())))
    return whole


def assign(
    x0: Array | Sequence[Array] | PETSc.Vec, x1: Array | Sequence[Array] | PETSc.Vec
) -> None:
    """Copy arrays into a PETSc vector, or a PETSc vector into arrays.

    Args:
        x0: The source. Arrays stand one after another, and each fills a block of a nest.
        x1: The target. The arrays may go on into the vector's ghosts.

    Raises:
        InputError: Unless one of the two is a PETSc vector, with room for the arrays.
    """
    inwards = isinstance(x1, PETSc.Vec)
    if inwards == isinstance(x0, PETSc.Vec):
        raise InputError("assign copies between arrays and a PETSc vector")
    x, arrays = (x1, as_list(x0)) if inwards else (x0, as_list(x1))
    parts = parts_of(x)
    groups = [[array] for array in arrays] if len(parts) > 1 else [arrays]
    for part, group in zip(parts, groups, strict=True):
        ends = np.cumsum([len(array) for array in group])
        with part.localForm() as local:
            # Only a ghosted vector has a local form.
            values = (local or part).getArray(readonly=not inwards)
            if ends[-1] > len(values):
                raise InputError(
                    f"the arrays have {ends[-1]} entries, and the vector {len(values)}"
                )
            for array, share in zip(group, np.split(values, ends), strict=False):
                np.copyto(*((share, array) if inwards else (array, share)))


def parts_of(x: PETSc.Vec) -> list[PETSc.Vec]:
    """The blocks of a nest, or the vector itself."""
    return list(x.getNestSubVecs()) if x.getType() == "nest" else [x]
