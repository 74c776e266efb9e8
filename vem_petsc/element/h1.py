"""The standard H¹-conforming virtual element, scalar or vector."""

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
        """⨍ v q for the orthonormal q up to degree k − 2, as listed below (25)."""
        return dg.moments(self.cells, self.degree - 2, field, degree)

    def _low_values(self) -> Array:
        """The interior DoFs are the coefficients of Π⁰v."""
        return dg.moment_table(
            self.cells.count, self.degree - 2, self.components, self.boundary_size, self.size
        )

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
