"""A mesh of some of another's cells."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array, find_rows
from vem_petsc.errors import InputError
from vem_petsc.mesh.locate import meshtags
from vem_petsc.mesh.mesh import Mesh, local_polygons
from vem_petsc.mesh.refinement.splitting import new_cell_numbers
from vem_petsc.mesh.tags import MeshTags
from vem_petsc.mesh.topology import Topology
from vem_petsc.parallel import collective


@dataclass(frozen=True)
class EntityMap:
    """Relates a rank's entities in a submesh to those in its parent. See `create_submesh`.

    Attributes:
        dim: Their dimension.
        topology: The parent's.
        sub_topology: The submesh's.
    """

    dim: int
    topology: Topology
    sub_topology: Topology
    _parents: Array

    def sub_topology_to_topology(self, entities: ArrayLike, inverse: bool) -> Array:
        """Translate indices. Not collective.

        Args:
            entities: Indices in the submesh, or in the parent if `inverse`.
            inverse: Whether to go from the parent to the submesh.

        Returns:
            Their indices in the other mesh; −1 for those that the submesh lacks.
        """
        if inverse:
            return find_rows(self._parents, self.topology.checked(self.dim, entities))
        return self._parents[self.sub_topology.checked(self.dim, entities)]


def create_submesh(
    msh: Mesh, dim: int, entities: ArrayLike
) -> tuple[Mesh, EntityMap, EntityMap, Array]:
    """A mesh of some cells, which keep their ranks, curves and tags. Collective.

    It is a mesh of its own: no form can join it with its parent, and it is not periodic.

    Args:
        msh: The parent.
        dim: 2; there are no meshes of edges.
        entities: This rank's cells.

    Returns:
        The submesh, the maps of its cells and of its vertices, and the parent's row of
        `geometry.x` for each of its own.

    Raises:
        InputError: If `dim` is not 2, the cells are not this rank's, or no rank gives any.
    """
    with collective(msh.comm):
        if dim != 2:
            raise InputError(f"a submesh is made of cells, not of entities of dimension {dim}")
        cells = np.unique(msh.topology.checked(2, entities))
    if msh.comm.allreduce(len(cells)) == 0:
        raise InputError("a submesh needs at least one cell")
    part = replace(local_polygons(msh).select(cells), cell_ids=new_cell_numbers(msh, cells))
    sub = Mesh(msh.comm, part)
    vertices = find_rows(msh.geometry.input_global_indices, sub.geometry.input_global_indices)
    both = msh.topology, sub.topology
    return sub, EntityMap(2, *both, cells), EntityMap(0, *both, vertices), vertices.copy()


def transfer_meshtags_to_submesh(
    entity_tag: MeshTags, submesh: Mesh, vertex_to_parent: EntityMap, cell_to_parent: EntityMap
) -> MeshTags:
    """Tag a submesh's entities as they are tagged in its parent. Collective.

    `create_submesh` does so by itself for the mesh's own `facet_tags` and `cell_tags`.

    Args:
        entity_tag: Tags on the parent's vertices, edges or cells.
        submesh: The first result of `create_submesh`.
        vertex_to_parent: Its third; not needed.
        cell_to_parent: Its second.

    Returns:
        The tags on the submesh, with the same names.

    Raises:
        InputError: If the map is not that of the cells between these two meshes.
    """
    parent, sub, dim = entity_tag.topology, submesh.topology, entity_tag.dim
    between = cell_to_parent.topology is parent and cell_to_parent.sub_topology is sub
    if parent is None or not between or cell_to_parent.dim != 2:
        raise InputError("the last argument must map the submesh's cells to the tagged mesh's")
    cells = cell_to_parent.sub_topology_to_topology(np.arange(sub.num_local_cells), False)
    own = np.full(parent.index_map(dim).size_with_ghosts, -1)
    own[parent.connectivity(2, dim).select(cells).array] = sub.connectivity(2, dim).array
    entities = own[entity_tag.indices]
    kept = entities >= 0
    tags = meshtags(submesh, dim, entities[kept], entity_tag.values[kept], entity_tag.names)
    tags.name = entity_tag.name
    return tags
