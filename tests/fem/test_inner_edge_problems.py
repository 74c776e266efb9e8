"""Problems whose matrix has `dS`, against exact solutions and orders."""

import numpy as np
import pytest
import ufl
from mpi4py import MPI
from ufl import avg, div, dot, dS, ds, dx, grad, inner, jump

from vem_petsc import InputError, fem, mesh
from vem_petsc.fem import petsc
from vem_petsc.fem.petsc import LinearProblem, NonlinearProblem

COMM = MPI.COMM_WORLD
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def msh():
    return mesh.create_voronoi(COMM, 20)


def distance(f, exact):
    return fem.integrate(inner(f - exact, f - exact) * dx(domain=f.function_space.mesh)) ** 0.5


def on_walls(value, V):
    walls = mesh.exterior_facet_indices(V.mesh.topology)
    return [fem.dirichletbc(value, fem.locate_dofs_topological(V, 1, walls), V)]


def interior_penalty(u, v, msh, k=1):
    n, h = ufl.FacetNormal(msh), ufl.CellDiameter(msh)
    jumps = [ufl.outer(w, n)("+") + ufl.outer(w, n)("-") for w in (u, v)]
    edges = 40 / avg(h) * inner(*jumps) - inner(avg(k * grad(u)), jumps[1])
    return k * inner(grad(u), grad(v)) * dx + (edges - inner(avg(k * grad(v)), jumps[0])) * dS


def weak_walls(difference, v, msh):
    n, h = ufl.FacetNormal(msh), ufl.CellDiameter(msh)
    slopes = inner(dot(grad(difference), n), v) + inner(dot(grad(v), n), difference)
    return (40 / h * inner(difference, v) - slopes) * ds


@pytest.mark.parametrize(("size", "start"), [(1.0, 0.0), (1e-5, 1e-3)])
def test_a_pure_neumann_problem_with_dg_has_zero_mean_or_is_refused(size, start):
    square = mesh.Rectangle((start, start), (start + size, start + size))
    msh = mesh.create_voronoi(COMM, 20, domain=square)
    V, (x, y) = fem.functionspace(msh, ("DG", 2)), (ufl.SpatialCoordinate(msh) / size)
    u, v, n = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.FacetNormal(msh)
    x, y = x - start / size, y - start / size
    exact, a = x**2 + x * y - 7 / 12, interior_penalty(u, v, msh)
    L = dot(grad(exact), n) * v * ds - 2 / size**2 * v * dx
    assert distance(LinearProblem(a, L).solve(), exact) < 1e-9 * size
    with pytest.raises(InputError, match="do not add up"):
        LinearProblem(a, v * dx).solve()


def test_upwinding_follows_a_wind_that_turns(msh):
    V, (x, y) = fem.functionspace(msh, ("DG", 2)), ufl.SpatialCoordinate(msh)
    u, v, n = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.FacetNormal(msh)
    wind, exact = fem.Constant(msh, (1.0, 0.5)), x * y - y**2
    out = (dot(wind, n) + abs(dot(wind, n))) / 2
    a = -u * dot(wind, grad(v)) * dx + jump(out * u) * jump(v) * dS + out * u * v * ds
    L = dot(wind, grad(exact)) * v * dx + (out - dot(wind, n)) * exact * v * ds
    problem = LinearProblem(a, L)
    for wind.value in ((1.0, 0.5), (-1.0, 0.2)):
        assert distance(problem.solve(), exact) < 1e-11


def test_newton_converges_quadratically(msh):
    V, (x, y) = fem.functionspace(msh, ("DG", 1)), ufl.SpatialCoordinate(msh)
    u, v, n, exact = fem.Function(V), ufl.TestFunction(V), ufl.FacetNormal(msh), x - y / 2
    F = interior_penalty(u, v, msh, 1 + u**2) + div((1 + exact**2) * grad(exact)) * v * dx
    F += (100 * (u - exact) - (1 + u**2) * dot(grad(u), n)) * v * ds
    problem = NonlinearProblem(F, u, petsc_options={"vem_reuse_jacobian": "false"})
    assert distance(problem.solve(), exact) < 1e-10
    assert len(problem.report.newton_residuals) <= 7


def test_the_biharmonic_equation_with_continuous_elements_converges():
    errors = []
    for cells in (50, 200):
        msh = mesh.create_voronoi(COMM, cells)
        V, (x, y) = fem.functionspace(msh, ("H1", 2)), ufl.SpatialCoordinate(msh)
        u, v, n = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.FacetNormal(msh)
        exact = ufl.sin(np.pi * x) * ufl.sin(np.pi * y)
        (lu, ju), (lv, jv) = ((div(grad(w)), jump(grad(w), n)) for w in (u, v))
        edges = 8 / avg(ufl.CellDiameter(msh)) * ju * jv - avg(lu) * jv - ju * avg(lv)
        L = 4 * np.pi**4 * exact * v * dx
        problem = LinearProblem(lu * lv * dx + edges * dS, L, bcs=on_walls(0.0, V))
        errors.append(distance(problem.solve(), exact))
    assert errors[1] < errors[0] / 3 and errors[1] < 0.02


