"""Discontinuous polynomials."""

from functools import cached_property

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import quadrature
from vem_petsc.element.base import Field, LocalSpace
from vem_petsc.element.cells import Cells
from vem_petsc.element.polynomials import dimension


def moment_table(count: int, degree: int, components: int, first: int, size: int) -> Array:
    """The table of a space whose DoFs, from `first` on, are the coefficients themselves."""
    rows = np.eye(dimension(degree) * components, size, first)
    table = rows.reshape(dimension(degree), components, size).swapaxes(0, 1).copy()
    return np.broadcast_to(table, (count, *table.shape))


def moments(cells: Cells, degree: int, field: Field, quadrature_degree: int) -> Array:
    """The coefficients of the L² projection of a function, with the components together."""
    if degree < 0:
        return np.zeros((cells.count, 0))
    points, weights = quadrature.polygon_rule(cells.triangles, quadrature_degree)
    weighted = (field(points) * weights).transpose(1, 2, 0)
    return (cells.basis(degree, points) @ weighted).reshape(cells.count, -1)


class DG(LocalSpace):
    """The DoFs are coefficients of orthonormal polynomials; the first is the mean on the cell."""

    min_degree = 0
    continuous = False
    shapes = ((), (2,), (2, 2))

    @staticmethod
    def interior_size(degree: int, components: int) -> int:
        return dimension(degree) * components

    def values(self, degree: int) -> Array:
        return moment_table(
            self.cells.count, min(degree, self.degree), self.components, 0, self.size
        )

    @cached_property
    def gradient(self) -> Array:
        if self.degree == 0:
            return np.zeros((self.cells.count, self.components, 2, 1, self.size))
        slopes = self.cells.gradients(self.degree).transpose(0, 1, 3, 2)
        return slopes[:, None] @ self.values(self.degree)[:, :, None]

    def interior_dofs(self, field: Field, quadrature_degree: int) -> Array:
        return moments(self.cells, self.degree, field, quadrature_degree)
