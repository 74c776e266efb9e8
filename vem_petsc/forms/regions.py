"""Where a measure integrates."""

import numpy as np
import ufl

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.mesh import Mesh, MeshTags


def region_of(msh: Mesh, integral: ufl.Integral) -> Array | None:
    """Whether each cell, or each corner's side, takes part; None stands for all cells.

    For `dS` it may hold sides on the boundary too, which take no part.
    """
    topology, kind = msh.topology, integral.integral_type()
    on_cells, wanted = kind == "cell", integral.subdomain_id()
    wanted = wanted if isinstance(wanted, tuple) else (wanted,)
    if on_cells and "everywhere" in wanted:
        return None
    region = np.zeros(topology.num_local_cells if on_cells else len(topology.corners), dtype=bool)
    if "everywhere" in wanted:
        region[topology.exterior_corners if kind == "exterior_facet" else slice(None)] = True
        return region
    tags = integral.subdomain_data()
    if tags is None:
        tags = msh.cell_tags if on_cells else msh.facet_tags
    if not isinstance(tags, MeshTags) or tags.dim != (2 if on_cells else 1):
        raise InputError("subdomain_data must be tags on cells for dx, and on edges for ds and dS")
    if on_cells:
        region[tags.find(*wanted)] = True
    else:
        corners = topology.boundary_corners if kind == "exterior_facet" else slice(None)
        region[corners] = np.isin(topology.corners.facets[corners], tags.find(*wanted))
    return region
