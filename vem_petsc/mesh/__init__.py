"""Meshes of polygons: generators, domains, tags, and selection by position."""

from vem_petsc.geometry.domains import Disk, Domain, Polygon, Rectangle, Spline
from vem_petsc.mesh.generation.dual import create_dual
from vem_petsc.mesh.generation.from_arrays import from_polygons
from vem_petsc.mesh.generation.structured import create_rectangle, create_unit_square
from vem_petsc.mesh.generation.voronoi import create_voronoi
from vem_petsc.mesh.ghosts import ghost_layer
from vem_petsc.mesh.image import Image
from vem_petsc.mesh.kinds import CellType, DiagonalType, GhostMode
from vem_petsc.mesh.locate import (
    exterior_facet_indices,
    locate_entities,
    locate_entities_boundary,
    meshtags,
)
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.periodic import make_periodic
from vem_petsc.mesh.refinement.refine import refine
from vem_petsc.mesh.tags import MeshTags

__all__ = [
    "CellType",
    "DiagonalType",
    "Disk",
    "Domain",
    "GhostMode",
    "Image",
    "Mesh",
    "MeshTags",
    "Polygon",
    "Rectangle",
    "Spline",
    "create_dual",
    "create_rectangle",
    "create_unit_square",
    "create_voronoi",
    "exterior_facet_indices",
    "from_polygons",
    "ghost_layer",
    "locate_entities",
    "locate_entities_boundary",
    "make_periodic",
    "meshtags",
    "refine",
]
