"""Voronoi meshes."""

from vem_petsc.mesh.generation.voronoi.generate import create_voronoi

# It rises whenever the same arguments give other cells, so that older checkpoints still restart.
EDITION = 2

__all__ = ["EDITION", "create_voronoi"]
