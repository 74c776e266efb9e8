"""The load that convection gives, by a few products with each cell's tables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import ufl

from vem_petsc import fem
from vem_petsc.arrays import Array, offsets_of
from vem_petsc.assembly.cell_operator import added_up, joined_places
from vem_petsc.element.polynomials import dimension
from vem_petsc.element.products import product_rule
from vem_petsc.flow.equations import Equations
from vem_petsc.forms import VALUE, Batch, Evaluation, batches
from vem_petsc.forms.graph import ZERO
from vem_petsc.forms.weights import HIGH_ONSET, HIGH_SHARE, UPWIND, Relief, Size
from vem_petsc.parallel import collective, global_max


class Convection:
    """What `Equations.convection` adds to the residual, with its part of the stabilisation.

    Convection by a *drift*, which the matrix holds, is left out. The velocity is taken to be
    divergence-free. Making one is collective.
    """

    def __init__(self, equations: Equations) -> None:
        V, self._mesh = equations.V, equations.mesh
        friction = fem.form(equations.friction(ufl.TrialFunction(V), ufl.TestFunction(V)))
        self._integral, self._degree = friction.cell_integrals[0], friction.degree
        terms = self._integral.terms.items()
        viscous = {key: node for key, node in terms if key[0] and key[0].direction != VALUE}
        size = Size(lambda *key: viscous.get(key, ZERO), V.ufl_element())
        self._viscosities = size.weights(Relief())[0].size, size.viscosity
        by_degree: dict[int, list[_Tables]] = {}
        with collective(self._mesh.comm):
            for batch in batches(self._mesh, self._degree):
                degree = V.ufl_element().inner_degrees[batch.grade]
                by_degree.setdefault(degree, []).append(_tables(V, batch))
        self._groups = [_Cells(V, degree, tables) for degree, tables in by_degree.items()]

    def read_viscosity(self) -> None:
        """Take its present mean on each cell, on which the stabilisation depends. Collective."""
        means = np.zeros((2, self._mesh.topology.num_local_cells, 1))
        with collective(self._mesh.comm):
            for batch in batches(self._mesh, self._degree):
                points = Evaluation(batch).points(self._integral.quadrature_degree(batch), False)
                means[:, batch.cells, 0] = np.broadcast_arrays(*map(points.mean, self._viscosities))
        for group in self._groups:
            group.viscosities = means[:, group.cells]

    def set_drift(self, drift: Array) -> None:
        """Call it again after `read_viscosity`."""
        for group in self._groups:
            group.set_drift(drift)

    def frequency(self) -> float:
        """How fast the last velocity, less the drift, crosses the finest modes. Collective."""
        return global_max(self._mesh.comm, [group.frequency() for group in self._groups])

    def load(self, velocity: Array, into: Array) -> None:
        """Write this rank's share of minus that residual."""
        into[:] = 0.0
        with np.errstate(over="ignore", invalid="ignore"):
            for group in self._groups:
                into -= group.residual(velocity)


class _Tables(NamedTuple):
    """Those of a batch. One cell's matrices may stand for all.

    Attributes:
        channels: Take the DoFs, but for those of the divergence, to the coefficients of u₁, u₂,
            ∂₁u₁, ∂₂u₁ and ∂₁u₂.
        tests: Take to the residual: the coefficients of (u·∇)u, the damped ones of the gradient,
            and those DoFs times their weight in the stabilisation.
        basis: See `product_rule`.
        projection: Likewise.
    """

    cells: Array
    dofs: Array
    channels: Array
    tests: Array
    basis: Array
    projection: Array


