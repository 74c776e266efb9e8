"""The force of the cells' mean pressures, from their differences.

Summed cell by cell, a large pressure leaves its round-off as a force, which stirs the fluid.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from vem_petsc.arrays import Array, Sums
from vem_petsc.assembly.layout import Layout
from vem_petsc.assembly.local_system import LocalSystem

# A uniform pressure whose force on a node is this share of one cell's has none.
_CANCELS = 1e-12


class PressureForce:
    """The columns of the mean pressures in the reduced matrix, before it is scaled.

    Args:
        layout: The fields.
        batches: Their local systems.
        means: The place of each cell's mean pressure in the mixed vector.
    """

    def __init__(self, layout: Layout, batches: Sequence[LocalSystem], means: Array) -> None:
        self._layout, self._batches, self._means = layout, batches, means
        net, usual = Sums(layout.size), np.zeros(layout.size)
        for _, dofs, column in self.columns():
            net.add(dofs, column)
            usual[dofs] = np.abs(column).max(axis=1, keepdims=True)
        total = layout.combine(net.total())
        self._open = np.flatnonzero(np.abs(total) > _CANCELS * layout.combine(usual, np.maximum))
        self._on_open = total[self._open]

    @property
    def of_unit(self) -> Array:
        """The mixed vector of a uniform pressure's force, which only open boundaries feel."""
        force = np.zeros(self._layout.size)
        force[self._open] = self._on_open
        return force

    def columns(self) -> Iterator[tuple[Array, Array, Array]]:
        """For each batch its cells, the places of their velocities, and the forces on those."""
        for local in self._batches:
            yield local.cells, local.layout.of_block("u"), local.up[:, :, self.mean_column(local)]

    def mean_column(self, local: LocalSystem) -> int:
        """Where the mean pressure stands among a batch's unknowns of the block p."""
        return int(np.argmax(local.layout.of_block("p")[0] == self._means[local.cells[0]]))

    def terms(self, pressures: Array) -> tuple[Array, Array]:
        """Mixed vectors: the force of a pressure for each cell, and the size of its terms."""
        layout, level = self._layout, np.full(self._layout.size, -np.inf)
        for cells, dofs, _ in self.columns():
            level[dofs] = pressures[cells, None]
        level = np.nan_to_num(layout.combine(level, np.maximum), neginf=0.0)
        net, gross = Sums(layout.size), Sums(layout.size)
        for cells, dofs, column in self.columns():
            forces = column * (pressures[cells, None] - level[dofs])
            net.add(dofs, forces)
            gross.add(dofs, np.abs(forces))
        level *= self.of_unit
        return layout.combine(net.total()) + level, layout.combine(gross.total()) + np.abs(level)

    def flux_norm(self, mixed: Array) -> float:
        """The sum of squares of what each node lets out of each of this rank's cells."""
        return sum(
            np.square((column * mixed[dofs]).reshape(len(dofs), -1, 2).sum(axis=2)).sum()
            for _, dofs, column in self.columns()
        )
