"""Reads the velocities of a checkpoint of format version 1.

There the moments D_V3 of every cell are means of v·x⊥q. A bent cell now takes other vectors.
"""

from collections.abc import Iterator

from vem_petsc import fem
from vem_petsc.element import DivFree
from vem_petsc.forms import Batch, batches
from vem_petsc.parallel import collective


def differs_from_version_1(V: fem.FunctionSpace) -> bool:
    """Whether any cell of the velocity's space does. Collective."""
    with collective(V.mesh.comm):
        found = any(True for _ in _bent_batches(V))
    return V.mesh.comm.allreduce(found) > 0


def convert_from_version_1(u: fem.Function) -> None:
    """Collective."""
    V = u.function_space
    with collective(V.mesh.comm):
        for batch, space in _bent_batches(V):
            dofs = V.dofmap.of_batch(batch)
            u.x.array[dofs] = space.from_plain_moments(u.x.array[dofs])


def _bent_batches(V: fem.FunctionSpace) -> Iterator[tuple[Batch, DivFree]]:
    degree = V.ufl_element().degree
    for batch in batches(V.mesh, degree) if degree > 3 else ():
        space = batch.space(V.ufl_element())
        if isinstance(space, DivFree) and len(batch.geometry.bent(degree - 2)):
            yield batch, space