def _tables(V: fem.FunctionSpace, batch: Batch) -> _Tables:
    space = batch.template.space(V.ufl_element())
    cells, degree, gradient = space.cells, space.degree, space.gradient
    free = space.size - dimension(degree - 1) + 1

    def rows(*tables: Array) -> Array:
        return np.concatenate(
            [t.reshape(len(t), t[0].size // space.size, space.size) for t in tables], axis=1
        )

    values, slopes = space.values(degree), (gradient[:, 0, 0], gradient[:, 0, 1], gradient[:, 1, 0])
    high = _damped(V, degree)
    # With no divergence, ∂₂u₂ is −∂₁u₁.
    damped = (slope[:, high] for slope in (slopes[0] - gradient[:, 1, 1], *slopes[1:]))
    tests = rows(values, *damped) * cells.area[:, None, None]
    stabilisation = space.remainder[:, :, :free].transpose(0, 2, 1) @ space.remainder
    matrices = rows(values, *slopes)[:, :, :free].copy(), rows(tests, stabilisation)
    return _Tables(batch.cells, V.dofmap.of_batch(batch), *matrices, *product_rule(cells, degree))


def _damped(V: fem.FunctionSpace, degree: int) -> slice:
    """The gradient's coefficients beyond the edges' degree."""
    return slice(dimension(V.ufl_element().degree), dimension(degree - 1))


class _Cells:
    """All cells of one inner degree, with room for what is computed on them.

    Attributes:
        viscosities: On each cell, that of the stabilisation, and the plain one.
    """

    viscosities: Array

    def __init__(self, V: fem.FunctionSpace, degree: int, tables: Sequence[_Tables]) -> None:
        self.cells = np.concatenate([own.cells for own in tables])
        count, size, lower = len(self.cells), dimension(degree), dimension(degree - 1)
        areas = V.mesh.geometry.areas[self.cells]
        self._upwind, self._squared_wavenumbers = UPWIND**2 * areas[:, None], degree**4 / areas
        self._basis = _for_each_cell([own.basis for own in tables], tables)
        self._projection = _for_each_cell([own.projection for own in tables], tables)
        self._weights, self._high = self._projection[:, :, 0].copy(), _damped(V, degree)
        free = [own.dofs[:, : own.channels.shape[2]] for own in tables]
        self._columns, self._dofs, dofs = joined_places(free)
        self._rows, self._residuals, residuals = joined_places([own.dofs for own in tables])
        self._packed = np.zeros((count, 2 * size + 3 * lower))
        self._coefficients = np.zeros((count, 5, size))
        self._values = np.zeros((5, count, self._basis.shape[2]))
        self._has_high = len(range(lower)[self._high]) > 0
        self._moments = np.zeros((count, 2 * size + 3 * len(range(lower)[self._high])))
        self._sigmas = np.zeros((2, count, 1, 1))
        self._drift = np.zeros((count, 2, size)), self._values[:2].copy(), self._sigmas.copy()
        ends = offsets_of(np.array([len(own.cells) for own in tables]))
        self._forward, self._backward = [], []
        for own, x, y, rows in zip(
            tables, dofs, residuals, map(slice, ends, ends[1:]), strict=True
        ):
            self._forward.append((own.channels, x, self._packed[rows, :, None]))
            parts = self._moments[rows, :, None], self._sigmas[0, rows], x
            self._backward.append((own.tests.transpose(0, 2, 1), *parts, y))

    def set_drift(self, drift: Array) -> None:
        """Keep its coefficients, its values, and its weights in the stabilisation."""
        self._evaluate(drift)
        self._drift = self._coefficients[:, :2].copy(), self._values[:2].copy(), self._sigmas.copy()

    def frequency(self) -> float:
        """The largest root mean square speed, times the degree squared, over the width."""
        excess = self._coefficients[:, :2] - self._drift[0]
        return (np.einsum("cdi,cdi->c", excess, excess) * self._squared_wavenumbers).max() ** 0.5

    def residual(self, velocity: Array) -> Array:
        """These cells' share."""
        self._evaluate(velocity)
        self._values[:2] -= self._drift[1]
        self._sigmas -= self._drift[2]
        u, v, ux, uy, vx = self._values
        # The products take the places of uy and vx.
        uy *= v
        uy += u * ux
        vx *= u
        vx -= v * ux
        count, _, size = self._coefficients.shape
        moments = self._moments[:, : 2 * size].reshape(count, 2, size)
        np.matmul(self._values[3:].transpose(1, 0, 2), self._projection, out=moments)
        if self._has_high:
            damped = self._sigmas[1] * self._coefficients[:, 2:, self._high]
            self._moments[:, 2 * size :] = damped.reshape(count, -1)
        for tests, moments, sigma, dofs, residuals in self._backward:
            np.matmul(tests, np.concatenate([moments, sigma * dofs], axis=1), out=residuals)
        return added_up(self._rows, self._residuals, len(velocity))

    def _evaluate(self, velocity: Array) -> None:
        """Its channels at the points, and what it adds to the weights of `forms.weights`."""
        velocity.take(self._columns, out=self._dofs, mode="clip")
        for channels, dofs, coefficients in self._forward:
            np.matmul(channels, dofs, out=coefficients)
        count, _, size = self._coefficients.shape
        self._coefficients[:, :2] = self._packed[:, : 2 * size].reshape(count, 2, size)
        slopes = self._packed[:, 2 * size :].reshape(count, 3, -1)
        self._coefficients[:, 2:, : slopes.shape[2]] = slopes
        np.matmul(self._coefficients, self._basis, out=self._values.transpose(1, 0, 2))
        (u, v), (viscosity, plain) = self._values[:2], self.viscosities
        squared = (u * u + v * v) * self._upwind
        self._sigmas[0, :, 0, 0] = self._mean(np.sqrt(squared + viscosity**2) - viscosity)
        if self._has_high:
            gain = np.sqrt(squared + plain**2) - plain
            weight = gain * gain * gain / (gain * gain + (HIGH_ONSET * plain) ** 2)
            self._sigmas[1, :, 0, 0] = HIGH_SHARE * self._mean(weight)

    def _mean(self, values: Array) -> Array:
        """Of positive values. Some of the weights are negative."""
        return np.maximum(np.einsum("cq,cq->c", values, self._weights), 0.0)


def _for_each_cell(matrices: Sequence[Array], tables: Sequence[_Tables]) -> Array:
    shapes = ((len(own.cells), *m.shape[1:]) for m, own in zip(matrices, tables, strict=True))
    return np.concatenate(list(map(np.broadcast_to, matrices, shapes)))
