"""Interpolation into a space by its DoFs."""

from functools import partial
from typing import Any

import numpy as np
import ufl

from vem_petsc.arrays import Array
from vem_petsc.element import DivFree
from vem_petsc.errors import InputError
from vem_petsc.fem import traces
from vem_petsc.fem.sampling import Sampler
from vem_petsc.fem.space import FunctionSpace
from vem_petsc.forms.batch import Batch, batches
from vem_petsc.forms.sites import Sites
from vem_petsc.parallel.failure import collective


def interpolate(expression: Any, space: FunctionSpace) -> Array:
    """The DoFs of a UFL expression. A vector of degree 2 or more keeps each edge's flux."""
    msh, dofmap, element = space.mesh, space.dofmap, space.ufl_element()
    sampler = Sampler(expression, msh)
    dofs = np.zeros(dofmap.size)
    if nodes := dofmap.nodes:
        with_flux = element.components == 2 and element.degree > 1
        samples = traces.sample_nodes(sampler, nodes, np.ones(nodes.count, dtype=bool), with_flux)
        corners = np.arange(len(nodes.of_corner))
        values = traces.keep_flux(nodes, samples, corners) if with_flux else samples[:, 0]
        dofs[dofmap.of_nodes(np.arange(nodes.count))] = values
    divergence = _divergence(expression, space) if element.family_name == "DivFree" else None
    degree = sampler.quadrature_degree(element.degree)
    with collective(msh.comm):
        for batch in batches(msh, max(element.degree, sampler.degree)):
            local = batch.space(element)
            interior = local.interior_dofs(partial(_field, sampler, batch), degree)
            if divergence is not None and isinstance(local, DivFree):
                moments = local.divergence_dofs(partial(_field, divergence, batch), degree)
                interior[:, -moments.shape[1] :] = moments
            dofs[dofmap.of_interiors(batch.cells)] = interior
        if not np.isfinite(dofs).all():
            raise InputError("the data are not finite in some cells of the mesh")
    return dofs


def _field(sampler: Sampler, batch: Batch, points: Array) -> Array:
    return np.moveaxis(sampler.at(Sites(batch, points)), -1, 0)


def _divergence(expression: Any, space: FunctionSpace) -> Sampler | None:
    """Where it can be had, the divergence itself is exact; integration by parts is not."""
    try:
        return Sampler(ufl.div(expression), space.mesh)
    except InputError:
        return None
