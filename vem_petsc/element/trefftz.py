"""Velocities that are Stokes flows within each cell, projected on polynomial Stokes flows."""

from functools import cache, cached_property

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import gram
from vem_petsc.element.base import Field, LocalSpace
from vem_petsc.element.cells import Cells
from vem_petsc.element.polynomials import dimension
from vem_petsc.element.stokes_flows import StokesFlows
from vem_petsc.element.traces import LobattoTrace, Trace
from vem_petsc.geometry.complex_plane import as_pairs

# A flow that is the difference of terms so many times its size is left out, with all after it.
_MOST_CANCELLATION = 1e6


class Trefftz(LocalSpace):
    """The v with −Δv + ∇s = 0 and a constant divergence, which their traces determine.

    The projection Πv is the Stokes flow of degree m that is nearest in energy and has the mean
    of v. It takes integrals over the outline alone, so m can be far above the degree k. The space
    suits only Stokes flow with a viscosity and a force that are constant on each cell.

    The tables `values` and `gradient` hold Πv only up to degree k, but `stiffness` all of it.
    """

    min_degree = 2
    shapes = ((2,),)
    trace_type = LobattoTrace
    componentwise = False
    exact_divergence = True

    def __init__(self, cells: Cells, trace: Trace, projection_degree: int) -> None:
        super().__init__(cells, trace.degree, 2, trace)
        self.trace, self.projection_degree = trace, projection_degree

    @staticmethod
    def interior_size(degree: int, components: int) -> int:
        """There are none."""
        return 0

    def interior_dofs(self, field: Field, degree: int, divergence: Field | None = None) -> Array:
        """There are none."""
        return np.zeros((self.cells.count, 0))

    @cached_property
    def stiffness(self) -> Array:
        """Πv in flows that are orthonormal, and in order of their degree: four of each."""
        works = self._flows.works(self.trace)
        return self._orthonormal @ (works / np.sqrt(self.cells.area)[:, None, None])

    @cached_property
    def divergence(self) -> Array:
        """∮ v·n / |K|."""
        return self._flux_moments[:, :1]

    @cached_property
    def remainder(self) -> Array:
        """The DoFs of v − Πv, less their means."""
        flows = self._orthonormal @ self._flows.at_nodes(self.trace)
        flows *= -np.sqrt(self.cells.area)[:, None, None]
        table = flows.transpose(0, 2, 1) @ self.stiffness
        table += _without_means(self.size)
        return table

    def values(self, degree: int) -> Array:
        """Π⁰Πv. The mean is that of v: ∫ v = ∮ (x − centroid) v·n."""
        if degree <= 0:
            return self._flux_moments[:, 1:, None]
        points, weights = self.cells.rule(degree + self.projection_degree)
        values = self.projection_at(np.eye(self.size)[None], points)
        tests = self.cells.basis(min(degree, self.degree), points) * weights[:, None]
        return tests[:, None] @ values.swapaxes(1, 2)

    @cached_property
    def gradient(self) -> Array:
        """Π⁰∇Πv."""
        points, weights = self.cells.rule(self.degree + self.projection_degree)
        gradients = self.stresses_at(np.eye(self.size)[None], points)[0]
        tests = self.cells.basis(self.degree - 1, points) * weights[:, None]
        table = tests[:, None, None] @ np.moveaxis(gradients, 1, 3)
        return table.reshape(-1, 2, 2, dimension(self.degree - 1), self.size)

    def projection_at(self, dofs: Array, points: Array) -> Array:
        """Πv, as (cells, q, component, column)."""
        values = as_pairs(self._flows.velocity(self._coefficients(dofs), points))
        return values.swapaxes(2, 3) + (self._flux_moments[:, 1:] @ dofs)[:, None]

    def stresses_at(self, dofs: Array, points: Array) -> tuple[Array, Array]:
        """∇Πv (cells, q, component, direction, column), and for ν = 1 its pressure of zero mean."""
        along, across, pressure = self._flows.stresses(self._coefficients(dofs), points)
        slopes = as_pairs(np.stack([along + across, 1j * (along - across)], axis=2))
        return np.moveaxis(slopes, -1, 2), pressure

    def _coefficients(self, dofs: Array) -> Array:
        orthonormal = self.stiffness @ dofs * np.sqrt(self.cells.area)[:, None, None]
        return self._orthonormal.transpose(0, 2, 1) @ orthonormal

    @cached_property
    def _flows(self) -> StokesFlows:
        return StokesFlows(self.cells, self.projection_degree)

    @cached_property
    def _orthonormal(self) -> Array:
        """The triangular matrices that make the flows so."""
        _, inverse, cancellation = gram.cholesky(self._flows.energies())
        inverse[~np.logical_and.accumulate(cancellation < _MOST_CANCELLATION, axis=1)] = 0.0
        return inverse

    @cached_property
    def _flux_moments(self) -> Array:
        """∮ q v·n / |K| for q = 1, and for both coordinates from the centroid."""
        moments = np.moveaxis(self.cells.normal_moments(self.trace, 1), 0, -1)
        moments = moments.reshape(self.cells.count, 3, self.size)
        return np.concatenate([moments[:, :1], self.cells.jacobian @ moments[:, 1:]], axis=1)


@cache
def _without_means(size: int) -> Array:
    """The matrix that takes its mean from each component of so many DoFs."""
    return np.kron(np.eye(size // 2) - 2 / size, np.eye(2))
