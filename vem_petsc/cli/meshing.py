"""Makes the mesh of a case, and tags it by the case's formulas."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from vem_petsc import io, mesh
from vem_petsc.arrays import Array
from vem_petsc.cli.formula import Formula, Scope
from vem_petsc.cli.mesh_table import MeshTable, Shape
from vem_petsc.errors import InputError
from vem_petsc.parallel import MPI, collective
from vem_petsc.parallel.memory import require_memory

# Well below what the leanest solve takes, Stokes flow of degree 2 with multigrid.
_LEAST_BYTES = {"voronoi": 8000, "quadrilateral": 4000, "triangle": 2500}


def check_size(comm: MPI.Comm, table: MeshTable) -> None:
    """Refuse at once a mesh that cannot fit: a cgroup would end the job without a word."""
    if table.voronoi is not None:
        key, kind, cells = "voronoi", "voronoi", table.voronoi
    elif table.grid is not None:
        key, kind = "grid", table.cell_type
        cells = math.prod(table.grid) * (2 if kind == "triangle" else 1)
    else:
        return
    require_memory(comm, cells * _LEAST_BYTES[kind], f"mesh.{key}: {cells:,} cells")


def make_mesh(comm: MPI.Comm, table: MeshTable, scope: Scope) -> mesh.Mesh:
    msh = _untagged(comm, table)
    if table.dual:
        repairs, msh = msh.repairs, mesh.create_dual(msh)
        msh.repairs = repairs
    scope.tolerance = near_tolerance(msh)
    msh.facet_tags = _with_names(msh, msh.facet_tags, table.boundaries, _boundary_edges)
    msh.cell_tags = _with_names(msh, msh.cell_tags, table.regions, _cells)
    return msh


def near_tolerance(msh: mesh.Mesh) -> float:
    """Wide enough for coordinates of six digits, unless that would span a short edge."""
    shortest = msh.comm.allreduce(
        float(msh.geometry.sides().lengths.min(initial=np.inf)), op=MPI.MIN
    )
    return float(np.clip(shortest / 20, 1e-8 * msh.geometry.diameter, 1e-5 * msh.geometry.diameter))


def _untagged(comm: MPI.Comm, table: MeshTable) -> mesh.Mesh:
    if table.file is not None:
        return io.read_mesh(comm, table.file, keep_slits=table.keep_slits)
    if table.grid is not None:
        corners = table.domain.points if table.domain else ((0, 0), (1, 1))
        return mesh.create_rectangle(comm, corners, table.grid, mesh.CellType[table.cell_type])
    assert table.voronoi is not None
    options: dict[str, Any] = {
        "domain": table.domain and _domain(table.domain),
        "size": table.size,
        "seed": table.seed,
        "smoothing": table.smoothing,
    }
    given = {name: value for name, value in options.items() if value is not None}
    return mesh.create_voronoi(comm, table.voronoi, **given)


def _domain(shape: Shape) -> mesh.Domain:
    named = {} if shape.name is None else {"name": shape.name}
    domain: mesh.Domain
    if shape.kind == "rectangle":
        domain = mesh.Rectangle(shape.points[0], shape.points[1], **named)
    elif shape.radius is not None:
        domain = mesh.Disk(shape.points[0], shape.radius, **named)
    else:
        domain = mesh.Polygon(shape.points, **named)
    for other in shape.add:
        domain = domain | _domain(other)
    for other in shape.remove:
        domain = domain - _domain(other)
    return domain


def _boundary_edges(msh: mesh.Mesh, condition: Formula) -> Array:
    return mesh.locate_entities_boundary(msh, 1, lambda x: condition(x) != 0)


def _cells(msh: mesh.Mesh, condition: Formula) -> Array:
    """The cells whose centroid satisfies the condition."""
    with collective(msh.comm):
        return np.flatnonzero(condition(msh.geometry.centroids().T))


def _with_names(
    msh: mesh.Mesh,
    tags: mesh.MeshTags,
    conditions: dict[str, Formula],
    locate: Callable[[mesh.Mesh, Formula], Array],
) -> mesh.MeshTags:
    """The tags and one more for each condition, which replaces a tag of the same name."""
    for name, condition in conditions.items():
        found = locate(msh, condition)
        if msh.comm.allreduce(len(found)) == 0:
            (x0, y0), (x1, y1) = msh.geometry.box
            what = "both ends of no boundary edge" if tags.dim == 1 else "the centroid of no cell"
            raise InputError(
                f"{condition.key} holds at {what}; "
                f"the mesh spans x from {x0:.9g} to {x1:.9g} and y from {y0:.9g} to {y1:.9g}"
            )
        same = [number for number, known in tags.names.items() if known == name]
        number = same[0] if same else max([0, *tags.names]) + 1
        kept = ~np.isin(tags.values, same)
        tags = mesh.MeshTags(
            tags.dim,
            np.concatenate([tags.indices[kept], found]),
            np.concatenate([tags.values[kept], np.full(len(found), number)]),
            {**tags.names, number: name},
            msh,
        )
    return tags
