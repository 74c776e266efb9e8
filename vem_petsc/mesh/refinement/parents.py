"""Carries tags from a mesh to its refinement."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.mesh.locate import meshtags
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.point_location import edge_tolerance, place_in_cells
from vem_petsc.mesh.tags import MeshTags
from vem_petsc.parallel import collective


def parent_sides(coarse: Mesh, fine: Mesh, parents: Array) -> Array:
    """For each corner of the fine mesh, the coarse one whose side its own lies on, or −1."""
    cells, middles = parents[fine.topology.corners.cells()], fine.geometry.sides().points(0.5)
    _, corners, _, gaps = place_in_cells(coarse, cells, middles)
    radii = coarse.h(2, np.arange(coarse.topology.num_local_cells))[cells] / 2
    return np.where(gaps <= edge_tolerance(coarse, cells, radii, middles), corners, -1)


def transfer_meshtag(
    meshtag: MeshTags, msh1: Mesh, parent_cell: ArrayLike, parent_facet: ArrayLike | None = None
) -> MeshTags:
    """Give the parts of tagged edges or cells their tags. Collective.

    `refine` does so by itself for the mesh's own `facet_tags` and `cell_tags`.

    Args:
        meshtag: Tags on the edges or cells of the coarse mesh.
        msh1: Its refinement, whose cells were not redistributed.
        parent_cell: The second result of `refine`.
        parent_facet: Its third; not needed.

    Returns:
        The tags on `msh1`, with the same names.

    Raises:
        InputError: If the tags are on vertices, or the parents do not go with the two meshes.
    """
    coarse = meshtag.mesh
    with collective(msh1.comm):
        if not isinstance(coarse, Mesh) or meshtag.dim == 0:
            raise InputError("only the tags on a mesh's edges or cells can be transferred")
        if np.shape(parent_cell) != (msh1.topology.num_local_cells,):
            raise InputError("parent_cell must come from refine, with no partitioner")
        parents = coarse.topology.checked(2, parent_cell)
    children = np.arange(len(parents))
    if meshtag.dim == 1:
        sides = parent_sides(coarse, msh1, parents)
        children, first = np.unique(msh1.topology.corners.facets[sides >= 0], return_index=True)
        parents = coarse.topology.corners.facets[sides[sides >= 0][first]]
    size = coarse.topology.index_map(meshtag.dim).size_with_ghosts
    links = np.ones(len(parents)), (parents, children)
    parts = csr_matrix(links, shape=(size, children.max(initial=0) + 1))[meshtag.indices].tocoo()
    tags = meshtags(msh1, meshtag.dim, parts.col, meshtag.values[parts.row], meshtag.names)
    tags.name = meshtag.name
    return tags
