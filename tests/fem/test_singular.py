"""Singular and nearly singular problems get the natural solution, or an error."""

import numpy as np
import pytest
import ufl
from mpi4py import MPI
from stokes_problems import blocks, norms, on, spaces
from ufl import cos, div, dot, ds, dx, grad, inner, pi, sym

from vem_petsc import ConvergenceError, InputError, fem, mesh
from vem_petsc.fem import petsc
from vem_petsc.fem.petsc import LinearProblem, NonlinearProblem


def arguments(V):
    return ufl.TrialFunction(V), ufl.TestFunction(V)


def two_squares(comm):
    grid = mesh.create_unit_square(MPI.COMM_SELF, 5, 5).gather()
    cells = grid.vertices.reshape(-1, 4)
    points = np.vstack([grid.points, grid.points + 2])
    return mesh.from_polygons(comm, points, np.vstack([cells, cells + len(grid.points)]))


@pytest.mark.parametrize(
    "options", [{}, {"vem_solver": "multigrid"}, {"vem_reduce": False}], ids=str
)
def test_each_insulated_piece_gets_zero_mean(comm, options):
    V = fem.functionspace(two_squares(comm), ("H1", 3))
    (u, v), (x, y) = arguments(V), ufl.SpatialCoordinate(V.mesh)
    exact = cos(pi * x) * cos(pi * y)
    a, L = dot(grad(u), grad(v)) * dx, 2 * pi**2 * exact * v * dx
    assert norms(LinearProblem(a, L, petsc_options=options).solve() - exact)[0] < 5e-4
    near = fem.locate_dofs_geometrical(V, lambda x: x[0] < 1e-9)
    bcs = [fem.dirichletbc(exact + 1, near, V)]
    uh = LinearProblem(a, L, bcs=bcs, petsc_options=options).solve()
    assert norms(uh - exact - ufl.conditional(x < 1.5, 1, 0))[0] < 5e-4
    with pytest.raises(InputError, match=r"constant free in the piece near \(2.1, 2.1\)"):
        LinearProblem(a, L + 0.01 * v * dx, bcs=bcs, petsc_options=options).solve()


def test_a_free_constant_under_convection(comm):
    V = fem.functionspace(mesh.create_voronoi(comm, 40), ("H1", 3))
    (u, v), (x, y) = arguments(V), ufl.SpatialCoordinate(V.mesh)
    exact, wind = cos(pi * x) * cos(pi * y), ufl.as_vector([3, 1])
    a = (dot(grad(u), grad(v)) + dot(wind, grad(u)) * v) * dx
    L = (2 * pi**2 * exact + dot(wind, grad(exact))) * v * dx
    assert norms(LinearProblem(a, L).solve() - exact)[0] < 2e-4


def test_a_floating_body_is_stretched_in_place(comm):
    V = fem.functionspace(mesh.create_voronoi(comm, 20), ("H1", 1, (2,)))
    (u, v), x = arguments(V), ufl.SpatialCoordinate(V.mesh)
    pull = ufl.FacetNormal(V.mesh)[0] * v[0] * ds
    uh = LinearProblem(inner(sym(grad(u)), sym(grad(v))) * dx, pull).solve()
    assert norms(uh - ufl.as_vector([x[0] - 0.5, 0]))[0] < 1e-10


def test_a_nonlinear_term_holds_what_the_first_jacobian_leaves_free(comm):
    V = fem.functionspace(mesh.create_voronoi(comm, 30), ("H1", 3))
    w, v, x = fem.Function(V), ufl.TestFunction(V), ufl.SpatialCoordinate(V.mesh)
    exact = 0.5 + cos(pi * x[0])
    source = -div(grad(exact)) + exact**3
    NonlinearProblem((dot(grad(w), grad(v)) + (w**3 - source) * v) * dx, w).solve()
    assert norms(w - exact)[0] < 1e-4


def test_a_continuous_pressure_gets_zero_mean(comm):
    msh = mesh.create_voronoi(comm, 30)
    V, Q = fem.functionspace(msh, ("H1", 2, (2,))), fem.functionspace(msh, ("H1", 1))
    x, y = ufl.SpatialCoordinate(msh)
    bcs = [fem.dirichletbc(ufl.as_vector([0, x * (1 - x)]), on(V), V)]
    ph = LinearProblem(blocks(V, Q), [None, None], bcs=bcs).solve()[1]
    assert norms(ph - 1 + 2 * y)[0] < 1e-8


