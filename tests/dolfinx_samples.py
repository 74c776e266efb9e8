"""The same objects from DOLFINx or from the library, by the same calls."""

import importlib

import numpy as np
import ufl
from mpi4py import MPI


def samples(library, folder):
    """An instance of each class that programs handle, by its name in DOLFINx."""
    importlib.import_module(f"{library.__name__}.fem.petsc")
    fem, io, comm = library.fem, library.io, MPI.COMM_SELF
    msh, first = library.mesh.create_unit_square(comm, 2, 2), np.zeros(1, dtype=np.int32)
    V, prefix = fem.functionspace(msh, ("Lagrange", 1)), {"petsc_options_prefix": "sample_"}
    u, v = fem.Function(V), ufl.TestFunction(V)
    a, F = ufl.TrialFunction(V) * v * ufl.dx, u * v * ufl.dx
    return {
        "fem.Constant": fem.Constant(msh, 1.0),
        "fem.DirichletBC": fem.dirichletbc(u, first),
        "fem.DofMap": V.dofmap,
        "fem.Expression": fem.Expression(u, V.element.interpolation_points),
        "fem.FiniteElement": V.element,
        "fem.Form": fem.form(a),
        "fem.Function": u,
        "fem.FunctionSpace": V,
        "fem.petsc.LinearProblem": fem.petsc.LinearProblem(a, F, **prefix),
        "fem.petsc.NonlinearProblem": fem.petsc.NonlinearProblem(F, u, **prefix),
        "la.MatrixCSR": fem.create_matrix(fem.form(a)),
        "la.Vector": u.x,
        "common.Timer": library.common.Timer(),
        "geometry.BoundingBoxTree": library.geometry.bb_tree(msh, 2),
        "io.VTKFile": io.VTKFile(comm, folder / f"{library.__name__}.pvd", "w"),
        "io.XDMFFile": io.XDMFFile(comm, folder / f"{library.__name__}.xdmf", "w"),
        "mesh.Geometry": msh.geometry,
        "mesh.Mesh": msh,
        "mesh.MeshTags": library.mesh.meshtags(msh, 2, first, first),
        "mesh.Topology": msh.topology,
    }
