"""Assembly into plain PETSc objects, neither reduced nor scaled, for users who solve by hand."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from vem_petsc.arrays import as_list
from vem_petsc.assembly.assembler import Assembler
from vem_petsc.assembly.constraints import Constraints
from vem_petsc.assembly.dofmap import Space
from vem_petsc.assembly.layout import Layout
from vem_petsc.assembly.matrices import converted
from vem_petsc.errors import InputError
from vem_petsc.fem.assemble import Forms, form_of_rank, load_vectors
from vem_petsc.fem.bcs import Conditions, as_conditions, constraints_of
from vem_petsc.fem.blocks import as_table, check_kind, is_mixed, spaces_of_table
from vem_petsc.fem.function import Vector
from vem_petsc.forms import Form
from vem_petsc.parallel import PETSc


def assemble_matrix(
    a: Forms, bcs: Conditions = None, diag: float = 1.0, kind: str | None = None
) -> PETSc.Mat:
    """The assembled matrix of a bilinear form, or of a square list of lists of them. Collective.

    Args:
        a: The forms.
        bcs: Their rows and columns are zeroed.
        diag: What those rows get on the diagonal.
        kind: "nest" keeps a system's blocks apart; by default they form one AIJ matrix.

    Returns:
        The matrix, whose rows and columns are numbered as the spaces' DoFs are.

    Raises:
        InputError: If a form is empty, not bilinear or not finite, or the blocks do not fit.

    Example:
        >>> V = fem.functionspace(mesh.create_unit_square(MPI.COMM_WORLD, 2, 2), ("DG", 0))
        >>> mass = fem.petsc.assemble_matrix(ufl.TrialFunction(V) * ufl.TestFunction(V) * ufl.dx)
        >>> mass.getSize(), round(mass.getDiagonal().sum(), 12)
        ((4, 4), 1.0)
    """
    check_kind(kind)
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


def assemble_vector(L: Forms, kind: str | None = None) -> PETSc.Vec:
    """The PETSc vector of a linear form, or of a list of them. Collective.

    Args:
        L: The form or the forms.
        kind: "nest" for a list.

    Returns:
        A ghosted vector, or a nest of them. The owners hold the sums and the ghosts hold zero, so
        a reverse `ghostUpdate` does no harm.

    Raises:
        InputError: If a form is empty, not linear or not finite, or a list lacks its `kind`.
    """
    if isinstance(L, PETSc.Vec):
        raise InputError("assemble_vector makes its own vector: write b = assemble_vector(L)")
    several = isinstance(L, list | tuple)
    if several and kind != "nest":
        raise InputError("a list of linear forms needs kind='nest'")
    if_empty = "an empty form has no space: write ufl.ZeroBaseForm((q,)) for a zero block"
    vectors = []
    for space, values in load_vectors(as_list(L), if_empty):
        vectors.append(Vector(space.dofmap.index_map).petsc_vec)
        vectors[-1].array[:] = values[: space.dofmap.index_map.size_local]
        vectors[-1].setAttr("space", space)
    return PETSc.Vec().createNest(vectors, comm=vectors[0].comm) if several else vectors[0]


def apply_lifting(b: PETSc.Vec, a: Iterable[Any], bcs: Conditions) -> None:
    """Subtract from `b` what the boundary values contribute through the forms of its rows.

    Args:
        b: From `assemble_vector`.
        a: A list of bilinear forms; for a nest, one such list for each block of `b`.
        bcs: The conditions, in one list or in one for each column.

    Raises:
        InputError: If a form is not bilinear, or it or the boundary values are not finite.
    """
    nested = b.getType() == "nest"
    for vector, row in zip(_blocks_of(b), a if nested else [a], strict=True):
        for form in filter(None, (form_of_rank(block, 2) for block in row)):
            assembler = _assembler(form, bcs, rows_too=False)
            layout, values = assembler.layout, np.zeros(assembler.layout.size)
            for own in assembler.constraints.values():
                values[layout.of_nodes(1, own.constrained)] = own.values()[own.constrained]
                vector.array -= assembler.lift(values)[layout.unknowns["u"]]


def set_bc(b: PETSc.Vec, bcs: Conditions) -> None:
    """Put the boundary values into a vector. Collective.

    Args:
        b: From `assemble_vector`.
        bcs: The conditions. Those on other spaces are passed over.

    Raises:
        InputError: If the vector is another, or the values are not finite.
    """
    for vector in _blocks_of(b):
        space = vector.getAttr("space")
        if space is None:
            raise InputError("set_bc needs a vector from fem.petsc.assemble_vector")
        for constraints in _constraints([space], bcs).values():
            dofmap, owned, nodes = space.dofmap, len(vector.array), constraints.constrained
            mixed, dofs = np.zeros(dofmap.size), dofmap.of_nodes(nodes)
            mixed[:owned] = vector.array
            loads = constraints.restrict(dofmap.index_map.forward(mixed)[dofs])
            mixed[dofs] = loads + constraints.constraint_load(constraints.values()[nodes])
            vector.array[:] = mixed[:owned]


def _blocks_of(b: PETSc.Vec) -> list[PETSc.Vec]:
    return b.getNestSubVecs() if b.getType() == "nest" else [b]


def _constraints(spaces: Sequence[Space], bcs: Conditions) -> dict[int, Constraints]:
    """Only those of the spaces that have conditions."""
    conditions = as_conditions(bcs)
    used = {id(bc.function_space) for bc in conditions}
    return {i: c for i, c in constraints_of(conditions, spaces).items() if id(spaces[i]) in used}


def _assembler(form: Form, bcs: Conditions, rows_too: bool = True) -> Assembler:
    """Rows and columns are two fields, unless they share their space and their constraints."""
    test, trial = spaces = form.function_spaces
    if test is trial and rows_too:
        layout = Layout([test], reduce=False)
        return Assembler([[form]], layout, _constraints([test], bcs), form.degree, ("uu",))
    constraints = {i: c for i, c in _constraints(spaces, bcs).items() if i or rows_too}
    layout = Layout(spaces, reduce=False, by_position=True)
    return Assembler([[None, form], [None, None]], layout, constraints, form.degree, ("up",))


def _block(form: Form, bcs: Conditions, diag: float) -> PETSc.Mat:
    assembler = _assembler(form, bcs)
    assembler.assemble(lambda: np.full(assembler.layout.size, diag))
    return assembler.matrix
