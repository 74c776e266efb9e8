"""Other ways to write a linear problem, and Newton's method."""

import numpy as np
import pytest
import ufl
from petsc4py import PETSc
from stokes_problems import blocks, cavity, norms, on, relative_divergence, spaces
from ufl import div, dx, grad, inner

from vem_petsc import ConvergenceError, InputError, fem, mesh
from vem_petsc.fem import petsc


def lid_and_walls(V):
    return [
        fem.dirichletbc((1, 0), on(V, "top"), V),
        fem.dirichletbc((0, 0), on(V, "left", "right", "bottom"), V),
    ]


@pytest.mark.parametrize("recipe", ["direct", "multigrid"])
@pytest.mark.parametrize("signs", [(-1, 1), (1, 1), (-3, 1e-6)])
def test_signs_and_factors_of_the_pressure_blocks_are_free(comm, signs, recipe):
    msh = mesh.create_voronoi(comm, 60)
    usual = cavity(msh, options={"vem_solver": recipe})
    u0, p0 = usual.solve()
    V, Q = spaces(msh)
    W = ufl.MixedFunctionSpace(V, Q)
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = (inner(grad(u), grad(v)) + signs[0] * p * div(v) + signs[1] * q * div(u)) * dx
    L = inner(fem.Constant(msh, (0, 0)), v) * dx
    options = {"vem_solver": recipe}
    problem = petsc.LinearProblem(a, L, bcs=lid_and_walls(V), petsc_options=options)
    uh, ph = problem.solve()
    assert norms(uh - u0, signs[0] * ph + p0).max() < 1e-7
    assert abs(problem.report.iterations - usual.report.iterations) <= 1


def test_the_plain_matrix_and_vector_hold_the_same_problem(comm):
    V, Q = spaces(mesh.create_voronoi(comm, 40), 3)
    a, bcs = blocks(V, Q), lid_and_walls(V)
    L = [ufl.SpatialCoordinate(V.mesh)[0] * ufl.TestFunction(V)[1] * dx]
    L.append(ufl.ZeroBaseForm((ufl.TestFunction(Q),)))
    A, b = petsc.assemble_matrix(a, bcs, kind="nest"), petsc.assemble_vector(L, kind="nest")
    petsc.apply_lifting(b, a, bcs)
    petsc.set_bc(b, bcs)
    solution = petsc.LinearProblem(a, L, bcs=bcs).solve()
    image = b.duplicate()
    A.mult(PETSc.Vec().createNest([f.x.petsc_vec for f in solution], comm=comm), image)
    assert A.getSize() == (V.dim + Q.dim,) * 2
    assert (image - b).norm() < 1e-12 * b.norm()


def test_a_system_without_a_divergence(comm):
    msh = mesh.create_voronoi(comm, 20)
    V, Q = fem.functionspace(msh, ("H1", 1)), fem.functionspace(msh, ("DG", 1))
    u, p, v, q = (
        ufl.TrialFunction(V),
        ufl.TrialFunction(Q),
        ufl.TestFunction(V),
        ufl.TestFunction(Q),
    )
    x = ufl.SpatialCoordinate(msh)[0]
    a = [[u * v * dx, None], [-u * q * dx, p * q * dx]]
    uh, ph = petsc.LinearProblem(a, [x * v * dx, None]).solve()
    assert norms(uh - x, ph - x).max() < 1e-11


@pytest.mark.parametrize("recipe", ["direct", "multigrid"])
def test_a_compressible_pressure_has_no_free_constant(comm, recipe):
    msh = mesh.create_voronoi(comm, 30)
    V, Q = spaces(msh)
    a = blocks(V, Q)
    a[1][1] = -0.25 * ufl.TrialFunction(Q) * ufl.TestFunction(Q) * dx
    x = ufl.SpatialCoordinate(msh)
    bcs, options = [fem.dirichletbc(x, on(V), V)], {"vem_solver": recipe}
    problem = petsc.LinearProblem(a, [None, None], bcs=bcs, petsc_options=options)
    uh, ph = problem.solve()
    assert not problem.report.closed
    assert norms(uh - x, ph + 8).max() < 1e-8


def test_a_singular_problem_raises(comm):
    V = fem.functionspace(mesh.create_voronoi(comm, 20), ("H1", 2))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    with pytest.raises(ConvergenceError, match="singular"):
        petsc.LinearProblem(inner(grad(u), grad(v)) * dx, v * dx).solve()


def test_blocks_must_fit(comm):
    V, Q = spaces(mesh.create_unit_square(comm, 2, 2))
    a = blocks(V, Q)
    with pytest.raises(InputError, match="square"):
        petsc.LinearProblem(a[:1], [None])
    with pytest.raises(InputError, match="2 rows, but 1"):
        petsc.LinearProblem(a, [None])
    with pytest.raises(InputError, match="one space"):
        petsc.LinearProblem([a[0], a[1][::-1]], [None, None])
    with pytest.raises(InputError, match="one Function for each column"):
        petsc.LinearProblem(a, [None, None], u=[fem.Function(Q), fem.Function(V)])


