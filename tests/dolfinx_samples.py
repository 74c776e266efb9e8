"""The same objects from DOLFINx or from the library, by the same calls."""

import importlib

import numpy as np
from mpi4py import MPI


def samples(library, folder):
    """An instance of each class that programs handle, by its name in DOLFINx."""
    importlib.import_module(f"{library.__name__}.fem.petsc")
    io, comm = library.io, MPI.COMM_SELF
    msh, first = library.mesh.create_unit_square(comm, 2, 2), np.zeros(1, dtype=np.int32)
    return {
        "common.Timer": library.common.Timer(),
        "geometry.BoundingBoxTree": library.geometry.bb_tree(msh, 2),
        "io.VTKFile": io.VTKFile(comm, folder / f"{library.__name__}.pvd", "w"),
        "io.XDMFFile": io.XDMFFile(comm, folder / f"{library.__name__}.xdmf", "w"),
        "mesh.Geometry": msh.geometry,
        "mesh.Mesh": msh,
        "mesh.MeshTags": library.mesh.meshtags(msh, 2, first, first),
        "mesh.Topology": msh.topology,
    }
