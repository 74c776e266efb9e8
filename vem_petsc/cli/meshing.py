"""Makes the mesh of a case, and tags it by the case's formulas."""

import math
from collections.abc import Callable

import numpy as np

from vem_petsc import io, mesh
from vem_petsc.arrays import Array
from vem_petsc.cli.drawings import drawing_units
from vem_petsc.cli.formula import Formula
from vem_petsc.cli.mesh_table import MAX_CELLS, MeshTable, Shape
from vem_petsc.cli.results import note
from vem_petsc.errors import InputError
from vem_petsc.memo import memoised
from vem_petsc.mesh.boundary_parts import Condition, exact_part
from vem_petsc.parallel import MPI, collective
from vem_petsc.parallel.memory import require_memory

Locate = Callable[[mesh.Mesh, Condition, float], tuple[mesh.Mesh, Array]]

# Well below what the leanest solve takes, Stokes flow of degree 2 with multigrid.
_LEAST_BYTES = {"voronoi": 8000, "quadrilateral": 4000, "triangle": 2500}
# `near` is wide enough for coordinates of six digits, and never so narrow that round-off decides.
_WIDEST_PER_DIAMETER, _NARROWEST_PER_DIAMETER = 1e-5, 1e-8
# Between those it keeps well below the shortest edge, so that it tells that edge's ends apart.
_TOLERANCES_PER_EDGE = 20
# A first mesh has a cell for each turn of its smooth walls by this angle.
_TURN_A_CELL = 1.5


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


def make_mesh(
    comm: MPI.Comm, table: MeshTable, max_cells: int | None = None, edges: Locate = exact_part
) -> mesh.Mesh:
    """Read or generate the cells, and add the tags that formulas define. Collective."""
    msh = _untagged(comm, table, max_cells)
    if table.dual:
        repairs, msh = msh.repairs, mesh.create_dual(msh)
        msh.repairs = repairs
    tolerance = near_tolerance(msh)
    for formulas, locate in ((table.boundaries, edges), (table.regions, _cells)):
        for name, formula in formulas.items():
            msh = _with_name(msh, name, formula, locate, tolerance)
    return msh


@memoised
def near_tolerance(msh: mesh.Mesh) -> float:
    """The distance within which `near(a, b)` holds on this mesh. Collective."""
    own = float(msh.geometry.sides().lengths.min(initial=np.inf))
    shortest, diameter = msh.comm.allreduce(own, op=MPI.MIN), msh.geometry.diameter
    bounds = _NARROWEST_PER_DIAMETER * diameter, _WIDEST_PER_DIAMETER * diameter
    return float(np.clip(shortest / _TOLERANCES_PER_EDGE, *bounds))


def _untagged(comm: MPI.Comm, table: MeshTable, max_cells: int | None) -> mesh.Mesh:
    if table.file is not None:
        return io.read_mesh(
            comm, table.file, keep_slits=table.keep_slits, scale=table.scale, tags=table.tags
        )
    if table.grid is not None:
        corners = table.domain.points if table.domain else ((0, 0), (1, 1))
        return mesh.create_rectangle(comm, corners, table.grid, mesh.CellType[table.cell_type])
    domain = _domain(table.domain) if table.domain else mesh.Rectangle((0, 0), (1, 1))
    for file, unit in drawing_units(table.domain).items() if comm.rank == 0 else ():
        if unit != 1:
            note(f"{file} states its unit as {unit:g} m, and is converted to metres")
    if (cells := table.voronoi) is None:
        domain, cells = _with_first_cells(domain, max_cells or MAX_CELLS)
    options = {"seed": table.seed, "smoothing": table.smoothing}
    given = {name: value for name, value in options.items() if value is not None}
    return mesh.create_voronoi(comm, cells, domain=domain, size=table.size, **given)


def _with_first_cells(domain: mesh.Domain, most: int) -> tuple[mesh.Domain, int]:
    """Enough to start from: one for each stretch of wall that is as long as a pore is wide.

    Rough walls get more, so that no cell holds many of their bumps.
    """
    from vem_petsc.geometry.outline import Outlined

    outlined = Outlined(domain)
    length, area = np.sum([(own.length, own.area) for own in outlined.outlines], axis=0).tolist()
    walls = (c for own in outlined.outlines for c in own.curves if c.source.spline)
    turning = sum(abs(np.diff(np.unwrap(np.angle(np.diff(c.points))))).sum() for c in walls)
    return outlined, min(100 + round(max(length**2 / area / 2, turning / _TURN_A_CELL)), most)


def _domain(shape: Shape) -> mesh.Domain:
    domain: mesh.Domain
    if shape.file and shape.kind == "image":
        domain = mesh.Image(shape.folder / shape.file, shape.pixel, shape.fluid)
    elif shape.file:
        domain = io.read_domain(shape.folder / shape.file, shape.name, region=shape.region)
    elif shape.kind == "rectangle":
        domain = mesh.Rectangle(shape.points[0], shape.points[1], shape.name, region=shape.region)
    elif shape.radius is not None:
        domain = mesh.Disk(shape.points[0], shape.radius, shape.name, region=shape.region)
    elif shape.kind == "spline":
        domain = mesh.Spline(shape.points, name=shape.name, region=shape.region)
    else:
        domain = mesh.Polygon(shape.points, shape.name, region=shape.region)
    for other in shape.add:
        domain = domain | _domain(other)
    for other in shape.remove:
        domain = domain - _domain(other)
    domain = domain.scaled(shape.scale) if shape.scale != 1 else domain
    domain = domain.turned(shape.turn) if shape.turn else domain
    return domain.moved(shape.move) if any(shape.move) else domain


def _cells(msh: mesh.Mesh, condition: Condition, tolerance: float) -> tuple[mesh.Mesh, Array]:
    """The same mesh, and the cells whose centroid satisfies the condition."""
    with collective(msh.comm):
        return msh, np.flatnonzero(condition(msh.geometry.centroids().T, tolerance))


def _with_name(
    msh: mesh.Mesh, name: str, formula: Formula, locate: Locate, tolerance: float
) -> mesh.Mesh:
    """With one more tag, which replaces a tag of the same name."""
    msh, found = locate(msh, lambda x, near: formula(x, tolerance=near), tolerance)
    kind = "cell_tags" if locate is _cells else "facet_tags"
    tags = getattr(msh, kind)
    if msh.comm.allreduce(len(found)) == 0:
        (x0, y0), (x1, y1) = msh.geometry.box
        what = "along no edge of the boundary" if tags.dim == 1 else "at the centroid of no cell"
        raise InputError(
            f"{formula.key} holds {what}; "
            f"the mesh spans x from {x0:.9g} to {x1:.9g} and y from {y0:.9g} to {y1:.9g}"
        )
    same = [number for number, known in tags.names.items() if known == name]
    number = same[0] if same else max([0, *tags.names]) + 1
    kept = ~np.isin(tags.values, same)
    indices = np.concatenate([tags.indices[kept], found])
    values = np.concatenate([tags.values[kept], np.full(len(found), number)])
    setattr(msh, kind, mesh.MeshTags(tags.dim, indices, values, {**tags.names, number: name}, msh))
    return msh
