"""Mesh files, field output and plots."""

from vem_petsc.io.mesh_files import read_mesh, write_mesh

__all__ = ["read_mesh", "write_mesh"]
