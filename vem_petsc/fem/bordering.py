"""Solves a problem that has free motions, for the solution with no momentum along them.

Springs E make the matrix regular: K + EEᵀ. With the motions Z, a few more solves with it give the
x and λ of K x + Z λ = b for which the momenta vanish. The load is balanced if λ is negligible.
"""

from collections.abc import Callable

import numpy as np
import ufl

from vem_petsc.arrays import Array
from vem_petsc.errors import UnbalancedError
from vem_petsc.fem import transfer
from vem_petsc.fem.assembly import assemble_vector
from vem_petsc.fem.free_motions import Motions, rigid_expressions, times
from vem_petsc.fem.system import BlockSystem
from vem_petsc.mesh.pieces import position_of

# Quadrature may leave a load unbalanced by this share of the forces that the solution takes up.
_BALANCED = 1e-4
_ROUND_OFF = 1e-11


class Bordering:
    """For a system's present free motions.

    Args:
        system: It has some.
        solve: Solves with its matrix, for this rank's rows.
    """

    def __init__(self, system: BlockSystem, solve: Callable[[Array], Array]) -> None:
        assert system.motion_finder.pieces is not None
        self._system, self._solve, self._pieces = system, solve, system.motion_finder.pieces
        self.motions = system.free_motions
        layout, vectors, used, weights, springs = system.layout, [], [], [], []
        for motions in self.motions:
            slots = np.flatnonzero(motions.free.any(axis=0))
            vectors.append(motions.vectors[slots])
            used.append(motions.free[:, slots])
            weights.append(self._momentum_weights(motions)[slots])
            for places in motions.springs.T:
                springs.append(np.isin(layout.owned, places).astype(float))
        self._vectors, self._weights = np.concatenate(vectors), np.concatenate(weights)
        self._springs, self._used = np.array(springs), np.concatenate(used, axis=1)
        self._forces = np.array([self._admissible_force(vector) for vector in self._vectors])
        self._revision = -1

    def imbalance(self, b: Array) -> Array:
        """`[piece, motion]`: the work of a right-hand side."""
        return self._pieces.products(self._vectors, b[None])[..., 0]

    def balanced(self, b: Array) -> Array:
        """The part of a right-hand side that does none."""
        return b - self._pieces.combine(self._forces, self.imbalance(b)[..., None])[0]

    def complete(self, x: Array, joint: Array) -> Array:
        """Turn a solution with the springs into one without, in place, and return λ.

        Args:
            x: The unknowns.
            joint: The fields that they stand for.
        """
        if self._revision != self._system.revision:
            self._prepare()
        weights = np.linalg.solve(self._matrix, -self._conditions(x, joint)[..., None])
        x += self._pieces.combine(self._responses, weights)[0]
        return -weights[:, : len(self._vectors), 0]

    def refusal(self, imbalance: Array, b: Array, x: Array) -> UnbalancedError | None:
        """The error to raise, unless λ or the work of the load b is negligible.

        They differ by what the discrete convection, or the pressure on a curved wall, does.
        """
        imbalance = np.minimum(np.abs(imbalance), np.abs(self.imbalance(b)))
        system, size = self._system, len(self._system.layout.unknowns["u"])
        forces = np.zeros_like(x)
        forces[:size] = times(system.blocks["uu"], x[None, :size])[0]
        # Straight edges leave a round domain that much out of balance.
        bend = max(own.bend for own in system.constraints.values())
        scale = (_BALANCED + bend**2) * np.abs(forces) + _ROUND_OFF * np.abs(b)
        allowed = self._pieces.products(np.abs(self._vectors), scale[None])[..., 0]
        # A piece without any load has only the round-off of the others.
        excess = imbalance - allowed - _ROUND_OFF * allowed.max()
        if not (excess > 0).any():
            return None
        piece, slot = np.unravel_index(excess.argmax(), excess.shape)
        owners = [own for own in self.motions for _ in np.flatnonzero(own.free.any(axis=0))]
        where = ""
        if self._pieces.count > 1:
            where = f" in the piece near {position_of(system.mesh, self._pieces.of_cell == piece)}"
        return UnbalancedError(_describe(owners[slot].weights[piece], where))

    def resists(self) -> bool:
        """Whether a new Jacobian, unlike the first, takes up work on some motion."""
        springs = self._springs.sum(axis=0)
        images = times(self._system.matrix, self._vectors) - springs * self._vectors
        terms = images * self._vectors
        work, gross = (np.array([self._pieces.sum(t) for t in ts]) for ts in (terms, np.abs(terms)))
        return bool((np.abs(work) > np.maximum(gross / 2, 1e-12)).any())

    def _admissible_force(self, vector: Array) -> Array:
        """A force along a motion that does not pull at the constraints."""
        layout, factors = self._system.layout, self._system.scaling.columns
        joint = np.zeros(layout.size)
        joint[layout.owned] = vector
        return (self._system.release(layout.forward(joint / factors)) * factors)[layout.owned]

    def _momentum_weights(self, motions: Motions) -> Array:
        """For each motion z, the joint array of ∫ z·v, on this rank's own places."""
        layout, space = self._system.layout, self._system.layout.spaces[motions.field]
        rigid = rigid_expressions(space.mesh, space.dofmap.components)
        joint, owned = np.zeros((len(rigid), layout.size)), space.dofmap.index_map.size_local
        for row, motion in zip(joint, rigid, strict=True):
            load = assemble_vector(ufl.inner(motion, ufl.TestFunction(space)) * ufl.dx)
            layout.parts(row)[motions.field][:owned] = load[:owned]
        return np.einsum("in,nij->jn", joint, motions.weights[self._pieces.of_place])

    def _conditions(self, x: Array, joint: Array) -> Array:
        """For each piece, the momenta and then the springs' extensions."""
        pieces = self._pieces
        momenta = [pieces.sum(weights * joint, pieces.of_place) for weights in self._weights]
        return np.column_stack([*momenta, pieces.products(self._springs, x[None])[..., 0]])

    def _prepare(self) -> None:
        system, count = self._system, len(self._vectors)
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


def _describe(weights: Array, where: str) -> str:
    """From the shares of the rigid motions in one piece's free ones."""
    if len(weights) == 1:
        return (
            f"the problem is singular: the boundary conditions leave a constant free{where}, and "
            "the sources do not add up to zero. Balance them, or give the value somewhere"
        )
    free = weights[:, weights.any(axis=0)]
    free = free / np.linalg.norm(free, axis=0)
    turns = bool(np.abs(free[2]).max() > 1e-6)
    motion = "rotate"
    if free.shape[1] - turns == 2:
        motion = "move in any direction"
    elif not turns:
        x, y = np.round(free[:2, 0], 3)
        x, y = max((x, y), (-x, -y))
        motion = f"move along ({x + 0:g}, {y + 0:g})"
    return (
        "the problem is singular: the boundary conditions leave a rigid motion free, and the load "
        f"drives it. All{where or ' of the domain'} can {motion}. Balance the load, or give the "
        "velocity, or no slip, on some of the boundary"
    )
