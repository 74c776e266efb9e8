"""Solves a problem that has free motions, for the solution with no momentum along them.

Springs E make the matrix regular: K + EEᵀ. With the motions Z, a few more solves with it give the
x and λ of K x + Z λ = b for which the momenta vanish. The load is balanced if λ is negligible.
"""

from collections.abc import Callable

import numpy as np
import ufl

from vem_petsc.arrays import Array
from vem_petsc.fem import transfer
from vem_petsc.fem.assembly import assemble_vector
from vem_petsc.fem.free_motions import Motions, rigid_expressions, times
from vem_petsc.fem.system import BlockSystem


class Bordering:
    """For a system's present free motions.

    Args:
        system: It has some.
        solve: Solves with its matrix, for this rank's rows.

    Attributes:
        vectors: The motions of all fields, in the scaled unknowns.
    """

    def __init__(self, system: BlockSystem, solve: Callable[[Array], Array]) -> None:
        assert system.motion_finder.pieces is not None
        self.system, self._solve, self.pieces = system, solve, system.motion_finder.pieces
        self.motions = system.free_motions
        layout, vectors, used, weights, springs = system.layout, [], [], [], []
        for motions in self.motions:
            slots = np.flatnonzero(motions.free.any(axis=0))
            vectors.append(motions.vectors[slots])
            used.append(motions.free[:, slots])
            weights.append(self._momentum_weights(motions)[slots])
            for places in motions.springs.T:
                springs.append(np.isin(layout.owned, places).astype(float))
        self.vectors, self._weights = np.concatenate(vectors), np.concatenate(weights)
        self._springs, self._used = np.array(springs), np.concatenate(used, axis=1)
        self._forces = np.array([self._admissible_force(vector) for vector in self.vectors])
        self._revision = -1

    def imbalance(self, b: Array) -> Array:
        """`[piece, motion]`: the work of a right-hand side."""
        return self.pieces.products(self.vectors, b[None])[..., 0]

    def balanced(self, b: Array) -> Array:
        """The part of a right-hand side that does none."""
        return b - self.pieces.combine(self._forces, self.imbalance(b)[..., None])[0]

    def complete(self, x: Array, joint: Array) -> Array:
        """Turn a solution with the springs into one without, in place, and return λ.

        Args:
            x: The unknowns.
            joint: The fields that they stand for.
        """
        if self._revision != self.system.revision:
            self._prepare()
        weights = np.linalg.solve(self._matrix, -self._conditions(x, joint)[..., None])
        x += self.pieces.combine(self._responses, weights)[0]
        return -weights[:, : len(self.vectors), 0]

    def resists(self) -> bool:
        """Whether a new Jacobian, unlike the first, takes up work on some motion."""
        springs = self._springs.sum(axis=0)
        images = times(self.system.matrix, self.vectors) - springs * self.vectors
        terms = images * self.vectors
        work, gross = (np.array([self.pieces.sum(t) for t in ts]) for ts in (terms, np.abs(terms)))
        return bool((np.abs(work) > np.maximum(gross / 2, 1e-12)).any())

    def _admissible_force(self, vector: Array) -> Array:
        """A force along a motion that does not pull at the constraints."""
        layout, factors = self.system.layout, self.system.scaling.columns
        joint = np.zeros(layout.size)
        joint[layout.owned] = vector
        return (self.system.release(layout.forward(joint / factors)) * factors)[layout.owned]

    def _momentum_weights(self, motions: Motions) -> Array:
        """For each motion z, the joint array of ∫ z·v, on this rank's own places."""
        layout, space = self.system.layout, self.system.layout.spaces[motions.field]
        rigid = rigid_expressions(space.mesh, space.dofmap.components)
        joint, owned = np.zeros((len(rigid), layout.size)), space.dofmap.index_map.size_local
        for row, motion in zip(joint, rigid, strict=True):
            load = assemble_vector(ufl.inner(motion, ufl.TestFunction(space)) * ufl.dx)
            layout.parts(row)[motions.field][:owned] = load[:owned]
        return np.einsum("in,nij->jn", joint, motions.weights[self.pieces.of_place])

    def _conditions(self, x: Array, joint: Array) -> Array:
        """For each piece, the momenta and then the springs' extensions."""
        pieces = self.pieces
        momenta = [pieces.sum(weights * joint, pieces.of_place) for weights in self._weights]
        return np.column_stack([*momenta, pieces.products(self._springs, x[None])[..., 0]])

    def _prepare(self) -> None:
        system, count = self.system, len(self.vectors)
        self._responses = np.array([self._solve(load) for load in (*self._forces, *self._springs)])
        columns = [
            self._conditions(x, transfer.recover(system, x, np.zeros(system.layout.size)))
            for x in self._responses
        ]
        self._matrix = np.stack(columns, axis=2)
        diagonal = np.arange(len(columns))
        self._matrix[:, diagonal[count:], diagonal[count:]] -= 1.0
        self._matrix[:, diagonal[:count], diagonal[:count]] += ~self._used
        self._revision = system.revision
