"""Values at points given by their coordinates."""

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array, cross, next_in_runs, offsets_of, ranges
from vem_petsc.errors import InputError
from vem_petsc.fem.leeway import Leeway
from vem_petsc.fem.sampling import Sampler
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.parallel.exchange import global_sum
from vem_petsc.parallel.failure import collective

# Both are fractions of the cell's radius. The second is the most that any `Leeway` admits.
_ON_EDGE = 1e-9
_NEARLY_INSIDE = 1e-3
# In a very thin cell this share of its area over its radius takes the place of the first.
_ON_THIN_EDGE = 1e-6


def probe(expression: Any, msh: Mesh, points: Any) -> Array:
    """The value at each point, on every rank. The cells that meet at a point are averaged."""
    sampler = Sampler(expression, msh)
    with collective(msh.comm):
        points = as_points(points)
    if any(not np.array_equal(other, points) for other in msh.comm.allgather(points)):
        raise InputError("every rank must ask for the same points")
    leeway = Leeway.of(msh)
    with collective(msh.comm):
        sums = local_sums(sampler, points, leeway)
    return averages(global_sum(msh.comm, sums), points).reshape(-1, *sampler.shape)


def local_sums(sampler: Sampler, points: Array, leeway: Leeway) -> Array:
    """For this rank's cells that hold a point, and that nearly do: summed values, and a count."""
    msh = sampler.mesh
    sums = np.zeros((2, len(points), len(sampler.nodes) + 1))
    cells, which, radius = _candidates(msh, points)
    if len(cells):
        inside, corner, t, gap = place_in_cells(msh, cells, points[which])
        noise = np.minimum(_ON_EDGE * radius, _ON_THIN_EDGE * msh._areas[cells] / radius)
        touches = gap <= noise + 1e-15 * np.abs(points[which]).max(axis=1)
        on_edge = touches.copy()
        near = np.flatnonzero(~inside & ~touches & (gap <= _NEARLY_INSIDE * radius))
        if len(near):
            nearest = place_in_cells(msh, cells[near], points[which[near]], leeway.on_boundary)
            _, corner[near], t[near], gap[near] = nearest
            allowed = leeway.beside(cells[near], corner[near], t[near])
            on_edge[near] = gap[near] <= np.minimum(allowed, _NEARLY_INSIDE * radius[near])
        within = inside & ~touches
        values = np.zeros((len(cells), sums.shape[2]))
        values[:, -1] = within | on_edge
        values[within, :-1] = sampler.in_cells(cells[within], points[which[within]])
        values[on_edge, :-1] = sampler.on_sides(corner[on_edge], t[on_edge, None])[:, 0]
        np.add.at(sums, (1 - (inside | touches), which), values)
    return sums


def averages(sums: Array, points: Array) -> Array:
    """The values (n, component), from all ranks' `local_sums` added up."""
    held, near = sums
    found = np.where(held[:, -1:] > 0, held, near)
    if not found[:, -1].all():
        x, y = points[np.argmin(found[:, -1])]
        raise InputError(f"the point ({x:g}, {y:g}) is outside the mesh")
    return found[:, :-1] / found[:, -1:]


def as_points(points: Any) -> Array:
    try:
        array = np.atleast_2d(np.asarray(points, dtype=float))
    except (TypeError, ValueError):
        array = np.full((1, 1), np.nan)
    if array.size == 0:
        return np.zeros((0, 2))
    if array.ndim != 2 or array.shape[1] not in (2, 3) or not np.isfinite(array).all():
        raise InputError("points must be a list of finite (x, y)")
    return array[:, :2]


def _candidates(msh: Mesh, points: Array) -> tuple[Array, Array, Array]:
    """Pairs of a cell and a point within a circle around it, and that circle's radius."""
    part = msh._part
    if part.num_cells == 0 or len(points) == 0:
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0)
    if "circles" not in msh._cache:
        centres = part.vertex_means()
        reach = np.hypot(*(part.points[part.vertices] - centres[part.corner_cells()]).T)
        radii = np.maximum.reduceat(reach, part.offsets[:-1]) * (1 + 2 * _NEARLY_INSIDE)
        msh._cache["circles"] = centres, radii
    centres, radii = msh._cache["circles"]
    tree = cKDTree(points)
    near = np.flatnonzero(tree.query(centres, distance_upper_bound=radii.max())[0] <= radii)
    hits = tree.query_ball_point(centres[near], radii[near]) if len(near) else []
    cells = np.repeat(near, [len(hit) for hit in hits])
    return cells, np.concatenate([[], *hits]).astype(int), radii[cells]


def place_in_cells(
    msh: Mesh, cells: Array, points: Array, sides: Array | None = None
) -> tuple[Array, Array, Array, Array]:
    """Whether each cell holds its point; its nearest side, the place on it, and the distance.

    If `sides` marks some corners, the sides that leave the others are infinitely far.
    """
    part = msh._part
    counts = part.offsets[cells + 1] - part.offsets[cells]
    corners, offsets = ranges(part.offsets[cells], counts), offsets_of(counts)
    pair = np.repeat(np.arange(len(cells)), counts)
    a = part.points[part.vertices[corners]] - points[pair]
    b = a[next_in_runs(offsets)]
    turns = np.bincount(pair, np.arctan2(cross(a, b), (a * b).sum(axis=1)))
    t = np.clip((a * (a - b)).sum(axis=1) / ((a - b) ** 2).sum(axis=1), 0, 1)
    gap = np.hypot(*(a + t[:, None] * (b - a)).T)
    if sides is not None:
        gap[~sides[corners]] = np.inf
    nearest = np.lexsort((gap, pair))[offsets[:-1]]
    return turns > np.pi, corners[nearest], t[nearest], gap[nearest]
