"""The error in a cell's narrow places, through which a flux can pass unseen by any polynomial.

If a section of width w carries a flux μ more than the cell's polynomial and its ends explain, the
true velocity has a parabola there that costs 12 μ² / w³ for each unit of length.
"""

from typing import NamedTuple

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


class Sections(NamedTuple):
    """The side and the parameter at which each of them (cells, section) ends, and its width.

    The width is infinite unless the section is narrow.
    """

    sides: Array
    t: Array
    widths: Array


def narrow_sections(edges: Edges, radii: Array) -> Sections:
    """From points all around some cells, to the nearest place that faces each."""
    (count, sides), t = edges.curved.shape, _rule(edges)[0]
    points = edges.points(t).reshape(count, -1, 1, 2)
    normals = (edges.normals(t) + np.zeros((len(t), 2))).reshape(points.shape)
    # The chords rule out most pairs of a point and a side, far sooner than the curves could.
    chords = Edges(edges.starts[:, None], edges.ends[:, None])
    offsets = edges.points(t) - Edges(edges.starts, edges.ends).points(t)
    bulges = np.linalg.norm(offsets, axis=-1).max(axis=-1)[:, None]
    likely = chords.nearest(points)[1] - 2 * bulges < _NARROW * radii[:, None, None]
    likely &= ((normals * chords.normals(0.5)).sum(axis=-1) < 0) | (bulges > 0)
    likely &= np.arange(sides).repeat(len(t))[:, None] != np.arange(sides)
    cell, point, side = np.nonzero(likely)
    far, starts = edges[cell, side], points[cell, point, 0]
    found, distances = far.nearest(starts)
    rays = far.points(found[:, None])[:, 0] - starts
    inwards = -(rays * normals[cell, point, 0]).sum(axis=-1)
    outwards = (rays * far.normals(found[:, None])[:, 0]).sum(axis=-1)
    facing = np.minimum(inwards, outwards) > _SQUARE_ON * distances
    far_t, widths = np.zeros(likely.shape), np.full(likely.shape, np.inf)
    far_t[likely] = found
    widths[likely] = np.where(facing & (distances < _NARROW * radii[cell]), distances, np.inf)
    best = widths.argmin(axis=2)
    return Sections(best, np.take_along_axis(far_t, best[..., None], 2)[..., 0], widths.min(axis=2))


def throat_errors(space: VirtualSpace | Trefftz, dofs: Array, sections: Sections) -> Array:
    """Rows (cells, section, flow) of the error in the H¹ seminorm, from DoFs (cells, DoF, flow)."""
    cells, edges, (far_side, far_t, widths) = space.cells, space.cells.edges, sections
    t, weights = _rule(edges)
    lengths = edges.weights(t, weights).reshape(widths.shape)
    start, narrow = edges.points(t).reshape(*widths.shape, 2), np.isfinite(widths)
    side, t = np.broadcast_arrays(
        np.arange(cells.sides).repeat(len(t)), np.tile(t, cells.sides) + np.zeros((cells.count, 1))
    )
    far = edges[np.arange(cells.count)[:, None], far_side].points(far_t[..., None])[..., 0, :]
    rays = (far - start) * narrow[..., None]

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


def _rule(edges: Edges) -> tuple[Array, Array]:
    return quadrature.gauss(int(np.clip(_SECTIONS // edges.curved.shape[1], 2, 16)))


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
