"""Projections that all virtual elements compute in the same way."""

from abc import abstractmethod
from functools import cache, cached_property
from typing import ClassVar

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element.base import LocalSpace
from vem_petsc.element.cells import Cells
from vem_petsc.element.polynomials import dimension
from vem_petsc.element.traces import LobattoTrace, Trace
from vem_petsc.memo import memoised


@cache
def shared_trace(kind: type[Trace], degree: int) -> Trace:
    """One object for all batches and spaces, which keeps its small matrices."""
    return kind(degree)


class VirtualSpace(LocalSpace):
    """A space whose moments are known up to degree k − 1 on each edge, and k − 2 on the cell."""

    trace_type: ClassVar[type[Trace]] = LobattoTrace

    def __init__(
        self, cells: Cells, degree: int, components: int, trace: Trace | None = None
    ) -> None:
        self.trace = trace or shared_trace(self.trace_type, degree)
        super().__init__(cells, degree, components, self.trace)

    @abstractmethod
    def _low_values(self) -> Array:
        """The table of Π⁰v on degree k − 2, which the load (38) needs."""

    @abstractmethod
    def _enhanced_values(self, degree: int) -> Array:
        """The table of Π⁰v on a higher degree, which may use `energy_projection`."""

    @abstractmethod
    def _interior_remainder(self) -> Array:
        """The interior DoFs of v − Π∇v, of shape (cells, interior DoF, DoF)."""

    def values(self, degree: int) -> Array:
        """Π⁰v. Degrees k − 1 and k share one table; a higher one only adds polynomials to it."""
        known = self.degree - 2 if degree <= self.degree - 2 else max(degree, self.degree)
        return self._values(known)[:, :, : dimension(degree)]

    @memoised
    def _values(self, degree: int) -> Array:
        return self._low_values() if degree < self.degree else self._enhanced_values(degree)

    @cached_property
    def gradient(self) -> Array:
        """Π⁰∇v, by parts as in (27): ∫ q ∂v = ∮ q v n − ∫ v ∂q, for q of degree k − 1."""
        return self._projected_gradient()

    def _projected_gradient(self) -> Array:
        k, cells = self.degree, self.cells
        # Lower degrees are prefixes of this one, so asking for it first saves repeating the work.
        cells.from_monomials(k)
        size, lower = dimension(k - 1), dimension(k - 2)
        slopes = -cells.gradients(k - 1).reshape(cells.count, 1, 2 * size, lower)
        table = (slopes @ self.values(k - 2)).reshape(cells.count, -1, 2, size, self.size)
        boundary = cells.from_monomials(k - 1) @ self._normal_moments[:, :, :size]
        if len(bent := cells.bent(k - 1)):
            boundary[:, bent] = cells.bent_normal_moments(self.trace, k - 1)
        for c in range(self.components):
            table[:, c, :, :, c : self.boundary_size : self.components] += boundary.swapaxes(0, 1)
        return table

    @cached_property
    def hessian(self) -> Array:
        """By parts, from Π⁰∇v in the cell, and on the edges the gradient that forms have there.

        That has the trace's own slope along the edge. With the slope of Π⁰∇v it would jump, which
        the interior penalty methods for plates do not allow for, and they would not converge.
        """
        table, cells = super().hessian, self.cells
        if not (self.componentwise and self.trace.per_vertex):
            return table
        t, weights = cells.edges.rule(2 * self.degree)
        points, normals = (
            own.reshape(cells.count, -1, 2)
            for own in np.broadcast_arrays(cells.edges.points(t), cells.edges.normals(t))
        )
        basis = cells.basis(self.degree - 1, np.moveaxis(points, 2, 0))
        tangents = np.stack([-normals[..., 1], normals[..., 0]], axis=2)
        lengths = cells.edges.weights(t, weights).reshape(cells.count, -1, 1)
        rises = np.zeros((cells.sides, len(t), self.boundary_size // self.components))
        for side, nodes in enumerate(self.trace.side_nodes(np.arange(cells.sides), cells.sides)):
            rises[side][:, nodes] = self.trace.slopes(t) * weights[:, None]
        tests = np.einsum("cqd,cqe,caq->cdeaq", tangents, normals, basis[:, : table.shape[4]])
        for c in range(self.components):
            projected = basis.swapaxes(1, 2)[:, None] @ self.gradient[:, c]
            missed = -np.einsum("cqd,cdqi->cqi", tangents * lengths, projected)
            missed[:, :, c : self.boundary_size : self.components] += np.concatenate(rises)
            table[:, c] += tests @ (missed / cells.area[:, None, None])[:, None, None]
        return table

    @cached_property
    def _normal_moments(self) -> Array:
        """The boundary terms of (29), for monomials up to degree k + 1."""
        return self.cells.normal_moments(self.trace, self.degree + 1)

    @cached_property
    def energy_projection(self) -> Array:
        """Π∇v of (33): ∫ ∇q·∇(v − Π∇v) = 0 for q of degree k, so ∇Π∇v is nearest to Π⁰∇v."""
        k, cells = self.degree, self.cells
        table = np.empty((cells.count, self.components, dimension(k), self.size))
        gradient = self.gradient.reshape(cells.count, self.components, -1, self.size)
        table[:, :, 1:] = cells.gradient_fit(k)[:, None] @ gradient
        table[:, :, :1] = self._mean(table[:, :, 1:])
        return table

    def _mean(self, variation: Array) -> Array:
        """The constant of Π∇v, given its other coefficients: ⨍ (v − Π∇v) = 0, as in (33).

        Degree 1 knows no moment. There v and Π∇v get the same mean over the nodes.
        """
        if self.degree > 1:
            return self.values(0)
        basis = self.cells.boundary_dofs(self.trace, 1)
        own = np.tile(np.eye(self.components), basis.shape[2]) / basis.shape[2]
        return own[:, None] - basis[:, None, None, 1:].mean(axis=-1) @ variation

    @cached_property
    def energy_gradient(self) -> Array:
        """∇Π∇v, which makes the first term of (35)."""
        slopes = self.cells.gradients(self.degree).transpose(0, 1, 3, 2)
        return slopes[:, None] @ self.energy_projection[:, :, None]

    @cached_property
    def remainder(self) -> Array:
        """R, the DoFs of (I − Π∇)v. The stabilisation S of (34) and (35) is a multiple of RᵀR."""
        interior = self._interior_remainder()
        count, edge = self.cells.count, self.boundary_size
        table = np.empty((count, edge + interior.shape[1], self.size))
        at_nodes = -self.cells.boundary_dofs(self.trace, self.degree).transpose(0, 2, 1)
        for c in range(self.components):
            table[:, c : edge : self.components] = at_nodes @ self.energy_projection[:, c]
        table.reshape(count, -1)[:, : edge * (self.size + 1) : self.size + 1] += 1.0
        table[:, edge:] = interior
        return table
