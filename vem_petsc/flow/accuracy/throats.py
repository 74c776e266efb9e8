"""The error in a cell's narrow places, through which a flux can pass unseen by any polynomial.

If a section of width w carries a flux μ more than the cell's polynomial and its ends explain, the
true velocity has a parabola there that costs 12 μ² / w³ for each unit of length.
"""

import numpy as np
from numpy.polynomial import legendre

from vem_petsc.arrays import Array, cross
from vem_petsc.element import quadrature
from vem_petsc.element.trefftz import Trefftz
from vem_petsc.element.virtual import VirtualSpace
from vem_petsc.geometry.edges import Edges

# A section starts at each of so many points around a cell, and at 2 to 16 on each side.
_SECTIONS = 128
# It meets both walls at least at this cosine, and is below this share of the cell's radius.
_SQUARE_ON, _NARROW = 0.9, 0.5


def throat_errors(space: VirtualSpace | Trefftz, dofs: Array) -> Array:
    """Rows (cells, section, flow) of the error in the H¹ seminorm, from DoFs (cells, DoF, flow)."""
    cells, edges = space.cells, space.cells.edges
    t, weights = quadrature.gauss(int(np.clip(_SECTIONS // cells.sides, 2, 16)))
    side, t = np.broadcast_arrays(
        np.arange(cells.sides).repeat(len(t)), np.tile(t, cells.sides) + np.zeros((cells.count, 1))
    )
    lengths = edges.weights(t[0, : len(weights)], weights).reshape(side.shape)
    start = _points(edges, side, t)
    far_side, far_t, widths = _across(edges, start, side, t)
    narrow = widths < _NARROW * cells.radius[:, None]
    rays = (_points(edges, far_side, far_t) - start) * narrow[..., None]

    nodes = space.trace.side_nodes(np.arange(cells.sides), cells.sides)
    nodal = dofs[:, : space.boundary_size].reshape(cells.count, -1, 2, dofs.shape[2])[:, nodes]
    (psi, trace), (far_psi, far_trace) = (
        _on_outline(space, nodal, *at) for at in ((side, t), (far_side, far_t))
    )
    # The polynomial's mean over the section, less that of its two ends.
    s, mean = quadrature.gauss(space.projection_degree // 2 + 1)
    s, mean = np.append(s, [0, 1]), np.append(mean, [-0.5, -0.5])
    x = np.moveaxis(start[:, :, None] + s[:, None] * rays[:, :, None], -1, 0)
    values = space.projection_at(dofs, x.reshape(2, cells.count, -1))
    bulge = np.einsum("csqdf,q->csfd", values.reshape(*side.shape, len(s), 2, -1), mean)
    missing = far_psi - psi - cross(bulge + (trace + far_trace) / 2, rays[:, :, None])
    # Each section is met from both of its ends.
    return missing * np.sqrt(6 * narrow * lengths / widths**3)[..., None]


def _own(edges: Edges, side: Array) -> Edges:
    return edges[np.arange(len(side)).reshape(-1, *[1] * (side.ndim - 1)), side]


def _points(edges: Edges, side: Array, t: Array) -> Array:
    return _own(edges, side).points(t[..., None])[..., 0, :]


def _across(edges: Edges, points: Array, side: Array, t: Array) -> tuple[Array, Array, Array]:
    """The side, the parameter and the distance of the nearest place that faces each point."""
    others = np.broadcast_to(np.arange(edges.starts.shape[1]), (*side.shape, edges.starts.shape[1]))
    far = _own(edges, others)
    far_t, widths = far.nearest(points[:, :, None])
    rays = far.points(far_t[..., None])[..., 0, :] - points[:, :, None]
    inwards = -(rays * _own(edges, side).normals(t[..., None])).sum(axis=-1)
    outwards = (rays * far.normals(far_t[..., None])[..., 0, :]).sum(axis=-1)
    facing = (np.minimum(inwards, outwards) > _SQUARE_ON * widths) & (others != side[..., None])
    widths[~facing] = np.inf
    best = widths.argmin(axis=2)
    return best, np.take_along_axis(far_t, best[..., None], 2)[..., 0], widths.min(axis=2)


def _on_outline(
    space: VirtualSpace | Trefftz, nodal: Array, side: Array, t: Array
) -> tuple[Array, Array]:
    """The flux (cells, point, flow) since the first vertex, and the velocity, components last."""
    edges, rows = space.cells.edges, np.arange(len(side))[:, None]
    s, weights = edges.rule(2 * space.trace.degree)
    speeds = np.einsum(
        "qn,csndf,csqd->csqf",
        space.trace.basis(s),
        nodal,
        edges.scaled_normals(s) + np.zeros((len(s), 2)),
    )
    orders = np.arange(len(s))
    modes = (
        legendre.legvander(2 * s - 1, orders[-1]) * weights[:, None] * (2 * orders + 1)
    ).T @ speeds
    before = np.cumsum(modes[:, :, 0], axis=1) - modes[:, :, 0]
    integrals = legendre.legint(modes, lbnd=-1, scl=0.5, axis=2)[rows, side]
    flux = before[rows, side] + np.einsum(
        "cpj,cpjf->cpf", legendre.legvander(2 * t - 1, len(s)), integrals
    )
    return flux, np.einsum("cpn,cpndf->cpfd", space.trace.basis(t), nodal[rows, side])
