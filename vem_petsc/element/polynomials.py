"""Monomials in two variables, ordered by degree: 1, x, y, x², xy, y², ..."""

from functools import cache

import numpy as np

from vem_petsc.arrays import Array


def dimension(degree: int) -> int:
    """The number of monomials up to a degree; zero for a negative one."""
    return (degree + 1) * (degree + 2) // 2 if degree >= 0 else 0


def degree_for(size: int) -> int:
    """The least degree that has so many monomials."""
    return next(degree for degree in range(size + 1) if dimension(degree) >= size)


def position(i: Array, j: Array) -> Array:
    """Where xⁱyʲ stands in the order."""
    return (i + j) * (i + j + 1) // 2 + j


@cache
def exponents(degree: int) -> tuple[Array, Array]:
    """The i and the j of each xⁱyʲ up to a degree."""
    pairs = [(total - j, j) for total in range(degree + 1) for j in range(total + 1)]
    i, j = np.array(pairs, dtype=int).reshape(-1, 2).T
    return i, j


def monomials(x: Array, y: Array, degree: int) -> Array:
    """The values of all monomials, on a new first axis."""
    values = np.empty((dimension(degree), *x.shape))
    values[:1] = 1.0
    for total in range(1, degree + 1):
        previous, start = dimension(total - 2), dimension(total - 1)
        np.multiply(values[previous:start], x, out=values[start : start + total])
        np.multiply(values[start - 1], y, out=values[start + total])
    return values


def powers(x: Array, degree: int) -> Array:
    """1, x, x², ... up to a degree, on a new first axis."""
    values = np.empty((degree + 1, *x.shape), dtype=np.result_type(x, float))
    values[0] = 1.0
    for power in range(degree):
        np.multiply(values[power], x, out=values[power + 1])
    return values


@cache
def derivatives(degree: int) -> Array:
    """`D[a, α, β]`: the derivative of monomial α along axis a is `Σ D[a, α, β]` monomial β."""
    i, j = exponents(degree - 1)
    matrix = np.zeros((2, dimension(degree), dimension(degree - 1)))
    matrix[0, position(i + 1, j), position(i, j)] = i + 1
    matrix[1, position(i, j + 1), position(i, j)] = j + 1
    return matrix


@cache
def helmholtz_split(degree: int) -> tuple[Array, Array]:
    """Write each vector monomial as ∇q + x⊥r, with x⊥ = (y, −x), as in (28).

    With d = i + j + 1: d (xⁱyʲ, 0) = ∇(xⁱ⁺¹yʲ) + j xⁱyʲ⁻¹ x⊥, and likewise for (0, xⁱyʲ).

    Returns:
        The coefficients of q and of r, each indexed by component, monomial and coefficient.
    """
    i, j = exponents(degree)
    rows, share = np.arange(len(i)), 1 / (i + j + 1)
    potential = np.zeros((2, len(i), dimension(degree + 1)))
    potential[0, rows, position(i + 1, j)] = share
    potential[1, rows, position(i, j + 1)] = share
    rotational = np.zeros((2, len(i), dimension(degree - 1)))
    rotational[0, rows[j > 0], position(i, j - 1)[j > 0]] = (j * share)[j > 0]
    rotational[1, rows[i > 0], position(i - 1, j)[i > 0]] = -(i * share)[i > 0]
    return potential, rotational
