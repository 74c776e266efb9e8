"""A form means what it says, whatever its signs, directions and data."""

import math

import numpy as np
import pytest
import ufl
from mpi4py import MPI
from stokes_problems import blocks, norms, on, spaces
from ufl import cos, div, dot, dx, exp, grad, inner, sin

from vem_petsc import InputError, fem, flow, mesh
from vem_petsc.fem import petsc
from vem_petsc.fem.petsc import LinearProblem, NonlinearProblem


@pytest.fixture(scope="module")
def msh():
    return mesh.create_voronoi(MPI.COMM_WORLD, 100)


@pytest.mark.parametrize(
    "mixing", [[[1, 0], [0, -1]], [[1e-7, 0], [0, 1]], [[0, 1], [1, 0]], [[2, 1], [-3, 1]]]
)
def test_the_equations_of_a_vector_may_be_scaled_and_mixed(msh, mixing):
    V = fem.functionspace(msh, ("H1", 2, (2,)))
    u, v, (x, y) = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(msh)

    def solve(test):
        a = (inner(grad(u), grad(test)) + 5 * inner(u, test)) * dx
        L = dot(ufl.as_vector([sin(5 * x), x * y]), test) * dx
        return LinearProblem(a, L, bcs=[fem.dirichletbc((0, 0), on(V), V)]).solve()

    assert norms(grad(solve(ufl.as_matrix(mixing) * v) - solve(v)))[0] < 1e-9


@pytest.mark.parametrize("nonlinear", [False, True])
def test_anisotropic_diffusion_neither_locks_nor_oscillates(msh, nonlinear):
    V = fem.functionspace(msh, ("H1", 2))
    w, v, (x, y) = fem.Function(V), ufl.TestFunction(V), ufl.SpatialCoordinate(msh)
    for exact, sides in ((sin(5 * x), ("left", "right")), (sin(5 * x) * cos(3 * y), ())):
        u = w if nonlinear else ufl.TrialFunction(V)
        a = 1e-8 * u.dx(0) * v.dx(0) * dx + u.dx(1) * v.dx(1) * dx
        L = -(1e-8 * exact.dx(0).dx(0) + exact.dx(1).dx(1)) * v * dx
        bcs = [fem.dirichletbc(exact, on(V, *sides), V)]
        (
            NonlinearProblem(a - L, w, bcs=bcs) if nonlinear else LinearProblem(a, L, bcs=bcs, u=w)
        ).solve()
        assert norms(w - exact)[0] < 2e-3


@pytest.mark.parametrize(("k", "error"), [(1, 0.2), (2, 3e-3)])
def test_anisotropic_diffusion_does_not_lock_in_kelvin(msh, k, error):
    V = fem.functionspace(msh, ("H1", k))
    u, v, y = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(msh)[1]
    exact = 300 + cos(2 * ufl.pi * y)
    a = (1e6 * u.dx(0) * v.dx(0) + u.dx(1) * v.dx(1) + u * v) * dx
    assert norms(LinearProblem(a, (exact - exact.dx(1).dx(1)) * v * dx).solve() - exact)[0] < error


def test_an_anisotropic_viscosity_does_not_lock_a_parallel_flow(msh):
    V, Q = spaces(msh)
    u, v, y = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(msh)[1]
    a, exact = blocks(V, Q), ufl.as_vector([sin(5 * y), 0])
    a[0][0] = (1e6 * dot(u.dx(0), v.dx(0)) + dot(u.dx(1), v.dx(1))) * dx
    bcs = [fem.dirichletbc(exact, on(V, "top", "bottom"), V)]
    uh, _ = LinearProblem(a, [25 * dot(exact, v) * dx, None], bcs=bcs).solve()
    assert norms(uh - exact)[0] < 3e-3


def test_friction_along_one_direction_does_not_lock_the_flow_across_it(msh):
    V, Q = spaces(msh)
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(msh)
    along, across = ufl.as_vector([0.6, 0.8]), ufl.as_vector([0.8, -0.6])
    exact = sin(4 * dot(across, x)) * along
    a = blocks(V, Q)
    a[0][0] += 1e8 * dot(u, across) * dot(v, across) * dx
    bcs = [fem.dirichletbc(exact, on(V), V)]
    uh, _ = LinearProblem(a, [16 * dot(exact, v) * dx, None], bcs=bcs).solve()
    assert norms(uh - exact)[0] < 2e-3


@pytest.mark.parametrize(
    ("element", "density"),
    [
        (("H1", 1), lambda w, x: dot(grad(w), grad(w)) / 2 - w),
        (("H1", 1), lambda w, x: ((w.dx(0) - 1) ** 2 + w.dx(1) ** 2) * (2 + x[0])),
        (("H1", 2), lambda w, x: (1 + x[0]) * w.dx(0) ** 2 + w.dx(1) ** 2 + 40 * (w - x[1]) ** 2),
        (("H1", 1, (2,)), lambda w, x: ufl.sym(grad(w)) ** 2 + 7 * div(w) ** 2 + 50 * w[0] ** 2),
        (("DivFree", 3), lambda w, x: grad(w) ** 2 + 90 * w**2 - x[0] * w[1]),
    ],
)
def test_an_energy_and_its_derivative_belong_together(msh, element, density):
    V = fem.functionspace(msh, element)
    w, labels = fem.Function(V), V.dofmap.index_map.global_indices()
    start, direction = np.cos(labels**1.5), np.sin(labels**1.3)
    energy, values = density(w, ufl.SpatialCoordinate(msh)) * dx, []
    for step in (1, -1, 0):
        w.x.array[:] = start + step * direction
        values.append(fem.integrate(energy))
    owned = slice(V.dofmap.index_map.size_local)
    slope = fem.assemble_vector(ufl.derivative(energy, w))[owned] @ direction[owned]
    assert (values[0] - values[1]) / 2 == pytest.approx(msh.comm.allreduce(slope), rel=1e-9)


