"""Solves a problem that has free motions, for the solution with no momentum along them.

Springs E make the matrix regular: K + EEᵀ. With the motions Z, a few more solves with it give the
x and λ of K x + Z λ = b for which the momenta vanish. The load is balanced if λ is negligible.
"""

import numpy as np
import ufl

from vem_petsc.arrays import Array
from vem_petsc.assembly import transfer
from vem_petsc.assembly.free_motions import Motions, rigid_expressions
from vem_petsc.assembly.layout import Layout
from vem_petsc.assembly.matrices import multiply
from vem_petsc.assembly.system import System
from vem_petsc.assembly.vectors import assemble_vectors
from vem_petsc.forms import Form
from vem_petsc.solvers.krylov import Krylov


class Bordering:
    """For a system's present free motions.

    Args:
        system: It has some.
        krylov: Solves with its matrix, and with those of later assemblies.

    Attributes:
        vectors: The motions of all fields, in the scaled unknowns.
    """

    def __init__(self, system: System, krylov: Krylov) -> None:
        self._krylov, self.motions = krylov, system.free_motions
        self._borders: dict[int, tuple[Array, Array]] = {}
        self.bodies = self.motions[0].bodies
        layout, vectors, used, weights, springs = system.layout, [], [], [], []
        for motions in self.motions:
            slots = np.flatnonzero(motions.free.any(axis=0))
            vectors.append(motions.vectors[slots])
            used.append(motions.free[:, slots])
            weights.append(self._momentum_weights(layout, motions)[slots])
            for places in motions.springs.T:
                springs.append(np.isin(layout.owned, places).astype(float))
        self.vectors, self._weights = np.concatenate(vectors), np.concatenate(weights)
        self._springs, self._used = np.array(springs), np.concatenate(used, axis=1)
        self._forces = np.array([_admissible_force(system, vector) for vector in self.vectors])

    def imbalance(self, b: Array) -> Array:
        """`[body, motion]`: the work of a right-hand side."""
        return self.bodies.products(self.vectors, b[None])[..., 0]

    def balanced(self, b: Array) -> Array:
        """The part of a right-hand side that does none."""
        return b - self.bodies.combine(self._forces, self.imbalance(b)[..., None])[0]

    def complete(self, system: System, x: Array, mixed: Array) -> Array:
        """Turn a solution with the springs into one without, in place, and return λ.

        Args:
            system: As it was last assembled.
            x: The unknowns.
            mixed: The fields that they stand for.
        """
        if system.revision not in self._borders:
            self._borders = {system.revision: self._border(system)}
        responses, matrix = self._borders[system.revision]
        weights = np.linalg.solve(matrix, -self._conditions(x, mixed)[..., None])
        x += self.bodies.combine(responses, weights)[0]
        return -weights[:, : len(self.vectors), 0]

    def resists(self, system: System) -> bool:
        """Whether a new Jacobian, unlike the first, takes up work on some motion."""
        springs = self._springs.sum(axis=0)
        images = multiply(system.matrix, self.vectors) - springs * self.vectors
        terms = images * self.vectors
        work, gross = (np.array(list(map(self.bodies.total, t))) for t in (terms, np.abs(terms)))
        return bool((np.abs(work) > np.maximum(gross / 2, 1e-12)).any())

    def _border(self, system: System) -> tuple[Array, Array]:
        """The solutions for the motions' forces and for the springs, and each body's border."""
        loads, count = (*self._forces, *self._springs), len(self.vectors)
        responses = np.array([self._krylov.solve_further(system, load) for load in loads])
        fields = (transfer.recover(system, x, np.zeros(system.layout.size)) for x in responses)
        matrix = np.stack(list(map(self._conditions, responses, fields)), axis=2)
        diagonal = np.arange(len(loads))
        matrix[:, diagonal[count:], diagonal[count:]] -= 1.0
        matrix[:, diagonal[:count], diagonal[:count]] += ~self._used
        return responses, matrix

    def _momentum_weights(self, layout: Layout, motions: Motions) -> Array:
        """For each motion z, the mixed vector of ∫ z·v, on this rank's own places."""
        space = layout.spaces[motions.field]
        rigid = rigid_expressions(space.mesh, space.value_shape)
        mixed, owned = np.zeros((len(rigid), layout.size)), space.dofmap.unrolled.size_local
        for row, motion in zip(mixed, rigid, strict=True):
            form = Form(ufl.inner(motion, ufl.TestFunction(space)) * ufl.dx)
            (load,) = assemble_vectors([form], [space], form.degree)
            layout.parts(row)[motions.field][:owned] = load[:owned]
        return np.einsum("in,nij->jn", mixed, motions.weights[self.bodies.of_place])

    def _conditions(self, x: Array, mixed: Array) -> Array:
        """For each body, the momenta and then the springs' extensions."""
        bodies = self.bodies
        momenta = [bodies.sum(weights * mixed, bodies.of_place) for weights in self._weights]
        return np.column_stack([*momenta, bodies.products(self._springs, x[None])[..., 0]])


def _admissible_force(system: System, vector: Array) -> Array:
    """A force along a motion that does not pull at the constraints."""
    layout, factors = system.layout, system.scaling.columns
    mixed = np.zeros(layout.size)
    mixed[layout.owned] = vector
    return (system.restrict(layout.forward(mixed / factors)) * factors)[layout.owned]
