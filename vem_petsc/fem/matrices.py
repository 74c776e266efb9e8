"""Whole matrices, neither reduced nor scaled, for users who solve by hand."""

from collections.abc import Sequence

import numpy as np

from vem_petsc.assembly.assembler import Assembler, Table
from vem_petsc.assembly.layout import Layout
from vem_petsc.assembly.vectors import keep_tables_if_repeated
from vem_petsc.errors import InputError
from vem_petsc.fem import blocks
from vem_petsc.fem.assemble import Forms
from vem_petsc.fem.bcs import Conditions, constraints_on
from vem_petsc.fem.overloads import or_into
from vem_petsc.fem.pairs import stable_table, warn_of_lone_block
from vem_petsc.fem.space import FunctionSpace
from vem_petsc.la.stacking import Stack
from vem_petsc.parallel import PETSc


class FieldTable:
    """The user's bilinear forms, with a row and a column for each field of their spaces.

    Attributes:
        rows: The space of each of the user's rows.
        columns: Likewise.
        square: Whether those are the same, so that conditions put entries on the diagonal.
        forms: By fields.
    """

    def __init__(self, a: Forms) -> None:
        table = blocks.as_table(a, square=False)
        rows, columns = (blocks.extract_function_spaces(table, side) for side in (0, 1))
        if blocks.is_system(a) and len(rows) == len(columns):
            # An empty row has the space of its column, and the other way round.
            pairs = list(zip(rows, columns, strict=True))
            rows, columns = [V or W for V, W in pairs], [W or V for V, W in pairs]
        if not all(rows + columns):
            raise InputError("a form, or a row or column of forms, is empty: its space is unknown")
        self.rows: list[FunctionSpace] = rows
        self.columns: list[FunctionSpace] = columns
        self.square = list(map(id, rows)) == list(map(id, columns))
        self.forms = blocks.table_by_fields(table, rows, columns)
        if self.square:
            self.forms = stable_table(self.forms, blocks.fields_of(rows))
        else:
            warn_of_lone_block(self.forms, blocks.fields_of(rows), blocks.fields_of(columns))

    def without_cells(self) -> "FieldTable":
        """Drop the forms that do not widen the pattern, in place."""
        self.forms = [[f if f and f.inner_integrals else None for f in row] for row in self.forms]
        return self

    def matrix(self, bcs: Conditions, diag: float, nest: bool) -> PETSc.Mat:
        """The new matrix. Collective."""
        if not nest:
            return self._part(range(len(self.rows)), range(len(self.columns)), bcs, diag)
        parts = [
            [
                self._part(range(i, i + 1), range(j, j + 1), bcs, diag)
                for j in range(len(self.columns))
            ]
            for i in range(len(self.rows))
        ]
        matrix = PETSc.Mat().createNest(parts, comm=self.rows[0].mesh.comm)
        matrix.assemble()
        return matrix

    def add_to(self, A: PETSc.Mat, bcs: Conditions, diag: float) -> None:
        """Add it to a matrix of either kind. Collective."""
        rows, columns = range(len(self.rows)), range(len(self.columns))
        targets = [(A, rows, columns)]
        if A.getType() == "nest":
            if A.getNestSize() != (len(rows), len(columns)):
                raise InputError("the nest has other blocks than the forms: use create_matrix")
            pairs = [(i, j) for i in rows for j in columns]
            targets = [
                (A.getNestSubMatrix(i, j), rows[i : i + 1], columns[j : j + 1]) for i, j in pairs
            ]
        for target, own_rows, own_columns in targets:
            part = self._part(own_rows, own_columns, bcs, diag)
            if not target or target.getSize() != part.getSize():
                raise InputError("the matrix does not fit the forms: make it with create_matrix")
            target.setValuesCSR(*part.getValuesCSR(), PETSc.InsertMode.ADD_VALUES)
            part.destroy()
            if self.square and own_rows == own_columns:
                _reset_diagonal(target, [self.rows[i] for i in own_rows], bcs, diag)
            target.assemble()
        A.assemble()

    def _part(self, rows: range, columns: range, bcs: Conditions, diag: float) -> PETSc.Mat:
        """The AIJ matrix of a run of the user's rows, and one of the columns."""
        (test, down), (trial, along) = _fields(self.rows, rows), _fields(self.columns, columns)
        forms = [row[along] for row in self.forms[down]]
        matrix = block_matrix(
            forms, test, None if self.square and rows == columns else trial, bcs, diag
        )
        sides = [self.rows[i] for i in rows], [self.columns[j] for j in columns]
        if len(rows) == len(columns) == 1:
            matrix.setBlockSizes(*(side[0].dofmap.index_map_bs for side in sides))
        matrix.setLGMap(*map(_local_to_global, sides))
        return matrix


