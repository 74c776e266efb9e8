"""Nodal values of data, chosen so that each edge carries the data's flux."""

from functools import partial

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import quadrature
from vem_petsc.errors import InputError
from vem_petsc.fem.dofmap import Nodes
from vem_petsc.fem.sampling import Sampler
from vem_petsc.parallel.failure import collective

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
    t, weights = quadrature.lobatto(nodes.degree)
    sums = np.zeros((nodes.count, 2, size + 1))

    def add(which: int, numbers: Array, values: Array) -> None:
        if not np.isfinite(values).all():
            raise InputError("the data are not finite at some nodes of the mesh")
        counted = np.concatenate([values, np.ones((*values.shape[:-1], 1))], axis=-1)
        np.add.at(sums[:, which], numbers, counted)

    with collective(comm):
        corners = covered_corners(nodes, chosen)
        sides, values = nodes.of_sides(corners), sampler.on_sides(corners, t)
        add(0, sides, values)
        if with_means:
            exact = sampler.polynomial_degree is not None
            exact = exact and (sampler.polynomial_degree or 0) < 2 * nodes.degree
            means = weights @ values if exact else _means(sampler, corners)
            add(1, sides[:, 1:-1], means[:, None])
    nodes.index_map.combine(sums)
    loose = chosen & (sums[:, 0, -1] == 0)
    if comm.allreduce(int(loose.sum())):
        sums[nodes.index_map.size_local :] = 0.0
        with collective(comm):
            corners, place = np.nonzero(loose[nodes.of_corner])
            add(0, nodes.of_corner[corners, place], sampler.on_sides(corners, t[place, None])[:, 0])
        nodes.index_map.combine(sums)
    with np.errstate(invalid="ignore"):
        return sums[:, :, :-1] / sums[:, :, -1:]


def _means(sampler: Sampler, corners: Array) -> Array:
    def along(some: Array, which: Array, t: Array) -> Array:
        return sampler.on_sides(some[which], t)

    means = np.zeros((len(corners), len(sampler.nodes)))
    for first in range(0, len(corners), _EDGES_AT_ONCE):
        some = corners[first : first + _EDGES_AT_ONCE]
        means[first : first + len(some)] = quadrature.adaptive_means(
            partial(along, some), len(some)
        )
    return means


def unit_normals(nodes: Nodes, corners: Array) -> Array:
    along = nodes.side_vectors(corners)
    return along[:, ::-1] * [1, -1] / np.hypot(*along.T)[:, None]


def keep_flux(nodes: Nodes, samples: Array, corners: Array) -> Array:
    """The values (nodes, 2), moved along the normal within these sides to match their means."""
    t, weights = quadrature.lobatto(nodes.degree)
    values, sides = samples[:, 0].copy(), nodes.of_sides(corners)
    normals = unit_normals(nodes, corners)
    missing = ((samples[sides[:, 1], 1] - weights @ values[sides]) * normals).sum(axis=1)
    bubble = t * (1 - t) / (weights @ (t * (1 - t)))
    change = np.nan_to_num(missing)[:, None, None] * bubble[1:-1, None] * normals[:, None]
    values[sides[:, 1:-1]] = values[sides[:, 1:-1]] + change
    return nodes.index_map.forward(values)
