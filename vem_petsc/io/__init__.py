"""Mesh files, field output and plots."""

from vem_petsc.io.domain_files import read_domain
from vem_petsc.io.json_file import write_json
from vem_petsc.io.mesh_files import read_mesh, write_mesh
from vem_petsc.io.plots import plot
from vem_petsc.io.vtk_file import VTKFile

__all__ = ["VTKFile", "plot", "read_domain", "read_mesh", "write_json", "write_mesh"]
