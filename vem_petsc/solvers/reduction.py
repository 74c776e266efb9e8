"""Eliminates the unknowns inside each cell, and recovers them."""

import numpy as np

from vem_petsc.arrays import Array


class SingularInteriorError(Exception):
    """The unknowns inside a cell are not determined by those around it."""


def times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("cij,cj->ci", matrices, vectors)


class Reduction:
    """Static condensation on a batch of cells.

    For the divergence-free pair it gives exactly the paper's reduced problem, and recovery is its
    post-processing of the pressure.

    Args:
        matrices: Of shape (cells, n, n), with the kept unknowns first. One may stand for all.
        kept: How many those are.
    """

    def __init__(self, matrices: Array, kept: int) -> None:
        interior = matrices[:, kept:, kept:]
        try:
            self._inverse = np.linalg.inv(interior)
        except np.linalg.LinAlgError:
            raise SingularInteriorError from None
        # Unlike the rest of the product, its diagonal does not depend on the units.
        if not (np.abs(np.einsum("cij,cji->ci", interior, self._inverse) - 1) < 1e-4).all():
            raise SingularInteriorError
        self._outward = matrices[:, :kept, kept:].copy()
        self._response = self._inverse @ matrices[:, kept:, :kept]

    def reduced(self, matrices: Array) -> Array:
        kept = self._outward.shape[1]
        correction = self._outward @ self._response
        return np.subtract(matrices[:, :kept, :kept], correction, out=correction)

    def reduce_load(self, interior_load: Array) -> tuple[Array, Array]:
        """The interior's answer while the kept unknowns are zero, and its load on those."""
        answer = times(self._inverse, interior_load)
        return answer, -times(self._outward, answer)

    def response(self, kept: Array) -> Array:
        """What the kept unknowns add to the interior."""
        return -times(self._response, kept)
