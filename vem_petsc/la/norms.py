"""Norms and scalar products of vectors."""

import enum
from collections.abc import Sequence

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.la.vectors import Vector
from vem_petsc.parallel import global_max

# Of a vector that those before it span, no more than this share is left.
_DEPENDENT = 1e-12


class Norm(enum.Enum):
    """The kinds of `la.norm`."""

    l1 = 0
    l2 = 1
    linf = 2


def norm(x: Vector, type: Norm = Norm.l2) -> float:
    """That of a vector's entries, each counted once. Collective.

    Args:
        x: Such as a Function's `x`.
        type: Which norm.

    Returns:
        The same number on every rank.

    Raises:
        InputError: If the type is no `la.Norm`.
    """
    comm, sizes = x.index_map.comm, np.abs(_owned(x))
    if type is Norm.linf:
        return float(global_max(comm, sizes))
    if type is Norm.l1:
        return comm.allreduce(float(sizes.sum()))
    if type is not Norm.l2:
        raise InputError(f"the type must be la.Norm.l1, l2 or linf, not {type!r}")
    return _dot(x, x) ** 0.5


def orthonormalize(basis: Sequence[Vector]) -> None:
    """Make vectors orthonormal in place, by Gram–Schmidt. Collective.

    Args:
        basis: The vectors.

    Raises:
        InputError: If they are linearly dependent.
    """
    for i, x in enumerate(basis):
        size = norm(x)
        # A second pass removes the round-off of the first.
        for earlier in [*basis[:i]] * 2:
            x.array -= _dot(x, earlier) * earlier.array
        if (left := norm(x)) <= _DEPENDENT * size:
            raise InputError(f"vector {i} is zero, or a combination of those before it")
        x.array /= left


def is_orthonormal(basis: Sequence[Vector], eps: float = 1e-12) -> bool:
    """Test vectors. Collective.

    Args:
        basis: The vectors.
        eps: What a scalar product may be off by.

    Returns:
        Whether they are orthonormal.
    """
    products = [[_dot(x, y) for y in basis] for x in basis]
    return bool((np.abs(products - np.eye(len(basis))) <= eps).all())


def _owned(x: Vector) -> Array:
    return np.asarray(x.array)[: x.index_map.size_local * x.block_size]


def _dot(x: Vector, y: Vector) -> float:
    return x.index_map.comm.allreduce(float(_owned(x) @ _owned(y)))
