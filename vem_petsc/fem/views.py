"""Finds each space's and each field's entries in the vectors that users hand over."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.errors import InputError
from vem_petsc.fem.space import FunctionSpace, field_places
from vem_petsc.la.petsc import parts_of
from vem_petsc.parallel import PETSc, collective

# A PETSc vector, alone or in blocks, or an array laid out like `Function.x.array`.
Target: TypeAlias = PETSc.Vec | Array


@contextmanager
def by_space(
    b: Target, spaces: Sequence[FunctionSpace | None], readonly: bool = False
) -> Iterator[list[Array]]:
    """Views of a vector's blocks. Those of a PETSc vector hold the owned entries alone."""
    if isinstance(b, np.ndarray):
        arrays = [np.asarray(b)]
    elif isinstance(b, PETSc.Vec):
        arrays = [part.getArray(readonly) for part in parts_of(b)]
        if len(arrays) == 1 < len(spaces):
            arrays = np.split(arrays[0], _offsets(b, spaces)[1:-1])
    else:
        raise InputError(f"expected a PETSc vector or a vector's array, not {type(b).__name__}")
    if len(arrays) != len(spaces):
        raise InputError(f"the vector has {len(arrays)} blocks, but there are {len(spaces)} spaces")
    for array, V in zip(arrays, spaces, strict=True):
        if V is not None:
            with collective(V.mesh.comm):
                if len(array) not in (V.dofmap.unrolled.size_local, V.dofmap.size):
                    raise InputError(f"the vector does not fit a space of {V.element}")
    yield arrays
    # PETSc sees a change, and forgets the norm that it knew, once the arrays are given back.
    arrays.clear()
    if isinstance(b, PETSc.Vec) and not readonly:
        for changed in (*parts_of(b), b):
            changed.stateIncrease()


def read_fields(array: Array, V: FunctionSpace) -> list[Array]:
    """A copy of each field's DoFs in a block, with the owners' values as ghosts. Collective."""
    whole, owned = np.zeros(V.dofmap.size), V.dofmap.unrolled.size_local
    whole[:owned] = array[:owned]
    V.dofmap.unrolled.forward(whole)
    return [whole[places] for places in field_places(V)]


def add_owned(array: Array, parts: Sequence[Array], fields: Sequence[FunctionSpace]) -> None:
    """Add to a block what this rank owns of each field's values."""
    pairs = zip(parts, fields, strict=True)
    owned = np.concatenate([part[: field.dofmap.unrolled.size_local] for part, field in pairs])
    array[: len(owned)] += owned


def _offsets(b: PETSc.Vec, spaces: Sequence[FunctionSpace | None]) -> Array:
    if known := b.getAttr("_blocks"):
        return np.array(known[0])
    if not all(spaces):
        raise InputError("the blocks of this vector are unknown: make it with create_vector")
    return offsets_of(np.array([V.dofmap.unrolled.size_local for V in spaces if V]))
