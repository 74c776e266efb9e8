"""Shares the momentum residual among the edges of the walls, as the force on each."""

from collections.abc import Callable

import numpy as np

from vem_petsc.arrays import Array, Sums, cross
from vem_petsc.assembly.nodes import shared_nodes
from vem_petsc.element import quadrature
from vem_petsc.flow.boundaries import sides_on
from vem_petsc.flow.conditions import Dirichlet, Slip
from vem_petsc.flow.equations import Equations
from vem_petsc.flow.system import System
from vem_petsc.forms import Batch, Evaluation, Sampler
from vem_petsc.forms.batch import SomeBatches
from vem_petsc.forms.facet_integral import points_on_sides
from vem_petsc.forms.points import Points
from vem_petsc.parallel import collective

# Slip edges that meet at less than about twice its square root, in radians, are one smooth wall.
_SMOOTH = 0.01
# What is measured on a side: −∫ σn; the same of the symmetric stress, and its moment about the
# origin; ∫ p, and the length that takes it to a mean.
FORCE, SYMMETRIC, PRESSURE = slice(0, 2), slice(2, 5), slice(5, 7)


def wall_edges(equations: Equations) -> Array:
    """The edges that feel a force: the boundary, and thin plates inside the mesh."""
    return np.union1d(equations.mesh.topology.boundary_facets, equations.edges(Dirichlet))


