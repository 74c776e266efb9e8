"""Schäfer and Turek's case 2D-1 in NGSolve.

Curved triangles on a graded mesh, with Pk velocities and discontinuous P(k−2) pressures that are
condensed but for their means. Newton's method at a low degree gives a start so good that one
Jacobian of the high degree serves all steps. The force comes from the residual.
"""

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from netgen.meshing import MeshingParameters
from peers.ngsolve_stokes import stokes_terms

START_DEGREE = 3
# 2 / (Ū² D)
COEFFICIENT = 500


def make_mesh(degree, arcs, grading):
    # Netgen rounds the count on each quarter of the circle up.
    near = 1.01 * 0.1 * np.pi / arcs
    geometry = SplineGeometry()
    geometry.AddRectangle((0, 0), (2.2, 0.41), bcs=("wall", "outlet", "wall", "inlet"))
    geometry.AddCircle((0.2, 0.2), 0.05, leftdomain=0, rightdomain=1, bc="cylinder", maxh=near)
    parameters = MeshingParameters(
        maxh=24 * near, grading=grading, curvaturesafety=0.5, delaunay2d=True, optsteps2d=1
    )
    return ng.Mesh(geometry.GenerateMesh(parameters)).Curve(degree)


class Flow:
    def __init__(self, mesh, degree, start=None):
        V = ng.H1(mesh, order=degree, dirichlet="wall|inlet|cylinder")
        self.space = ng.FESpace([V, V, ng.L2(mesh, order=degree - 2, lowest_order_wb=True)])
        self.state = ng.GridFunction(self.space)
        self.velocity = w = self.state.components[:2]
        if start:
            for component, given in zip(w, start.velocity, strict=True):
                component.Set(given)
        else:
            w[0].Set(1.2 * ng.y * (0.41 - ng.y) / 0.41**2, definedon=mesh.Boundaries("inlet"))
        (*u, p), (*v, q) = self.space.TnT()

        def convection(a, b):
            return sum(ng.CF(tuple(a)) * ng.grad(b[i]) * v[i] for i in range(2))

        stokes = stokes_terms(u, p, v, q, viscosity=0.001)
        self._residual = ng.BilinearForm(self.space, nonassemble=True)
        self._residual += (stokes + convection(u, u)).Compile() * ng.dx
        linearised = (stokes + convection(w, u) + convection(u, w)).Compile()
        self._jacobian = ng.BilinearForm(linearised * ng.dx, condense=True)

    def residual(self):
        values = self.state.vec.CreateVector()
        self._residual.Apply(self.state.vec, values)
        return values

    def iterate(self, tolerance=np.inf):
        """One step, or more with the same Jacobian and Anderson's acceleration."""
        a, one = self._jacobian.Assemble(), ng.IdentityMatrix()
        outer = a.mat.Inverse(self.space.FreeDofs(coupling=True), inverse="umfpack")
        inverse = (one + a.harmonic_extension) @ outer @ (one + a.harmonic_extension_trans)
        inverse = inverse + a.inner_solve
        x, states, steps = self.state.vec.FV().NumPy(), [], []
        for _ in range(50):
            step = (inverse * self.residual()).Evaluate()
            steps.append(step.FV().NumPy().copy())
            states.append(x - steps[-1])
            weights = np.linalg.lstsq(np.diff(steps, axis=0).T, steps[-1])[0]
            x[:] = states[-1] - weights @ np.diff(states, axis=0)
            if np.linalg.norm(steps[-1]) < tolerance * np.linalg.norm(x):
                return
        raise RuntimeError("Newton's method does not converge")


def solve(degree, arcs, grading):
    mesh = make_mesh(degree, arcs, grading)
    start = Flow(mesh, START_DEGREE)
    start.iterate()
    start.iterate()
    start.iterate(3e-2)
    flow = Flow(mesh, degree, start)
    flow.iterate(3e-5)
    residual, found = flow.residual(), {"cells": mesh.ne}
    for axis, name in enumerate(("drag", "lift")):
        test = ng.GridFunction(flow.space)
        test.components[axis].Set(-COEFFICIENT, definedon=mesh.Boundaries("cylinder"))
        found[name] = test.vec.InnerProduct(residual)
    return found
