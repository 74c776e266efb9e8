"""Finds problems that have no unique solution, before they are solved."""

import sys
from typing import Any

import numpy as np
import ufl

from vem_petsc import fem
from vem_petsc.arrays import Array, cross
from vem_petsc.errors import InputError
from vem_petsc.fem.sampling import cell_means
from vem_petsc.flow.conditions import NoSlip, Slip, Velocity
from vem_petsc.flow.equations import Equations
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.pieces import connected_pieces
from vem_petsc.parallel.exchange import global_sum
from vem_petsc.parallel.failure import collective

# Walls whose directions differ by less than about its square root count as parallel.
_SINGULAR = 1e-12


def check_coefficients(equations: Equations, wanted: Any) -> None:
    """Check the viscosity and the permeability, if `wanted(expression)` holds for them."""
    if wanted(equations.viscosity):
        _check_sign(equations.mesh, "viscosity", equations.viscosity, sys.float_info.min)
    if equations.resistivity is not None and wanted(equations.resistivity):
        _check_sign(equations.mesh, "permeability", equations.resistivity, 0.0)


def _check_sign(msh: Mesh, name: str, expression: Any, least: float) -> None:
    if isinstance(expression, fem.Constant):
        if not least <= float(expression.value) < np.inf:
            raise InputError(f"{name} must be positive, not {float(expression.value):g}")
        return
    good = ufl.And(ufl.ge(expression, least), ufl.le(expression, sys.float_info.max))
    with collective(msh.comm), np.errstate(all="ignore"):
        bad = cell_means(ufl.conditional(good, 0.0, 1.0), msh) != 0
    if count := msh.comm.allreduce(int(bad.sum())):
        raise InputError(
            f"{name} must be positive, and is not in {count} of {msh.num_cells} cells, "
            f"such as the one near {_place(msh, bad)}"
        )


def check_rigid_motions(equations: Equations) -> None:
    """Refuse a steady problem in which some piece can move without any stress."""
    msh = equations.mesh
    count, piece = connected_pieces(msh)
    edge_piece = edge_pieces(msh, piece)
    held = pieces_with(msh, count, edge_piece[equations.edges(Velocity | NoSlip)])
    if equations.resistivity is not None and not held.all():
        held |= pieces_with(msh, count, piece[cell_means(equations.resistivity, msh) > 0])
    if held.all():
        return
    slip = equations.edges(Slip)
    work = _work_against_walls(msh, count, edge_piece[slip], slip)
    slides = np.linalg.eigvalsh(work[:, :2, :2])[:, 0] <= _SINGULAR
    turns = np.linalg.eigvalsh(work)[:, 0] <= _SINGULAR
    turns &= equations.symmetric & ~pieces_with(msh, count, edge_piece[msh.topology.joined])
    for free in np.flatnonzero((slides | turns) & ~held)[:1]:
        motion = "rotate"
        if slides[free] and work[free].any():
            x, y = np.round(np.linalg.eigh(work[free, :2, :2])[1][:, 0], 3)
            x, y = max((x, y), (-x, -y))
            motion = f"move along ({x + 0:g}, {y + 0:g})"
        elif slides[free]:
            motion = "move in any direction"
        where = f" in the piece near {_place(msh, piece == free)}" if count > 1 else ""
        raise InputError(
            f"the boundary conditions leave a rigid motion free: the fluid{where} can {motion}. "
            "Give the velocity, or no slip, on some of its boundary"
        )


def edge_pieces(msh: Mesh, piece: Array) -> Array:
    """The piece of each of this rank's edges, given that of each cell."""
    result = np.zeros(len(msh.topology.edges), dtype=np.int64)
    result[msh.topology.corner_edges] = piece[msh._part.corner_cells()]
    return result


def pieces_with(msh: Mesh, count: int, listed: Array) -> Array:
    """Whether any rank lists each piece."""
    return global_sum(msh.comm, np.bincount(listed, minlength=count)) > 0


def _work_against_walls(msh: Mesh, count: int, piece: Array, edges: Array) -> Array:
    """For each piece, the mean over slip edges of products of the three rigid motions' u·n."""

    def means(values: Array) -> Array:
        sums = np.zeros((count, *values.shape[1:]))
        np.add.at(sums, piece, (values.T * share).T)
        return global_sum(msh.comm, sums)

    start, end = msh.geometry.points[msh.topology.edges[edges].T]
    length = np.linalg.norm(end - start, axis=1)
    share = length / global_sum(msh.comm, np.bincount(piece, length, count))[piece]
    normal = (end - start)[:, ::-1] * [1, -1] / length[:, None]
    arm = (start + end) / 2 - means((start + end) / 2)[piece]
    radius = np.sqrt(means((arm**2).sum(axis=1) + length**2))
    motions = np.column_stack([normal, cross(arm, normal) / radius[piece]])
    return means(motions[:, :, None] * motions[:, None, :])


def _place(msh: Mesh, cells: Array) -> str:
    """The position of one of these cells, the same one on any number of ranks."""
    own = msh._part.vertex_means()[cells]
    candidates = msh.comm.allgather(own[np.lexsort(own.T[::-1])[:1]].tolist())
    x, y = min(point for points in candidates for point in points)
    return f"({x:.4g}, {y:.4g})"
