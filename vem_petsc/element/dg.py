"""Discontinuous polynomials."""

from functools import cached_property, lru_cache

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element.base import Field, LocalSpace
from vem_petsc.element.cells import Cells
from vem_petsc.element.polynomials import dimension


@lru_cache(maxsize=256)
def moment_table(count: int, degree: int, components: int, first: int, size: int) -> Array:
    """The table of a space whose DoFs, from `first` on, are the coefficients themselves."""
    rows = np.eye(dimension(degree) * components, size, first)
    table = rows.reshape(dimension(degree), components, size).swapaxes(0, 1).copy()
    return np.broadcast_to(table, (count, *table.shape))


def moments(cells: Cells, degree: int, field: Field, quadrature_degree: int) -> Array:
    """⨍ f q for the orthonormal q up to a degree, with the components together."""
    if degree < 0:
        return np.zeros((cells.count, 0))
    points, weights = cells.rule(quadrature_degree)
    # A point of no weight must not spoil an infinite value, such as a permeability may have.
    weighted = (np.where(weights != 0, field(points), 0.0) * weights).transpose(1, 2, 0)
    return (cells.basis(degree, points) @ weighted).reshape(cells.count, -1)


class DG(LocalSpace):
    """The pressure's space (12). The DoFs are the moments D_Q, of which the first is the mean."""

    min_degree = 0
    shapes = ((), (2,), (2, 2))

    @staticmethod
    def interior_size(degree: int, components: int) -> int:
        """(k + 1) (k + 2) / 2 for each component, as in (17)."""
        return dimension(degree) * components

    def values(self, degree: int) -> Array:
        """Π⁰v = v = Σ (⨍ v q) q, so the table only picks DoFs."""
        known = min(degree, self.degree)
        return moment_table(self.cells.count, known, self.components, 0, self.size)

    @cached_property
    def gradient(self) -> Array:
        """∇v = Σ (⨍ v q) ∇q."""
        if self.degree == 0:
            return np.zeros((self.cells.count, self.components, 2, 1, self.size))
        slopes = self.cells.gradients(self.degree).transpose(0, 1, 3, 2)
        return slopes[:, None] @ self.values(self.degree)[:, :, None]

    def interior_dofs(self, field: Field, degree: int, divergence: Field | None = None) -> Array:
        """⨍ v q for the orthonormal q up to degree k."""
        return moments(self.cells, self.degree, field, degree)
