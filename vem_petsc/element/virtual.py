"""Projections that all H¹-conforming virtual elements compute in the same way."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element.base import LocalSpace
from vem_petsc.element.cells import Cells
from vem_petsc.element.polynomials import dimension


class VirtualSpace(LocalSpace):
    """A space whose traces are polynomials of degree k, and whose moments up to k − 2 are known."""

    continuous = True

    def __init__(self, cells: Cells, degree: int, components: int) -> None:
        super().__init__(cells, degree, components)
        self._values: dict[int, Array] = {}

    @abstractmethod
    def _low_values(self) -> Array:
        """The table of the L² projection on degree k − 2."""

    @abstractmethod
    def _enhanced_values(self, degree: int) -> Array:
        """The table of the projection on a higher degree, which may use `energy_projection`."""

    @abstractmethod
    def _interior_remainder(self) -> Array:
        """The interior DoFs of v − Π∇v, of shape (cells, interior DoF, DoF)."""

    def values(self, degree: int) -> Array:
        # Degrees k − 1 and k share one table; a higher one only adds polynomials to it.
        known = self.degree - 2 if degree <= self.degree - 2 else max(degree, self.degree)
        if known not in self._values:
            low = known < self.degree
            self._values[known] = self._low_values() if low else self._enhanced_values(known)
        return self._values[known][:, :, : dimension(degree)]

    @cached_property
    def gradient(self) -> Array:
        return self._projected_gradient()

    def _projected_gradient(self) -> Array:
        """∫ ∂v q = ∮ v n q − ∫ v ∂q, for q of degree k − 1."""
        k, cells = self.degree, self.cells
        # Lower degrees are prefixes of this one, so asking for it first saves repeating the work.
        cells.from_monomials(k)
        size, lower = dimension(k - 1), dimension(k - 2)
        slopes = -cells.gradients(k - 1).reshape(cells.count, 1, 2 * size, lower)
        table = (slopes @ self.values(k - 2)).reshape(cells.count, -1, 2, size, self.size)
        boundary = cells.from_monomials(k - 1) @ self._normal_moments[:, :, :size]
        if len(bent := cells.bent(k - 1)):
            boundary[:, bent] = cells.bent_normal_moments(k, k - 1)
        for c in range(self.components):
            table[:, c, :, :, c : self.boundary_size : self.components] += boundary.swapaxes(0, 1)
        return table

    @cached_property
    def _normal_moments(self) -> Array:
        return self.cells.normal_moments(self.degree, self.degree + 1)

    @cached_property
    def energy_projection(self) -> Array:
        """The table of Π∇, the polynomial of degree k that is nearest in the H¹ seminorm."""
        k, cells = self.degree, self.cells
        size = dimension(k)
        table = np.empty((cells.count, self.components, size, self.size))
        gradient = self.gradient.reshape(cells.count, self.components, -1, self.size)
        table[:, :, 1:] = cells.gradient_fit(k)[:, None] @ gradient
        table[:, :, :1] = self._mean(table[:, :, 1:])
        return table

    def _mean(self, variation: Array) -> Array:
        """The constant of Π∇v, given its other coefficients."""
        return self.values(0)

    @cached_property
    def energy_gradient(self) -> Array:
        """The table of ∇Π∇, shaped like `gradient`."""
        slopes = self.cells.gradients(self.degree).transpose(0, 1, 3, 2)
        return slopes[:, None] @ self.energy_projection[:, :, None]

    @cached_property
    def remainder(self) -> Array:
        """The DoFs of v − Π∇v, of shape (cells, DoF of the remainder, DoF of v)."""
        interior = self._interior_remainder()
        count, edge = self.cells.count, self.boundary_size
        table = np.empty((count, edge + interior.shape[1], self.size))
        at_nodes = -self.cells.basis_at_nodes(self.degree).transpose(0, 2, 1)
        for c in range(self.components):
            np.matmul(
                at_nodes, self.energy_projection[:, c], out=table[:, c : edge : self.components]
            )
        table.reshape(count, -1)[:, : edge * (self.size + 1) : self.size + 1] += 1.0
        table[:, edge:] = interior
        return table

    @cached_property
    def stiffness(self) -> Array:
        """The largest entry of each cell's matrix for ∇u:∇v; about 1 on a round cell."""
        consistent = self.cells.area[:, None] * np.square(self.gradient).sum(axis=(1, 2, 3))
        return (consistent + np.square(self.remainder).sum(axis=1)).max(axis=1)