def test_what_is_no_quadratic_energy_is_that_of_the_projections_unless_it_asks(msh):
    w, (x, y) = fem.Function(fem.functionspace(msh, ("H1", 1))), ufl.SpatialCoordinate(msh)
    exact = sin(9 * x) * y
    w.interpolate(exact)
    distances = (w - exact) ** 2, grad(w - exact) ** 2, (w * w - exact**2) ** 2
    for error in (*distances, ufl.sqrt(grad(w) ** 2), w.dx(0) ** 2, grad(w) ** 2 * w**2):
        plain, without, stabilised = fem.integrate(
            [error * dx(metadata=m) for m in ({}, {"stabilisation": 0}, {"stabilisation": 1})]
        )
        assert plain == without < stabilised


def test_the_quadrature_counts_polynomial_factors(comm):
    msh = mesh.create_unit_square(comm, 1, 1)
    V, (x, y) = fem.functionspace(msh, ("H1", 1)), ufl.SpatialCoordinate(msh)
    w, v = fem.Function(V), ufl.TestFunction(V)
    w.interpolate(x)
    known = [
        (x**20 * exp(y), (math.e - 1) / 21),
        (w**14 * cos(y) + sin(x), math.sin(1) / 15 + 1 - math.cos(1)),
        (x**16 / (4 + y), math.log(1.25) / 17),
        ((x * exp(y / 10)) ** 10, (math.e - 1) / 11),
        (y**18 * exp(w), (math.e - 1) / 19),
        (x**18.5, 1 / 19.5),
    ]
    for integrand, value in known:
        load = fem.assemble_vector(integrand * v * dx)[: V.dofmap.index_map.size_local]
        found = [comm.allreduce(load.sum()), fem.integrate(integrand * dx)]
        assert found == pytest.approx([value] * 2, rel=1e-6)


@pytest.mark.parametrize(
    "assemble",
    [
        lambda f, u, v: fem.integrate(f * dx),
        lambda f, u, v: fem.assemble_vector(f * v * dx),
        lambda f, u, v: petsc.assemble_vector(f * v * dx),
        lambda f, u, v: petsc.assemble_matrix(f * u * v * dx),
        lambda f, u, v: LinearProblem(u * v * dx, f * v * ufl.ds).solve(),
    ],
)
def test_nan_is_refused(msh, assemble):
    V = fem.functionspace(msh, ("H1", 1))
    root = ufl.sqrt(ufl.SpatialCoordinate(msh)[0] - 0.05)
    with pytest.raises(InputError, match="not finite"):
        assemble(root, ufl.TrialFunction(V), ufl.TestFunction(V))


def test_assignments_that_would_be_ignored_are_refused(msh):
    V = fem.functionspace(msh, ("H1", 1))
    u, v, w = ufl.TrialFunction(V), ufl.TestFunction(V), fem.Function(V)
    bc = fem.dirichletbc(0, on(V), V)
    stokes = flow.Stokes(msh, boundary={"default": flow.NoSlip()})
    for thing, names in (
        (LinearProblem(u * v * dx, v * dx), "a L bcs u petsc_options solver"),
        (NonlinearProblem(w * v * dx, w), "F J bcs"),
        (bc, "g value"),
        (stokes, "viscosity boundary force degree mesh"),
        (flow.TimeStepper(stokes, 1), "dt start problem initial"),
    ):
        thing.label = "one's own"
        for name in names.split():
            with pytest.raises(AttributeError, match=f"{name} would have no effect"):
                setattr(thing, name, None)


def test_a_load_that_extract_blocks_has_cut_short(msh):
    V, Q = spaces(msh)
    W = ufl.MixedFunctionSpace(V, Q)
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = ufl.extract_blocks((inner(grad(u), grad(v)) - p * div(v) - q * div(u)) * dx)
    bcs = [fem.dirichletbc((0, 0), on(V), V)]
    ph = LinearProblem(a, ufl.extract_blocks(v[0] * dx), bcs=bcs).solve()[1]
    assert norms(ph - ufl.SpatialCoordinate(msh)[0] + 0.5)[0] < 1e-10


@pytest.mark.parametrize("element", [("H1", 1), ("H1", 2), ("H1", 1, (2,))])
def test_a_membrane_rests_on_its_bounds(comm, element):
    msh = mesh.create_unit_square(comm, 12, 2)
    V = fem.functionspace(msh, element)
    w, lower, upper = (fem.Function(V) for _ in range(3))
    v, x = ufl.TestFunction(V), ufl.SpatialCoordinate(msh)[0]
    ones = ufl.as_vector([1, 1]) if w.ufl_shape else 1
    lower.x.array[:] = -np.inf
    upper.interpolate(ones * (1 + 0 * x))
    F = 1e-4 * (inner(grad(w), grad(v)) - 18 * inner(ones, v)) * dx
    problem = NonlinearProblem(F, w, bcs=[fem.dirichletbc(fem.Function(V), on(V, "left", "right"))])
    problem.solver.setVariableBounds(lower.x.petsc_vec, upper.x.petsc_vec)
    exact = 1 - 9 * ufl.max_value(abs(x - 0.5) - 1 / 6, 0) ** 2
    assert norms(problem.solve() - exact * ones)[0] < 0.02
