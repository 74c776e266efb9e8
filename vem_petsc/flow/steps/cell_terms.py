"""This rank's share of a form, cell by cell and without any condition."""

import numpy as np
import ufl

from vem_petsc import fem
from vem_petsc.arrays import Array, Sums
from vem_petsc.assembly.cell_operator import Block
from vem_petsc.assembly.vectors import finite
from vem_petsc.flow.boundaries import sides_on
from vem_petsc.forms import Evaluation, batches
from vem_petsc.forms.batch import SomeBatches
from vem_petsc.parallel import collective


def cell_blocks(bilinear: ufl.Form) -> list[Block]:
    """Its local matrices. Collective."""
    form, blocks = fem.form(bilinear), []
    with collective(form.mesh.comm):
        for batch in batches(form.mesh, form.degree):
            if (matrices := form.compact_tensor(Evaluation(batch))) is not None:
                rows, columns = (space.dofmap.of_batch(batch) for space in form.function_spaces)
                blocks.append(Block(rows, columns, matrices))
    return blocks


class CellLoad:
    """A linear form over all cells, or over some edges, whose cells alone it visits."""

    def __init__(self, linear: ufl.Form, edges: Array | None = None) -> None:
        self._form = form = fem.form(linear)
        self._batches = None
        if edges is not None:
            cells = form.mesh.topology.corners.cells(np.flatnonzero(sides_on(form.mesh, edges)))
            self._batches = SomeBatches(form.mesh, np.unique(cells), form.degree)

    def share(self) -> Array:
        """Its vector, with today's data. Collective."""
        form, dofmap = self._form, self._form.function_spaces[0].dofmap
        sums = Sums(dofmap.size)
        with collective(form.mesh.comm):
            for batch in self._batches or batches(form.mesh, form.degree):
                if (vectors := form.tensor(Evaluation(batch))) is not None:
                    sums.add(dofmap.of_batch(batch), vectors)
            return finite(sums.total(), "load")
