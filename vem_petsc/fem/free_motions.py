"""Rigid motions, and constants of a scalar field, that a problem's equations leave free."""

from typing import Any, NamedTuple

import numpy as np
import ufl

from vem_petsc.arrays import Array
from vem_petsc.fem.constraints import Constraints
from vem_petsc.fem.interpolation import interpolate
from vem_petsc.fem.layout import Layout
from vem_petsc.fem.scaling import Sizes
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.pieces import connected_pieces
from vem_petsc.parallel.exchange import global_sum
from vem_petsc.parallel.start import MPI, PETSc

# A motion is free if the matrix gives it less than this share of what it gives a rough one.
_ROUND_OFF = 2e-13
# A wall that a motion crosses by less than this share is round, but for its rounded coordinates.
_ROUND_WALL = 1e-3


def rigid_expressions(msh: Mesh, components: int) -> list[Any]:
    """A scalar's constant; or a vector's two translations and its rotation, in UFL."""
    lower, upper = msh._box
    x = (ufl.SpatialCoordinate(msh) - ufl.as_vector((lower + upper) / 2)) / msh._diameter
    # Conditionals keep the mesh in the expression, which UFL drops from 0 × x.
    one = ufl.conditional(x[0] < 2, 1.0, 0.0)
    if components == 1:
        return [one]
    return [ufl.as_vector([one, 0]), ufl.as_vector([0, one]), ufl.perp(x)]


class Pieces:
    """Sums over the connected pieces of a problem's mesh.

    Attributes:
        count: Their number.
        of_place: The piece of each place of the joint array.
        of_row: That of each of this rank's unknowns.
    """

    def __init__(self, layout: Layout, count: int, of_cell: Array) -> None:
        self.count, self.of_cell, self._comm = count, of_cell, layout.mesh.comm
        self.of_place = np.zeros(layout.size, dtype=np.int32)
        for start, space in zip(layout.starts, layout.spaces, strict=False):
            offsets, dofs = space.dofmap.of_cells
            self.of_place[start + dofs] = np.repeat(of_cell, np.diff(offsets))
        self.of_row = self.of_place[layout.owned]

    def sum(self, values: Array, piece: Array | None = None) -> Array:
        """Of a value for each unknown, or for each entry of `piece`."""
        piece = self.of_row if piece is None else piece
        return global_sum(self._comm, np.bincount(piece, values, self.count))

    def products(self, left: Array, right: Array) -> Array:
        """`[piece, i, j]`: the scalar product of `left[i]` and `right[j]`."""
        sums = [[np.bincount(self.of_row, a * b, self.count) for b in right] for a in left]
        return global_sum(self._comm, sums).transpose(2, 0, 1)

    def combine(self, vectors: Array, weights: Array) -> Array:
        """Sums of the vectors, with weights `[piece, vector, sum]`."""
        return np.einsum("in,nij->jn", vectors, weights[self.of_row])


class Motions(NamedTuple):
    """The free motions of one field.

    Attributes:
        vectors: In the scaled unknowns. On each piece they are orthonormal, or zero.
        weights: `[piece, i, j]`: the share of `rigid_expressions` i in vector j.
        springs: For each piece, the places of the DoFs that are to hold it; −1 if on other ranks.
    """

    field: int
    vectors: Array
    weights: Array
    springs: Array

    @property
    def free(self) -> Array:
        """`[piece, j]`: whether vector j is a motion there."""
        return self.weights.any(axis=1)


