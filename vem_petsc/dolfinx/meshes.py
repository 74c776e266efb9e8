"""Turns a distributed DOLFINx mesh into polygons."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from vem_petsc import mesh
from vem_petsc.arrays import Array, cross
from vem_petsc.errors import InputError
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.polygons import Group, Polygons
from vem_petsc.parallel import MPI, collective, same_ranks

if TYPE_CHECKING:
    import dolfinx

# DOLFINx numbers a quadrilateral's vertices row by row, not around it.
_AROUND = {"triangle": [0, 1, 2], "quadrilateral": [0, 1, 3, 2]}


def import_mesh(
    source: "dolfinx.mesh.Mesh",
    facet_tags: "dolfinx.mesh.MeshTags | None" = None,
    cell_tags: "dolfinx.mesh.MeshTags | None" = None,
    *,
    facet_names: Mapping[int, str] | None = None,
    cell_names: Mapping[int, str] | None = None,
    dual: bool = False,
) -> Mesh:
    """The cells of a DOLFINx mesh, or its polygonal dual. Collective.

    Without `dual`, each rank keeps the cells that it owns in DOLFINx, in the same order.

    Args:
        source: A plane `dolfinx.mesh.Mesh` of straight triangles or quadrilaterals.
        facet_tags: DOLFINx's `MeshTags` on its edges.
        cell_tags: DOLFINx's `MeshTags` on its cells.
        facet_names: Names for some of the edges' tags.
        cell_names: Names for some of the cells' tags.
        dual: Make a polygon around each vertex, as `mesh.create_dual` does.

    Returns:
        Our mesh, on the same ranks, with the tags as its own.

    Raises:
        InputError: If `source` is no such mesh or has a cell without area; if the tags are not
            its own, are not whole numbers or differ between ranks; or if the dual of
            quadrilaterals is asked for.
    """
    import dolfinx

    check_mesh(source)
    comm = _lasting(source.comm)
    nodes = cell_nodes(source)
    used, vertices = np.unique(nodes.ravel(), return_inverse=True)
    part = Polygons(
        source.geometry.x[used, :2].astype(np.float64),
        np.arange(len(nodes) + 1) * nodes.shape[1],
        vertices,
        vertex_ids=np.asarray(source.geometry.input_global_indices, dtype=np.int64)[used],
        cell_ids=_cell_numbers(comm, source),
    )
    with collective(comm):
        for cell in np.flatnonzero(~(part.signed_areas() > 0))[:1]:
            x, y = part.vertex_means()[cell]
            raise InputError(f"the DOLFINx mesh has a cell without area at ({x:g}, {y:g})")

    edges, edge_values = _tagged(comm, source, facet_tags, 1, "facet_tags")
    source.topology.create_connectivity(1, 2)
    source.topology.create_connectivity(2, 1)
    ends = dolfinx.mesh.entities_to_geometry(source, 1, edges).reshape(-1, 2)
    # Edges of ghost cells are tagged by the ranks that own those cells.
    here = np.isin(ends, used).all(axis=1)
    pairs = np.searchsorted(used, ends[here])
    cells, cell_values = _tagged(comm, source, cell_tags, 2, "cell_tags")
    owned = cells < len(nodes)
    part = replace(
        part,
        facet_groups=_groups(comm, pairs, edge_values[here], facet_names),
        cell_groups=_groups(comm, cells[owned], cell_values[owned], cell_names),
    )
    msh = Mesh(comm, part)
    return mesh.create_dual(msh) if dual else msh


def check_mesh(source: "dolfinx.mesh.Mesh") -> None:
    """Raise an `InputError` unless it is a plane DOLFINx mesh of cells that we can take."""
    import dolfinx

    if not isinstance(source, dolfinx.mesh.Mesh):
        raise InputError(f"expected a dolfinx.mesh.Mesh, not {type(source).__name__}")
    cell = source.topology.cell_name()
    if cell not in _AROUND or source.geometry.dim != 2:
        raise InputError(
            "the DOLFINx mesh must have triangles or quadrilaterals in 2 dimensions; "
            f"it has the cell type {cell} in {source.geometry.dim}"
        )
    if (degree := source.geometry.cmaps[0].degree) != 1:
        raise InputError(f"the DOLFINx mesh must have straight edges; its degree is {degree}")


def cell_nodes(source: "dolfinx.mesh.Mesh") -> Array:
    """The geometry nodes of each owned cell, counter-clockwise."""
    owned = source.topology.index_map(2).size_local
    nodes = source.geometry.dofmaps[0][:owned][:, _AROUND[source.topology.cell_name()]]
    corners = source.geometry.x[nodes, :2] - source.geometry.x[nodes[:, :1], :2]
    clockwise = cross(corners, np.roll(corners, -1, axis=1)).sum(axis=1) < 0
    return np.where(clockwise[:, None], nodes[:, ::-1], nodes)


def same_cells(msh: Mesh, source: "dolfinx.mesh.Mesh") -> bool:
    """Whether on every rank the two meshes have the same cells, in the same order."""
    corners = source.geometry.x[cell_nodes(source).ravel(), :2]
    same = np.array_equal(corners, msh.geometry.points[msh.topology.corners.vertices])
    return msh.comm.allreduce(same, op=MPI.LAND)


def _lasting(comm: MPI.Comm) -> MPI.Comm:
    """The same ranks. DOLFINx frees a mesh's communicator with the mesh."""
    for known in (MPI.COMM_WORLD, MPI.COMM_SELF):
        if same_ranks(comm, known):
            return known
    return comm.Dup()


