"""Orthonormal polynomials on cells whose monomials are dependent, up to round-off.

A thin bent cell hugs a curve, so a polynomial that vanishes on the curve is tiny on the cell, and
its powers are lost in the round-off of the monomials. Products of orthonormal polynomials lose
nothing of the kind. So each degree is made from such products, and is evaluated in the same way.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import polynomials, quadrature
from vem_petsc.element.polynomials import dimension
from vem_petsc.element.sectors import cell_rule
from vem_petsc.geometry.edges import Edges

# Monomials can put the polynomials of a degree in order while this share of each is new.
_ORDERED = 1e-6
# On a wavy wall the usual rule's error would pass for a loss of orthogonality.
_DENSITY = 5
# A curve is wavy if its last terms exceed this, as those of an arc never do. A cell's size is 1.
_WAVY = 1e-7


class _Step(NamedTuple):
    """The polynomials of one degree are `mix` · products − `lower` · those of lower degrees."""

    mix: Array
    lower: Array


class Recurrence:
    """The polynomials of some cells, in the coordinates ξ.

    They are those that Gram–Schmidt makes of the monomials, wherever that is well defined.

    Args:
        edges: The cells' sides, of shape (cells, n).
    """

    def __init__(self, edges: Edges) -> None:
        own = edges.bulges and edges.bulges.vectors[edges.bulges.rows[edges.curved]]
        wavy = own is not None and (abs(own[:, -2:]) > _WAVY).any()
        self._edges, self._rule = edges, cell_rule(edges, _DENSITY if wavy else 1)
        self._steps: list[_Step] = []

    def values(self, degree: int, points: Array) -> Array:
        """Of shape (cells, polynomial, q), at points (2, cells, q)."""
        return self._evaluate(degree, points, with_slopes=False)[0]

    def gradients(self, degree: int) -> Array:
        """`[c, d, α, β]`: the mean of ∂/∂ξ_d of polynomial α times β, which has a lower degree."""
        points, weights = self._rule(2 * degree)
        jets = self._evaluate(degree, points, with_slopes=True)
        tests = (jets[0, :, : dimension(degree - 1)] * weights[:, None]).transpose(0, 2, 1)
        degrees = np.add(*polynomials.exponents(degree))
        return (jets[1:] @ tests).swapaxes(0, 1) * (degrees[:, None] > degrees[: tests.shape[2]])

    def defect(self, degree: int) -> Array:
        """How far each cell's polynomials are from orthonormal, at points that are new to them."""
        points, weights = self._rule(2 * degree + 2)
        values = self.values(degree, points)
        gram = (values * weights[:, None]) @ values.transpose(0, 2, 1)
        return np.abs(gram - np.eye(dimension(degree))).max(axis=(1, 2))

    def _evaluate(self, degree: int, points: Array, with_slopes: bool) -> Array:
        """The values, and perhaps the derivatives by ξ and η, on the first axis."""
        while len(self._steps) < degree:
            self._steps.append(self._next_step())
        jets = np.zeros((1 + 2 * with_slopes, points.shape[1], dimension(degree), points.shape[2]))
        jets[0, :, :1] = 1.0
        for total, step in enumerate(self._steps[: max(degree, 0)], 1):
            known = jets[:, :, : dimension(total - 1)]
            new = step.mix @ _products(total, known, points) - step.lower @ known
            jets[:, :, dimension(total - 1) : dimension(total)] = new
        return jets

    def _next_step(self) -> _Step:
        """Orthogonalise the products of one more degree against the known ones, then order them."""
        degree = len(self._steps) + 1
        points, weights = self._rule(2 * degree)
        # A rule at a cusp has some negative weights.
        root, sign = np.sqrt(np.abs(weights))[:, None], np.sign(weights)[:, None]
        known = self.values(degree - 1, points)
        rest = _products(degree, known[None], points)[0] * root
        known *= root
        sizes = np.linalg.norm(rest, axis=2, keepdims=True)
        overlap = np.zeros((*rest.shape[:2], known.shape[1]))
        for _ in range(2):
            part = (rest * sign) @ known.transpose(0, 2, 1)
            rest, overlap = rest - part @ known, overlap + part
        # The leading singular vectors are the combinations that cancel least.
        triangle = np.linalg.qr((rest / sizes).transpose(0, 2, 1), mode="r")
        _, singular, combinations = np.linalg.svd(triangle, full_matrices=False)
        mix = combinations[:, : degree + 1] / singular[:, : degree + 1, None] / sizes.swapaxes(1, 2)
        if (sign < 0).any():
            values, vectors = np.linalg.eigh((mix @ rest * sign) @ (mix @ rest).transpose(0, 2, 1))
            mix = vectors.transpose(0, 2, 1) @ mix / np.sqrt(np.abs(values))[:, :, None]
        monomials = polynomials.monomials(points[0], points[1], degree).swapaxes(0, 1)
        monomials = monomials[:, dimension(degree - 1) :] * root
        monomials /= np.linalg.norm(monomials, axis=2, keepdims=True)
        new = mix @ rest
        # The subtraction's round-off would otherwise meet the monomials' large lower part.
        new -= (new * sign) @ known.transpose(0, 2, 1) @ known
        moments = (new * sign) @ monomials.transpose(0, 2, 1)
        lost = np.linalg.svd(moments, compute_uv=False)[:, -1] < _ORDERED
        moments[lost] = self._boundary_sums(degree, _Step(mix, mix @ overlap))[lost]
        mix = orthonormal_rows(moments.transpose(0, 2, 1)) @ mix
        return _Step(mix, mix @ overlap)

    def _boundary_sums(self, degree: int, step: _Step) -> Array:
        """Fixed, irregular sums of boundary values, which single out one basis of a degree."""
        t = quadrature.gauss(degree + 1)[0]
        points = np.moveaxis(self._edges.points(t), -1, 0).reshape(2, len(self._edges.starts), -1)
        known = self.values(degree - 1, points)
        values = step.mix @ _products(degree, known[None], points)[0] - step.lower @ known
        squares = np.arange(1, points.shape[2] + 1) ** 2
        return values @ np.cos(np.outer(squares, np.arange(1, degree + 2)))


def orthonormal_rows(matrices: Array) -> Array:
    """What Gram–Schmidt makes of the rows of each matrix."""
    q, r = np.linalg.qr(matrices.transpose(0, 2, 1))
    return q.transpose(0, 2, 1) * np.where(np.einsum("cii->ci", r) < 0, -1.0, 1.0)[:, :, None]


def _products(degree: int, jets: Array, points: Array) -> Array:
    """All products of this degree of two polynomials, with derivatives if those have any."""
    if degree == 1:
        products = np.zeros((len(jets), points.shape[1], 2, points.shape[2]))
        products[0] = points.swapaxes(0, 1)
        products[1:] = np.eye(2)[: len(jets) - 1, None, :, None]
        return products
    first, second = (jets[:, :, factors] for factors in _factors(degree))
    products = first * second[0]
    products[1:] += first[0] * second[1:]
    return products


@cache
def _factors(degree: int) -> tuple[Array, ...]:
    degrees = np.add(*polynomials.exponents(degree - 1))
    return np.nonzero(np.triu(degrees[:, None] + degrees == degree))
