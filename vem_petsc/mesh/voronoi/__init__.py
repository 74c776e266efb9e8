"""Voronoi meshes."""

from vem_petsc.mesh.voronoi.generate import create_voronoi

__all__ = ["create_voronoi"]
