"""Eliminates the unknowns inside each cell, and recovers them."""

import numpy as np

from vem_petsc.arrays import Array, or_transposed

# A bound on the diagonal of the interior times that of its inverse. Ordinary cells have under 10.
_ILL_CONDITIONED = 100


class SingularInteriorError(Exception):
    """The unknowns inside a cell are not determined by those around it."""


def times(matrices: Array, vectors: Array) -> Array:
    """Each cell's matrix times its vector."""
    return np.einsum("cij,cj->ci", matrices, vectors)


class Condensation:
    """Static condensation on a batch of cells.

    For the divergence-free pair it gives exactly the paper's reduced problem, and recovery is its
    post-processing of the pressure. Half of its maps are then zero, and are not stored.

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
        inward, outward = matrices[:, kept:, :kept], matrices[:, :kept, kept:]
        linked = self._inverse.any(axis=0)
        self._moved = np.flatnonzero(linked[:, inward.any(axis=0).any(axis=1)].any(axis=1))
        self._felt = np.flatnonzero(linked[outward.any(axis=0).any(axis=0)].any(axis=0))
        self._response = self._inverse[:, self._moved] @ inward
        transfer = outward @ self._inverse[:, :, self._felt]
        # A product with the inverse squares the condition number's effect; elimination does not.
        ill = np.einsum("cii,cii->ci", interior, self._inverse).max(axis=1) > _ILL_CONDITIONED
        if ill.any():
            self._response[ill] = np.linalg.solve(interior[ill], inward[ill])[:, self._moved]
            turned = np.linalg.solve(interior[ill].swapaxes(1, 2), outward[ill].swapaxes(1, 2))
            transfer[ill] = turned[:, self._felt].swapaxes(1, 2)
        self._transfer = or_transposed(transfer, self._response)

    def reduced(self, matrices: Array) -> Array:
        """The Schur complements K_kk − K_ki K_ii⁻¹ K_ik of the matrices that it was made from."""
        kept = self._response.shape[2]
        outward = matrices[:, :kept, kept + self._moved]
        if not outward.any():
            return matrices[:, :kept, :kept]
        correction = outward @ self._response
        return np.subtract(matrices[:, :kept, :kept], correction, out=correction)

    def reduce_load(self, interior_load: Array) -> tuple[Array, Array]:
        """The interior's answer while the kept unknowns are zero, and its load on those."""
        outward = -times(self._transfer, interior_load[:, self._felt])
        return times(self._inverse, interior_load), outward

    def response(self, kept: Array) -> Array:
        """What the kept unknowns add to the interior."""
        interior = np.zeros((len(kept), self._inverse.shape[1]))
        interior[:, self._moved] = -times(self._response, kept)
        return interior

    def matrices(self, loaded: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """Its maps, if only some interior rows are `loaded`. Each comes with its columns.

        The first takes the interior's load to that on the kept unknowns. The second takes the
        kept unknowns, followed by the interior's load, to the interior.
        """
        count, _, kept = self._response.shape
        response = np.zeros((count, len(loaded), kept))
        response[:, self._moved] = -self._response
        inward = np.concatenate([response, self._inverse * loaded], axis=2)
        sources, felt = np.flatnonzero(inward.any(axis=(0, 1))), loaded[self._felt]
        return (self._felt[felt], -self._transfer[:, :, felt]), (sources, inward[:, :, sources])