def shear_thinning(comm, options=None):
    V, Q = spaces(mesh.create_voronoi(comm, 40), 3)
    u, p, v, q = fem.Function(V), fem.Function(Q), ufl.TestFunction(V), ufl.TestFunction(Q)
    viscosity = 0.1 * (1 + inner(grad(u), grad(u))) ** -0.25
    momentum = viscosity * inner(grad(u), grad(v)) + inner(grad(u) * u, v) - p * div(v)
    F = [momentum * dx, -q * div(u) * dx]
    return F, petsc.NonlinearProblem(F, [u, p], bcs=lid_and_walls(V), petsc_options=options)


def test_newton_is_quadratic_though_the_stabilisation_follows_the_solution(comm):
    F, problem = shear_thinning(comm)
    uh, _ = problem.solve()
    history = np.array(problem.report.newton_residuals)
    late = history[(history < 1e-2) & (history > 1e-13)]
    assert len(late) >= 2
    assert (late[1:] < 30 * late[:-1] ** 2).all()
    residual = fem.assemble_vector(F[0])
    residual[on(uh.function_space)] = 0
    assert np.abs(residual).max(initial=0) < 1e-10
    assert relative_divergence(uh) < 1e-13
    assert problem.A.getType() == "nest"
    assert problem.solver.getKSP().getPC().getType() == "fieldsplit"


@pytest.mark.parametrize(
    "options",
    [
        {"vem_reuse_jacobian": True},
        {"vem_solver": "multigrid"},
        {"vem_reduce": False},
        {"snes_type": "newtontr", "ksp_pc_side": "left"},
        {"snes_ksp_ew": None, "vem_solver": "multigrid"},
        {"snes_lag_jacobian": 2, "snes_linesearch_type": "basic"},
        {"ksp_type": "preonly", "pc_type": "lu"},
    ],
)
def test_newton_options_change_the_path_and_not_the_answer(comm, options):
    points = [(0.3, 0.8), (0.6, 0.4)]
    expected = shear_thinning(comm)[1].solve()[0].at(points)
    assert shear_thinning(comm, options)[1].solve()[0].at(points) == pytest.approx(
        expected, abs=1e-8
    )


def test_a_failed_newton_solve_raises_and_leaves_u_alone(comm):
    problem = shear_thinning(comm, {"snes_max_it": 2})[1]
    with pytest.raises(ConvergenceError, match="DIVERGED_MAX_IT"):
        problem.solve()
    assert not problem.u[0].x.array.any()


def test_a_scalar_nonlinear_problem_meets_its_exact_solution(comm):
    msh = mesh.create_voronoi(comm, 30)
    V = fem.functionspace(msh, ("H1", 3))
    x, u, v = ufl.SpatialCoordinate(msh), fem.Function(V), ufl.TestFunction(V)
    exact = 1 + x[0] + 2 * x[1]
    F = ((1 + u**2) * inner(grad(u), grad(v)) + div((1 + exact**2) * grad(exact)) * v) * dx
    assert petsc.NonlinearProblem(F, u, bcs=[fem.dirichletbc(exact, on(V), V)]).solve() is u
    assert norms(grad(u - exact))[0] < 1e-9


def test_newton_takes_a_step_of_any_size_and_leaves_no_option_behind(comm):
    V = fem.functionspace(mesh.create_voronoi(comm, 10), ("H1", 2))
    u, v = fem.Function(V), ufl.TestFunction(V)
    problem = petsc.NonlinearProblem((inner(grad(u), grad(v)) + (u - 1e14) * v) * dx, u)
    problem.solve()
    assert norms(u / 1e14 - 1)[0] < 1e-9
    assert not [name for name in PETSc.Options().getAll() if "snes_linesearch_max" in name]


def test_a_viscosity_that_switches_with_the_pressure(comm):
    V, Q = spaces(mesh.create_unit_square(comm, 3, 3))
    u, p, v, q = fem.Function(V), fem.Function(Q), ufl.TestFunction(V), ufl.TestFunction(Q)
    x, n = ufl.SpatialCoordinate(V.mesh), ufl.FacetNormal(V.mesh)
    momentum = ufl.conditional(p > 5, 2, 1) * inner(grad(u), grad(v)) - p * div(v)
    F = [momentum * dx + (14 - 4 * x[0]) * inner(n, v) * ufl.ds, -q * div(u) * dx]
    p.interpolate(10)
    walls = [fem.dirichletbc((0, 0), on(V, "top", "bottom"), V)]
    petsc.NonlinearProblem(F, [u, p], bcs=walls).solve()
    assert norms(u[0] - x[1] * (1 - x[1]))[0] < 1e-10