class MotionFinder:
    """Tries rigid motions on a problem's matrix, in the pieces that no condition anchors."""

    def __init__(self, layout: Layout, constraints: dict[int, Constraints]) -> None:
        self._layout, self._constraints = layout, constraints
        self._count, self._of_cell = connected_pieces(layout.mesh)
        self._anchors = {field: self._count_anchors(own) for field, own in constraints.items()}
        self._loose = [
            field
            for field, own in constraints.items()
            if (self._anchors[field] < own.components).any()
        ]
        self.pieces = Pieces(layout, self._count, self._of_cell) if self._loose else None
        self._rigid = {field: self._interpolate(field) for field in self._loose}

    def find(self, matrix: PETSc.Mat, factors: Array, sizes: Sizes) -> list[Motions]:
        """Those that a scaled matrix leaves free. Collective."""
        found = (self._try(field, matrix, factors, sizes.dragged(field)) for field in self._loose)
        return [motions for motions in found if motions is not None]

    def _count_anchors(self, constraints: Constraints) -> Array:
        """For each piece, the nodes whose whole value is prescribed."""
        nodes, msh = constraints.nodes, self._layout.mesh
        fixed = constraints.fixed
        anchored = np.zeros(nodes.count, dtype=bool)
        anchored[fixed[fixed < nodes.index_map.size_local]] = True
        corners, position = np.nonzero(anchored[nodes.of_corner])
        first = np.unique(nodes.of_corner[corners, position], return_index=True)[1]
        piece = self._of_cell[msh._cells_of(corners[first])]
        return global_sum(msh.comm, np.bincount(piece, minlength=self._count))

    def _interpolate(self, field: int) -> Array:
        layout, own = self._layout, self._constraints[field]
        joint = np.zeros((1 if own.components == 1 else 3, layout.size))
        if layout.reduce:
            places = layout.of_nodes(field, np.arange(own.nodes.count))
            joint[:, places] = own.nodes.rigid_motions(own.components)
            return joint
        for row, motion in zip(joint, rigid_expressions(layout.mesh, own.components), strict=True):
            layout.parts(row)[field][:] = interpolate(motion, layout.spaces[field])
        return joint

    def _try(self, field: int, matrix: PETSc.Mat, factors: Array, dragged: Array) -> Motions | None:
        layout, pieces = self._layout, self.pieces
        assert pieces is not None
        loose = self._anchors[field] < self._constraints[field].components
        loose &= pieces.sum(np.ones(len(dragged)), pieces.of_cell[dragged]) == 0
        if not loose.any():
            return None
        rigid = self._rigid[field][:, layout.owned] / factors[layout.owned]
        sizes, axes = np.linalg.eigh(pieces.products(rigid, rigid))
        weights = axes / np.sqrt(np.maximum(sizes, 1e-300))[:, None]
        images = pieces.combine(times(matrix, rigid), weights)
        weights = weights @ np.linalg.eigh(pieces.products(images, images))[1]
        vectors = pieces.combine(rigid, weights)
        images = times(matrix, vectors)
        bend = self._constraints[field].bend
        signs = np.random.default_rng(0).choice([-1.0, 1.0], len(layout.owned))
        free = np.zeros((pieces.count, len(vectors)), dtype=bool)
        for j, rough in enumerate(times(matrix, vectors * signs)):
            usual = np.sqrt(pieces.sum(rough**2))
            force, work = np.sqrt(pieces.sum(images[j] ** 2)), pieces.sum(images[j] * vectors[j])
            slack = 10 * self._crossing(field, vectors[j], factors)
            free[:, j] = force <= (_ROUND_OFF + slack) * usual
            free[:, j] &= np.abs(work) <= (_ROUND_OFF / 10 + slack * (slack + bend)) * usual
        free &= loose[:, None]
        if not free.any():
            return None
        vectors *= free[pieces.of_row].T
        return Motions(
            field, vectors, weights * free[:, None], self._springs(field, free.any(axis=1))
        )

    def _crossing(self, field: int, vector: Array, factors: Array) -> Array:
        """For each piece, the norm of what a unit motion has against nearly round slip walls."""
        layout, pieces, own = self._layout, self.pieces, self._constraints[field]
        assert pieces is not None
        if not own.ties:
            return np.zeros(pieces.count)
        joint, held = np.zeros(layout.size), np.zeros(layout.size)
        joint[layout.owned] = vector * factors[layout.owned]
        places = layout.of_nodes(field, own.held)
        layout.forward(joint)
        joint[places] -= own.admissible(joint[places])
        held[places] = 1.0
        against = pieces.sum((joint / factors)[layout.owned] ** 2 * held[layout.owned])
        along = pieces.sum(vector**2 * held[layout.owned])
        return np.sqrt(against) * (against <= _ROUND_WALL**2 * along)

    def _springs(self, field: int, needed: Array) -> Array:
        """All components at the one or two outermost vertices of each piece."""
        layout, pieces, own = self._layout, self.pieces, self._constraints[field]
        assert pieces is not None
        vertices, first = np.unique(own.nodes.of_corner[:, 0], return_index=True)
        owned = vertices < own.nodes.index_map.size_local
        places = layout.of_nodes(field, vertices[owned])
        height = own.nodes.corner_points()[first[owned], 0] @ [1.0, 0.618]
        piece = pieces.of_place[places[:, 0]]
        springs = np.full((pieces.count, own.components, own.components), -1)
        for end, key in enumerate([height, -height][: own.components]):
            chosen = needed[piece]
            for values in (key, layout.numbers[places[:, 0]].astype(float)):
                least = np.full(pieces.count, np.inf)
                np.minimum.at(least, piece[chosen], values[chosen])
                layout.mesh.comm.Allreduce(MPI.IN_PLACE, least, op=MPI.MIN)
                chosen = chosen & (values == least[piece])
            springs[piece[chosen], end] = places[chosen]
        return springs.reshape(pieces.count, -1)


def times(matrix: PETSc.Mat, vectors: Array) -> Array:
    """The matrix times each row of this rank's unknowns."""
    x = PETSc.Vec().createMPI((vectors.shape[1], PETSc.DECIDE), comm=matrix.comm)
    y, images = x.duplicate(), np.empty_like(vectors)
    for vector, image in zip(vectors, images, strict=True):
        x.array[:] = vector
        matrix.mult(x, y)
        image[:] = y.array_r
    for made in (x, y):
        made.destroy()
    return images
