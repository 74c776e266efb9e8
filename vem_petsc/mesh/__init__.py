"""Meshes of polygons: generators, domains, tags, and selection by position."""

from vem_petsc.mesh.domains import Disk, Domain, Polygon, Rectangle
from vem_petsc.mesh.dual import create_dual
from vem_petsc.mesh.from_arrays import from_polygons
from vem_petsc.mesh.locate import (
    exterior_facet_indices,
    locate_entities,
    locate_entities_boundary,
    meshtags,
)
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.periodic import make_periodic
from vem_petsc.mesh.structured import CellType, create_rectangle, create_unit_square
from vem_petsc.mesh.tags import MeshTags
from vem_petsc.mesh.voronoi import create_voronoi

__all__ = [
    "CellType",
    "Disk",
    "Domain",
    "Mesh",
    "MeshTags",
    "Polygon",
    "Rectangle",
    "create_dual",
    "create_rectangle",
    "create_unit_square",
    "create_voronoi",
    "exterior_facet_indices",
    "from_polygons",
    "locate_entities",
    "locate_entities_boundary",
    "make_periodic",
    "meshtags",
]