class WallForces:
    """The force of a system's present fields on each cell side that lies on a wall. Collective.

    The residual at a node is ∮ σn·v for the node's shape function, and converges twice as fast as
    the computed stress. Each side at the node takes its own traction: the given one, or else the
    computed one. The rest goes to the sides that constrain the fluid, in the directions in which
    they do. So no side takes its neighbour's load, and the parts add up to the whole.

    Attributes:
        corners: Those whose side lies on a wall; a plate has a side in each of its two cells.
    """

    def __init__(self, system: System) -> None:
        equations = system.equations
        self._mesh = msh = equations.mesh
        self._dofmap = equations.V.dofmap
        self._nodes = shared_nodes(msh, equations.V.ufl_element().trace)
        self.corners = np.flatnonzero(sides_on(msh, wall_edges(equations)))
        self._sides = self._nodes.of_sides(self.corners)
        self._edges = msh.geometry.sides(self.corners)
        self._fixed = self.on(equations.edges(Dirichlet))
        self._slips = self.on(equations.edges(Slip))
        self._open = self.on(equations.open_edges())
        self._periodic = msh.topology.periodic_facets[msh.topology.corners.facets[self.corners]]
        normals = self._nodes.normals(self.corners) * self._slips[:, None, None]
        self._projectors = normals[..., None] * normals[:, :, None]
        self._projectors[self._fixed] = np.eye(2)
        self._shares = self._find_shares()

        self._system, self._explicit = system, system.explicit
        self._open_traction = Sampler(equations.open_traction(system.u), msh)
        self._loads = [(self.on(edges), Sampler(load, msh)) for edges, load in system.tractions()]
        self._t, weights = quadrature.gauss(equations.degree + 5 + 8 * msh.geometry.is_curved)
        self._tests = self._nodes.trace.basis(self._t).T
        self._weights = self._edges.weights(self._t, weights)
        self._x = self._edges.points(self._nodes.trace.positions)
        self._normals = self._nodes.normals(self.corners)
        self._lengths = (self._normals * self._nodes.flux_weights(self.corners)).sum(axis=(1, 2))
        gaps = self._edges.points(self._t) - self._tests.T @ self._x
        self._missed_arms = cross(gaps, self._edges.scaled_normals(self._t)) * weights
        self._viscosity, self._pressure = Sampler(equations.viscosity, msh), Sampler(system.p, msh)
        self._batches = SomeBatches(
            msh, self._cells_at_walls(), equations.V.ufl_element().usual_degree
        )

    def on(self, edges: Array) -> Array:
        """Whether each of the sides lies on one of these edges."""
        return sides_on(self._mesh, edges)[self.corners]

    def measure(self) -> Array:
        """For each side, the columns that `FORCE` and its like name."""
        residual = Sums(self._dofmap.size)
        computed, open_ends = np.zeros((2, *self._sides.shape, 2))
        with collective(self._mesh.comm), np.errstate(invalid="ignore"):
            for batch in self._batches:
                if (vectors := self._system.residual(Evaluation(batch))) is not None:
                    residual.add(self._dofmap.of_batch(batch), vectors)
                self._test_traction(batch, self._system.traction, ~self._open, computed)
                self._test_traction(batch, self._open_traction.at, self._open, open_ends)
            # A viscosity may be singular on the wall itself; the residual then decides alone.
            finite = np.where(np.isfinite(computed), computed, 0.0)
            own = (self._projectors @ finite[..., None])[..., 0] + open_ends
            for where, load in self._loads:
                own[where] += self._tested(load.on_sides(self.corners[where], self._t), where)
        total = residual.total() - (self._explicit.load.x.array if self._explicit else 0.0)
        left = self._dofmap.index_map.combine(total)[self._dofmap.of_nodes(self._sides)]
        left -= self._at_nodes(own)
        own += (self._shares @ left[..., None])[..., 0]
        # The tractions on two periodic sides cancel in the residual.
        own[self._periodic] = computed[self._periodic]
        u = self._system.u.x.array[self._dofmap.of_nodes(self._sides)]
        added = np.einsum("snck,snc->sk", self._along_sides(), u)
        pressure = added[:, 3] - (self._normals * (own - open_ends)).sum(axis=(1, 2))
        force, moment = -own.sum(axis=1), -cross(self._x, own).sum(axis=1)
        # The nodes of a curved side miss its arms a little, and an ambient pressure is large.
        curved = np.flatnonzero(self._edges.curved)
        on_curves = self._pressure.on_sides(self.corners[curved], self._t)[..., 0]
        moment[curved] += (on_curves * self._missed_arms[curved]).sum(axis=1)
        return np.column_stack(
            [force, force + added[:, :2], moment + added[:, 2], pressure, self._lengths]
        )

    def weights(self, sides: Array) -> Array:
        """The matrices (node, 2, 2) that take the residuals to the force on some of the sides."""
        sums = np.zeros((self._nodes.count, 2, 2))
        np.add.at(sums, self._sides[sides], self._shares[sides])
        return self._nodes.index_map.combine(sums)

    def torque_weights(self, sides: Array, about: Array) -> tuple[Array, Array]:
        """What multiplies minus the residuals, and the velocities, in a torque; (node, 2) each."""
        (x, y), added = np.moveaxis(self._x - about, -1, 0), self._along_sides()
        load = added[..., 2] - cross(about, added[..., :2])
        return self._on_nodes(sides, np.stack([-y, x], axis=-1), load)

    def pressure_weights(self, sides: Array) -> tuple[Array, Array]:
        """Likewise, in ∫ p."""
        return self._on_nodes(sides, self._normals, self._along_sides()[..., 3])

    def body_nodes(self, sides: Array) -> Array | None:
        """Whether each node is on these sides, if they have a given velocity and touch no others.

        The force on them is then minus the sum of the residuals at those nodes. Collective.
        """
        others = self._at_nodes(1.0 * ~(sides & self._fixed)[:, None])[sides]
        touched = self._mesh.comm.allreduce(bool(others.any()))
        return None if touched else self._nodes.mask(self._sides[sides])

    def _along_sides(self) -> Array:
        """What the velocity (side, node, 2, 4) adds to the symmetric force, its moment, and ∫ p.

        Without divergence, ν ∇uᵀn ds is ν (−dv, du) along a side. It brakes a turning wall, and its
        normal part is that of the viscous stress.
        """
        edges, (t, weights) = self._edges, quadrature.gauss(len(self._t))
        with collective(self._mesh.comm), np.errstate(all="ignore"):
            viscosity = self._viscosity.on_sides(self.corners, t)[..., 0]
        weighted = np.where(np.isfinite(viscosity), viscosity, 0.0) * weights
        x, y = np.moveaxis(edges.points(t), -1, 0)
        nx, ny = np.moveaxis(edges.normals(t) + np.zeros((len(t), 2)), -1, 0)
        zero, one = np.zeros_like(x), np.ones_like(x)
        factors = np.array([[zero, -one, -x, ny], [one, zero, -y, -nx]]) * weighted
        added = np.moveaxis(factors @ self._nodes.trace.slopes(t), (0, 1), (2, 3))
        if self._system.equations.strain_rate:
            added[..., :3] = 0.0
            added[~self._open, ..., 3] *= 2
        return added

    def _on_nodes(self, sides: Array, tests: Array, load: Array) -> tuple[Array, Array]:
        """The weights of the residuals, if forces are multiplied by `tests`; and the load's sum."""
        sums = np.zeros((self._nodes.count, 2, 2))
        own = np.stack([np.einsum("sna,snab->snb", tests, self._shares), load], axis=2)
        np.add.at(sums, self._sides[sides], own[sides])
        sums = self._nodes.index_map.combine(sums)
        return sums[:, 0], sums[:, 1]

    def _at_nodes(self, values: Array) -> Array:
        """For each node of each side, the sum of the values that all sides have there."""
        sums = np.zeros((self._nodes.count, *values.shape[2:]))
        np.add.at(sums, self._sides, values)
        return self._nodes.index_map.combine(sums)[self._sides]

    def _find_shares(self) -> Array:
        """The matrices (side, node, 2, 2) that take a node's residual to a side's part of it."""
        lengths = self._edges.lengths[:, None]
        constraining = lengths * (self._fixed | self._slips)[:, None]
        fallback = lengths * ~self._periodic[:, None]
        weights = np.where(self._at_nodes(constraining) > 0, constraining, fallback)
        weights /= np.maximum(self._at_nodes(weights), np.finfo(float).tiny)
        constrained = weights[..., None, None] * self._projectors
        total = self._at_nodes(constrained)
        fixed = self._at_nodes(1.0 * self._fixed[:, None]) > 0
        directed = fixed | (np.linalg.det(total) > _SMOOTH)
        shares = weights[..., None, None] * np.eye(2)
        shares[directed] = constrained[directed] @ np.linalg.inv(total[directed])
        return shares

    def _cells_at_walls(self) -> Array:
        """Only these add to the residual at the walls' nodes."""
        on_wall = self._nodes.mask(self._sides)[self._nodes.at_vertices[:, 0]]
        return np.unique(self._mesh.topology.corners.cells(np.flatnonzero(on_wall)))

    def _test_traction(
        self, batch: Batch, traction: Callable[[Points], Array], wanted: Array, into: Array
    ) -> None:
        """Fill in the rows of the wanted sides that belong to a batch."""
        chosen = np.isin(batch.corners, self.corners[wanted])
        if chosen.any():
            points, real = points_on_sides(batch, chosen, self._t, every_cell=True)
            values = traction(points).reshape(*real.shape, len(self._t), 2)[real]
            rows = np.searchsorted(self.corners, batch.corners[chosen])
            into[rows] = self._tested(values, rows)

    def _tested(self, values: Array, rows: Array) -> Array:
        """The integrals of values (side, point, 2) times the shape function of each node."""
        return self._tests @ (self._weights[rows, :, None] * values)