def test_any_other_singular_matrix_raises(comm):
    V = fem.functionspace(mesh.create_voronoi(comm, 30), ("H1", 1))
    (u, v), x = arguments(V), ufl.SpatialCoordinate(V.mesh)
    unstable = dot(grad(u), grad(v)) * dx(metadata={"stabilisation": 0})
    grid = fem.functionspace(mesh.create_unit_square(comm, 5, 5), ("H1", 1))
    s, t = arguments(grid)
    hourglass = dot(grad(s), grad(t)) * dx(metadata={"stabilisation": 0})
    with pytest.raises(ConvergenceError, match="singular"):
        LinearProblem(hourglass, (ufl.SpatialCoordinate(grid.mesh)[0] - 0.5) * t * dx).solve()
    with pytest.raises(ConvergenceError, match="singular"):
        LinearProblem(unstable, (x[0] - 0.5) * v * dx).solve()


def test_the_gradient_of_a_discontinuous_pressure_is_refused(comm):
    V, Q = spaces(mesh.create_unit_square(comm, 2, 2))
    a = blocks(V, Q)
    a[0][1] = dot(grad(ufl.TrialFunction(Q)), ufl.TestFunction(V)) * dx
    with pytest.raises(InputError, match="integrate by parts"):
        LinearProblem(a, [None, None])


def test_a_nearly_incompressible_solid_is_regular(comm):
    V = fem.functionspace(mesh.create_voronoi(comm, 40), ("H1", 2, (2,)))
    (u, v), (x, y) = arguments(V), ufl.SpatialCoordinate(V.mesh)
    a = (inner(grad(u), grad(v)) + 1e9 * div(u) * div(v)) * dx
    exact = ufl.as_vector([y * y, x * x])
    uh = LinearProblem(a, -2 * (v[0] + v[1]) * dx, bcs=[fem.dirichletbc(exact, on(V), V)]).solve()
    assert norms(uh - exact)[0] < 1e-5


@pytest.mark.parametrize("recipe", ["direct", "multigrid"])
def test_a_large_penalty_is_a_boundary_condition(comm, recipe):
    V, Q = spaces(mesh.create_voronoi(comm, 80))
    u, p, v, q = fem.Function(V), fem.Function(Q), ufl.TestFunction(V), ufl.TestFunction(Q)
    x, y = ufl.SpatialCoordinate(V.mesh)
    data, options = ufl.as_vector([y * y, x * x]), {"vem_solver": recipe}
    walls = ds(tuple(V.mesh.facet_tags[side] for side in ("left", "top", "bottom")))
    bcs = [fem.dirichletbc(data, on(V, "left", "top", "bottom"), V)]
    for weight in (0, 10):
        F = (inner(grad(u), grad(v)) + weight * inner(grad(u) * u, v) - p * div(v)) * dx
        NonlinearProblem([F, -q * div(u) * dx], [u, p], bcs=bcs).solve()
        expected = u.copy()
        u.x.array[:] = p.x.array[:] = 0
        if weight:
            F += 1e13 * inner(u - data, v) * walls
            NonlinearProblem([F, -q * div(u) * dx], [u, p], petsc_options=options).solve()
        else:
            a = blocks(V, Q)
            a[0][0] += 1e13 * inner(ufl.TrialFunction(V), v) * walls
            L = [1e13 * inner(data, v) * walls, None]
            LinearProblem(a, L, u=[u, p], petsc_options=options).solve()
        assert norms(u - expected)[0] < 1e-7


@pytest.mark.parametrize("k", [2, 3])
def test_axisymmetric_flow_in_a_closed_domain(comm, k):
    V, Q = spaces(mesh.create_voronoi(comm, 40), k)
    (u, v), (p, q), (r, z) = arguments(V), arguments(Q), ufl.SpatialCoordinate(V.mesh)
    # The gradient of a harmonic function, whose data are no polynomial.
    exact = grad(1 / ufl.sqrt(r**2 + (z + 1) ** 2))
    viscous = (r * inner(grad(u), grad(v)) + u[0] * v[0] / r) * dx
    a = [[viscous, -p * div(r * v) * dx], [-q * div(r * u) * dx, None]]
    uh, _ = LinearProblem(a, [None, None], bcs=[fem.dirichletbc(exact, on(V), V)]).solve()
    assert norms(uh - exact)[0] < 2e-3
    with pytest.raises(InputError, match="net flux"):
        LinearProblem(a, [None, None], bcs=[fem.dirichletbc((1, 0), on(V), V)]).solve()


def test_the_plain_matrix_and_vector_hold_a_curved_slip_wall(comm):
    domain = mesh.Disk((0, 0), 1, name="wall") - mesh.Disk((0.1, 0), 0.4, name="core")
    V = fem.functionspace(mesh.create_voronoi(comm, 12, domain=domain), ("H1", 3, (2,)))
    u, v = arguments(V)
    a, L = inner(grad(u), grad(v)) * dx, v[1] * dx
    bcs = [fem.slipbc(V.mesh.facet_tags.find("wall"), V), fem.dirichletbc((1, 0), on(V, "core"), V)]
    A, b = petsc.assemble_matrix(a, bcs), petsc.assemble_vector(L)
    petsc.apply_lifting(b, [a], bcs)
    petsc.set_bc(b, bcs)
    assert (A * LinearProblem(a, L, bcs=bcs).solve().x.petsc_vec - b).norm() < 1e-11 * b.norm()


