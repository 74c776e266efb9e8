"""Meshes of polygons: generators, domains, tags, and selection by position."""

from vem_petsc.geometry.domains import Disk, Domain, Polygon, Rectangle, Spline
from vem_petsc.lacking import explain_lacking
from vem_petsc.mesh.entities import (
    compute_incident_entities,
    compute_midpoints,
    entities_to_geometry,
    mark_maximum,
    meshtags_from_entities,
)
from vem_petsc.mesh.generation.dual import create_dual
from vem_petsc.mesh.generation.from_arrays import from_polygons
from vem_petsc.mesh.generation.from_elements import create_cell_partitioner, create_mesh
from vem_petsc.mesh.generation.structured import create_rectangle, create_unit_square
from vem_petsc.mesh.generation.voronoi import create_voronoi
from vem_petsc.mesh.geometry import Geometry  # noqa: F401  (for programs' annotations)
from vem_petsc.mesh.ghosts import ghost_layer
from vem_petsc.mesh.image import Image
from vem_petsc.mesh.kinds import CellType, DiagonalType, GhostMode, RefinementOption
from vem_petsc.mesh.locate import (
    exterior_facet_indices,
    locate_entities,
    locate_entities_boundary,
    meshtags,
)
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.periodic import make_periodic
from vem_petsc.mesh.refinement.parents import transfer_meshtag
from vem_petsc.mesh.refinement.refine import refine, uniform_refine
from vem_petsc.mesh.submesh import EntityMap, create_submesh, transfer_meshtags_to_submesh
from vem_petsc.mesh.tags import MeshTags
from vem_petsc.mesh.topology import Topology  # noqa: F401  (likewise)

__all__ = [
    "CellType",
    "DiagonalType",
    "Disk",
    "Domain",
    "EntityMap",
    "GhostMode",
    "Image",
    "Mesh",
    "MeshTags",
    "Polygon",
    "Rectangle",
    "RefinementOption",
    "Spline",
    "compute_incident_entities",
    "compute_midpoints",
    "create_cell_partitioner",
    "create_dual",
    "create_mesh",
    "create_rectangle",
    "create_submesh",
    "create_unit_square",
    "create_voronoi",
    "entities_to_geometry",
    "exterior_facet_indices",
    "from_polygons",
    "ghost_layer",
    "locate_entities",
    "locate_entities_boundary",
    "make_periodic",
    "mark_maximum",
    "meshtags",
    "meshtags_from_entities",
    "refine",
    "transfer_meshtag",
    "transfer_meshtags_to_submesh",
    "uniform_refine",
]


explain_lacking(__name__)
