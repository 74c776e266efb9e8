"""The peer: DOLFINx's Taylor–Hood element on the standard problem. Runs in .venv-dolfinx.

The clock covers spaces, sparsity, assembly, solver set-up and solve. It leaves out the mesh with
its edges, the errors, and form compilation, which a first solve on a tiny mesh does.
"""

import argparse
import json
import resource
from pathlib import Path

from mpi4py import MPI  # isort: skip (the wheel needs MPI before PETSc)

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from petsc4py import PETSc
from ufl import cos, div, dx, grad, inner, pi, sin

ORDERINGS = {"amd": 0, "amf": 2, "scotch": 3, "pord": 4, "metis": 5, "qamd": 6}
OPTIMISED = {"cffi_extra_compile_args": ["-O3"]}
AMG = {
    "ksp_type": "gmres",
    "ksp_gmres_restart": 100,
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "upper",
    "pc_fieldsplit_schur_precondition": "a11",
    "fieldsplit_0_ksp_type": "preonly",
    "fieldsplit_0_pc_type": "hypre" if PETSc.Sys.hasExternalPackage("hypre") else "gamg",
    "fieldsplit_0_mg_levels_ksp_type": "richardson",
    "fieldsplit_0_mg_levels_ksp_max_it": 1,
    "fieldsplit_0_mg_levels_pc_type": "sor",
    "fieldsplit_1_ksp_type": "preonly",
    "fieldsplit_1_pc_type": "sor",
    "pc_fieldsplit_off_diag_use_amat": True,
}
# No tighter than the errors that are compared need.
AMG_TOLERANCES = {2: 1e-7, 3: 1e-9}


def exact_solution(msh):
    x, y = ufl.SpatialCoordinate(msh)
    velocity = (sin(pi * x) ** 2 * sin(2 * pi * y), -sin(2 * pi * x) * sin(pi * y) ** 2)
    return ufl.as_vector(velocity), cos(pi * x) * cos(pi * y)


def unit_square(comm, n, family):
    cell = mesh.CellType.triangle if family == "triangles" else mesh.CellType.quadrilateral
    msh = mesh.create_unit_square(comm, n, n, cell, ghost_mode=mesh.GhostMode.none)
    msh.topology.create_connectivity(1, 2)
    msh.topology.create_entity_permutations()
    return msh


def stokes_forms(msh, degree, force):
    """The blocks of the matrix and of the load, the walls' conditions, and the pressure's mass."""
    V = fem.functionspace(msh, ("Lagrange", degree, (2,)))
    Q = fem.functionspace(msh, ("Lagrange", degree - 1))
    u, p = ufl.TrialFunction(V), ufl.TrialFunction(Q)
    v, q = ufl.TestFunction(V), ufl.TestFunction(Q)
    # The cells are affine, so this rule is exact; UFL would choose a dearer one on squares.
    exact = dx(degree=2 * degree) if msh.topology.cell_name() == "quadrilateral" else dx
    a = [[inner(grad(u), grad(v)) * exact, -p * div(v) * exact], [-q * div(u) * exact, None]]
    L = [inner(force, v) * dx(degree=2 * degree), ufl.ZeroBaseForm((q,))]
    walls = fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(msh.topology))
    return a, L, [fem.dirichletbc(np.zeros(2), walls, V)], p * q * exact


def solve(msh, degree, solver):
    """Return the solved problem and the seconds that it took."""
    msh.comm.barrier()
    start = MPI.Wtime()
    velocity, pressure = exact_solution(msh)
    a, L, bcs, mass = stokes_forms(msh, degree, -div(grad(velocity)) + grad(pressure))
    common = {"petsc_options_prefix": "th_", "jit_options": OPTIMISED}
    if solver == "amg":
        P = [[a[0][0], None], [None, -mass]]
        problem = LinearProblem(a, L, bcs=bcs, P=P, kind="nest", **common)
        use_amg(problem, degree)
    else:
        problem = LinearProblem(a, L, bcs=bcs, kind="mpi", **common)
        use_ldlt(problem, ORDERINGS[solver.removeprefix("mumps-")])
    problem.solve()
    if problem.solver.getConvergedReason() <= 0:
        raise RuntimeError(f"{solver} failed: reason {problem.solver.getConvergedReason()}")
    return problem, msh.comm.allreduce(MPI.Wtime() - start, op=MPI.MAX)


def configure(problem, options):
    database = PETSc.Options("th_")
    for name, value in options.items():
        if name not in database:
            database[name] = value
    problem.solver.setFromOptions()


def use_ldlt(problem, ordering):
    problem.A.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    problem.A.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
    options = {
        "ksp_type": "preonly",
        "pc_type": "cholesky",
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_7": ordering,
        "mat_mumps_icntl_14": 60,
        # By default MUMPS looks for a weighted matching, scales, and delays many pivots. None of it
        # changes the error here, and the matching alone can take far longer than the rest.
        "mat_mumps_icntl_6": 0,
        "mat_mumps_icntl_8": 0,
        "mat_mumps_icntl_12": 1,
        "mat_mumps_cntl_1": 1e-6,
        # The constant pressure is a null pivot.
        "mat_mumps_icntl_24": 1,
    }
    configure(problem, options)


def use_amg(problem, degree):
    constant = problem.b.duplicate()
    constant.set(0.0)
    constant.getNestSubVecs()[1].set(1.0)
    constant.normalize()
    problem.A.setNullSpace(PETSc.NullSpace().create(vectors=[constant], comm=problem.A.comm))
    problem.P_mat.getNestSubMatrix(0, 0).setOption(PETSc.Mat.Option.SPD, True)
    problem.solver.getPC().setType("fieldsplit")
    velocity, pressure = problem.A.getNestISs()[0]
    problem.solver.getPC().setFieldSplitIS(("0", velocity), ("1", pressure))
    problem.solver.getPC().setUseAmat(True)
    configure(problem, AMG | {"ksp_rtol": AMG_TOLERANCES.get(degree, 1e-11)})


def norm(msh, expression, degree):
    form = fem.form(inner(expression, expression) * dx(msh, degree=2 * degree + 2))
    return msh.comm.allreduce(fem.assemble_scalar(form)) ** 0.5


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=64, help="boxes along a side")
    parser.add_argument("--degree", type=int, default=2)
    parser.add_argument("--family", choices=["triangles", "squares"], default="triangles")
    parser.add_argument("--solver", choices=["amg", *(f"mumps-{o}" for o in ORDERINGS)])
    parser.add_argument("--json", type=Path)
    parser.set_defaults(solver="mumps-pord")
    args = parser.parse_args()

    comm = MPI.COMM_WORLD
    solve(unit_square(comm, 8, args.family), args.degree, args.solver)
    msh = unit_square(comm, args.side, args.family)
    problem, seconds = solve(msh, args.degree, args.solver)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    uh = problem.u[0]
    summary = {
        "cells": msh.topology.index_map(2).size_global,
        "unknowns": problem.b.getSize(),
        "iterations": problem.solver.getIterationNumber(),
        "error": norm(msh, grad(uh - exact_solution(msh)[0]), args.degree),
        "divergence": norm(msh, div(uh), args.degree),
        "seconds": seconds,
        "memory": comm.allreduce(peak, op=MPI.MAX),
    }
    if comm.rank == 0:
        print(json.dumps(summary))
        if args.json:
            args.json.write_text(json.dumps(summary))


if __name__ == "__main__":
    main()
