"""Convection and inertia on many cells at once, by a few products with their tables.

The time goes into reading the tables from memory, so they are few, and serve both ways.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vem_petsc import fem
from vem_petsc.arrays import Array, offsets_of
from vem_petsc.assembly.cell_operator import added_up
from vem_petsc.element.polynomials import dimension
from vem_petsc.element.products import product_rule
from vem_petsc.forms import Batch
from vem_petsc.forms.weights import HIGH_ONSET, HIGH_SHARE, UPWIND

# An explicit diffusion is stable below this times rate × area / degree⁴.
_MARGIN = 0.03


class Tables(NamedTuple):
    """Those of a batch. One cell's may stand for all. DoFs are *free* if not of the divergence.

    Attributes:
        tests: The rows of Π⁰v; of the gradient's damped part; and of S, for the free DoFs.
        slopes: Take the free DoFs to the coefficients of ∂₁u₁, ∂₂u₁ and ∂₁u₂.
        basis: See `product_rule`.
        projection: Likewise.
    """

    cells: Array
    dofs: Array
    tests: Array
    slopes: Array
    basis: Array
    projection: Array


def tables_of(V: fem.FunctionSpace, batch: Batch) -> Tables:
    """Those of a velocity's space."""
    space = batch.template.space(V.ufl_element())
    degree, gradient = space.degree, space.gradient
    free = space.size - dimension(degree - 1) + 1
    slopes = gradient[:, 0, 0], gradient[:, 0, 1], gradient[:, 1, 0]
    # With no divergence, ∂₂u₂ is −∂₁u₁.
    damped = (
        table[:, _damped(V, degree)] for table in (slopes[0] - gradient[:, 1, 1], *slopes[1:])
    )
    stabilisation = space.remainder[:, :, :free].transpose(0, 2, 1) @ space.remainder
    tests = np.concatenate([*space.values(degree).swapaxes(0, 1), *damped, stabilisation], axis=1)
    stacked = np.concatenate([table[:, :, :free] for table in slopes], axis=1)
    rule = product_rule(space.cells, degree)
    return Tables(
        batch.cells, V.dofmap.of_batch(batch), *map(np.ascontiguousarray, (tests, stacked, *rule))
    )


