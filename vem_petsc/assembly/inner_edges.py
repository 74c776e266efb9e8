"""What `dS` adds to a matrix: terms between the DoFs of neighbouring cells, on any ranks."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from vem_petsc.arrays import Array
from vem_petsc.assembly.cell_operator import Block, as_sparse
from vem_petsc.assembly.constraints import Constraints
from vem_petsc.assembly.layout import Layout
from vem_petsc.assembly.local_system import check_finite
from vem_petsc.forms import Form
from vem_petsc.forms.inner_integral import InnerIntegral
from vem_petsc.parallel import PETSc, collective


class Entries(NamedTuple):
    """Some of a block's, which may belong to any rank.

    Attributes:
        places: That of each row of the `matrix` in the mixed vector.
        columns: The global number of each of its columns.
    """

    block: str
    matrix: sparse.csr_matrix
    places: Array
    columns: Array

    def add_to(self, block: PETSc.Mat, layout: Layout) -> None:
        """Insert them."""
        if (matrix := self.matrix).nnz:
            offsets, rows = matrix.indptr.astype(PETSc.IntType), layout.numbers[self.places]
            add = PETSc.InsertMode.ADD_VALUES
            block.setValuesIJV(offsets, self.columns[matrix.indices], matrix.data, add, rows)


class InnerEdgeTerms:
    """The `dS` integrals of a table of bilinear forms, with their present coefficients.

    All of this is collective, unless there are none.
    """

    def __init__(self, forms: Sequence[Sequence[Form | None]], layout: Layout) -> None:
        self._layout = layout
        self._parts = [(i, j, integral.matrix()) for i, j, integral in _integrals(forms)]
        for *_, part in self._parts:
            with collective(layout.mesh.comm):
                check_finite(part.own.data.sum() + part.other.data.sum() + part.trial.data.sum())

    def lift(self, prescribed: Array, lifted: Array) -> Array:
        """Add this rank's share of the unconstrained matrix times a mixed vector, in place."""
        for i, j, part in self._parts:
            self._layout.parts(lifted)[i] += part.times(self._layout.parts(prescribed)[j])
        return lifted

    def entries(self, constraints: dict[int, Constraints]) -> Iterator[Entries]:
        """Those of the constrained matrix."""
        layout = self._layout
        for i, j, part in self._parts:
            test = _admissible(part.test, layout, i, constraints)
            trial = _admissible(part.trial, layout, j, constraints)
            opposite, columns = part.sides.matrix_across(trial, layout.parts(layout.numbers)[j])
            trial = sparse.csr_matrix((trial.data, trial.indices, trial.indptr), opposite.shape)
            matrix = test.T.tocsr() @ (part.own @ trial + part.other @ opposite)
            yield _entries(layout, i, j, matrix, columns)


def neighbour_pattern(
    forms: Sequence[Sequence[Form | None]], layout: Layout, detached: Array
) -> list[Entries]:
    """Zeros wherever `dS` may join two cells' places, but for the `detached` ones. Collective."""
    pattern = []
    for i, j, integral in _integrals(forms):
        sides = integral.sides()
        cells = sides.mesh.topology.corners.cells(sides.corners)
        rows, columns = (_incidence(layout, field, detached)[cells] for field in (i, j))
        opposite, numbers = sides.matrix_across(columns, layout.parts(layout.numbers)[j])
        matrix = rows.T.tocsr() @ opposite
        matrix.data[:] = 0.0
        pattern.append(_entries(layout, i, j, matrix, numbers))
    return pattern


def _integrals(forms: Sequence[Sequence[Form | None]]) -> Iterator[tuple[int, int, InnerIntegral]]:
    for i, row in enumerate(forms):
        for j, form in enumerate(row):
            yield from ((i, j, integral) for integral in (form.inner_integrals if form else ()))


def _entries(layout: Layout, i: int, j: int, matrix: sparse.csr_matrix, columns: Array) -> Entries:
    name = "".join("u" if field in layout.fields["u"] else "p" for field in (i, j))
    return Entries(name, matrix, np.arange(*layout.starts[i : i + 2]), columns)


def _incidence(layout: Layout, field: int, detached: Array) -> sparse.csr_matrix:
    """Which of a field's DoFs each cell has."""
    dofmap = layout.spaces[field].dofmap
    offsets, dofs = dofmap.of_cells
    kept = (~layout.parts(detached)[field][dofs]).astype(float)
    shape = len(offsets) - 1, dofmap.size
    incidence = sparse.csr_matrix((kept, dofs, offsets), shape, copy=True)
    incidence.eliminate_zeros()
    return incidence


def _admissible(
    table: sparse.csr_matrix, layout: Layout, field: int, constraints: dict[int, Constraints]
) -> sparse.csr_matrix:
    """A table of a field's shape functions, times the R of its `Constraints`."""
    if field not in constraints:
        return table
    dofmap, blocks = layout.spaces[field].dofmap, []
    for nodes, matrices in constraints[field].departures():
        dofs = dofmap.of_nodes(nodes).reshape(matrices.shape[:2])
        blocks.append(Block(dofs, dofs, matrices))
    return table @ (as_sparse(blocks, (dofmap.size,) * 2) + sparse.identity(dofmap.size))
