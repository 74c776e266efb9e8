"""Local models of the errors of a flow and of its adjoints, and their products.

The tractions' jumps drive the shapes of degree k + 1 and up on each edge, which the space lacks.
The stabilisation's energy is what the projections miss. Both add to what the data lose.
"""

from collections.abc import Sequence

import numpy as np
import ufl
from numpy.polynomial import legendre
from scipy.sparse import csr_matrix
from ufl.core.expr import Expr

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.element import quadrature
from vem_petsc.element.trefftz import Trefftz
from vem_petsc.flow.accuracy import roughness
from vem_petsc.flow.accuracy.cell_defects import CellDefects, Coefficients
from vem_petsc.flow.accuracy.flows import Flow
from vem_petsc.flow.accuracy.trefftz_defects import TrefftzDefects
from vem_petsc.flow.boundaries import sides_on
from vem_petsc.flow.conditions import Dirichlet, Slip
from vem_petsc.flow.equations import Equations
from vem_petsc.flow.system import System
from vem_petsc.forms import Batch, Sampler, batches
from vem_petsc.forms.weights import UPWIND
from vem_petsc.parallel import collective, number_shared

_SHAPES = 3
# About that of the harmonic extension of P_j − P_(j−2) into a half-plane, for any j.
_SHAPE_ENERGY = 2.6
# The sources of error: the edges' degree, the projections, the coefficients, the given velocities.
_EDGES, _INSIDE, _LOADS, _WALLS = _KINDS = range(4)
# Beyond this aspect ratio neighbours err alike along their long sides, which no jump shows.
_LONG = 10.0


