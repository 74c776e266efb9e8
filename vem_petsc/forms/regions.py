"""Where a measure integrates."""

import numpy as np
import ufl
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.mesh import Mesh, MeshTags
from vem_petsc.parallel import warn

# For each kind of integral that there is, the dimension of its tags.
DIMENSIONS = {"cell": 2, "exterior_facet": 1, "interior_facet": 1, "vertex": 0}
ONLY_TAGS = (
    "only dx and ds take lists of entities: give dS and dP tags from mesh.meshtags. The side '+' "
    "has the higher of msh.cell_tags"
)


def region_of(msh: Mesh, integral: ufl.Integral) -> Array | None:
    """Whether each cell, or each corner, takes part; None stands for all cells.

    A corner stands for its side, and for `dP` for its vertex. For `dS` there may be sides on the
    boundary too, which take no part.
    """
    topology, corners, kind = msh.topology, msh.topology.corners, integral.integral_type()
    if isinstance(integral.subdomain_data(), list) and "everywhere" not in _wanted(integral):
        return _listed(msh, integral)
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
    kind, wanted = integral.integral_type(), _wanted(integral)
    if "everywhere" in wanted:
        return None
    tags, dim = integral.subdomain_data(), DIMENSIONS[kind]
    if tags is None:
        tags = (None, msh.facet_tags, msh.cell_tags)[dim]
    if not isinstance(tags, MeshTags) or tags.dim != dim:
        raise InputError(
            "subdomain_data must be tags on cells for dx, on edges for ds and dS, and on vertices "
            "for dP"
        )
    if tags not in (msh.facet_tags, msh.cell_tags):
        # A program may loop over more numbers than it has used.
        absent = [tag for tag in wanted if tag not in tags.names]
        wanted = tuple(tag for tag in wanted if tag in tags.names)
        for tag in absent:
            warn(
                msh.comm, f"no entity of the subdomain_data has the tag {tag}: its integral is zero"
            )
    for tag in wanted if kind == "exterior_facet" else ():
        if (number := tags[tag]) in tags.inner:
            name = f" ({tags.names[number]!r})" if tags.names[number] else ""
            where = f"the tag {number}{name} lies wholly inside the mesh"
            warn(msh.comm, f"{where}, so ds({number}) is zero: use dS({number})")
    return tags.find(*(tags[tag] for tag in wanted))


def corners_of_pairs(msh: Mesh, pairs: ArrayLike) -> Array:
    """For pairs of a cell and a side's place in it, joined or in rows, the side's corner."""
    flat, corners = np.ravel(pairs), msh.topology.corners
    if len(flat) % 2:
        raise InputError("sides are listed as pairs of a cell and a side's place in it")
    cells, places = msh.topology.checked(2, flat[::2]), flat[1::2].astype(np.int64)
    if ((places < 0) | (places >= corners.counts[cells])).any():
        raise InputError("a cell has no side in such a place: see its row of connectivity(2, 1)")
    return corners.offsets[cells] + places


def _listed(msh: Mesh, integral: ufl.Integral) -> Array:
    """The region of a measure whose `subdomain_data` lists numbers, each with its entities."""
    kind, wanted, topology = integral.integral_type(), _wanted(integral), msh.topology
    if kind not in ("cell", "exterior_facet"):
        raise InputError(ONLY_TAGS)
    given = integral.subdomain_data()
    if not all(isinstance(entry, tuple | list) and len(entry) == 2 for entry in given):
        raise InputError("subdomain_data must be tags, or a list of pairs (number, entities)")
    for number in set(wanted) - {number for number, _ in given}:
        raise InputError(f"subdomain_data lists no entities for the number {number}")
    region = np.zeros(topology.num_local_cells if kind == "cell" else len(topology.corners), bool)
    for entities in (entities for number, entities in given if number in wanted):
        cells = kind == "cell"
        region[topology.checked(2, entities) if cells else corners_of_pairs(msh, entities)] = True
    return region


def _wanted(integral: ufl.Integral) -> tuple[int | str, ...]:
    wanted = integral.subdomain_id()
    return wanted if isinstance(wanted, tuple) else (wanted,)
