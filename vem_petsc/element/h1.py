"""The standard H¹-conforming virtual element, scalar or vector."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import dg
from vem_petsc.element.base import Field
from vem_petsc.element.polynomials import dimension
from vem_petsc.element.virtual import VirtualSpace


class H1(VirtualSpace):
    """The interior DoFs are the moments up to degree k − 2; higher ones are those of Π∇v."""

    min_degree = 1
    shapes = ((), (2,))

    @staticmethod
    def interior_size(degree: int, components: int) -> int:
        return dimension(degree - 2) * components

    def _low_values(self) -> Array:
        return dg.moment_table(
            self.cells.count, self.degree - 2, self.components, self.boundary_size, self.size
        )

    def _enhanced_values(self, degree: int) -> Array:
        table = self.energy_projection.copy()
        table[:, :, : dimension(self.degree - 2)] = self._low_values()
        return table

    def _mean(self, variation: Array) -> Array:
        if self.degree > 1:
            return super()._mean(variation)
        # No moment is known: v and Π∇v get the same mean over the vertices.
        own = np.tile(np.eye(self.components), self.cells.sides) / self.cells.sides
        basis = self.cells.basis_at_nodes(1)[:, 1:].mean(axis=2)
        return own[:, None] - basis[:, None, None] @ variation

    def _interior_remainder(self) -> Array:
        low = dimension(self.degree - 2)
        difference = self._low_values() - self.energy_projection[:, :, :low]
        return difference.swapaxes(1, 2).reshape(self.cells.count, low * self.components, self.size)

    def interior_dofs(self, field: Field, quadrature_degree: int) -> Array:
        return dg.moments(self.cells, self.degree - 2, field, quadrature_degree)
