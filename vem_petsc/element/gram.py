"""Factorises the Gram matrices of the monomials, as far as round-off allows."""

from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import polynomials

# A pivot below this share of its diagonal entry is beyond every limit of `_most_cancellation`.
_LOST_PIVOT = 1e-13


class Factors(NamedTuple):
    """A batch's Cholesky factors and their inverses.

    Attributes:
        sound_degree: For each cell, the degree up to which they are accurate. Beyond it they are
            the identity, so that what is computed from them stays finite until it is replaced.
    """

    lower: Array
    inverse: Array
    sound_degree: Array


def factorise(gram: Array, degree: int) -> Factors:
    """G = L Lᵀ for G_αβ = ⨍ m_α m_β, so that L⁻¹m are orthonormal. m has this degree."""
    try:
        lower = np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        lower = _cholesky_of_singular(gram)
    inverse = _invert_lower(lower)
    degrees = np.add(*polynomials.exponents(degree))
    # An orthonormal polynomial has size 1: this is the square of the size of its terms.
    terms = np.einsum("cij,cij,cjj->ci", inverse, inverse, gram)
    unsound = ~(terms < _most_cancellation(degrees) ** 2)
    sound_degree = np.full(len(gram), degree)
    if unsound.any():
        sound_degree = np.where(unsound, degrees - 1, degree).min(axis=1)
        beyond = (degrees > sound_degree[:, None])[:, :, None]
        lower, inverse = (np.where(beyond, np.eye(len(degrees)), m) for m in (lower, inverse))
    return Factors(lower, inverse, sound_degree)


def _most_cancellation(degrees: Array) -> Array:
    """Errors grow as its square. A triangle, the worst convex cell, has a third of it or less."""
    return np.clip(0.5 * 2.75**degrees, 300, 1e5)


def _cholesky_of_singular(gram: Array) -> Array:
    """From a cell's first lost pivot on, its factor has only a tiny diagonal."""
    lower, alive = np.zeros_like(gram), np.ones(len(gram), dtype=bool)
    for j in range(gram.shape[1]):
        column = gram[:, j:, j] - np.einsum("cik,ck->ci", lower[:, j:, :j], lower[:, j, :j])
        least = _LOST_PIVOT * np.abs(gram[:, j, j])
        alive &= column[:, 0] > least
        lower[~alive, j, :j] = column[~alive] = 0.0
        column[~alive, 0] = least[~alive]
        lower[:, j:, j] = column / np.sqrt(column[:, :1])
    return lower


def _invert_lower(factor: Array) -> Array:
    """Forward substitution, which keeps the inverse exactly triangular."""
    inverse = np.zeros_like(factor)
    for row in range(factor.shape[1]):
        inverse[:, row, row] = 1 / factor[:, row, row]
        scaled = factor[:, row : row + 1, :row] * -inverse[:, row, row, None, None]
        inverse[:, row : row + 1, :row] = scaled @ inverse[:, :row, :row]
    return inverse
