"""Rigid motions, and constants of a scalar field, that a problem's equations leave free."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import ufl
from ufl.core.expr import Expr

from vem_petsc.arrays import Array
from vem_petsc.assembly.constraints import Constraints
from vem_petsc.assembly.interpolation import interpolate
from vem_petsc.assembly.layout import Layout
from vem_petsc.assembly.matrices import multiply
from vem_petsc.assembly.scaling import Sizes
from vem_petsc.geometry import tolerances
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.components import Components
from vem_petsc.parallel import MPI, PETSc, global_sum

# A motion is free if the matrix gives it less than this share of what it gives a rough one.
_ROUND_OFF = 2e-13


def rigid_expressions(msh: Mesh, shape: tuple[int, ...]) -> list[Expr]:
    """A constant in each component, and then the rotation of a plane vector, in UFL."""
    lower, upper = msh.geometry.box
    x = (ufl.SpatialCoordinate(msh) - ufl.as_vector((lower + upper) / 2)) / msh.geometry.diameter
    # Conditionals keep the mesh in the expression, which UFL drops from 0 × x.
    one = ufl.conditional(x[0] < 2, 1.0, 0.0)
    if not shape:
        return [one]
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return [one * ufl.as_tensor(unit.tolist()) for unit in units] + [ufl.perp(x)] * (shape == (2,))


class _Pieces(Components):
    """The connected components of a problem's mesh. A real unknown ties them all together."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout.mesh)
        if layout.reals:
            self.count, self.of_cell = 1, np.zeros_like(self.of_cell)


class Bodies(_Pieces):
    """The pieces of a problem's mesh, each of which may move by itself.

    Attributes:
        of_place: The body of each place of the mixed vector.
        of_row: That of each of this rank's unknowns.
    """

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.of_place = np.zeros(layout.size, dtype=np.int32)
        for start, space in zip(layout.starts, layout.spaces, strict=False):
            offsets, dofs = space.dofmap.of_cells
            self.of_place[start + dofs] = np.repeat(self.of_cell, np.diff(offsets))
        self.of_row = self.of_place[layout.owned]

    def total(self, values: Array) -> Array:
        """The sum of a value for each unknown."""
        return self.sum(values, self.of_row)

    def products(self, left: Array, right: Array) -> Array:
        """`[body, i, j]`: the scalar product of `left[i]` and `right[j]`."""
        sums = [[np.bincount(self.of_row, a * b, self.count) for b in right] for a in left]
        return global_sum(self._comm, sums).transpose(2, 0, 1)

    def combine(self, vectors: Array, weights: Array) -> Array:
        """Sums of the vectors, with weights `[body, vector, sum]`."""
        return np.einsum("in,nij->jn", vectors, weights[self.of_row])


class Motions(NamedTuple):
    """The free motions of one field.

    Attributes:
        vectors: In the scaled unknowns. On each body they are orthonormal, or zero.
        weights: `[body, i, j]`: the share of `rigid_expressions` i in vector j.
        springs: For each body, the places of the DoFs that are to hold it; −1 if on other ranks.
    """

    bodies: Bodies
    field: int
    vectors: Array
    weights: Array
    springs: Array

    @property
    def free(self) -> Array:
        """`[body, j]`: whether vector j is a motion there."""
        return self.weights.any(axis=1)


