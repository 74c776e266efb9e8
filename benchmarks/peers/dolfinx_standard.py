"""The standard problem as a whole job in DOLFINx: Taylor–Hood elements, and MUMPS's LDLᵀ."""

from mpi4py import MPI  # isort: skip (the wheel needs MPI before PETSc)

import standard_problem
import stopwatch
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem
from peers import taylor_hood


def standard(degree, side, quadrilaterals):
    msh = taylor_hood.unit_square(MPI.COMM_SELF, side, "squares" if quadrilaterals else "triangles")
    x, y = ufl.SpatialCoordinate(msh)
    force = ufl.as_vector(standard_problem.force(ufl, x, y))
    a, L, bcs, _ = taylor_hood.stokes_forms(msh, degree, force)
    fields = [fem.Function(row.arguments()[0].ufl_function_space()) for row in L]
    with stopwatch.paused():
        a, L = (fem.form(blocks, jit_options=taylor_hood.OPTIMISED) for blocks in (a, L))
    problem = LinearProblem(a, L, bcs=bcs, u=fields, kind="mpi", petsc_options_prefix="th_")
    # On so few cells the cheapest ordering is the best.
    taylor_hood.use_ldlt(problem, taylor_hood.ORDERINGS["amf"])
    problem.solve()
    with stopwatch.paused():
        exact = ufl.as_vector(standard_problem.velocity(ufl, x, y))
        error = taylor_hood.norm(msh, ufl.grad(fields[0] - exact), degree + 3)
    return {"H¹": error, "cells": msh.topology.index_map(2).size_global}
