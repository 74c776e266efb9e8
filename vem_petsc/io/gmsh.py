"""Meshes from Gmsh's own program or its files, with the names of DOLFINx. Neither imports Gmsh."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from vem_petsc.arrays import find_rows
from vem_petsc.errors import InputError, blaming
from vem_petsc.io.atomic import refusing
from vem_petsc.io.formats import gmsh
from vem_petsc.io.formats.elements import joined
from vem_petsc.io.formats.gmsh_model import Listed, Model, read_model
from vem_petsc.io.paths import StrPath, user_path
from vem_petsc.lacking import explain_lacking
from vem_petsc.mesh import Mesh, MeshTags, meshtags
from vem_petsc.mesh.generation.from_elements import as_given
from vem_petsc.mesh.kinds import check_plane
from vem_petsc.parallel import MPI, collective

__all__ = ["MeshData", "PhysicalGroup", "model_to_mesh", "read_from_msh"]


class PhysicalGroup(NamedTuple):
    """A group that has a name in Gmsh.

    Attributes:
        dim: 0 for points, 1 for curves, 2 for surfaces.
        tag: Its number.
    """

    dim: int
    tag: int


class MeshData(NamedTuple):
    """A mesh with its physical groups. Tags are None if there is no group of their dimension.

    Attributes:
        mesh: The mesh. The next two are also its own tags.
        cell_tags: Those of the surfaces.
        facet_tags: Those of the curves.
        ridge_tags: Those of the points.
        peak_tags: Always None in the plane.
        physical_groups: The `PhysicalGroup` of each name.
    """

    mesh: Mesh
    cell_tags: MeshTags | None
    facet_tags: MeshTags | None
    ridge_tags: MeshTags | None
    peak_tags: MeshTags | None
    physical_groups: dict[str, PhysicalGroup]


def model_to_mesh(
    model: Any,
    comm: MPI.Comm,
    rank: int,
    gdim: int = 3,
    partitioner: object = None,
    dtype: DTypeLike = None,
    max_facet_to_cell_links: int = 2,
) -> MeshData:
    """Make a mesh from a model that Gmsh has meshed. Collective.

    Triangles and quadrilaterals may be mixed, and of any order: their edges keep their curves.

    Args:
        model: `gmsh.model`; only one rank's counts.
        comm: The ranks that share the mesh.
        rank: That one.
        gdim: 2 or 3. Either way the model must have a constant z, and the mesh is plane.
        partitioner: Without effect.
        dtype: Only double precision.
        max_facet_to_cell_links: Without effect.

    Returns:
        The mesh and its tags.

    Raises:
        InputError: If the model has not been meshed, or holds no plane mesh.
    """
    check_plane(dtype)
    return _mesh_data(comm, rank, gdim, lambda: _content(model))


def read_from_msh(
    filename: StrPath, comm: MPI.Comm, rank: int = 0, gdim: int = 3, partitioner: object = None
) -> MeshData:
    """Read a .msh file of version 2 or 4. Collective.

    Args:
        filename: The file.
        comm: The ranks that share the mesh.
        rank: The one that reads.
        gdim: 2 or 3. Either way the file must have a constant z, and the mesh is plane.
        partitioner: Without effect.

    Returns:
        The mesh and its tags.

    Raises:
        InputError: If the file cannot be read, or holds no plane mesh.
    """

    def read() -> Model:
        with refusing("cannot read it"), np.errstate(all="ignore"):
            return read_model(user_path(filename))

    if isinstance(filename, MPI.Comm):
        raise InputError("the file comes first: read_from_msh(filename, comm)")
    with blaming(os.fspath(filename)):
        return _mesh_data(comm, rank, gdim, read)


def _mesh_data(comm: MPI.Comm, rank: int, gdim: int, read: Callable[[], Model]) -> MeshData:
    check_plane(gdim=2 if gdim == 3 else gdim)
    if rank not in range(comm.size):
        raise InputError(f"rank must be from 0 to {comm.size - 1}, not {rank!r}")
    polygons = notes = None
    with collective(comm):
        if comm.rank == rank:
            model = read()
            polygons, notes = gmsh.model_polygons(model), (model.names, *gmsh.tagged_points(model))
    (names, points, tags), shares = comm.bcast(notes, root=rank), comm.gather(polygons)
    msh = as_given(comm, lambda: shares[rank])
    vertices = find_rows(msh.geometry.input_global_indices, points)
    point_names = dict.fromkeys(tags.tolist()) | {n: s for (d, n), s in names.items() if d == 0}
    ridges = meshtags(msh, 0, vertices[vertices >= 0], tags[vertices >= 0], point_names)
    ridges.name = "ridge_tags"
    found = (own if own.names else None for own in (msh.cell_tags, msh.facet_tags, ridges))
    groups = {name: PhysicalGroup(*group) for group, name in names.items()}
    return MeshData(msh, next(found), next(found), next(found), None, groups)


def _content(model: Any) -> Model:
    """What a file would hold, through Gmsh's Python interface."""
    if not hasattr(model, "getPhysicalGroups"):
        raise InputError(f"the model must be gmsh.model, not {type(model).__name__}")
    entities, blocks = {}, []
    for dim, entity in model.getEntities():
        tags = model.getPhysicalGroupsForEntity(dim, entity)
        entities[dim, entity] = [abs(int(tag)) for tag in tags]
        for kind, numbers, nodes in zip(*model.mesh.getElements(dim, entity), strict=True):
            types, owners, physical = (np.full(len(numbers), v) for v in (kind, entity, 0))
            blocks.append((dim, (types, np.asarray(nodes, dtype=np.int64), owners, physical)))
    if not any(dim >= 2 for dim, _ in blocks):
        raise InputError("the model has no cells: call gmsh.model.mesh.generate(2) first")
    # Like a file, the mesh has only the surfaces in physical groups, if there are any.
    grouped = {key for key, tags in entities.items() if tags}
    if any(dim == 2 for dim, _ in grouped):
        blocks = [(d, b) for d, b in blocks if d != 2 or (d, b[2][0]) in grouped]
    numbers, coordinates, _ = model.mesh.getNodes()
    order = np.argsort(numbers)
    names = {
        (d, n): name for d, n in model.getPhysicalGroups() if (name := model.getPhysicalName(d, n))
    }
    listed = Listed(*joined(block for _, block in blocks))
    points = np.reshape(coordinates, (-1, 3))[order]
    return Model(np.asarray(numbers, dtype=np.int64)[order], points, listed, entities, names, [])


explain_lacking(__name__)
