"""Nodal values of data, chosen so that each edge carries the data's flux."""

from functools import partial

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly.nodes import Nodes
from vem_petsc.element import quadrature
from vem_petsc.errors import InputError
from vem_petsc.forms import Sampler
from vem_petsc.parallel import collective

_EDGES_AT_ONCE = 10_000


def covered_corners(nodes: Nodes, chosen: Array) -> Array:
    """The corners whose side has only chosen nodes."""
    corners = np.flatnonzero(chosen[nodes.of_corner[:, -1]])
    return corners[chosen[nodes.of_sides(corners)].all(axis=1)]


def sample_nodes(sampler: Sampler, nodes: Nodes, chosen: Array, with_means: bool) -> Array:
    """The data at the chosen nodes, averaged over the sides that meet there.

    Returns:
        An array (nodes, 2, components): the value, and for a node within an edge whose nodes are
        all chosen, the data's mean along that edge. The rest is NaN.
    """
    comm, size = nodes.mesh.comm, len(sampler.nodes)
    trace = nodes.trace
    t, functionals = trace.functionals(sampler.quadrature_degree(0))
    sums = np.zeros((nodes.count, 2, size + 1))

    def add(which: int, numbers: Array, values: Array) -> None:
        if not np.isfinite(values).all():
            raise InputError("the data are not finite at some nodes of the mesh")
        counted = np.concatenate([values, np.ones((*values.shape[:-1], 1))], axis=-1)
        np.add.at(sums[:, which], numbers, counted)

    with collective(comm):
        corners = covered_corners(nodes, chosen)
        with np.errstate(invalid="ignore"):
            sides, values = nodes.of_sides(corners), functionals @ sampler.on_sides(corners, t)
        add(0, sides, values)
        if with_means:
            degree = sampler.polynomial_degree
            exact = degree is not None and degree < 2 * trace.degree
            means = trace.means @ values if exact else _means(sampler, corners)
            add(1, sides[:, 1:-1], means[:, None])
    nodes.index_map.combine(sums)
    loose = chosen & (sums[:, 0, -1] == 0)
    if comm.allreduce(int(loose.sum())):
        sums[nodes.index_map.size_local :] = 0.0
        with collective(comm):
            corners, place = np.nonzero(loose[nodes.of_corner])
            values = sampler.on_sides(corners, trace.positions[place, None])
            add(0, nodes.of_corner[corners, place], values[:, 0])
        nodes.index_map.combine(sums)
    with np.errstate(invalid="ignore"):
        return sums[:, :, :-1] / sums[:, :, -1:]


def _means(sampler: Sampler, corners: Array) -> Array:
    def along(some: Array, which: Array, t: Array) -> Array:
        return sampler.on_sides(some[which], t)

    chunks = np.split(corners, range(_EDGES_AT_ONCE, len(corners), _EDGES_AT_ONCE))
    return np.concatenate([quadrature.adaptive_means(partial(along, c), len(c)) for c in chunks])


def keep_flux(nodes: Nodes, samples: Array, corners: Array) -> Array:
    """The values (nodes, 2), moved along the normal within these sides to match their means."""
    t, means = nodes.trace.positions, nodes.trace.means
    values, sides = samples[:, 0].copy(), nodes.of_sides(corners)
    normals = nodes.mesh.geometry.sides(corners).normals(0.5)
    missing = ((samples[sides[:, 1], 1] - means @ values[sides]) * normals).sum(axis=1)
    bubble = t * (1 - t) / (means @ (t * (1 - t)))
    change = np.nan_to_num(missing)[:, None, None] * bubble[1:-1, None] * normals[:, None]
    values[sides[:, 1:-1]] = values[sides[:, 1:-1]] + change
    return nodes.index_map.forward(values)
