"""Factorises the Gram matrices of the monomials, as far as round-off allows."""

from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import polynomials

# A pivot below this share of its diagonal entry is beyond every limit of `_most_cancellation`.
_LOST_PIVOT = 1e-13
_BLOCK = 8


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
    lower, inverse, cancellation = cholesky(gram)
    degrees = np.add(*polynomials.exponents(degree))
    unsound = ~(cancellation < _most_cancellation(degrees))
    sound_degree = np.full(len(gram), degree)
    if unsound.any():
        sound_degree = np.where(unsound, degrees - 1, degree).min(axis=1)
        beyond = (degrees > sound_degree[:, None])[:, :, None]
        lower, inverse = (np.where(beyond, np.eye(len(degrees)), m) for m in (lower, inverse))
    return Factors(lower, inverse, sound_degree)


def cholesky(gram: Array) -> tuple[Array, Array, Array]:
    """L, L⁻¹, and for each orthonormal function, whose size is 1, that of its terms."""
    try:
        lower = np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        lower = _cholesky_of_singular(gram)
    inverse = _invert_lower(lower)
    squares = np.square(inverse) @ np.einsum("cjj->cj", gram)[:, :, None]
    return lower, inverse, np.sqrt(np.abs(squares[..., 0]))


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
    """Forward substitution by blocks of rows, which keeps the inverse exactly triangular."""
    inverse, size = np.zeros_like(factor), factor.shape[1]
    width = min(size, _BLOCK)
    # The last block may overlap the one before. With the cells last, NumPy's loops are long.
    starts = np.minimum(np.arange(0, size, max(width, 1)), size - width)
    rows = np.arange(width)[:, None, None] + starts
    blocks = factor.transpose(1, 2, 0)[rows, rows.swapaxes(0, 1)]
    own = np.zeros_like(blocks)
    for row in range(width):
        own[row, row] = 1 / blocks[row, row]
        own[row, :row] = -own[row, row] * (blocks[row, :row, None] * own[:row, :row]).sum(axis=0)
    for start, block in zip(starts, own.transpose(2, 3, 0, 1).copy(), strict=True):
        these = slice(start, start + width)
        inverse[:, these, these] = block
        if start:
            inverse[:, these, :start] = -block @ (
                factor[:, these, :start] @ inverse[:, :start, :start]
            )
    return inverse