def _cell_numbers(comm: MPI.Comm, source: "dolfinx.mesh.Mesh") -> Array:
    """The numbers that the cells had when they were read, unless some are missing by now."""
    cells = source.topology.index_map(2)
    try:
        original = np.array(source.topology.original_cell_index[: cells.size_local], dtype=np.int64)
    except RuntimeError:  # A submesh has none.
        original = np.array([-1])
    whole = len(original) == cells.size_local and (original < cells.size_global).all()
    whole = comm.allreduce(bool(whole and (original >= 0).all()), op=MPI.LAND)
    return original if whole else np.arange(*cells.local_range)


def _tagged(
    comm: MPI.Comm,
    source: "dolfinx.mesh.Mesh",
    tags: "dolfinx.mesh.MeshTags | None",
    dim: int,
    argument: str,
) -> tuple[Array, Array]:
    """Every tagged entity on this rank and its tag, also where only another rank tagged it."""
    import dolfinx

    if tags is None:
        return np.zeros(0, dtype=np.int32), np.zeros(0, dtype=np.int64)
    if not isinstance(tags, dolfinx.mesh.MeshTags) or tags.dim != dim:
        raise InputError(f"{argument} must be DOLFINx's MeshTags of dimension {dim}")
    if tags.values.dtype.kind not in "iu":
        raise InputError(f"{argument} must hold whole numbers, not {tags.values.dtype}")
    if tags.topology is not source.topology._cpp_object:  # noqa: SLF001  (DOLFINx's tags hold only this)
        raise InputError(f"{argument} belong to another mesh")
    # For each entity: how many ranks tagged it, and the sum of their tags.
    sums = dolfinx.la.vector(source.topology.index_map(dim), 2, dtype=np.int64)
    rows = sums.array.reshape(-1, 2)
    rows[tags.indices, 0], rows[tags.indices, 1] = 1, tags.values
    sums.scatter_reverse(dolfinx.la.InsertMode.add)
    sums.scatter_forward()
    with collective(comm):
        if (rows[tags.indices, 0] * tags.values != rows[tags.indices, 1]).any():
            raise InputError(f"{argument} give one entity different tags on different ranks")
    entities = np.flatnonzero(rows[:, 0])
    return entities.astype(np.int32), rows[entities, 1] // rows[entities, 0]


def _groups(
    comm: MPI.Comm, members: Array, values: Array, names: Mapping[int, str] | None
) -> tuple[Group, ...]:
    names = names or {}
    numbers = set(names).union(*comm.allgather(np.unique(values).tolist()))
    members = members.astype(np.int64)
    return tuple(Group(n, names.get(n), members[values == n]) for n in sorted(numbers))
