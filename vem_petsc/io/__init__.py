"""Mesh files, field output and plots."""

from vem_petsc.io import gmsh
from vem_petsc.io.csv_file import write_csv
from vem_petsc.io.domain_files import read_domain
from vem_petsc.io.json_file import write_json
from vem_petsc.io.mesh_files import read_mesh, write_mesh
from vem_petsc.io.plots import plot
from vem_petsc.io.vtk_file import VTKFile
from vem_petsc.io.vtx_writer import VTXMeshPolicy, VTXWriter
from vem_petsc.io.xdmf.file import XDMFFile
from vem_petsc.lacking import explain_lacking

__all__ = [
    "VTKFile",
    "VTXMeshPolicy",
    "VTXWriter",
    "XDMFFile",
    "gmsh",
    "plot",
    "read_domain",
    "read_mesh",
    "write_csv",
    "write_json",
    "write_mesh",
]

explain_lacking(__name__)
