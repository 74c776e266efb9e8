"""Nodal values of data, chosen so that each edge carries the data's flux."""

from functools import partial

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly.nodes import Nodes
from vem_petsc.element import quadrature
from vem_petsc.errors import InputError
from vem_petsc.forms import Sampler
from vem_petsc.mesh.grades import Grade
from vem_petsc.parallel import collective

_EDGES_AT_ONCE = 10_000
# A node's samples: the value, and its edge's two ∫ value n_d ds, with n along the facet's normal.
SAMPLES = 3


def covered_corners(nodes: Nodes, chosen: Array) -> Array:
    """The corners whose side has only chosen nodes."""
    corners = np.flatnonzero(chosen[nodes.of_corner[:, -1]])
    return corners[chosen[nodes.of_sides(corners)].all(axis=1)]


def sample_nodes(sampler: Sampler, nodes: Nodes, chosen: Array, with_flux: bool) -> Array:
    """The data at the chosen nodes, averaged over the sides that meet there.

    Returns:
        An array (nodes, `SAMPLES`, components). The integrals are given only within an edge
        whose nodes are all chosen. The rest is NaN.
    """
    comm, size = nodes.mesh.comm, len(sampler.nodes)
    trace = nodes.trace
    t, functionals = trace.functionals(sampler.quadrature_degree(0, Grade.ORDINARY))
    sums = np.zeros((nodes.count, SAMPLES, size + 1))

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
        if with_flux:
            integrals = _normal_integrals(sampler, nodes, corners, values)
            for d in range(2):
                add(1 + d, sides[:, 1:-1], integrals[:, None, d])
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


def _normal_integrals(sampler: Sampler, nodes: Nodes, corners: Array, values: Array) -> Array:
    """∫ g n_d ds (side, d, component), given g at the nodes."""
    edges, degree = nodes.mesh.geometry.sides(corners), sampler.polynomial_degree
    integrals = nodes.flux_weights(corners).transpose(0, 2, 1) @ values
    exact = degree is not None and degree < 2 * nodes.trace.degree
    # On a curve only a constant is a polynomial in the parameter.
    rough = np.flatnonzero(edges.curved * bool(degree) if exact else np.ones(len(corners)))

    def integrand(some: Array, which: Array, t: Array) -> Array:
        own = edges[some[which]]
        normals = own.scaled_normals(t) / own.lengths[:, None, None]
        products = normals[..., None] * sampler.on_sides(corners[some[which]], t)[:, :, None]
        return products.reshape(*t.shape, 2 * len(sampler.nodes))

    for some in np.split(rough, range(_EDGES_AT_ONCE, len(rough), _EDGES_AT_ONCE)):
        means = quadrature.adaptive_means(partial(integrand, some), len(some))
        integrals[some] = (means * edges[some].lengths[:, None]).reshape(-1, *integrals.shape[1:])
    return integrals * _orientations(nodes, corners)[:, None, None]


def keep_flux(nodes: Nodes, samples: Array, corners: Array) -> Array:
    """The values (nodes, 2), moved along the normal within these sides to match their flux."""
    values, sides = samples[:, 0].copy(), nodes.of_sides(corners)
    flux = np.einsum("edd->e", samples[sides[:, 1], 1:]) * _orientations(nodes, corners)
    missing = flux - (nodes.flux_weights(corners) * values[sides]).sum(axis=(1, 2))
    change = np.nan_to_num(missing)[:, None, None] * nodes.flux_bubbles(corners)
    values[sides[:, 1:-1]] = values[sides[:, 1:-1]] + change[:, 1:-1]
    return nodes.index_map.forward(values)


def _orientations(nodes: Nodes, corners: Array) -> Array:
    return np.where(nodes.mesh.topology.forwards[corners], 1.0, -1.0)
