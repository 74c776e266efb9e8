"""Edges, domains and tolerances, before there is a mesh: no MPI, PETSc or UFL.

To users it also lends the searches of DOLFINx's `geometry`. They belong to `mesh`, and are loaded
when first asked for, which no module of the library does.
"""

import importlib
from typing import Any

from vem_petsc.geometry.box_tree import BoundingBoxTree
from vem_petsc.lacking import explain_lacking

__all__ = [
    "BoundingBoxTree",
    "PointOwnershipData",
    "bb_tree",
    "compute_closest_entity",
    "compute_colliding_cells",
    "compute_collisions_points",
    "compute_collisions_trees",
    "create_midpoint_tree",
    "determine_point_ownership",
    "squared_distance",
]


def __getattr__(name: str) -> Any:
    """One of the searches."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "point_ownership" if "ownership" in name.lower() else "collisions"
    return getattr(importlib.import_module(f"vem_petsc.mesh.{home}"), name)


explain_lacking(__name__)
