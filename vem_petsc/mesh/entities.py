"""What DOLFINx's `mesh` tells about some of a rank's vertices, edges or cells."""

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array, find_rows, offsets_of, vertex_set_keys
from vem_petsc.errors import InputError
from vem_petsc.mesh.locate import meshtags, padded
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.tags import MeshTags
from vem_petsc.mesh.topology import AdjacencyList, Topology
from vem_petsc.parallel import MPI, collective, global_max


def compute_midpoints(msh: Mesh, dim: int, entities: ArrayLike) -> Array:
    """The mean of each entity's vertices. Not collective.

    Args:
        msh: The mesh.
        dim: 0 for vertices, 1 for edges, 2 for cells.
        entities: Their indices on this rank.

    Returns:
        Points (n, 3). That of a cell which is not convex may lie outside it.

    Raises:
        InputError: If the rank has no such entities.
    """
    rows = msh.topology.connectivity(dim, 0).select(msh.topology.checked(dim, entities))
    sums = np.add.reduceat(msh.geometry.points[rows.array], rows.offsets[:-1])
    return padded(sums / np.diff(rows.offsets)[:, None]).T.copy()


def compute_incident_entities(topology: Topology, entities: ArrayLike, d0: int, d1: int) -> Array:
    """This rank's entities of one dimension that touch some of another. Not collective.

    Args:
        topology: `msh.topology`.
        entities: Indices on this rank.
        d0: Their dimension.
        d1: That of the result.

    Returns:
        The indices, sorted and each once.

    Raises:
        InputError: If the rank has no such entities.
    """
    return np.unique(topology.connectivity(d0, d1).select(topology.checked(d0, entities)).array)


def entities_to_geometry(msh: Mesh, dim: int, entities: ArrayLike, permute: bool = False) -> Array:
    """The rows of `msh.geometry.x` that hold each entity's vertices. Not collective.

    Args:
        msh: The mesh.
        dim: 0 for vertices, 1 for edges, 2 for cells.
        entities: Their indices on this rank.
        permute: Ignored: an edge always runs in the direction that all ranks agree on.

    Returns:
        An array (entity, vertex).

    Raises:
        InputError: If the rank has no such entities, or they are the cells of a mesh of polygons.
    """
    chosen = msh.topology.checked(dim, entities)
    if dim == 2:
        return msh.geometry.dofmap[chosen]
    return msh.topology.facet_vertices[chosen] if dim else chosen[:, None]


def meshtags_from_entities(
    msh: Mesh, dim: int, entities: AdjacencyList | ArrayLike, values: ArrayLike
) -> MeshTags:
    """Tag entities that are given by their vertices. Collective.

    Args:
        msh: The mesh.
        dim: 0 for vertices, 1 for edges, 2 for cells.
        entities: This rank's vertices of each, in any order: a 2D array, or an adjacency list.
        values: A tag for each.

    Returns:
        The tags.

    Raises:
        InputError: If some vertices are not those of an entity on this rank.
    """
    with collective(msh.comm):
        if not isinstance(entities, AdjacencyList):
            rows = np.asarray(entities)
            if rows.size and rows.ndim != 2:
                raise InputError("entities must be a 2D array, with the vertices of each in a row")
            entities = AdjacencyList(rows.ravel(), offsets_of(np.full(len(rows), rows.shape[-1])))
        own = msh.topology.connectivity(dim, 0)
        wanted = vertex_set_keys(entities.offsets, msh.topology.checked(0, entities.array))
        found = find_rows(vertex_set_keys(own.offsets, own.array), wanted)
        for row in np.flatnonzero(found < 0)[:1]:
            raise InputError(f"no entity has the vertices {entities.links(row).tolist()}")
    return meshtags(msh, dim, found, values)


def mark_maximum(marker: ArrayLike, theta: float, comm: MPI.Comm) -> Array:
    """Choose the entities to refine by their error indicators. Collective.

    Args:
        marker: An indicator for each of this rank's entities.
        theta: A share between 0 and 1.
        comm: The ranks.

    Returns:
        The indices of those above `theta` times the largest on any rank.

    Raises:
        InputError: If `theta` is not between 0 and 1.
    """
    if not 0 < theta < 1:
        raise InputError(f"theta must lie between 0 and 1, not {theta!r}")
    return np.flatnonzero(np.asarray(marker) > theta * global_max(comm, marker, -np.inf))
