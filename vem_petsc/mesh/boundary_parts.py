"""Selects a part of the boundary by position, and splits the edges in which that part ends."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from vem_petsc.arrays import Array, cross, find_rows
from vem_petsc.geometry.edges import Edges
from vem_petsc.mesh.locate import locate_entities_boundary
from vem_petsc.mesh.mesh import Mesh, local_polygons
from vem_petsc.mesh.repair.edge_groups import split_sides
from vem_petsc.parallel import MPI, collective, gather_everywhere

# Takes coordinates (2, ...) and the distance within which two of them count as one.
Condition = Callable[[Array, float], Array]

_SAMPLES = np.linspace(0, 1, 33)
_BISECTIONS = 48
# An end that moves when the tolerance grows by this factor is only the tolerance's.
_WIDER = 4
# "x < 0.001" means a wall, and not this share of the mesh's size round its corners as well.
_ROUND_A_CORNER = 0.01
# The sine of the least turn at such a corner.
_CORNER = 0.5


def whole_edges(msh: Mesh, condition: Condition, tolerance: float) -> tuple[Mesh, Array]:
    """The same mesh, and the boundary's edges at whose both ends a condition holds. Collective."""
    return msh, locate_entities_boundary(msh, 1, lambda x: condition(x, tolerance) != 0)


def exact_part(msh: Mesh, condition: Condition, tolerance: float) -> tuple[Mesh, Array]:
    """A mesh with vertices where a condition ends, and its edges within that part. Collective."""

    def holds(edges: Edges, t: Array, factor: float = 1) -> Array:
        return condition(np.moveaxis(edges.points(t), -1, 0), factor * tolerance) != 0

    corners, facets = msh.topology.exterior_corners, msh.topology.corners.facets
    taken = np.isin(facets[corners], whole_edges(msh, condition, tolerance)[1])
    whole, others = corners[taken], corners[~taken]
    with collective(msh.comm):
        side, t, begins = _ends(msh.geometry.sides(others), holds)
    cut = others[side]
    kept = ~_only_rounds_a_corner(msh, whole, cut, t, begins)
    cut, t = cut[kept], t[kept]
    within = np.minimum(t, 1 - t) * msh.geometry.sides(cut).lengths > tolerance
    sources = np.repeat(np.arange(len(facets)), 1 + np.bincount(cut[within], minlength=len(facets)))
    msh = _split(msh, cut[within], t[within])
    parts = np.flatnonzero(np.isin(sources, cut))
    with collective(msh.comm):
        parts = parts[holds(msh.geometry.sides(parts), np.array([0.5]))[:, 0]]
    chosen = np.append(np.flatnonzero(np.isin(sources, whole)), parts)
    return msh, np.sort(msh.topology.corners.facets[chosen])


def _ends(edges: Edges, holds: Callable[..., Array]) -> tuple[Array, Array, Array]:
    """For each place where a condition changes: the edge, the parameter, and whether it begins."""
    sampled = holds(edges, _SAMPLES)
    side, step = np.nonzero(sampled[:, 1:] != sampled[:, :-1])
    low, high, begins = _SAMPLES[step, None], _SAMPLES[step + 1, None], sampled[side, step + 1]
    at = partial(holds, edges[side])
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        beyond = at(middle) == begins[:, None]
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    real = (at(low, _WIDER) != at(high, _WIDER))[:, 0]
    return side[real], high[real, 0], begins[real]


def _only_rounds_a_corner(msh: Mesh, whole: Array, cut: Array, t: Array, begins: Array) -> Array:
    """Whether each stretch is short, and goes on from one of the `whole` sides at an angle."""
    sides, index_map = local_polygons(msh).sides(), msh.topology.index_map(0)
    taken, edges = msh.geometry.sides(whole), msh.geometry.sides(cut)
    directions = np.zeros((index_map.size_with_ghosts, 2))
    np.add.at(directions, sides[whole], (taken.chords / taken.lengths[:, None])[:, None])
    beside = index_map.combine(directions, np.add)[sides[cut, begins.astype(int)]]
    turns = abs(cross(beside, edges.chords)) > _CORNER * edges.lengths
    lengths = np.where(begins, 1 - t, t) * edges.lengths
    return turns & (lengths < _ROUND_A_CORNER * msh.geometry.diameter)


def _split(msh: Mesh, corners: Array, t: Array) -> Mesh:
    """With a vertex at each of these parameters, which ascend along each side."""
    part, points = local_polygons(msh), msh.geometry.sides(corners).points(t[:, None])[:, 0]
    # Labels that follow the cells and their sides are the same on any number of ranks.
    cells = part.corner_cells()[corners]
    keys = np.column_stack([part.cell_labels()[cells], corners - part.offsets[cells], t])
    everywhere = gather_everywhere(msh.comm, keys)
    if len(everywhere) == 0:
        return msh
    first = msh.comm.allreduce(int(part.point_labels().max(initial=0)), op=MPI.MAX) + 1
    if len(corners):
        labels = np.append(
            part.point_labels(), first + find_rows(np.unique(everywhere, axis=0), keys)
        )
        nodes = len(part.points) + np.arange(len(points))
        grown = replace(part, points=np.concatenate([part.points, points]), vertex_ids=labels)
        sides, side = np.unique(corners, return_inverse=True)
        part = split_sides(grown, sides, side, nodes)
    return Mesh(msh.comm, part)
