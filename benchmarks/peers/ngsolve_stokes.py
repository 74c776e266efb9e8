"""The pack and the standard problem in NGSolve.

Pk velocities with discontinuous P(k−2) pressures (Qk and Q(k−2) on quadrilaterals), condensed.
"""

import ngsolve as ng
import numpy as np
import standard_problem
import stopwatch
from netgen.geom2d import SplineGeometry
from netgen.meshing import MeshingParameters
from ngsolve.meshes import MakeStructured2DMesh

PENALTY = 1e-8


def div(u):
    return ng.grad(u[0])[0] + ng.grad(u[1])[1]


def stokes_terms(u, p, v, q, viscosity=1):
    """Two scalar spaces assemble faster than a vector one, whose tables are half zeros."""
    viscous = ng.grad(u[0]) * ng.grad(v[0]) + ng.grad(u[1]) * ng.grad(v[1])
    return viscosity * viscous - div(u) * q - div(v) * p


def condensed(mesh, degree, walls, pressures, penalty, **flags):
    V = ng.H1(mesh, order=degree, dirichlet=walls)
    (*u, p), (*v, q) = ng.FESpace([V, V, pressures]).TnT()
    terms = (stokes_terms(u, p, v, q) - penalty * p * q) * ng.dx(bonus_intorder=-1)
    return ng.BilinearForm(terms, condense=True, symmetric=True, **flags).Assemble()


def pack(discs, degree, arcs, grading):
    """With fewer than 12 arcs a disc, curved triangles in the gaps turn inside out.

    A penalty lets all pressures be condensed. On the positive definite matrix that is left,
    NGSolve's own solver was 4 to 9 times as fast as UMFPACK and MKL's PARDISO.
    """
    geometry = SplineGeometry()
    geometry.AddRectangle((0, 0), (1, 1), bcs=("wall", "right", "wall", "left"))
    for x, y, r in discs:
        # Netgen rounds the count on each quarter of a circle up.
        width = 1.01 * 2 * np.pi * r / arcs
        geometry.AddCircle((x, y), r, leftdomain=0, rightdomain=1, bc="wall", maxh=width)
    # Delaunay's method is 5 times as fast here as the advancing front, and as Open CASCADE.
    parameters = MeshingParameters(
        grading=grading, curvaturesafety=0.5, delaunay2d=True, optsteps2d=1
    )
    mesh = ng.Mesh(geometry.GenerateMesh(parameters)).Curve(degree)
    hidden = ng.Compress(ng.L2(mesh, order=degree - 2, hide_all_dofs=True))
    form = condensed(
        mesh, degree, "wall", hidden, PENALTY, symmetric_storage=True, keep_internal=False
    )
    inverse = form.mat.Inverse(form.space.FreeDofs(coupling=True), inverse="sparsecholesky")
    inflow = ng.LinearForm(form.space.TestFunction()[0] * ng.ds("left")).Assemble().vec
    state = ng.GridFunction(form.space)
    state.vec.data = inverse * inflow
    # The penalty ε adds ε ‖p‖² to the inflow, and the cells' mean pressures are −div u / ε.
    # A smaller ε, with no such correction, loses the sixth digit to round-off.
    leaks = ng.Integrate(div(state.components), mesh, element_wise=True, order=2 * degree - 2)
    areas = ng.Integrate(1, mesh, element_wise=True)
    excess = (leaks.NumPy() ** 2 / areas.NumPy()).sum() / PENALTY
    return {"flux": inflow.InnerProduct(state.vec) - excess, "cells": mesh.ne}


def standard(degree, side, quadrilaterals):
    """The cells' mean pressures stay unknowns: condensing them costs the seventh digit."""
    mesh = MakeStructured2DMesh(quads=quadrilaterals, nx=side, ny=side)
    pressures = ng.L2(mesh, order=degree - 2, lowest_order_wb=True)
    form = condensed(mesh, degree, ".*", pressures, penalty=1e-12)
    inverse = form.mat.Inverse(form.space.FreeDofs(coupling=True), inverse="umfpack")
    v, force = form.space.TestFunction(), standard_problem.force(ng, ng.x, ng.y)
    work = (force[0] * v[0] + force[1] * v[1]).Compile()
    load = ng.LinearForm(work * ng.dx(bonus_intorder=2)).Assemble().vec
    state = ng.GridFunction(form.space)
    load.data += form.harmonic_extension_trans * load
    state.vec.data = inverse * load
    state.vec.data += form.harmonic_extension * state.vec
    state.vec.data += form.inner_solve * load
    with stopwatch.paused():
        exact = standard_problem.velocity(ng, ng.x, ng.y)
        errors = [
            ng.grad(found) - ng.CF((u.Diff(ng.x), u.Diff(ng.y)))
            for found, u in zip(state.components, exact, strict=False)
        ]
        square = ng.Integrate(sum(e * e for e in errors), mesh, order=2 * degree + 8)
    return {"H¹": square**0.5, "cells": mesh.ne}