class StackedCells:
    """All cells of one inner degree, with room for what is computed on them.

    Attributes:
        sizes: On each cell, the stabilisation's viscosity, the plain one, and its weight of mass.
    """

    sizes: Array

    def __init__(self, V: fem.FunctionSpace, degree: int, tables: Sequence[Tables]) -> None:
        self.cells = np.concatenate([own.cells for own in tables])
        count, size, lower = len(self.cells), dimension(degree), dimension(degree - 1)
        self._areas = V.mesh.geometry.areas[self.cells, None]
        self._squared_wavenumbers = degree**4 / self._areas
        self._basis = _for_each_cell([own.basis for own in tables], tables)
        self._projection = _for_each_cell([own.projection for own in tables], tables)
        self._weights, self._high = self._projection[:, :, 0].copy(), _damped(V, degree)
        # Rows are as long as the longest, so that each operation but the products is one call.
        widest, high = max(own.dofs.shape[1] for own in tables), 3 * len(range(lower)[self._high])
        self._places = np.zeros((count, widest), dtype=np.intp)
        self._dofs, self._loads = np.zeros((2, count, widest)), np.zeros((count, widest))
        self._projected, self._slopes = np.zeros((count, 2, 2 * size)), np.zeros((count, 3 * lower))
        self._coefficients = np.zeros((count, 5, size))
        self._values = np.zeros((5, count, self._basis.shape[2]))
        self._factors = np.zeros((count, 2 * size + high + widest))
        self._parts = np.split(self._factors, [2 * size, 2 * size + high], axis=1)
        self._sigmas = np.zeros((2, count, 1))
        self._drift = self._projected[:, 0].copy(), self._values[:2].copy(), self._sigmas.copy()
        self._forward: list[tuple[Array, Array, Array]] = []
        self._backward: list[tuple[Array, Array, Array]] = []
        ends = offsets_of(np.array([len(own.cells) for own in tables]))
        for own, rows in zip(tables, map(slice, ends, ends[1:]), strict=True):
            (tested, width), free = own.tests.shape[1:], own.slopes.shape[2]
            self._places[rows, :width] = own.dofs
            dofs, values = self._dofs[:, rows, :width], own.tests[:, : 2 * size].swapaxes(1, 2)
            self._forward.append((dofs.swapaxes(0, 1), values, self._projected[rows]))
            self._forward.append((own.slopes, dofs[0, :, :free, None], self._slopes[rows, :, None]))
            factors, loads = self._factors[rows, None, :tested], self._loads[rows, None, :width]
            self._backward.append((factors, own.tests, loads))

    def set_drift(self, drift: Array) -> None:
        """Keep its coefficients, its values, and its weights in the stabilisation."""
        self._evaluate(drift)
        self._drift = self._projected[:, 0].copy(), self._values[:2].copy(), self._sigmas.copy()

    def frequency(self) -> float:
        """The largest root mean square speed, times the degree squared, over the width."""
        squares = np.square(self._projected[:, 0] - self._drift[0]).sum(axis=1, keepdims=True)
        return (squares * self._squared_wavenumbers).max() ** 0.5

    def load(self, velocity: Array, target: Array, rate: float) -> Array:
        """These cells' share."""
        target.take(self._places, out=self._dofs[1], mode="clip")
        self._evaluate(velocity)
        self._values[:2] -= self._drift[1]
        u, v, ux, uy, vx = self._values
        # The products take the places of uy and vx.
        uy *= v
        uy += u * ux
        vx *= u
        vx -= v * ux
        moments = (self._values[3:].swapaxes(0, 1) @ self._projection).reshape(len(u), -1)
        plain, damped, stabilised = self._parts
        plain[:] = self._areas * (rate * self._projected[:, 1] - moments)
        sigma, high_sigma = self._sigmas - self._drift[2]
        stabilised[:] = rate * self.sizes[2] * self._dofs[1] - sigma * self._dofs[0]
        if damped.size:
            # Long steps bear only some change of this weight from that in the matrix.
            implicit = self.sizes[1] + self._drift[2][1]
            margin = _MARGIN * rate / self._squared_wavenumbers
            high_sigma = np.clip(high_sigma, -implicit / 3 - margin, implicit / 10 + margin)
            high = self._coefficients[:, 2:, self._high].reshape(damped.shape)
            damped[:] = -self._areas * high_sigma * high
        for factors, tests, loads in self._backward:
            np.matmul(factors, tests, out=loads)
        return added_up(self._places.ravel(), self._loads.ravel(), len(velocity))

    def _evaluate(self, velocity: Array) -> None:
        """Its channels at the points, and what it adds to the weights of `forms.weights`."""
        velocity.take(self._places, out=self._dofs[0], mode="clip")
        for left, right, product in self._forward:
            np.matmul(left, right, out=product)
        count = len(self.cells)
        self._coefficients[:, :2] = self._projected[:, 0].reshape(count, 2, -1)
        self._coefficients[:, 2:, : self._high.stop] = self._slopes.reshape(count, 3, -1)
        np.matmul(self._coefficients, self._basis, out=self._values.swapaxes(0, 1))
        (u, v), (viscosity, plain, _) = self._values[:2], self.sizes
        squared = (u * u + v * v) * (UPWIND**2 * self._areas)
        self._sigmas[0] = self._mean(np.sqrt(squared + viscosity**2) - viscosity)
        if self._parts[1].size:
            gain = np.sqrt(squared + plain**2) - plain
            weight = gain * gain * gain / (gain * gain + (HIGH_ONSET * plain) ** 2)
            self._sigmas[1] = HIGH_SHARE * self._mean(weight)

    def _mean(self, values: Array) -> Array:
        """Of positive values. Some of the weights are negative."""
        return np.maximum(np.einsum("cq,cq->c", values, self._weights), 0.0)[:, None]


def _damped(V: fem.FunctionSpace, degree: int) -> slice:
    """The gradient's coefficients beyond the edges' degree."""
    return slice(dimension(V.ufl_element().degree), dimension(degree - 1))


def _for_each_cell(matrices: Sequence[Array], tables: Sequence[Tables]) -> Array:
    shapes = ((len(own.cells), *m.shape[1:]) for m, own in zip(matrices, tables, strict=True))
    return np.concatenate(list(map(np.broadcast_to, matrices, shapes)))
