"""Voronoi meshes."""

from vem_petsc.mesh.generation.voronoi.generate import create_voronoi

__all__ = ["create_voronoi"]
