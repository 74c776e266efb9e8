"""Schäfer and Turek's case 2D-3 in NGSolve, on one thread.

Curved Taylor–Hood elements on a graded mesh; SBDF3 with explicit, matrix-free convection; one
sparse Cholesky factorisation of the condensed matrix; forces from the residual.
"""

import argparse
import math
import time

import ngsolve as ng
from netgen.geom2d import SplineGeometry
from netgen.meshing import MeshingParameters

# Degree, resolution and steps: the fastest found that meet 1%. With 9,000 steps it is unstable.
# The lift is off by 0.7% here, by 0.5% and 1.0% at resolutions 1.75 and 2, and 0.02% at degree 6.
BEST = (5, 1.5, 10000)
# The same with `renewals`.
BEST_WITH_DRIFT = (5, 1.5, 3200, 16)
VISCOSITY, GRAD_DIV = 0.001, 0.01


def make_mesh(degree, resolution):
    """Fine at the cylinder and just behind it, as ours is; the width there is 0.04 / resolution."""
    width = 0.04 / resolution
    geometry = SplineGeometry()
    geometry.AddRectangle((0, 0), (2.2, 0.41), bcs=("wall", "outlet", "wall", "inlet"))
    geometry.AddCircle((0.2, 0.2), r=0.05, leftdomain=0, rightdomain=2, bc="cylinder", maxh=width)
    # Without this ring, some resolutions get a poor boundary layer, and a drag that is off by 5%.
    geometry.AddCircle(
        (0.2, 0.2), r=0.05 + 0.6 * width, leftdomain=2, rightdomain=1, maxh=1.6 * width
    )
    parameters = MeshingParameters(maxh=8 * width, grading=0.6, curvaturesafety=0.5)
    for x in (0.3 + 0.02 * i for i in range(25)):
        for y in (0.16, 0.2, 0.24):
            parameters.RestrictH(x, y, 0, width * (1 + 6 * (x - 0.25)))
    return ng.Mesh(geometry.GenerateMesh(mp=parameters)).Curve(degree)


class Solver:
    """That of a step's matrix, with the lifted inflow and the functionals of drag and lift."""

    def __init__(self, integrand, space, package):
        whole = ng.BilinearForm(integrand * ng.dx).Assemble().mat
        self._form = form = ng.BilinearForm(integrand * ng.dx, condense=True).Assemble()
        outer = form.mat.Inverse(space.FreeDofs(coupling=True), inverse=package)
        extend = ng.IdentityMatrix() + form.harmonic_extension
        restrict = ng.IdentityMatrix() + form.harmonic_extension_trans
        self.inverse = extend @ outer @ restrict + form.inner_solve
        # The inflow is a fixed profile times sin(πt/8), so one solve lifts it for all steps.
        self.lifted = on_boundary(space, "inlet", (6 * ng.y * (0.41 - ng.y) / 0.41**2, 0))
        self.lifted.data -= self.inverse * (whole * self.lifted).Evaluate()
        tests = [on_boundary(space, "cylinder", value) for value in ((-20, 0), (0, -20))]
        self._functionals = [(test, (whole.T * test).Evaluate()) for test in tests]

    def coefficients(self, state, load):
        return [
            row.InnerProduct(state) - test.InnerProduct(load) for test, row in self._functionals
        ]


def on_boundary(space, name, velocity):
    function = ng.GridFunction(space)
    function.components[0].Set(ng.CF(velocity), definedon=space.mesh.Boundaries(name))
    return function.vec


def largest_coefficients(degree, resolution, steps, renewals=0):
    """The largest drag and lift coefficients, from the geometry on; NaN if the run is unstable.

    With `renewals`, the matrix takes over convection by the present velocity so many times, as
    vem_petsc's does. The steps can then be longer, but each renewal is an LU factorisation.
    """
    ng.SetNumThreads(1)
    mesh, dt = make_mesh(degree, resolution), 8 / steps
    V = ng.VectorH1(mesh, order=degree, dirichlet="wall|inlet|cylinder")
    X = V * ng.H1(mesh, order=degree - 1)
    (u, p), (v, q) = X.TnT()
    stokes = VISCOSITY * ng.InnerProduct(ng.Grad(u), ng.Grad(v)) + 11 / (6 * dt) * u * v
    stokes += GRAD_DIV * ng.div(u) * ng.div(v) - ng.div(u) * q - ng.div(v) * p - 1e-12 * p * q
    solver = Solver(stokes, X, "sparsecholesky")
    a, b = ng.H1(mesh, order=degree).TnT()
    mass = ng.BilinearForm(a * b * ng.dx).Assemble().mat
    (w, z), drift = V.TnT(), ng.GridFunction(V)
    convection = ng.BilinearForm(V, nonassemble=True)
    convection += (ng.Grad(w) * (w - drift if renewals else w) * z).Compile() * ng.dx

    state, load = ng.GridFunction(X).vec, ng.GridFunction(X).vec
    velocity, momentum = state[X.Range(0)], load[X.Range(0)]
    target, ahead, *past = (ng.GridFunction(V).vec for _ in range(5))
    components = [(target[V.Range(i)], momentum[V.Range(i)]) for i in range(2)]
    largest = [0.0, 0.0]
    for step in range(1, steps + 1):
        ahead.data = 3 * past[0] - 3 * past[1] + past[2]
        target.data = (3 / dt) * past[0] - (1.5 / dt) * past[1] + (1 / (3 * dt)) * past[2]
        if renewals and step % (steps // renewals + 1) == 0:
            drift.vec.data = ahead
            solver = Solver(stokes + ng.Grad(u) * drift * v, X, "umfpack")
        convection.Apply(ahead, momentum)
        momentum *= -1
        for source, sink in components:
            sink.data += mass * source
        state.data = solver.inverse * load + math.sin(math.pi * step * dt / 8) * solver.lifted
        past.insert(0, past.pop())
        past[0].data = velocity
        coefficients = solver.coefficients(state, load)
        if not abs(coefficients[0]) < 1e3:
            return math.nan, math.nan
        largest = list(map(max, largest, coefficients))
    return tuple(largest)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in zip(
        ("degree", "resolution", "steps", "renewals"), (*BEST, 0), strict=True
    ):
        parser.add_argument(f"--{name}", type=type(default), default=default)
    began = time.process_time()
    drag, lift = largest_coefficients(**vars(parser.parse_args()))
    print(f"max drag {drag:.6f}, max lift {lift:.6f}, {time.process_time() - began:.1f} s")


if __name__ == "__main__":
    main()
