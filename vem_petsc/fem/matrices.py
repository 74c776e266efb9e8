"""Assembly into plain PETSc objects, neither reduced nor scaled, for users who solve by hand."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from vem_petsc.arrays import Array, Sums
from vem_petsc.errors import InputError
from vem_petsc.fem.assembly import assemble_vectors, finite, form_of_rank, visits
from vem_petsc.fem.constraints import Constraints
from vem_petsc.fem.function import Vector
from vem_petsc.fem.layout import create_matrix
from vem_petsc.fem.problem import as_table, is_mixed, spaces_of_table
from vem_petsc.fem.space import FunctionSpace
from vem_petsc.forms.batch import Batch
from vem_petsc.forms.form import Form
from vem_petsc.parallel.failure import collective
from vem_petsc.parallel.start import PETSc
from vem_petsc.solvers.reduction import times
from vem_petsc.solvers.system import converted, insert


def assemble_matrix(
    a: Any, bcs: Sequence[Any] | None = None, diag: float = 1.0, kind: str | None = None
) -> PETSc.Mat:
    """The assembled matrix of a bilinear form, or of a square list of lists of them.

    Args:
        a: The forms.
        bcs: Their rows and columns are zeroed.
        diag: What those rows get on the diagonal.
        kind: "nest" keeps a system's blocks apart; by default they form one AIJ matrix.
    """
    if kind not in (None, "nest", "mpi", "aij"):
        raise InputError(f"kind must be 'nest' or None, not {kind!r}")
    if not (isinstance(a, list | tuple) or is_mixed(a)):
        bilinear = form_of_rank(a, 2)
        if bilinear is None:
            raise InputError("the form is empty, so its spaces are unknown")
        return _block(bilinear, bcs, diag)
    table = as_table(a)
    blocks = [
        [form and _block(form, bcs, diag * (i == j)) for j, form in enumerate(row)]
        for i, row in enumerate(table)
    ]
    matrix = PETSc.Mat().createNest(blocks, comm=spaces_of_table(table)[0].mesh.comm)
    matrix.assemble()
    return matrix if kind == "nest" else converted(matrix, "aij")


def assemble_vector(L: Any, kind: str | None = None) -> PETSc.Vec:
    """The ghosted vector of a linear form, or the nest of a list of them.

    The owners hold the sums and the ghosts hold zero, so a reverse `ghostUpdate` does no harm.
    """
    if isinstance(L, PETSc.Vec):
        raise InputError("assemble_vector makes its own vector: write b = assemble_vector(L)")
    several = isinstance(L, list | tuple)
    if several and kind != "nest":
        raise InputError("a list of linear forms needs kind='nest'")
    forms = [form_of_rank(block, 1) for block in (L if several else [L])]
    present = [form for form in forms if form]
    if len(present) < len(forms):
        raise InputError(
            "an empty form has no space: write ufl.ZeroBaseForm((q,)) for a zero block"
        )
    spaces = [form.function_spaces[0] for form in present]
    arrays = assemble_vectors(forms, spaces, max(form.degree for form in present))
    with collective(spaces[0].mesh.comm):
        arrays = [finite(values, "load") for values in arrays]
    vectors = []
    for space, values in zip(spaces, arrays, strict=True):
        vectors.append(Vector(space.dofmap.index_map).petsc_vec)
        vectors[-1].array[:] = values[: space.dofmap.index_map.size_local]
        vectors[-1].setAttr("space", space)
    return PETSc.Vec().createNest(vectors, comm=spaces[0].mesh.comm) if several else vectors[0]


def apply_lifting(b: PETSc.Vec, a: Sequence[Any], bcs: Sequence[Any]) -> None:
    """Subtract from `b` what the boundary values contribute through the forms of its rows.

    Args:
        b: From `assemble_vector`.
        a: A list of bilinear forms; for a nest, one such list for each block of `b`.
        bcs: The conditions, in one list or in one for each column.
    """
    nested = b.getType() == "nest"
    for vector, row in zip(_blocks_of(b), a if nested else [a], strict=True):
        for form in filter(None, (form_of_rank(block, 2) for block in row)):
            test, trial = (space.dofmap for space in form.function_spaces)
            values, sums = np.zeros(trial.size), Sums(test.size)
            if constraints := _constraints(form.function_spaces[1], bcs):
                values[trial.of_nodes(constraints.held)] = constraints.values()[constraints.held]
                with collective(form.mesh.comm):
                    for batch, matrices in _local_matrices(form):
                        sums.add(
                            test.of_batch(batch), times(matrices, values[trial.of_batch(batch)])
                        )
                vector.array -= test.index_map.reverse(sums.total())[: test.index_map.size_local]


def set_bc(b: PETSc.Vec, bcs: Sequence[Any]) -> None:
    """Put the boundary values into a vector from `assemble_vector`."""
    for vector in _blocks_of(b):
        space = vector.getAttr("space")
        if space is None:
            raise InputError("set_bc needs a vector from fem.petsc.assemble_vector")
        if constraints := _constraints(space, bcs):
            dofmap, owned = space.dofmap, len(vector.array)
            joint, dofs = np.zeros(dofmap.size), dofmap.of_nodes(constraints.held)
            joint[:owned] = vector.array
            loads = constraints.release(dofmap.index_map.forward(joint)[dofs])
            joint[dofs] = loads + constraints.holding_load(constraints.values()[constraints.held])
            vector.array[:] = joint[:owned]


def _blocks_of(b: PETSc.Vec) -> list[PETSc.Vec]:
    return b.getNestSubVecs() if b.getType() == "nest" else [b]


def _constraints(space: FunctionSpace, bcs: Sequence[Any] | None) -> Constraints | None:
    flat = [bc for entry in bcs or [] for bc in (entry if isinstance(entry, list) else [entry])]
    own = [bc for bc in flat if bc.function_space is space]
    nodes = space.dofmap.nodes
    return Constraints(nodes, space.dofmap.components, own) if own and nodes else None


def _local_matrices(form: Form) -> Iterator[tuple[Batch, Array]]:
    for visit in visits(form.mesh, form.degree, "assembling"):
        if (matrices := form.tensor(visit)) is not None:
            yield visit.batch, finite(matrices, "matrix")


def _block(form: Form, bcs: Sequence[Any] | None, diag: float) -> PETSc.Mat:
    dofmaps = test, trial = [space.dofmap for space in form.function_spaces]
    constraints = [_constraints(space, bcs) for space in form.function_spaces]
    rows, columns = (d.index_map.global_indices().astype(PETSc.IntType) for d in dofmaps)
    touches = [
        scipy.sparse.csr_matrix(
            (np.ones(len(d.of_cells[1]), dtype=bool), *d.of_cells[::-1]),
            shape=(form.mesh._part.num_cells, d.size),
        )
        for d in dofmaps
    ]
    counts = test.index_map.reverse(np.diff((touches[0].T.tocsr() @ touches[1]).indptr))
    counts = counts[: test.index_map.size_local]
    sizes = tuple(d.index_map.size_local for d in dofmaps)
    matrix = create_matrix(form.mesh.comm, sizes, 1, counts, counts)
    with collective(form.mesh.comm):
        for batch, matrices in _local_matrices(form):
            for held, view in zip(
                constraints, (matrices, matrices.transpose(0, 2, 1)), strict=True
            ):
                if held:
                    held.release_cells(view, batch)
            insert(matrix, rows[test.of_batch(batch)], columns[trial.of_batch(batch)], matrices)
    if (held := constraints[0]) and test is trial:
        for nodes, matrices in held.holding_matrices():
            dofs = rows[test.of_nodes(nodes)].reshape(matrices.shape[:2])
            insert(matrix, dofs, dofs, diag * matrices)
    matrix.assemble()
    return matrix
