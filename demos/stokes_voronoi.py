"""Stokes flow with a known solution, on Voronoi cells or on a mesh of your own.

PETSc options may follow, such as -ksp_monitor or -vem_solver direct.
"""

import ufl
from ufl import cos, div, dx, grad, inner, pi, sin

from vem_petsc import fem, mesh
from vem_petsc.demo import StokesRun
from vem_petsc.fem.petsc import LinearProblem


def exact_solution(msh):
    x, y = ufl.SpatialCoordinate(msh)
    u = sin(pi * x) ** 2 * sin(2 * pi * y), -sin(2 * pi * x) * sin(pi * y) ** 2
    return ufl.as_vector(u), cos(pi * x) * cos(pi * y)


def solve(msh, k, u_exact, p_exact):
    # The velocity's divergence lies in Q, so it vanishes at every point.
    V = fem.functionspace(msh, ("DivFree", k))
    Q = fem.functionspace(msh, ("DG", k - 1))
    u, p = ufl.TrialFunction(V), ufl.TrialFunction(Q)
    v, q = ufl.TestFunction(V), ufl.TestFunction(Q)

    f = -div(grad(u_exact)) + grad(p_exact)
    a = [
        [inner(grad(u), grad(v)) * dx, -p * div(v) * dx],
        [-q * div(u) * dx, None],
    ]
    L = [inner(f, v) * dx, None]

    boundary = fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(msh.topology))
    problem = LinearProblem(a, L, bcs=[fem.dirichletbc(u_exact, boundary, V)])
    uh, ph = problem.solve()
    return uh, ph, problem.report


if __name__ == "__main__":
    run = StokesRun(__doc__)  # reads the flags; by default mesh.create_voronoi(comm, 10_000)
    exact = exact_solution(run.mesh)
    uh, ph, report = solve(run.mesh, run.degree, *exact)
    run.finish(uh, ph, report, *exact)  # prints the errors, and writes results/stokes.{pvd,png}