class Defects:
    """Those of some flows, of which the first is the computed one. Collective.

    Attributes:
        squares: For each kind and cell, the square of the first flow's error in the H¹ seminorm.
        products: For each kind, cell and flow, its error's product with the first's in energy.
        energies: Likewise, with itself.
        norm: This rank's share of the square of that seminorm of the first flow.
        viscous: Likewise, with the square of the viscosity as a weight.
        scale: Its share of a square of which the first flow's round-off is a fixed share.
        work: For each flow, the same for the work of the residuals on it.
        quadrature: For each cell and flow, what the quadrature of the data loses of that work.
        viscosity: The mean on each cell.
    """

    def __init__(self, system: System, flows: Sequence[Flow]) -> None:
        self._equations = equations = system.equations
        self._mesh = msh = equations.mesh
        self._flows, self._cells = flows, msh.topology.corners.cells()
        count, sides, k = msh.topology.num_local_cells, len(self._cells), equations.degree
        self.squares, self.norm = np.zeros((len(_KINDS), count)), 0.0
        self.scale, self.viscous, self.work = 0.0, 0.0, np.zeros(len(flows))
        self.quadrature, self._speeds = np.zeros((2, count, len(flows)))
        self.products, self.energies = np.zeros((2, len(_KINDS), count, len(flows)))
        self._orders = k + 1 + np.arange(_SHAPES)
        self._t, self._weights = quadrature.gauss(k + _SHAPES + 2 + k * msh.geometry.is_curved)
        self._residuals = np.zeros((sides, _SHAPES, 2, len(flows)))
        self._stiffness, self._steepness = np.zeros((2, sides, _SHAPES, 2))
        self._fixed, self._slips = (sides_on(msh, equations.edges(c)) for c in (Dirichlet, Slip))
        self._symmetric = equations.strain_rate & ~sides_on(msh, equations.open_edges())
        self._walls = np.flatnonzero(self._fixed | self._slips)
        self._wall_tractions = np.zeros((len(self._walls), len(self._t), 2, len(flows)))
        self.viscosity = np.zeros(count)
        given = [[(sides_on(msh, edges), g) for edges, g in flow.tractions] for flow in flows]
        velocities = [(sides_on(msh, segment.edges), g) for segment, g in equations.velocities]
        with collective(msh.comm), np.errstate(invalid="ignore"):
            coefficients = Coefficients(system, flows)
            for batch in batches(msh, equations.V.ufl_element().usual_degree):
                space = batch.template.space(equations.V.ufl_element())
                kind = TrefftzDefects if isinstance(space, Trefftz) else CellDefects
                self._add_cells(batch, kind(batch, coefficients))
            for i, pairs in enumerate(given):
                for where, traction in pairs:
                    self._subtract(np.flatnonzero(where), Sampler(traction, msh), i)
            for (where, _), (_, load) in zip(given[0], equations.loads, strict=False):
                self._add_rough_load(np.flatnonzero(where), load)
            self._add_wall_data([(where[self._walls], Sampler(g, msh)) for where, g in velocities])
        self._add_edges()
        self.squares *= _softness(equations) ** 2

    @property
    def speeds(self) -> Array:
        """The first flow's root mean square on each cell."""
        return self._speeds[:, 0]

    def _add(self, kind: int, cells: Array, rows: Array, energy: Array, square: Array) -> None:
        """Errors (cells, row, flow), with the weights (cells, row) of both norms."""
        weighted = rows * energy[..., None]
        self.squares[kind, cells] += (square * rows[..., 0] ** 2).sum(axis=1)
        self.products[kind, cells] += (rows[:, None, :, 0] @ weighted)[:, 0]
        self.energies[kind, cells] += np.einsum("crf,crf->cf", weighted, rows)

    def _add_cells(self, batch: Batch, defects: CellDefects) -> None:
        cells, corners, nu = batch.cells, batch.corners, defects.viscosity
        area = self._mesh.geometry.areas[cells]
        self.norm += area @ defects.slopes[:, 0] ** 2
        self.viscous += area @ (nu * defects.slopes[:, 0]) ** 2
        self.squares[_INSIDE, cells] += defects.lost_in_showing()
        self.viscosity[cells] = nu
        stiff = np.hypot(nu, UPWIND * defects.speed * np.sqrt(area))
        stiff += defects.drag * area / (corners.shape[1] * self._equations.degree)
        scale = np.hypot(defects.speeds[:, 0], np.sqrt(area) * defects.pressures() / stiff)
        self.scale += scale @ scale
        self.work += np.square((stiff * scale)[:, None] * defects.speeds).sum(axis=0)
        self._speeds[cells] = defects.speeds
        if len(self._flows) > 1:
            self.quadrature[cells] = area[:, None] * defects.quadrature_errors()
        narrow, errors = defects.throats()
        self._add(_INSIDE, cells[narrow], errors, nu[narrow, None], np.ones((1, 1)))
        shape = batch.template.geometry
        alike = np.hypot(1, shape.radius**2 / shape.determinant / _LONG)
        self._add(_INSIDE, cells, defects.remainders(), stiff[:, None], alike[:, None])
        for unseen in defects.unseen_loads():
            self._add(_LOADS, cells, *unseen, np.ones((1, 1)))

        tractions = defects.tractions(self._t, self._symmetric[corners])
        self._residuals[corners] = self._tested(tractions, batch.edges.normals(self._t))
        on_wall = self._fixed[corners] | self._slips[corners]
        self._wall_tractions[np.searchsorted(self._walls, corners[on_wall])] = tractions[on_wall]
        # A shape decays into the cell like a wave of this length over 2π does into a half-plane.
        lengths = batch.edges.lengths[..., None]
        decay = lengths / (2 * self._orders)
        thin = np.hypot(1, decay * lengths / area[:, None, None])
        layer = np.sqrt(defects.resistance(decay) / nu[:, None, None])
        self._steepness[corners] = ((1 + layer) * thin)[..., None]
        self._stiffness[corners] = self._steepness[corners] * nu[:, None, None, None]
        # Flow across the side is not confined to a layer, and pushes all the fluid behind it.
        self._stiffness[corners, :, 1] *= layer

    def _tested(self, tractions: Array, normals: Array) -> Array:
        """The work (..., shape, direction, flow) along and across the side, from σ n ds/dt."""
        values = legendre.legvander(2 * self._t - 1, self._orders[-1])
        shapes = values[:, self._orders] - values[:, self._orders - 2]
        tests = (shapes * self._weights[:, None]).T / np.sqrt(_SHAPE_ENERGY)
        (x, y), (nx, ny) = np.moveaxis(tractions, -2, 0), np.moveaxis(normals[..., None], -2, 0)
        return np.stack([tests @ (y * nx - x * ny), tests @ (x * nx + y * ny)], axis=-2)

    def _subtract(self, corners: Array, traction: Sampler, flow: int) -> None:
        edges = self._mesh.geometry.sides(corners)
        values = traction.on_sides(corners, self._t) * edges.weights(self._t, 1.0)[..., None]
        self._residuals[corners, ..., flow] -= self._tested(
            values[..., None], edges.normals(self._t)
        )[..., 0]

    def _add_rough_load(self, corners: Array, load: Expr) -> None:
        errors = roughness.on_sides(Sampler(load, self._mesh), corners, self._equations.degree + 2)
        cells, lengths = self._cells[corners], self._mesh.geometry.sides(corners).lengths
        np.add.at(self.quadrature, cells, (errors * lengths)[:, None] * self._speeds[cells])

    def _add_edges(self) -> None:
        topology = self._mesh.topology
        keys, facet = np.unique(topology.facet_keys, return_inverse=True)
        index_map, local = number_shared(
            self._mesh.comm, keys, np.full(len(keys), self._mesh.comm.size > 1)
        )
        facet = local[facet[topology.corners.facets]]
        entries = np.ones(len(facet)), (facet, np.arange(len(facet)))
        adding = csr_matrix(entries, (len(keys), len(facet)))

        def over_both_sides(values: Array) -> Array:
            sums = adding @ values.reshape(len(values), np.prod(values.shape[1:]))
            return index_map.combine(sums)[facet].reshape(values.shape)

        # Seen from the other cell, both directions are reversed, and odd shapes too.
        signs = np.where(topology.forwards[:, None], 1, (-1) ** (self._orders + 1))[..., None, None]
        errors = signs * over_both_sides(signs * self._residuals)
        errors /= over_both_sides(self._stiffness)[..., None]
        errors[self._fixed] = errors[self._slips, :, 1] = 0.0
        counts = topology.corners.counts
        for count in np.unique(counts):
            cells = np.flatnonzero(counts == count)
            sides, shape = topology.corners.of_cells(cells), (len(cells), 2 * _SHAPES * count)
            weights = (w[sides].reshape(shape) for w in (self._stiffness, self._steepness))
            self._add(_EDGES, cells, errors[sides].reshape(*shape, -1), *weights)

    def _add_wall_data(self, velocities: list[tuple[Array, Sampler]]) -> None:
        """The trace misses the given velocity, or crosses a curved slip wall."""
        walls, t, u = self._walls, self._t, self._flows[0].u
        edges, dofmap = self._mesh.geometry.sides(walls), u.function_space.dofmap
        assert dofmap.nodes is not None
        missed = (
            -dofmap.nodes.trace.basis(t) @ u.x.array[dofmap.of_nodes(dofmap.nodes.of_sides(walls))]
        )
        normals, slips = edges.normals(t), self._slips[walls]
        across = (missed * normals).sum(axis=2, keepdims=True) * normals
        missed[slips] = (across * edges.curved[:, None, None])[slips]
        for where, velocity in velocities:
            missed[where] += velocity.on_sides(walls[where], t)
        orders, cells = np.arange(len(t)), self._cells[walls]
        modes = (legendre.legvander(2 * t - 1, len(t) - 1) * self._weights[:, None]).T @ missed
        # A Legendre mode of mean square 1 / (2 j + 1) decays at the rate 2 j + 1 over the side.
        squares = 2 * np.einsum("ejc,j->e", modes**2, (2 * orders + 1) ** 2)
        of_cells = np.bincount(cells, squares, self.squares.shape[1])
        self.squares[_WALLS] += of_cells
        self.energies[_WALLS, :, 0] += of_cells * self.viscosity
        work = np.einsum("etcf,etc,t->ef", self._wall_tractions, missed, self._weights)
        np.add.at(self.products[_WALLS], cells, work)


def _softness(equations: Equations) -> float:
    """How much further a thinning fluid yields to a change of stress than its viscosity says."""
    if not equations.shear:
        return 1.0
    rate = ufl.variable(equations.shear.felt())
    stress, dx = equations.viscosity_at(rate) * rate, equations.dx
    secant, tangent = fem.integrate([stress * rate * dx, ufl.diff(stress, rate) * rate**2 * dx])
    return max(1.0, secant / tangent) if tangent > 0 else 1.0