class MotionFinder:
    """Tries rigid motions on a problem's matrix, in the bodies that no condition anchors."""

    def __init__(self, layout: Layout, constraints: dict[int, Constraints]) -> None:
        self._layout, self._constraints = layout, constraints
        components = _Pieces(layout)
        self._loose = {
            field: loose
            for field, own in constraints.items()
            if (loose := _count_anchors(components, own) < _points_to_hold(own.components)).any()
        }
        for field in range(len(layout.spaces)):
            if layout.is_joined_by_edges(field):
                self._loose[field] = np.ones(components.count, dtype=bool)
        self._rigid = {field: self._interpolate(field) for field in self._loose}

    def find(self, matrix: PETSc.Mat, factors: Array, sizes: Sizes) -> list[Motions]:
        """Those that a scaled matrix leaves free. Collective."""
        found = (self._try(field, matrix, factors, sizes.dragged(field)) for field in self._loose)
        return [motions for motions in found if motions is not None]

    @cached_property
    def _bodies(self) -> Bodies:
        return Bodies(self._layout)

    def _interpolate(self, field: int) -> Array:
        layout, own = self._layout, self._layout.spaces[field].dofmap
        mixed = np.zeros((own.components + (own.components == 2), layout.size))
        if layout.reduce and own.nodes:
            places = layout.of_nodes(field, np.arange(own.nodes.count))
            mixed[:, places] = own.nodes.rigid_motions(own.components)
            return mixed
        motions = rigid_expressions(layout.mesh, layout.spaces[field].value_shape)
        for row, motion in zip(mixed, motions, strict=False):
            layout.parts(row)[field][:] = interpolate(motion, layout.spaces[field])
        return mixed

    def _try(self, field: int, matrix: PETSc.Mat, factors: Array, dragged: Array) -> Motions | None:
        layout, bodies = self._layout, self._bodies
        loose = self._loose[field] & (bodies.sum(dragged) == 0)
        if not loose.any():
            return None
        rigid = self._rigid[field][:, layout.owned] / factors[layout.owned]
        sizes, axes = np.linalg.eigh(bodies.products(rigid, rigid))
        weights = axes / np.sqrt(np.maximum(sizes, 1e-300))[:, None]
        images = bodies.combine(multiply(matrix, rigid), weights)
        weights = weights @ np.linalg.eigh(bodies.products(images, images))[1]
        vectors = bodies.combine(rigid, weights)
        images = multiply(matrix, vectors)
        own = self._constraints.get(field)
        bend, misfit = (own.bend, self._rotation_misfit(field, factors)) if own else (0.0, 0.0)
        # Mere signs could all agree on a small body.
        shares = np.random.default_rng(0).standard_normal(len(layout.owned))
        free = np.zeros((bodies.count, len(vectors)), dtype=bool)
        for j, rough in enumerate(multiply(matrix, vectors * shares)):
            usual = np.sqrt(bodies.total(rough**2))
            force, work = (
                np.sqrt(bodies.total(images[j] ** 2)),
                bodies.total(images[j] * vectors[j]),
            )
            slack = 10 * self._crossing(field, vectors[j], factors)
            slack += 10 * np.abs(weights[:, -1, j]) * misfit
            free[:, j] = force <= (_ROUND_OFF + slack) * usual
            free[:, j] &= np.abs(work) <= (_ROUND_OFF / 10 + slack * (slack + bend)) * usual
        free &= loose[:, None]
        if not free.any():
            return None
        vectors *= free[bodies.of_row].T
        springs = self._springs(field, free.any(axis=1))
        return Motions(bodies, field, vectors, weights * free[:, None], springs)

    def _rotation_misfit(self, field: int, factors: Array) -> Array:
        """For each body, the norm of what the space misses of the rotation on curved edges."""
        own, geometry = self._constraints[field], self._layout.mesh.geometry
        corners, bodies = geometry.curves.sides, self._bodies
        places = self._layout.of_nodes(field, own.nodes.of_corner[corners, -1])[:, 0]
        misfits = own.nodes.curve_misfits() / geometry.diameter / factors[places]
        return np.sqrt(bodies.sum(misfits**2, bodies.of_place[places])) * (own.components == 2)

    def _crossing(self, field: int, vector: Array, factors: Array) -> Array:
        """For each body, the norm of what a unit motion has against nearly round slip walls."""
        layout, bodies, own = self._layout, self._bodies, self._constraints.get(field)
        if not (own and own.ties):
            return np.zeros(bodies.count)
        mixed, constrained = np.zeros(layout.size), np.zeros(layout.size)
        mixed[layout.owned] = vector * factors[layout.owned]
        places = layout.of_nodes(field, own.constrained)
        layout.forward(mixed)
        mixed[places] -= own.admissible(mixed[places])
        constrained[places] = 1.0
        against = bodies.total((mixed / factors)[layout.owned] ** 2 * constrained[layout.owned])
        along = bodies.total(vector**2 * constrained[layout.owned])
        return np.sqrt(against) * (against <= tolerances.ROUND_WALL**2 * along)

    def _springs(self, field: int, needed: Array) -> Array:
        """All components at the one or two outermost vertices, or cells' means, of each body."""
        layout, bodies, own = self._layout, self._bodies, self._layout.spaces[field].dofmap
        if nodes := own.nodes:
            vertices, first = np.unique(nodes.of_corner[:, 0], return_index=True)
            owned = vertices < nodes.index_map.size_local
            places = layout.of_nodes(field, vertices[owned])
            points = nodes.corner_points()[first[owned], 0]
        else:
            places, points = layout.starts[field] + own.of_means(), layout.mesh.geometry.centroids()
        height = points @ [1.0, 0.618]
        body = bodies.of_place[places[:, 0]]
        ends = _points_to_hold(own.components)
        springs = np.full((bodies.count, ends, own.components), -1)
        for end, key in enumerate([height, -height][:ends]):
            chosen = needed[body]
            for values in (key, layout.numbers[places[:, 0]].astype(float)):
                least = np.full(bodies.count, np.inf)
                np.minimum.at(least, body[chosen], values[chosen])
                layout.mesh.comm.Allreduce(MPI.IN_PLACE, least, op=MPI.MIN)
                chosen = chosen & (values == least[body])
            springs[body[chosen], end] = places[chosen]
        return springs.reshape(bodies.count, -1)


def _points_to_hold(components: int) -> int:
    """Only a plane vector can turn about the first."""
    return 2 if components == 2 else 1


def _count_anchors(components: Components, constraints: Constraints) -> Array:
    """For each component, the nodes whose whole value is prescribed."""
    nodes, fixed = constraints.nodes, constraints.fixed
    anchored = np.zeros(nodes.count, dtype=bool)
    anchored[fixed[fixed < nodes.index_map.size_local]] = True
    corners, position = np.nonzero(anchored[nodes.of_corner])
    first = np.unique(nodes.of_corner[corners, position], return_index=True)[1]
    cells = nodes.mesh.topology.corners.cells(corners[first])
    return components.sum(np.ones(len(cells)), components.of_cell[cells])
