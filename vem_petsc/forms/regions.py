"""Where a measure integrates."""

import numpy as np
import ufl

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.mesh import Mesh, MeshTags
from vem_petsc.parallel import warn

# For each kind of integral that there is, the dimension of its tags.
DIMENSIONS = {"cell": 2, "exterior_facet": 1, "interior_facet": 1, "vertex": 0}


def region_of(msh: Mesh, integral: ufl.Integral) -> Array | None:
    """Whether each cell, or each corner, takes part; None stands for all cells.

    A corner stands for its side, and for `dP` for its vertex. For `dS` there may be sides on the
    boundary too, which take no part.
    """
    topology, corners, kind = msh.topology, msh.topology.corners, integral.integral_type()
    entities = _tagged(msh, integral)
    if kind == "cell":
        return None if entities is None else np.isin(np.arange(topology.num_local_cells), entities)
    region = np.zeros(len(corners), dtype=bool)
    if kind == "vertex":
        vertices, first = np.unique(corners.vertices, return_index=True)
        region[first] = vertices < topology.index_map(0).size_local
    elif kind == "exterior_facet":
        region[topology.exterior_corners if entities is None else topology.boundary_corners] = True
    else:
        region[:] = True
    if entities is not None:
        of_corners = corners.vertices if kind == "vertex" else corners.facets
        region[region] = np.isin(of_corners[region], entities)
    return region


def _tagged(msh: Mesh, integral: ufl.Integral) -> Array | None:
    """The entities that have the measure's tags; None if it names no tag."""
    kind, wanted = integral.integral_type(), integral.subdomain_id()
    wanted = wanted if isinstance(wanted, tuple) else (wanted,)
    if "everywhere" in wanted:
        return None
    tags, dim = integral.subdomain_data(), DIMENSIONS[kind]
    if tags is None:
        tags = (None, msh.facet_tags, msh.cell_tags)[dim]
    if isinstance(tags, list):
        raise InputError(
            "subdomain_data cannot list the entities themselves: tag them with mesh.meshtags. For "
            "one side of an interface use dS, whose side '+' has the higher of msh.cell_tags"
        )
    if not isinstance(tags, MeshTags) or tags.dim != dim:
        raise InputError(
            "subdomain_data must be tags on cells for dx, on edges for ds and dS, and on vertices "
            "for dP"
        )
    for tag in wanted if kind == "exterior_facet" else ():
        if (number := tags[tag]) in tags.inner:
            name = f" ({tags.names[number]!r})" if tags.names[number] else ""
            where = f"the tag {number}{name} lies wholly inside the mesh"
            warn(msh.comm, f"{where}, so ds({number}) is zero: use dS({number})")
    return tags.find(*wanted)
