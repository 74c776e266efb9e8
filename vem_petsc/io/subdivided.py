"""Fields on the small triangles of a subdivided file, and their way to rank 0."""

import numbers
from dataclasses import replace

import numpy as np
from ufl.core.expr import Expr

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.forms import Sampler
from vem_petsc.io.drawn_values import Arrays
from vem_petsc.memo import memoised
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.lattice import Lattice, lattice
from vem_petsc.mesh.mesh import local_polygons
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.parallel import MPI, Exchange, count_before

MAX_SUBDIVISIONS = 32


def checked_subdivisions(count: int) -> int:
    """The user's number; else an `InputError`."""
    whole = isinstance(count, numbers.Integral) and not isinstance(count, bool)
    if not (whole and 0 <= count <= MAX_SUBDIVISIONS):
        raise InputError(
            f"subdivisions must be a whole number from 0 to {MAX_SUBDIVISIONS}, not {count!r}"
        )
    return int(count)


@memoised
def lattice_of(msh: Mesh, parts: int) -> Lattice:
    """That of this rank's cells. A reader needs the points' labels to join the pieces' tags."""
    found = lattice(local_polygons(msh), parts)
    labels = np.arange(len(found.cells)) * msh.comm.size + msh.comm.rank
    return found._replace(triangles=replace(found.triangles, vertex_ids=labels))


def lattice_values(field: Expr, msh: Mesh, parts: int) -> Array:
    """At each point. On a side a continuous Function has its trace, so walls keep their values."""
    sampler, (triangles, _, cells, corners, t) = Sampler(field, msh), lattice_of(msh, parts)
    values, on = np.empty((len(cells), len(sampler.nodes))), corners >= 0
    with np.errstate(all="ignore"):
        values[on] = sampler.on_sides(corners[on], t[on, None])[:, 0]
        values[~on] = sampler.in_cells(cells[~on], triangles.points[~on])
    return values.reshape(len(values), *sampler.shape)


def on_first_rank(
    comm: MPI.Comm, part: Polygons, points: Arrays, cells: Arrays
) -> tuple[Polygons, Arrays, Arrays]:
    """All ranks' triangles and arrays, one rank's after another's. Collective."""

    def joined(rows: Array) -> Array:
        return Exchange.to_root(comm, len(rows)).send(rows)

    first_point, first_cell = (count_before(comm, n) for n in (len(part.points), part.num_cells))
    vertices = joined(part.vertices + first_point)
    whole = Polygons(
        joined(part.points),
        np.arange(0, len(vertices) + 1, 3),
        vertices,
        tuple(replace(g, members=joined(g.members + first_point)) for g in part.facet_groups),
        tuple(replace(g, members=joined(g.members + first_cell)) for g in part.cell_groups),
    )
    points, cells = ({name: joined(v) for name, v in own.items()} for own in (points, cells))
    return whole, points, cells
