"""Meshes from DOLFINx, and solutions back to it. DOLFINx is needed only by the calls."""

from vem_petsc.dolfinx.functions import to_function
from vem_petsc.dolfinx.hdiv import to_hdiv
from vem_petsc.dolfinx.meshes import import_mesh

__all__ = ["import_mesh", "to_function", "to_hdiv"]
