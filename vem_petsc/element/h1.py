"""The standard H¹-conforming virtual element, scalar or vector."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import dg
from vem_petsc.element.base import Field
from vem_petsc.element.polynomials import dimension
from vem_petsc.element.virtual import VirtualSpace


class H1(VirtualSpace):
    """The space (25), enhanced: its moments beyond degree k − 2 are those of Π∇v."""

    min_degree = 1
    shapes = ((), (2,))

    @staticmethod
    def interior_size(degree: int, components: int) -> int:
        """There are k (k − 1) / 2 for each component."""
        return dimension(degree - 2) * components

    def interior_dofs(self, field: Field, degree: int, divergence: Field | None = None) -> Array:
        """The moments listed below (25): ⨍ v, then ⨍ v (1 + q) for the other orthonormal q.

        With the mean in each, a linear function's DoFs are its values at points of the cell.
        """
        dofs = dg.moments(self.cells, self.degree - 2, field, degree)
        if self.degree > 2:
            by_polynomial = dofs.reshape(len(dofs), dimension(self.degree - 2), -1)
            by_polynomial[:, 1:] += by_polynomial[:, :1]
            return by_polynomial.reshape(dofs.shape)
        return dofs

    def _low_values(self) -> Array:
        """The interior DoFs are the coefficients of Π⁰v, but for the mean in each."""
        table = dg.moment_table(1, self.degree - 2, self.components, self.boundary_size, self.size)
        table = np.concatenate([table[:, :, :1], table[:, :, 1:] - table[:, :, :1]], axis=2)
        return np.broadcast_to(table, (self.cells.count, *table.shape[1:]))

    def _enhanced_values(self, degree: int) -> Array:
        """⨍ v q = ⨍ Π∇v q, for q orthogonal to degree k − 2."""
        table = self.energy_projection.copy()
        table[:, :, : dimension(self.degree - 2)] = self._low_values()
        return table

    def _interior_remainder(self) -> Array:
        """⨍ (v − Π∇v) q, for q up to degree k − 2."""
        low = dimension(self.degree - 2)
        difference = self._low_values() - self.energy_projection[:, :, :low]
        return difference.swapaxes(1, 2).reshape(self.cells.count, low * self.components, self.size)