def block_matrix(
    forms: Table,
    test: Sequence[FunctionSpace],
    trial: Sequence[FunctionSpace] | None,
    bcs: Conditions = None,
    diag: float = 0.0,
) -> PETSc.Mat:
    """One AIJ matrix of forms on fields. Without `trial` it is square, and takes `diag`."""
    fields = [*test, *(trial or ())]
    if trial:
        empty = [None] * len(test)
        forms = [[*empty, *row] for row in forms] + [[None] * len(fields)] * len(trial)
    # PETSc destroys parallel objects that Python has dropped only when all ranks ask.
    PETSc.garbage_cleanup(fields[0].mesh.comm)
    fields[0].mesh.geometry.update()
    layout = Layout(fields, reduce=False, by_position=len(test))
    degree = max((form.degree for row in forms for form in row if form), default=1)
    keep_tables_if_repeated([form for row in forms for form in row], fields, degree)
    names = ("up",) if trial else ("uu",)
    assembler = Assembler(forms, layout, constraints_on(bcs, fields), degree, names)
    assembler.assemble(lambda: np.full(layout.size, diag))
    return assembler.matrix


def create_matrix(a: Forms, kind: object = None) -> PETSc.Mat:
    """A matrix of zeros, with the pattern of a bilinear form or of a table of them. Collective.

    Args:
        a: The forms.
        kind: "nest" keeps a system's blocks apart; by default they form one AIJ matrix.

    Returns:
        The matrix, for `assemble_matrix(A, a)`.

    Raises:
        InputError: If a form is empty or not bilinear, or the blocks do not fit.
    """
    matrix = FieldTable(a).without_cells().matrix(None, 0.0, _is_nest(a, kind))
    matrix.zeroEntries()
    return matrix


def _add_matrix(A: PETSc.Mat, a: Forms, bcs: Conditions = None, diag: float = 1.0) -> PETSc.Mat:
    FieldTable(a).add_to(A, bcs, diag)
    return A


@or_into(PETSc.Mat, _add_matrix)
def assemble_matrix(
    a: Forms, bcs: Conditions = None, diag: float = 1.0, kind: object = None
) -> PETSc.Mat:
    """The assembled matrix of a bilinear form, or of a list of lists of them. Collective.

    `assemble_matrix(A, a, bcs, diag)` adds to a matrix that exists, and returns it.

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
    return FieldTable(a).matrix(bcs, diag, _is_nest(a, kind))


def _is_nest(a: Forms, kind: object) -> bool:
    return blocks.is_nest(kind) and blocks.is_system(a)


def _fields(spaces: list[FunctionSpace], run: range) -> tuple[list[FunctionSpace], slice]:
    """Those of a run of the spaces, and where they stand among all."""
    own, first = (
        blocks.fields_of(spaces[run.start : run.stop]),
        len(blocks.fields_of(spaces[: run.start])),
    )
    return own, slice(first, first + len(own))


def _local_to_global(spaces: list[FunctionSpace]) -> PETSc.LGMap:
    """For `x.array` of each space in turn."""
    comm, dofmap = spaces[0].mesh.comm, spaces[0].dofmap
    numbers, size = dofmap.index_map.global_indices(), dofmap.index_map_bs
    if len(spaces) > 1:
        stack = Stack([(space.dofmap.unrolled, 1) for space in spaces])
        places = np.concatenate([stack.places(i, i + 1) for i in range(len(spaces))])
        numbers, size = stack.index_map().global_indices()[places], 1
    return PETSc.LGMap().create(numbers.astype(PETSc.IntType), size, comm=comm)


def _reset_diagonal(
    A: PETSc.Mat, spaces: list[FunctionSpace], bcs: Conditions, diag: float
) -> None:
    """Forms that are added one by one must leave `diag` there, not a multiple of it."""
    fields, rows = blocks.fields_of(spaces), [np.zeros(0, dtype=int)]
    sizes = [field.dofmap.unrolled.size_local for field in fields]
    for i, own in constraints_on(bcs, fields).items():
        nodes = own.constrained[own.constrained < own.nodes.index_map.size_local]
        prescribed = np.einsum("nii->ni", own.projectors[: len(nodes)]) == 1
        if not own.ties:
            rows.append(sum(sizes[:i]) + fields[i].dofmap.of_nodes(nodes)[prescribed])
    numbers = (A.getOwnershipRange()[0] + np.concatenate(rows)).astype(PETSc.IntType)[:, None]
    A.assemble(PETSc.Mat.AssemblyType.FLUSH)
    if len(numbers):
        A.setValuesRCV(numbers, numbers, np.full(numbers.shape, float(diag)))
