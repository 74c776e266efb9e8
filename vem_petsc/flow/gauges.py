"""Measures the rows of a history, by matrices that are assembled once."""

import numpy as np
import ufl
from scipy import sparse

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.assembly.cell_operator import Block, as_sparse
from vem_petsc.fem.bcs import constraints_of
from vem_petsc.flow.boundaries import over
from vem_petsc.flow.history import History
from vem_petsc.flow.probes import Probes, flux_edges
from vem_petsc.flow.sections import Section
from vem_petsc.flow.steps.cell_terms import CellLoad, cell_blocks
from vem_petsc.flow.wanted import Scalar
from vem_petsc.forms import VALUE, Channel
from vem_petsc.forms.batch import group_cells
from vem_petsc.forms.facet_points import FacetPoints
from vem_petsc.forms.points import CellPoints, channel_table
from vem_petsc.mesh.point_location import point_locator
from vem_petsc.parallel import collective, global_sum


class Gauges:
    """Those that a history asks for, on a system's present fields. Collective."""

    def __init__(self, probes: Probes, history: History) -> None:
        self._probes, self._history, equations = probes, history, probes.system.equations
        msh, V, Q = equations.mesh, equations.V, equations.Q
        divergence = ufl.TestFunction(Q) * ufl.div(ufl.TrialFunction(V)) * equations.dx
        # The pressure's polynomials are orthonormal in the mean over each cell.
        scales = sparse.diags(np.repeat(msh.geometry.areas**-0.5, Q.dofmap.interior_sizes))
        shape = Q.dofmap.size, V.dofmap.size
        self._divergence = scales @ as_sparse(cell_blocks(divergence), shape)
        outflow = ufl.dot(ufl.TestFunction(V), equations.normal)
        edges = (flux_edges(msh, name) for name in history.fluxes)
        fluxes = [CellLoad(outflow * over(msh, own), own).share() for own in edges]
        self._fluxes = sparse.csr_matrix(np.reshape(fluxes, (len(fluxes), V.dofmap.size)))
        self._points = [_at_points(space, history.points) for space in (V, Q)]
        self._sections = {
            one: Section(equations, *np.array(one.points))
            for one in history.scalars
            if one.kind == "sections"
        }
        constrained = constraints_of(equations.bcs, [V])[0].constrained
        bodies = {name: probes.body_nodes((name,)) for name in history.forces}
        self._bodies = {
            name: -1.0 * on[constrained] for name, on in bodies.items() if on is not None
        }

    def row(self, time: float, step: int, reactions: Array | None) -> list[float]:
        """The values, in the history's order.

        `reactions` is this rank's share of the residual at the constrained nodes, if it is known.
        """
        probes, history = self._probes, self._history
        u, p = probes.system.u.x.array, probes.system.p.x.array
        divergence, density = self._divergence @ u, probes.system.equations.density
        shares = [[divergence @ divergence]]
        for name in history.forces:
            if reactions is not None and name in self._bodies:
                shares.append(density * (self._bodies[name] @ reactions))
            else:
                sides = probes.readings(time, step).side_forces()
                shares.append(probes.force_share((name,), sides))
        if history.fluxes:
            shares.append(self._fluxes @ u)
        if len(history.points):
            velocity, pressure = self._points[0] @ u, density * (self._points[1] @ p)
            shares.append(np.column_stack([velocity.reshape(-1, 2), pressure]).ravel())
        squared, *rest = global_sum(probes.system.equations.mesh.comm, np.concatenate(shares))
        scalars = (self._scalar(one, time, step) for one in history.scalars)
        return [time, squared**0.5, *rest, *scalars]

    def _scalar(self, scalar: Scalar, time: float, step: int) -> float:
        probes = self._probes
        if scalar.kind == "sections":
            return self._sections[scalar].flux(probes.system.u)
        sides = probes.readings(time, step).side_forces()
        if scalar.kind == "torque":
            return probes.torque((scalar.name,), sides, np.array(scalar.points[0]))
        return probes.mean_pressure((scalar.name,), sides)


def _at_points(space: fem.FunctionSpace, points: Array) -> sparse.csr_matrix:
    """This rank's share of the matrix that takes DoFs to what `Function.at` gives. Collective."""
    msh, element, blocks = space.mesh, space.ufl_element(), []
    shape = len(points) * element.components, space.dofmap.size
    if not len(points):
        return sparse.csr_matrix(shape)
    locator = point_locator(msh)
    with collective(msh.comm):
        hits = locator.find(points)
    counts = np.zeros((2, len(points)))
    np.add.at(counts, (hits.outside.astype(int), hits.points), 1)
    inside, near = global_sum(msh.comm, counts)[:, hits.points]
    weights = np.where(inside > 0, ~hits.outside, 1) / np.where(inside > 0, inside, near)
    for on_side in (False, True):
        chosen = np.flatnonzero((hits.corners >= 0) == on_side)
        for rows, batch in group_cells(msh, hits.cells[chosen], element.degree):
            own = chosen[rows, None]
            for c in range(element.components):
                if on_side:
                    at = FacetPoints(batch, hits.corners[own], hits.t[own])
                    values = at.table(element, Channel(c, VALUE))
                else:
                    table = channel_table(batch.space(element), Channel(c, VALUE))
                    basis = CellPoints(batch, points.T[:, hits.points[own]]).basis(table.shape[1])
                    values = basis.transpose(0, 2, 1) @ table
                places = hits.points[own] * element.components + c, space.dofmap.of_batch(batch)
                blocks.append(Block(*places, weights[own, None] * values))
    return as_sparse(blocks, shape)
