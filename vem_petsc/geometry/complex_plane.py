"""Plane vectors as complex numbers."""

import numpy as np

from vem_petsc.arrays import Array


def wedge(a: Array, b: Array) -> Array:
    """The cross product of plane vectors that are complex numbers."""
    return a.real * b.imag - a.imag * b.real


def dot(a: Array, b: Array) -> Array:
    """The scalar product of plane vectors, without a complex temporary."""
    return a.real * b.real + a.imag * b.imag


def as_pairs(points: Array) -> Array:
    """Complex numbers (...) as coordinates (..., 2)."""
    return np.array(points, dtype=complex, order="C")[..., None].view(float)


def as_complex(pairs: Array) -> Array:
    """Coordinates (..., 2) as complex numbers (...)."""
    return pairs[..., 0] + 1j * pairs[..., 1]


def distances_along(points: Array) -> Array:
    """From the first point of a path to each, along its chords."""
    return np.append(0, np.cumsum(np.abs(np.diff(points))))
