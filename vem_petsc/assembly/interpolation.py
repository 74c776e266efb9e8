"""Interpolation into a space by its DoFs."""

from functools import partial

import numpy as np
import ufl
from ufl.core.expr import Expr

from vem_petsc.arrays import Array
from vem_petsc.assembly import nodal_values
from vem_petsc.assembly.dofmap import Space
from vem_petsc.assembly.nodes import Nodes
from vem_petsc.errors import InputError
from vem_petsc.forms import Batch, Sampler, batches, cell_means
from vem_petsc.forms.points import CellPoints
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import collective, global_max, global_sum

# Smooth data need a far smaller share of their size to keep an edge's flux.
_JUMP = 0.01


def interpolate(expression: Expr, space: Space) -> Array:
    """The DoFs of a UFL expression. A vector keeps each edge's flux, unless it is `blocked`."""
    msh, dofmap, element = space.mesh, space.dofmap, space.ufl_element()
    sampler = Sampler(expression, msh)
    if element.family.is_global:
        return _mean(expression, msh)
    dofs = np.zeros(dofmap.size)
    if nodes := dofmap.nodes:
        has_flux = element.components == 2 and nodes.trace.has_bubbles
        with_flux = has_flux and not element.blocked
        everywhere = np.ones(nodes.count, dtype=bool)
        samples = nodal_values.sample_nodes(sampler, nodes, everywhere, with_flux)
        corners = np.arange(len(nodes.of_corner))
        values = nodal_values.keep_flux(nodes, samples, corners) if with_flux else samples[:, 0]
        if has_flux and element.blocked:
            values = _with_flux_at_jumps(sampler, nodes, values)
        dofs[dofmap.of_nodes(np.arange(nodes.count))] = values
    divergence = _divergence(expression, space) if element.family.exact_divergence else None
    with collective(msh.comm):
        for batch in batches(msh, max(element.usual_degree, sampler.degree)):
            degree = sampler.quadrature_degree(element.inner_degrees[batch.grade], batch.grade)
            data = [partial(_field, part, batch) for part in (sampler, divergence) if part]
            interior = batch.space(element).interior_dofs(data[0], degree, *data[1:])
            dofs[dofmap.of_interiors(batch.cells)] = interior
        if not np.isfinite(dofs).all():
            raise InputError("the data are not finite in some cells of the mesh")
    return dofs


def _with_flux_at_jumps(sampler: Sampler, nodes: Nodes, values: Array) -> Array:
    """Where data jump on the boundary, nodal values would let a closed box leak, as at a lid."""
    corners = nodes.mesh.topology.exterior_corners
    outer = nodes.mask(nodes.of_sides(corners))
    kept = nodal_values.keep_flux(
        nodes, nodal_values.sample_nodes(sampler, nodes, outer, True), corners
    )
    change = np.abs(kept[outer] - values[outer]).max(axis=1)
    jumps = np.flatnonzero(outer)[change > _JUMP * global_max(nodes.mesh.comm, np.abs(values))]
    values[jumps] = kept[jumps]
    return values


def _mean(expression: Expr, msh: Mesh) -> Array:
    areas = msh.geometry.areas
    with collective(msh.comm):
        means = cell_means(expression, msh)
        if not np.isfinite(means).all():
            raise InputError("the data are not finite in some cells of the mesh")
    sums = global_sum(msh.comm, np.append(np.tensordot(areas, means, 1), areas.sum()))
    return sums[:-1] / sums[-1]


def _field(sampler: Sampler, batch: Batch, points: Array) -> Array:
    return np.moveaxis(sampler.at(CellPoints(batch, points)), -1, 0)


def _divergence(expression: Expr, space: Space) -> Sampler | None:
    """Where it can be had, the divergence itself is exact; integration by parts is not."""
    try:
        return Sampler(ufl.div(expression), space.mesh)
    except InputError:
        return None
