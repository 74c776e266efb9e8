"""The one assembler of matrices, behind `assemble_matrix` and the problems alike."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly.constraints import Constraints
from vem_petsc.assembly.inner_edges import InnerEdgeTerms, neighbour_pattern
from vem_petsc.assembly.layout import Layout
from vem_petsc.assembly.local_system import Blocks, LocalSystem, condense_batch
from vem_petsc.assembly.matrices import insert, nest
from vem_petsc.assembly.sparsity import create_block
from vem_petsc.assembly.vectors import evaluations
from vem_petsc.forms import Evaluation, Form
from vem_petsc.forms.batch import keep_batches
from vem_petsc.parallel import PETSc, collective

Table = Sequence[Sequence[Form | None]]
Amend = Callable[[Evaluation, Blocks], None]
Observer = Callable[[Evaluation, LocalSystem, Array], None]


@dataclass
class Assembler:
    """Computes a table of bilinear forms batch by batch, condenses, constrains, and inserts it.

    Attributes:
        forms: A row and a column for each of the layout's fields.
        layout: Which DoFs are kept, and in which block.
        constraints: By field.
        degree: The highest among the forms' elements, which decides the batches.
        names: The blocks to make, of "uu", "up", "pu" and "pp".
        lean: Whether uu stores only the diagonal for nodes whose whole value is prescribed.
    """

    forms: Table
    layout: Layout
    constraints: dict[int, Constraints]
    degree: int
    names: tuple[str, ...]
    lean: bool = False
    _filled: bool = field(default=False, init=False)

    @cached_property
    def blocks(self) -> dict[str, PETSc.Mat]:
        """The matrices, which each assembly overwrites. Collective."""
        more = neighbour_pattern(self.forms, self.layout, self._detached)
        return {name: create_block(self.layout, name, self._detached, more) for name in self.names}

    @cached_property
    def matrix(self) -> PETSc.Mat:
        """The only block, or the nest of the four."""
        blocks = list(self.blocks.values())
        return blocks[0] if len(blocks) == 1 else nest([blocks[:2], blocks[2:]])

    def keep_tables(self) -> None:
        """Keep those of the elements, if they are small: they will be used again."""
        sizes = np.max([space.dofmap.cell_sizes() for space in self.layout.spaces], axis=0)
        keep_batches(self.layout.mesh, self.degree, sizes)

    def local_systems(
        self, amend: Amend | None = None
    ) -> Iterator[tuple[Evaluation, LocalSystem, Array]]:
        """Each batch, its record, and its matrices for uu. `amend` may first change the tensors."""
        for evaluation in evaluations(self.layout.mesh, self.degree, "assembling"):
            tensors = {
                (i, j): matrices
                for i, row in enumerate(self.forms)
                for j, form in enumerate(row)
                if form is not None and (matrices := form.compact_tensor(evaluation)) is not None
            }
            if amend:
                amend(evaluation, tensors)
            yield (
                evaluation,
                *condense_batch(evaluation.batch, tensors, self.layout, self.constraints),
            )

    def assemble(
        self,
        diagonal: Callable[[], Array],
        observe: Observer | None = None,
        amend: Amend | None = None,
    ) -> InnerEdgeTerms:
        """Fill the blocks, and return what `dS` has added. Collective.

        Args:
            diagonal: Called after the last batch. It gives a mixed vector of the entries that
                constrained rows are to have.
            observe: Called with each item of `local_systems`.
            amend: See there.
        """
        # Making the blocks is collective, so it cannot wait for a rank's first batch.
        layout, blocks = self.layout, self.blocks
        for block in blocks.values() if self._filled else ():
            # An assembly that failed half way has left values behind, some on their way.
            block.assemble(PETSc.Mat.AssemblyType.FLUSH)
            block.zeroEntries()
        self._filled = True
        with collective(layout.mesh.comm):
            for evaluation, local, uu in self.local_systems(amend):
                for name in self.names:
                    rows, columns = (local.layout.of_block(side) for side in name)
                    if name == "uu":
                        insert(blocks[name], rows := self.velocity_rows(rows), rows, uu)
                    else:
                        rows, columns = layout.rows(rows), layout.rows(columns)
                        insert(blocks[name], rows, columns, getattr(local, name))
                if observe:
                    observe(evaluation, local, uu)
        inner = InnerEdgeTerms(self.forms, layout)
        for between_cells in inner.entries(self.constraints):
            between_cells.add_to(blocks[between_cells.block], layout)
        entries = diagonal()
        for i, constraints in self.constraints.items() if "uu" in self.names else ():
            for nodes, matrices in constraints.constraint_matrices():
                places = layout.of_nodes(i, nodes).reshape(matrices.shape[:2])
                # The nodes within a side have one factor, which is that of its load too.
                weight = entries[places[:, places.shape[1] // 2, None, None]]
                alone = nodes.shape[1] == 1
                rows = layout.rows(places, layout.width) if alone else self.velocity_rows(places)
                insert(blocks["uu"], rows, rows, matrices * weight)
        self.matrix.assemble()
        return inner

    def velocity_rows(self, places: Array) -> Array:
        """The block rows of uu for places (cells, DoF); −1, which PETSc skips, if it is `lean`."""
        rows = self.layout.rows(places, self.layout.width)
        rows[self._detached[places[:, :: self.layout.width]]] = -1
        return rows

    @cached_property
    def _detached(self) -> Array:
        """For each place, whether uu stores only its diagonal."""
        detached = np.zeros(self.layout.size, dtype=bool)
        for i, constraints in self.constraints.items() if self.lean else ():
            detached[self.layout.of_nodes(i, constraints.fixed)] = True
        return detached
