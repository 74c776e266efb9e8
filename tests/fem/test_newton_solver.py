"""DOLFINx's older Newton solver, on problems whose solutions the elements hold."""

import numpy as np
import pytest
import ufl
from mpi4py import MPI
from ufl import div, dx, grad, inner

from vem_petsc import ConvergenceError, InputError, fem, mesh
from vem_petsc.fem.petsc import NewtonSolverNonlinearProblem
from vem_petsc.nls.petsc import NewtonSolver

comm = MPI.COMM_WORLD


def diffusion():
    msh = mesh.create_voronoi(comm, 12)
    V, x = fem.functionspace(msh, ("Lagrange", 2)), ufl.SpatialCoordinate(msh)
    u, v, exact = fem.Function(V), ufl.TestFunction(V), 1 + x[0] + 2 * x[1]
    outer = fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(msh.topology))
    F = (1 + u) * inner(grad(u), grad(v)) * dx + 5 * v * dx
    problem = NewtonSolverNonlinearProblem(F, u, [fem.dirichletbc(exact, outer, V)])
    return NewtonSolver(comm, problem), u, (u - exact) ** 2 * dx


@pytest.mark.parametrize("criterion", ["residual", "incremental"])
def test_it_converges_in_a_few_steps(criterion):
    solver, u, error = diffusion()
    solver.convergence_criterion = criterion
    steps, converged = solver.solve(u)
    assert converged and 3 < steps < 10 and fem.integrate(error) < 1e-17
    assert solver.solve(u)[0] <= 1


def test_a_relaxed_step_leaves_its_share_of_a_linear_residual():
    V = fem.functionspace(mesh.create_unit_square(comm, 2, 1), ("Lagrange", 1))
    u = fem.Function(V)
    solver = NewtonSolver(comm, NewtonSolverNonlinearProblem((u - 8) * ufl.TestFunction(V) * dx, u))
    solver.relaxation_parameter, solver.max_it = 0.5, 2
    with pytest.raises(ConvergenceError, match="2 steps"):
        solver.solve(u)
    solver.error_on_nonconvergence = False
    assert solver.solve(u) == (2, False) and np.allclose(u.x.array, 7.5)
    solver.set_update(lambda _, step, x: x.axpy(-2.0, step))
    solver.set_convergence_check(lambda _, b: (b.norm(), b.sum() > 0))
    assert solver.solve(u) == (1, True) and np.allclose(u.x.array, 8.5)


def test_a_mixed_flow():
    msh = mesh.create_voronoi(comm, 12)
    parts = fem.element("P", msh.basix_cell(), 2, shape=(2,)), fem.element("P", msh.basix_cell(), 1)
    W, x = fem.functionspace(msh, fem.mixed_element(parts)), ufl.SpatialCoordinate(msh)
    w, exact = fem.Function(W), ufl.as_vector((x[1] * (1 - x[1]), 0))
    (u, p), (v, q) = ufl.split(w), ufl.TestFunctions(W)
    F = (inner(grad(u), grad(v)) + inner(grad(u) * u, v) - p * div(v) - q * div(u)) * dx
    dofs = fem.locate_dofs_topological(W.sub(0), 1, msh.facet_tags.find("left", "top", "bottom"))
    problem = NewtonSolverNonlinearProblem(F, w, [fem.dirichletbc(exact, dofs, W.sub(0))])
    assert NewtonSolver(comm, problem).solve(w)[0] < 7
    assert fem.integrate(((u - exact) ** 2 + (p - 2 + 2 * x[0]) ** 2) * dx) < 1e-15


def test_a_failed_linear_solve_and_the_wrong_problem_are_named():
    solver, u, _ = diffusion()
    solver.krylov_solver.setType("gmres")
    solver.krylov_solver.getPC().setType("none")
    solver.krylov_solver.setTolerances(max_it=2)
    with pytest.raises(ConvergenceError, match="linear solve of Newton's step 1"):
        solver.solve(u)
    with pytest.raises(InputError, match="call its solve"):
        NewtonSolver(
            comm, fem.petsc.NonlinearProblem(u * ufl.TestFunction(u.function_space) * dx, u)
        )