def test_water_that_is_heated_from_above_rests(comm):
    V, Q = spaces(mesh.create_voronoi(comm, 60))
    W, y = fem.functionspace(V.mesh, ("H1", 2)), ufl.SpatialCoordinate(V.mesh)[1]
    (u, p, T), (v, q, s) = (map(make, (V, Q, W)) for make in (fem.Function, ufl.TestFunction))
    weight = 9.81 * (1 - 2e-4 * (T - 293))
    F = [
        (1e-6 * inner(grad(u), grad(v)) - p * div(v) + weight * v[1]) * dx,
        -q * div(u) * dx,
        (1e-7 * dot(grad(T), grad(s)) + dot(u, grad(T)) * s) * dx,
    ]
    T.interpolate(293)
    bcs = [fem.dirichletbc((0, 0), on(V), V), fem.dirichletbc(293 + y, on(W, "top", "bottom"), W)]
    NonlinearProblem(F, [u, p, T], bcs=bcs).solve()
    assert norms(u)[0] < 1e-10


@pytest.mark.parametrize("contrast", [1e11, 1e12, 1e13, 1e14])
def test_a_contrast_beyond_double_precision_is_never_silent(comm, recwarn, contrast):
    V = fem.functionspace(mesh.create_unit_square(comm, 16, 16), ("H1", 2))
    (u, v), x = arguments(V), ufl.SpatialCoordinate(V.mesh)
    a = ufl.conditional(x[0] < 0.5, contrast, 1) * dot(grad(u), grad(v)) * dx
    bcs = [fem.dirichletbc(0, on(V, "right"), V)]
    try:
        uh = LinearProblem(a, v * ds(V.mesh.facet_tags["left"]), bcs=bcs).solve()
    except ConvergenceError:
        return
    warned = comm.allreduce(len(recwarn))
    assert uh.at([(0, 0.5)])[0] == pytest.approx(0.5, rel=1e-3) or warned


@pytest.mark.parametrize("nonlinear", [False, True])
def test_sources_that_add_up_may_still_have_no_solution_under_convection(comm, nonlinear):
    V = fem.functionspace(mesh.create_voronoi(comm, 30), ("H1", 2))
    w, v, x = fem.Function(V), ufl.TestFunction(V), ufl.SpatialCoordinate(V.mesh)
    u = w if nonlinear else ufl.TrialFunction(V)
    a, L = (dot(grad(u), grad(v)) + 5 * u.dx(0) * v) * dx, cos(pi * x[0]) * v * dx
    with pytest.raises(InputError, match="constant free"):
        (NonlinearProblem(a - L, w) if nonlinear else LinearProblem(a, L)).solve()


def test_a_load_that_only_quadrature_unbalances_is_solved(comm):
    V = fem.functionspace(mesh.create_voronoi(comm, 100), ("H1", 2))
    (u, v), s = arguments(V), ufl.SpatialCoordinate(V.mesh)[0] - 0.5
    a, L = dot(grad(u), grad(v)) * dx, ufl.sign(s) * v * dx
    assert norms(LinearProblem(a, L).solve() - s * (1 - abs(s)) / 2)[0] < 3e-3
    with pytest.raises(InputError, match="constant free"):
        LinearProblem(a, L + 0.1 * v * dx).solve()


def test_radiation_holds_a_temperature_that_starts_at_zero(comm):
    V = fem.functionspace(mesh.create_voronoi(comm, 10), ("H1", 2))
    w, v = fem.Function(V), ufl.TestFunction(V)
    NonlinearProblem(200 * dot(grad(w), grad(v)) * dx + (1e-8 * w**4 - 16) * v * ds, w).solve()
    assert w.at([(0.5, 0.5)])[0] == pytest.approx(200)


def test_a_weak_reaction_still_fixes_the_mean(comm, recwarn):
    V = fem.functionspace(mesh.create_voronoi(comm, 20), ("H1", 1))
    u, v = arguments(V)
    uh = LinearProblem((dot(grad(u), grad(v)) + 1e-10 * u * v) * dx, 1e-10 * v * dx).solve()
    assert fem.integrate(uh * dx) == pytest.approx(1, rel=1e-2)


def test_one_linear_step_of_snes_removes_the_constant(comm):
    V = fem.functionspace(mesh.create_voronoi(comm, 30), ("H1", 3))
    w, v, exact = fem.Function(V), ufl.TestFunction(V), cos(pi * ufl.SpatialCoordinate(V.mesh)[0])
    F = (dot(grad(w), grad(v)) - pi**2 * exact * v) * dx
    NonlinearProblem(F, w, petsc_options={"snes_type": "ksponly"}).solve()
    assert norms(w - exact)[0] < 1e-4
