"""Projects products of polynomials exactly, from as few points as their degree allows.

A Gauss rule for them has about five times as many points, and more on a curved cell.
"""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element.cells import Cells
from vem_petsc.element.polynomials import dimension

# Of the samples that are held at once.
_MOST_ENTRIES = 2_000_000


def product_rule(cells: Cells, degree: int) -> tuple[Array, Array]:
    """For the product of a polynomial of a degree with one of a degree less, such as u·∇u.

    Returns:
        The orthonormal polynomials (cells, polynomial, point) at some points, and the matrices
        (cells, point, polynomial) that take a product's values there to its projection.
    """
    points, weights = cells.rule(3 * degree - 1)
    basis, count = cells.basis(degree, points), dimension(2 * degree - 1)
    parts = min(cells.count, -(-weights.size * count // _MOST_ENTRIES))
    pieces = zip(np.array_split(basis, parts), np.array_split(weights, parts), strict=True)
    values, projections = zip(*(_interpolate(*piece, degree) for piece in pieces), strict=True)
    return np.concatenate(values), np.concatenate(projections)


def _interpolate(basis: Array, weights: Array, degree: int) -> tuple[Array, Array]:
    """Elimination with pivoting picks, among a Gauss rule's points, such as determine a product."""
    count, lower = dimension(2 * degree - 1), dimension(degree - 1)
    # Random products span them all, and stay independent on cells where monomials do not.
    factors = np.random.default_rng(0).standard_normal((2, count, basis.shape[1]))
    products = (factors[0] @ basis) * (factors[1, :, :lower] @ basis[:, :lower])
    cells, chosen = np.arange(len(basis)), np.zeros((len(basis), count), dtype=int)
    # Row i of `products` is brought to 1 at the point i, and to 0 at those before it.
    inverse = np.zeros((len(basis), count, count))
    for i in range(count):
        row = products[:, i]
        known = row[cells[:, None], chosen[:, :i]][:, None] @ inverse[:, :i, :i]
        row -= (known @ products[:, :i])[:, 0]
        chosen[:, i] = np.abs(row).argmax(axis=1)
        row /= row[cells, chosen[:, i], None]
        column = products[cells, :i, chosen[:, i], None]
        inverse[:, :i, i], inverse[:, i, i] = -(inverse[:, :i, :i] @ column)[..., 0], 1.0
    moments = products @ (basis * weights[:, None]).transpose(0, 2, 1)
    return np.take_along_axis(basis, chosen[:, None], axis=2), inverse @ moments
