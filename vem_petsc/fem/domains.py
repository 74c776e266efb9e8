"""Lists of cells and of their sides, which a measure takes in place of tags."""

from enum import Enum

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.forms.regions import ONLY_TAGS
from vem_petsc.mesh.topology import Topology


class IntegralType(Enum):
    """The kinds of integral: `dx`, `ds`, `dS` and `dP`."""

    cell = 0
    exterior_facet = 1
    interior_facet = 2
    vertex = 3


def compute_integration_domains(
    integral_type: IntegralType, topology: Topology, entities: ArrayLike
) -> Array:
    """What `subdomain_data=[(number, result)]` takes. Not collective.

    Args:
        integral_type: `cell` or `exterior_facet`.
        topology: `msh.topology`.
        entities: This rank's cells, or its edges on the boundary.

    Returns:
        The cells. For edges, each one's cell and then its place in that cell's row of
        `connectivity(2, 1)`, all joined.

    Raises:
        InputError: If the type is another, or the rank has no such entities.
    """
    if integral_type is IntegralType.cell:
        return topology.checked(2, entities).astype(np.int32)
    if integral_type is not IntegralType.exterior_facet:
        raise InputError(ONLY_TAGS)
    corners, outer = topology.corners, topology.boundary_corners
    corner_of = np.full(len(topology.facet_vertices), -1)
    corner_of[corners.facets[outer]] = outer
    chosen = corner_of[topology.checked(1, entities)]
    if (chosen < 0).any():
        raise InputError("an edge within the mesh has two sides: list (cell, side) pairs yourself")
    cells = corners.cells(chosen)
    return np.column_stack([cells, chosen - corners.offsets[cells]]).astype(np.int32).ravel()
