"""Estimates what quadrature loses of data that jump, or vary faster than the cells can follow.

A rule that is exact to twice a degree errs by about r² / v, where r is what that degree misses of
the data, and v is their whole variation. A jump may also hide between the outermost points and the
outline, so the data are sampled there too.
"""

import numpy as np
from numpy.polynomial import legendre

from vem_petsc.arrays import Array
from vem_petsc.element import quadrature
from vem_petsc.element.polynomials import dimension
from vem_petsc.forms import Batch, Sampler
from vem_petsc.forms.graph import Node
from vem_petsc.forms.points import CellPoints, QuadraturePoints
from vem_petsc.geometry import tolerances

# The share of a cell or a side that those samples stand for.
_RIM = 0.01
_NEAR_ENDS = np.array([1e-3, 1 - 1e-3])


def in_cells(nodes: list[Node], points: QuadraturePoints, degree: int) -> Array:
    """The error of the mean, on each cell, of the expression with these components."""
    batch, squares = points.batch, np.zeros((2, len(points.batch.cells)))
    if not (nodes := [node for node in nodes if not node.polynomial]):
        return squares[0]

    def rim_of(cells: Batch) -> Array:
        edges = cells.edges
        depth = (
            tolerances.JUST_INSIDE
            * batch.mesh.geometry.areas[cells.cells]
            / edges.lengths.sum(axis=1)
        )
        x = edges.points(_NEAR_ENDS) - depth[:, None, None, None] * edges.normals(_NEAR_ENDS)
        return np.moveaxis(x, -1, 0).reshape(2, len(cells.cells), -1)

    rim, basis = CellPoints(batch, rim_of(batch)), points.basis(dimension(degree))
    on_rim = points.template.geometry.basis(degree, rim_of(points.template))
    for node in nodes:
        squares += _squares(points.full(node), points.weights, basis, rim.full(node), on_rim)
    return _error(*squares)


def on_sides(data: Sampler, corners: Array, degree: int) -> Array:
    """The error of the mean of some data on each of these sides."""
    if data.polynomial_degree is not None:
        return np.zeros(len(corners))
    t, weights = quadrature.gauss(degree + 4)
    t = np.append(t, _NEAR_ENDS)
    basis = (legendre.legvander(2 * t - 1, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)).T[None]
    values = np.moveaxis(data.on_sides(corners, t), -1, 0)
    parts = (
        _squares(f[:, :-2], weights, basis[..., :-2], f[:, -2:], basis[..., -2:]) for f in values
    )
    return _error(*sum(parts, np.zeros((2, len(corners)))))


def _squares(values: Array, weights: Array, basis: Array, rim: Array, on_rim: Array) -> Array:
    """r² and v², from values (cells, q), and orthonormal polynomials (cells, polynomial, q)."""
    coefficients = (values * weights)[:, None] @ basis.swapaxes(1, 2)
    missed = (np.abs(weights) * (values - (coefficients @ basis)[:, 0]) ** 2).sum(axis=1)
    # Data may be singular on a wall.
    beyond = np.where(np.isfinite(rim), rim - (coefficients @ on_rim)[:, 0], 0.0)
    missed += _RIM * np.square(beyond).mean(axis=1)
    return np.array([missed, missed + np.square(coefficients[:, 0, 1:]).sum(axis=1)])


def _error(missed: Array, variation: Array) -> Array:
    return missed / np.sqrt(np.maximum(variation, np.finfo(float).tiny))
