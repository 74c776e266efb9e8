"""Scales the unknowns so that neither physical units nor contrasts reach the solver."""

from itertools import product

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly.assembler import Table
from vem_petsc.assembly.layout import Layout
from vem_petsc.forms import Channel, Evaluation
from vem_petsc.forms.integral import add_up


def velocity_and_pressure(forms: Table, layout: Layout) -> tuple[int, int] | None:
    """The positions of the first vector field and discontinuous scalar that act on each other."""
    components = [space.dofmap.components for space in layout.spaces]
    for i, j in product(layout.fields["u"], layout.fields.get("p", [])):
        fit = (components[i], components[j]) == (2, 1) and i not in layout.reals
        if fit and forms[i][j] and forms[j][i]:
            return i, j
    return None


class Sizes:
    """How large a problem's coefficients are on each cell.

    Attributes:
        pair: The positions of the velocity and the pressure, if the problem has them.
    """

    def __init__(self, forms: Table, layout: Layout) -> None:
        self._forms, self._layout = forms, layout
        self.pair = pair = velocity_and_pressure(forms, layout)
        wanted = [(i, i) for i in layout.fields["u"]] + ([pair, pair[::-1]] if pair else [])
        self._values = {key: np.zeros((layout.mesh.topology.num_local_cells, 5)) for key in wanted}

    def measure(self, evaluation: Evaluation) -> None:
        """Fill in the rows of a batch."""
        for (i, j), values in self._values.items():
            form = self._forms[i][j]
            sizes = add_up(part.sizes(evaluation) for part in form.cell_integrals) if form else None
            if sizes is not None:
                values[evaluation.batch.cells] = sizes

    def viscosity(self, field: int) -> Array:
        """|ν| on each cell, in a field's own block."""
        return np.abs(self._values[field, field][:, 0])

    def stiffness(self, field: int) -> Array:
        """About the size of the field's matrix entries; positive."""
        sizes = np.abs(self._values[field, field][:, 1])
        return np.where(sizes > 0, sizes, 1.0)

    def anisotropic(self, field: int) -> bool:
        """Whether its diffusion is strongly so in any cell. Collective."""
        values = self._values.get((field, field))
        return values is not None and self._layout.mesh.comm.allreduce(bool(values[:, 3].any())) > 0

    def dragged(self, field: int) -> Array:
        """Whether a mass or drag term acts on a continuous field, for each cell."""
        return self._values[field, field][:, 4] != 0

    def turns_freely(self, field: int) -> bool:
        """Whether the field's form has the cross terms of a symmetric stress."""
        form, cross = self._forms[field][field], (Channel(0, 1), Channel(1, 0))
        return form is not None and any(cross in part.terms for part in form.cell_integrals)

    def coupling(self, row: int, column: int) -> Array:
        """The β of the block's β p div v; not zero."""
        values = self._values[row, column][:, 2]
        return np.where(values != 0, values, 1.0)


class Scaling:
    """Factors for each place of the mixed vector: the solver sees diag(rows) K diag(columns).

    Attributes:
        stiffness: That of the velocity on each cell, when the factors were chosen.
        jump: The largest ratio of that between two of this rank's cells that touch.
    """

    def __init__(self, layout: Layout, sizes: Sizes) -> None:
        corners, areas = layout.mesh.topology.corners, layout.mesh.geometry.areas
        self.columns = np.zeros(layout.size)
        self.stiffness = sizes.stiffness(sizes.pair[0] if sizes.pair else layout.fields["u"][0])
        self.jump = 1.0
        for i, space in enumerate(layout.spaces):
            dofmap = space.dofmap
            inside = layout.parts(self.columns)[i][dofmap.interiors]
            if i in layout.reals:
                inside[:] = 1.0
                continue
            if dofmap.nodes is None:
                inside[:] = np.repeat(1 / np.sqrt(areas), dofmap.interior_sizes)
                continue
            stiffness = sizes.stiffness(i)
            inside[:] = np.repeat(1 / np.sqrt(stiffness), dofmap.interior_sizes)
            # Assigning in ascending order leaves the largest of a node's cells.
            order = np.argsort(stiffness, kind="stable")
            nodes = dofmap.nodes.of_corner[corners.of_cells(order)]
            ascending = np.repeat(stiffness[order], corners.counts[order])
            largest = np.zeros(dofmap.nodes.count)
            largest[nodes] = ascending[:, None]
            dofmap.nodes.index_map.combine(largest, np.maximum)
            self.jump = (largest[nodes[:, 0]] / ascending).max(initial=self.jump)
            self.columns[layout.of_nodes(i, np.arange(len(largest)))] = largest[:, None] ** -0.5
        self.rows = self.columns
        if sizes.pair:
            u, p = sizes.pair
            self.rows, counts = self.columns.copy(), layout.spaces[p].dofmap.interior_sizes
            for factors, block in ((self.columns, (u, p)), (self.rows, (p, u))):
                factor = np.sqrt(self.stiffness) / sizes.coupling(*block)
                layout.parts(factors)[p][:] *= np.repeat(factor, counts)
            self.rows = self.columns if np.array_equal(self.rows, self.columns) else self.rows