def test_a_clamped_plate_with_the_whole_hessian_converges_at_fourth_order():
    errors = []
    for cells in (40, 160):
        msh = mesh.create_voronoi(COMM, cells)
        V, (x, y) = fem.functionspace(msh, ("H1", 3)), ufl.SpatialCoordinate(msh)
        u, v, n = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.FacetNormal(msh)
        exact, penalty = (ufl.sin(np.pi * x) * ufl.sin(np.pi * y)) ** 2, 40 / ufl.CellDiameter(msh)
        (mu, su), (mv, sv) = ((dot(grad(grad(w)) * n, n), dot(grad(w), n)) for w in (u, v))
        ju, jv = 2 * avg(su), 2 * avg(sv)
        a = inner(grad(grad(u)), grad(grad(v))) * dx + (penalty * su * sv - mu * sv - su * mv) * ds
        a += (avg(penalty) * ju * jv - avg(mu) * jv - ju * avg(mv)) * dS
        L = div(grad(div(grad(exact)))) * v * dx
        errors.append(distance(LinearProblem(a, L, bcs=on_walls(0.0, V)).solve(), exact))
    assert errors[1] < errors[0] / 12 and errors[1] < 2e-4


def test_forms_that_leave_a_continuous_function_uncontrolled_are_refused(msh):
    V = fem.functionspace(msh, ("H1", 2))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    with pytest.raises(InputError, match="fourth order"):
        LinearProblem(div(grad(u)) * div(grad(v)) * dx, v * dx, bcs=on_walls(0.0, V))

    def transport(msh):
        V, (x, y) = fem.functionspace(msh, ("H1", 2)), ufl.SpatialCoordinate(msh)
        u, v, inlet = ufl.TrialFunction(V), ufl.TestFunction(V), ds(msh.facet_tags["left"])
        a = u.dx(0) * v * dx + u * v * inlet + inner(jump(grad(u)), jump(grad(v))) / 1e3 * dS
        return distance(LinearProblem(a, y * v * dx).solve(), x * y)

    assert transport(mesh.create_unit_square(COMM, 3, 3, mesh.CellType.triangle)) < 1e-11
    with pytest.raises(InputError, match="streamline diffusion"):
        transport(msh)


@pytest.mark.parametrize("velocity", [("DivFree", 2), ("H1", 2, (2,)), ("DG", 2, (2,))])
def test_closed_stokes_flow_with_penalised_jumps(msh, velocity):
    V, Q = fem.functionspace(msh, velocity), fem.functionspace(msh, ("DG", 1))
    W = ufl.MixedFunctionSpace(V, Q)
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    (x, y), n = ufl.SpatialCoordinate(msh), ufl.FacetNormal(msh)
    exact, pressure = ufl.as_vector([x**2 + y**2, -2 * x * y]), x - y
    F = (inner(grad(pressure) - div(grad(exact)), -v) - p * div(v) - q * div(u)) * dx
    if velocity[0] == "DG":
        F += interior_penalty(u, v, msh) + (avg(p) * jump(v, n) + avg(q) * jump(u, n)) * dS
        F += weak_walls(u, v, msh) + (p * dot(v, n) + q * dot(u - exact, n)) * ds
        h = ufl.CellDiameter(msh)
        F += dot(exact, dot(grad(v), n) - 40 / h * v) * ds
    else:
        F += inner(grad(u), grad(v)) * dx + inner(jump(grad(u)), jump(grad(v))) * dS
    F -= jump(p) * jump(q) / 10 * dS
    bcs = [] if velocity[0] == "DG" else on_walls(exact, V)
    found = LinearProblem(*ufl.system(F), bcs=bcs).solve()
    assert distance(found[0], exact) < 1e-10 and distance(found[1], pressure) < 1e-9


def test_terms_that_vanish_change_nothing_on_slip_walls_and_in_a_cavity():
    disk = mesh.create_voronoi(COMM, 20, domain=mesh.Disk((0, 0), 1))
    for msh in (disk, mesh.create_unit_square(COMM, 3, 3)):
        V, Q = fem.functionspace(msh, ("DivFree", 2)), fem.functionspace(msh, ("DG", 1))
        (u, p), (v, q) = (map(kind, (V, Q)) for kind in (ufl.TrialFunction, ufl.TestFunction))
        x, y = ufl.SpatialCoordinate(msh)
        bcs = on_walls(ufl.as_vector([ufl.conditional(y > 0.999, 1, 0), 0]), V)
        if msh is disk:
            bcs = [fem.slipbc(mesh.exterior_facet_indices(msh.topology), V)]
        L = [dot(ufl.as_vector([y**2, x]), v) * dx if msh is disk else None, None]
        viscous, found = inner(grad(u), grad(v)) * dx, []
        for more in (0, inner(jump(u), jump(v)) * dS):
            a = [[viscous + more, -p * div(v) * dx], [-q * div(u) * dx, None]]
            found.append(LinearProblem(a, L, bcs=bcs).solve())
        assert max(map(distance, *found)) < 1e-9


def test_a_heated_membrane_by_hand_and_as_a_problem():
    msh = mesh.create_unit_square(COMM, 4, 3)
    line = mesh.locate_entities(msh, 1, lambda x: np.isclose(x[0], 0.5))
    membrane = dS(1, subdomain_data=mesh.meshtags(msh, 1, line, 1))
    V, x = fem.functionspace(msh, ("H1", 2)), ufl.SpatialCoordinate(msh)[0]
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a, L = dot(grad(u), grad(v)) * dx + 4 * u * v * membrane, 12 * v * membrane
    exact = 2 - 2 * abs(x - 0.5)
    bcs = on_walls(exact, V)
    assert distance(LinearProblem(a, L, bcs=bcs).solve(), exact) < 1e-11
    A, b, f = petsc.assemble_matrix(a, bcs), petsc.assemble_vector(L), fem.Function(V)
    A.assemble()
    petsc.apply_lifting(b, [a], [bcs])
    petsc.set_bc(b, bcs)
    f.interpolate(exact)
    assert (A * f.x.petsc_vec - b).norm() < 1e-11
