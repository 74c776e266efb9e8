"""What some flows leave unbalanced within the cells of a batch, and their tractions on its sides.

Arrays have the flows on their last axis. The first is the computed one, and the others adjoints.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import ufl

from vem_petsc.arrays import Array
from vem_petsc.element.polynomials import dimension
from vem_petsc.element.trefftz import Trefftz
from vem_petsc.element.virtual import VirtualSpace
from vem_petsc.flow.accuracy import roughness
from vem_petsc.flow.accuracy.flows import Flow
from vem_petsc.flow.accuracy.throats import Sections, narrow_sections, throat_errors
from vem_petsc.flow.resistivity import eigenvalue_means
from vem_petsc.flow.system import System
from vem_petsc.forms import Batch, Evaluation, Sampler
from vem_petsc.forms.points import local_dofs
from vem_petsc.mesh.quality import elongation

# Both were fitted to the problems of benchmarks/estimates.py.
_REACH, _CONVECTIVE = 1.5, 0.25
# A cell with a narrow place has at least this elongation.
_NARROW = 1.5


class Unseen(NamedTuple):
    """Errors (cells, row, flow) in the H¹ seminorm, and the weight of each row in the energy."""

    rows: Array
    stiffness: Array


class Coefficients:
    """The expressions of a system and its flows, ready for any batch."""

    def __init__(self, system: System, flows: Sequence[Flow]) -> None:
        self.equations, self.flows = system.equations, flows
        self.shown_degrees = system.shown.V.ufl_element().inner_degrees
        msh, viscosity = self.equations.mesh, self.equations.viscosity
        resistivity, force = self.equations.resistivity, self.equations.force
        self.force = [] if force is None else Sampler(force, msh).nodes
        shear = self.equations.shear
        drag = system.inertia.rate if system.inertia else ufl.as_ufl(0.0)
        drag += 0 if resistivity is None else viscosity * eigenvalue_means(resistivity)[0]
        speed = system.u**2 if self.equations.has_convection else 0.0
        self.viscosity, self.drag, self.squared_speed = (
            Sampler(e, msh).nodes[0] for e in (viscosity, drag, speed)
        )
        # A shear law may be singular where the rate vanishes, but its stress is not.
        self.stress = Sampler(self.equations.viscous_stress(system.u), msh).nodes if shear else None
        self.squared_rate = Sampler(shear.felt() ** 2, msh).nodes[0] if shear else None
        self.bodies = [None if f.body is None else Sampler(f.body, msh).nodes for f in flows]


class CellDefects:
    """Those of one batch.

    Attributes:
        viscosity: The mean ν of each cell.
        drag: That of the c in c u·v.
        speed: The root mean square speed of convection.
    """

    def __init__(self, batch: Batch, given: Coefficients) -> None:
        self._batch, self._given, self._cells = batch, given, batch.template.geometry
        self._space = batch.template.space(given.equations.V.ufl_element())
        self._points = Evaluation(batch).points(2 * self._space.degree + 3, False)
        means = map(self._points.mean, (given.viscosity, given.drag, given.squared_speed))
        self.viscosity, self.drag, squared, _ = np.broadcast_arrays(*means, batch.cells)
        self.speed = np.sqrt(np.abs(squared))
        if rate := given.squared_rate:
            self.viscosity = self._points.mean(given.viscosity * rate) / self._points.mean(rate)
        self._u = np.stack([local_dofs(flow.u, batch) for flow in given.flows], axis=-1)
        self._p = np.stack([local_dofs(flow.p, batch) for flow in given.flows], axis=-1)

    @cached_property
    def slopes(self) -> Array:
        """The root mean square (cells, flow) of Π⁰∇u."""
        return np.linalg.norm(self._space.stiffness @ self._u, axis=1)

    def lost_in_showing(self) -> Array | float:
        """The square of what users' fields lack of the first flow, in the H¹ seminorm."""
        return 0.0

    @cached_property
    def _gradients(self) -> Array:
        """The coefficients (cells, component, direction, polynomial, flow) of Π⁰∇u."""
        table = self._space.gradient
        values = table.reshape(len(table), -1, self._space.size) @ self._u
        return values.reshape(len(values), *table.shape[1:4], -1)

    @cached_property
    def speeds(self) -> Array:
        """The root mean square (cells, flow) of the velocity at the nodes."""
        return np.sqrt(2 * np.square(self._u[:, : self._space.boundary_size]).mean(axis=1))

    def pressures(self) -> Array:
        """The root mean square of the first flow's."""
        return np.linalg.norm(self._p[..., 0], axis=1)

    def quadrature_errors(self) -> Array:
        """Those (cells, flow) of the means of f·z, c u·z and ν ∇u:∇z, for the first flow u."""
        given, slopes = self._given, self.slopes
        force, drag, viscous = (
            roughness.in_cells(nodes, self._points, self._space.degree + 1)[:, None]
            for nodes in (given.force, [given.drag], given.stress or [given.viscosity])
        )
        stress = viscous if given.stress else viscous * slopes[:, :1]
        return (force + drag * self.speeds[:, :1]) * self.speeds + stress * slopes

    def throats(self) -> tuple[Array, Array]:
        """The positions of the cells that have any, and their `throat_errors`."""
        batch = self._batch
        rows = np.flatnonzero((elongation(batch.mesh)[batch.cells] > _NARROW) & ~self._cells.even)
        if len(rows):
            radii = np.broadcast_to(self._cells.radius, len(batch.cells))
            sections = narrow_sections(batch.edges[rows], radii[rows])
            narrow = np.isfinite(sections.widths).any(axis=1)
            rows, sections = rows[narrow], Sections(*(part[narrow] for part in sections))
        if len(rows) == 0:
            return rows, self._u[:0]
        some = batch if len(rows) == len(batch.cells) else Batch(batch.mesh, batch.cells[rows])
        space = some.space(self._given.equations.V.ufl_element())
        assert isinstance(space, VirtualSpace | Trefftz)
        return rows, throat_errors(space, self._u[rows], sections)

    def remainders(self) -> Array:
        """The DoFs of u − Π∇u: what the stabilisation acts on."""
        return self._space.remainder @ self._u

    def tractions(self, t: Array, symmetric: Array) -> Array:
        """σ n ds/dt at parameters of each side, as (cells, side, t, component, flow).

        Args:
            t: The parameters.
            symmetric: For each side, whether σ holds the transposed gradient too.
        """
        edges, (count, sides) = self._batch.template.edges, self._batch.corners.shape
        x = np.moveaxis(edges.points(t), -1, 0).reshape(2, len(edges.starts), -1)
        pressure, gradient = self._pressure[0], self._viscous[0]
        degree = self._space.degree + (1 if pressure.shape[1] > gradient.shape[3] else -1)
        basis = self._cells.basis(degree, x).swapaxes(1, 2)
        flat = np.moveaxis(gradient, 3, 1).reshape(count, gradient.shape[3], -1)
        stress = (basis[:, :, : flat.shape[1]] @ flat).reshape(count, sides, len(t), 2, 2, -1)
        if symmetric.any():
            stress = stress + stress.swapaxes(3, 4) * symmetric[:, :, None, None, None, None]
        normals = edges.scaled_normals(t)[..., None]
        viscous = stress[..., 0, :] * normals[..., :1, :] + stress[..., 1, :] * normals[..., 1:, :]
        return viscous - (basis @ pressure).reshape(count, sides, len(t), 1, -1) * normals

    def unseen_loads(self) -> list[Unseen]:
        """The errors that the stress and the body force make, where no polynomial follows them."""
        return self._viscous[1] + self._pressure[1]

    @cached_property
    def _viscous(self) -> tuple[Array, list[Unseen]]:
        """The coefficients of ν ∇u, and what they miss of it where ν varies within a cell."""
        points, gradients = self._points, self._gradients
        if points.constant(self._given.viscosity) is not None:
            return self.viscosity[:, None, None, None, None] * gradients, []
        basis = points.basis(gradients.shape[3])[:, None, None]
        viscosity = points.full(self._given.viscosity)[:, None, None, :, None]
        values, weights = (
            viscosity * (basis.swapaxes(3, 4) @ gradients),
            points.weights[:, None, None, :, None],
        )
        projected = basis @ (values * weights)
        missed = (values - basis.swapaxes(3, 4) @ projected) * np.sqrt(np.abs(weights))
        missed *= np.sqrt(self._cells.area)[:, None, None, None, None] / viscosity
        stiffness = np.tile(points.full(self._given.viscosity), 4)
        return projected, [Unseen(missed.reshape(*stiffness.shape, -1), stiffness)]

    @cached_property
    def _pressure(self) -> tuple[Array, list[Unseen]]:
        """With two more degrees, which take up the gradient part of the body force; and the rest.

        Without them a pressure's own error would pass for one of the velocity.
        """
        points, m, count = self._points, self._space.degree, len(self._p)
        nodes = [node for body in self._given.bodies for node in body or ()]
        if all(points.constant(node) is not None for node in nodes):
            return self._p, []
        values = np.zeros((count, 2, points.weights.shape[1], self._p.shape[2]))
        for flow, body in enumerate(self._given.bodies):
            for component, node in enumerate(body or ()):
                values[:, component, :, flow] = points.full(node)
        basis, weights = points.basis(dimension(m + 1))[:, None], points.weights[:, None, :, None]
        projected = basis @ (values * weights)
        beyond = (values - basis.swapaxes(2, 3) @ projected) * np.sqrt(np.abs(weights))
        # The discrete pressure has balanced the lower degrees.
        slopes, seen = self._cells.gradients(m + 1), slice(dimension(m - 2), dimension(m))
        fit = slopes[:, :, dimension(m - 1) :, seen].swapaxes(2, 3)
        q, r = np.linalg.qr(fit.reshape(len(fit), -1, fit.shape[3]))
        fitted = q.swapaxes(1, 2) @ projected[:, :, seen].reshape(count, q.shape[1], -1)
        projected[:, :, seen] -= (q @ fitted).reshape(count, 2, -1, values.shape[3])
        # A load like the polynomial q acts over about the length |q| / |∇q|.
        reach = _REACH / np.linalg.norm(slopes[:, :, seen.start :], axis=(1, 3))
        rest = [
            self._displaced(projected[:, :, seen.start :], reach),
            self._displaced(beyond, reach[:, -m - 2 :].max(axis=1, keepdims=True)),
        ]
        return np.concatenate([self._p, np.linalg.inv(r) @ fitted], axis=1), rest

    def _displaced(self, loads: Array, reach: Array) -> Unseen:
        """From loads (cells, component, row, flow), and the length (cells, row) of each."""
        stiffness = self.resistance(reach)
        rows = loads * (np.sqrt(self._cells.area)[:, None] * reach / stiffness)[:, None, :, None]
        stiffness = np.tile(np.broadcast_to(stiffness, (len(rows), rows.shape[2])), 2)
        return Unseen(rows.reshape(*stiffness.shape, -1), stiffness)

    def resistance(self, lengths: Array) -> Array:
        """The viscosity that would resist a wave of these lengths (cells, ...) over 2π as much."""
        nu, drag, speed = (
            a.reshape(-1, *[1] * (lengths.ndim - 1))
            for a in (self.viscosity, self.drag, self.speed)
        )
        return nu + (drag * lengths + _CONVECTIVE * speed) * lengths
