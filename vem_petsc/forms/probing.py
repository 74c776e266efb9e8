"""Values at points given by their coordinates."""

import numpy as np
from numpy.typing import ArrayLike
from ufl.core.expr import Expr

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.forms.sampling import Sampler
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.locate import points_in_space
from vem_petsc.mesh.point_location import (
    PointLocator,
    edge_tolerance,
    place_in_cells,
    point_locator,
)
from vem_petsc.parallel import collective, global_sum


def probe(expression: Expr, msh: Mesh, points: ArrayLike) -> Array:
    """The value at each point, on every rank. The cells that meet at a point are averaged."""
    sampler = Sampler(expression, msh)
    with collective(msh.comm):
        points = as_points(points)
    if any(not np.array_equal(other, points) for other in msh.comm.allgather(points)):
        raise InputError("every rank must ask for the same points")
    locator = point_locator(msh)
    with collective(msh.comm):
        sums = local_sums(sampler, points, locator)
    return averages(global_sum(msh.comm, sums), points).reshape(-1, *sampler.shape)


def values_in_cells(expression: Expr, msh: Mesh, points: ArrayLike, cells: ArrayLike) -> Array:
    """The values (n, component), each in a given cell; zero where that is negative."""
    sampler, points, cells = Sampler(expression, msh), as_points(points), np.ravel(cells)
    if len(cells) != len(points):
        raise InputError(f"there are {len(points)} points, but {len(cells)} cells")
    values, rows = np.zeros((len(points), len(sampler.nodes))), np.flatnonzero(cells >= 0)
    if len(rows):
        cells, points = msh.topology.checked(2, cells[rows]), points[rows]
        _, corners, t, gaps = place_in_cells(msh, cells, points)
        within = gaps > edge_tolerance(msh, cells, msh.h(2, cells) / 2, points)
        values[rows[within]] = sampler.in_cells(cells[within], points[within])
        values[rows[~within]] = sampler.on_sides(corners[~within], t[~within, None])[:, 0]
    return values


def local_sums(sampler: Sampler, points: Array, locator: PointLocator) -> Array:
    """For this rank's cells that hold a point, and that nearly do: summed values, and a count."""
    hits = locator.find(points)
    values = np.ones((len(hits.cells), len(sampler.nodes) + 1))
    within = hits.corners < 0
    values[within, :-1] = sampler.in_cells(hits.cells[within], points[hits.points[within]])
    values[~within, :-1] = sampler.on_sides(hits.corners[~within], hits.t[~within, None])[:, 0]
    sums = np.zeros((2, len(points), values.shape[1]))
    np.add.at(sums, (hits.outside.astype(int), hits.points), values)
    return sums


def averages(sums: Array, points: Array) -> Array:
    """The values (n, component), from all ranks' `local_sums` added up."""
    inside, near = sums
    found = np.where(inside[:, -1:] > 0, inside, near)
    if not found[:, -1].all():
        x, y = points[np.argmin(found[:, -1])]
        raise InputError(f"the point ({x:g}, {y:g}) is outside the mesh")
    return found[:, :-1] / found[:, -1:]


def as_points(points: ArrayLike) -> Array:
    """The user's points as an array (n, 2); else an `InputError`."""
    return np.ascontiguousarray(points_in_space(points)[:, :2])
