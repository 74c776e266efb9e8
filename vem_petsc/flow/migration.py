"""Reads what earlier releases wrote into checkpoints: their meshes, and their velocities.

In format version 1 the moments D_V3 of every cell are means of v·x⊥q.
A bent cell now takes other vectors.
"""

from collections.abc import Iterator

from vem_petsc import fem
from vem_petsc.element import DivFree
from vem_petsc.forms import Batch, batches
from vem_petsc.io.checkpoint import Checkpoint
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.generation.voronoi import EDITION
from vem_petsc.mesh.partition.distribute import build_mesh
from vem_petsc.mesh.same_domain import follows_with_chords, may_be_generated_anew
from vem_petsc.parallel import collective, on_root


def earlier_mesh(msh: Mesh, saved: Checkpoint, regraded: bool) -> Mesh | None:
    """The checkpoint's mesh, if an earlier release made it of this one's domain. Collective.

    It has chords for curves; or, if `regraded`, it may just have other cells.
    """
    comm = msh.comm
    if saved.mesher >= EDITION:
        return None
    if comm.allreduce(saved.mesh.num_cells) != msh.num_cells:
        return None
    stored = build_mesh(comm, saved.mesh)
    old, new = stored.gather(), msh.gather()

    def same_domain() -> bool:
        assert old is not None and new is not None
        return follows_with_chords(old, new) or (regraded and may_be_generated_anew(old, new))

    return stored if on_root(comm, same_domain) else None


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
