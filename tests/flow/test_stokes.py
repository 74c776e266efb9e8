"""Flows that the elements reproduce to round-off, under each boundary condition."""

import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from shapes import chevrons

from vem_petsc import fem, flow, io, mesh

TIGHT = {"ksp_rtol": 1e-13}


def parabola(x):
    return 4 * x[1] * (1 - x[1]), 0


def assert_exact(solution, velocity, pressure, tolerance=1e-10):
    assert max(solution.errors(velocity, pressure).values()) < tolerance


def name_sides(msh, turn=0.0):
    """Tag the sides of a unit square that is turned about the origin."""
    c, s = np.cos(turn), np.sin(turn)
    sides = [
        mesh.locate_entities_boundary(
            msh, 1, lambda x, a=a, b=b, d=d: abs(a * x[0] + b * x[1] - d) < 1e-7
        )
        for a, b, d in [(c, s, 0), (c, s, 1), (-s, c, 0), (-s, c, 1)]
    ]
    values = np.repeat([1, 2, 3, 4], [len(side) for side in sides])
    names = {1: "left", 2: "right", 3: "bottom", 4: "top"}
    msh.facet_tags = mesh.meshtags(msh, 1, np.concatenate(sides), values, names)
    return msh


@pytest.fixture(scope="module")
def square():
    return mesh.create_voronoi(MPI.COMM_WORLD, 30, seed=3)


def channel(msh, right, **options):
    boundary = {"left": flow.Velocity(parabola), "right": right, "default": flow.NoSlip()}
    return flow.Stokes(msh, boundary=boundary, petsc_options=TIGHT, **options).solve()


@pytest.mark.parametrize("stress", ["gradient", "symmetric"])
def test_poiseuille_passes_an_open_outlet(square, stress):
    solution = channel(square, flow.Outflow(), viscosity=0.5, stress=stress)
    assert_exact(solution, parabola, lambda x: 4 * (1 - x[0]))
    assert solution.flux("left") == pytest.approx(-2 / 3)
    assert solution.flux("right", "top") == pytest.approx(2 / 3)
    # Each of these touches others, whose share of the residual must not count.
    forces = {"top": (2, 2), "bottom": (2, -2), "left": (-4, 0), "right": (0, 0)}
    for name, force in forces.items():
        assert solution.force(name) == pytest.approx(force, abs=1e-9)
    assert solution.force("top", "left") == pytest.approx((-2, 2))


def test_poiseuille_on_public_hexagons(comm, data):
    msh = name_sides(io.read_mesh(comm, data / "meshes/hardcore2d/hexa1_1.typ2"))
    assert_exact(channel(msh, flow.Outflow()), parabola, lambda x: 8 * (1 - x[0]))


def test_traction_is_that_of_the_chosen_stress(square):
    outlet = flow.Traction((-3, lambda x: 4 - 8 * x[1]))
    solution = channel(square, outlet, stress="symmetric", degree=3)
    assert_exact(solution, parabola, lambda x: 11 - 8 * x[0])
    assert solution.force("right") == pytest.approx((3, 0), abs=1e-9)
    assert solution.force("top") == pytest.approx((4, 7))


@pytest.mark.parametrize("stress", ["gradient", "symmetric"])
def test_pressures_drive_a_channel(comm, stress):
    boundary = {"left": flow.Pressure(9), "right": flow.Pressure(1), "default": flow.NoSlip()}
    msh = name_sides(chevrons(comm, 3))
    solution = flow.Stokes(msh, boundary=boundary, stress=stress, petsc_options=TIGHT).solve()
    assert_exact(solution, parabola, lambda x: 9 - 8 * x[0])


@settings(max_examples=4)
@given(st.floats(0.1, 6.2), st.sampled_from(["gradient", "symmetric"]))
def test_a_film_runs_down_any_slope(turn, stress):
    along, across = np.array([(np.cos(turn), np.sin(turn)), (-np.sin(turn), np.cos(turn))])
    comm = MPI.COMM_WORLD
    whole = comm.bcast(chevrons(comm, 3).gather())
    cells = np.split(whole.vertices, whole.offsets[1:-1])
    msh = name_sides(mesh.from_polygons(comm, whole.points @ [along, across], cells), turn)
    boundary = {("left", "right"): flow.Periodic(), "bottom": flow.NoSlip(), "top": flow.Slip()}
    solution = flow.Stokes(
        msh, boundary=boundary, force=2 * along - across, stress=stress, petsc_options=TIGHT
    ).solve()
    height = ufl.dot(ufl.as_vector(across), ufl.SpatialCoordinate(msh))
    assert_exact(solution, height * (2 - height) * ufl.as_vector(along), -height)
    assert solution.force("bottom") == pytest.approx(2 * along - across / 2)
    assert solution.force("top") == pytest.approx(-across / 2)
    assert solution.permeability() == pytest.approx(1 / 3)


@pytest.mark.parametrize("pair", [("left", "right"), ("right", "left")])
def test_pressure_drops_across_sides_that_do_not_match(square, pair):
    boundary = {pair: flow.Periodic(8 if pair[0] == "left" else -8), "default": flow.NoSlip()}
    solution = flow.Stokes(square, 3, boundary=boundary, petsc_options=TIGHT).solve()
    assert_exact(solution, parabola, lambda x: -8 * x[0])
    assert solution.flux("right") == pytest.approx(2 / 3)
    assert solution.force("top") == pytest.approx((4, 0), abs=1e-9)
    assert solution.force("left") == pytest.approx((-4, 0), abs=1e-9)
    assert solution.permeability() == pytest.approx(1 / 12)


def test_a_mesh_that_is_periodic_already(comm):
    msh = mesh.make_periodic(mesh.create_unit_square(comm, 1, 2), ("left", "right"))
    problem = flow.Stokes(msh, boundary={"default": flow.NoSlip()}, force=(8, 0))
    assert_exact(problem.solve(), parabola, 0, 1e-8)


def layers(comm):
    msh = mesh.create_unit_square(comm, 3, 4)
    lower = mesh.locate_entities(msh, 2, lambda x: x[1] <= 0.5)
    msh.cell_tags = mesh.meshtags(msh, 2, lower, 7, {7: "oil"})
    return msh


@pytest.mark.parametrize(
    "viscosity",
    [
        {"oil": 3, "default": 1},
        {"default": lambda x: 1 + 0 * x[0], 7: 3},
        lambda x: np.where(x[1] < 0.5, 3, 1),
    ],
    ids=["numbers", "mixed", "callable"],
)
def test_couette_flow_of_two_layers(comm, viscosity):
    boundary = {
        ("left", "right"): flow.Periodic(),
        "bottom": flow.NoSlip(),
        "top": flow.Velocity((2, 0)),
    }
    problem = flow.Stokes(layers(comm), boundary=boundary, viscosity=viscosity, petsc_options=TIGHT)
    solution = problem.solve()
    assert_exact(solution, lambda x: (np.maximum(x[1], 3 * x[1] - 1), 0), 0)
    assert solution.force("bottom") == pytest.approx((3, 0), abs=1e-9)


def test_viscosity_that_varies_converges(comm):
    errors = []
    for n in (4, 8):
        msh = chevrons(comm, n)
        x, y = ufl.SpatialCoordinate(msh)
        nu, p, psi = ufl.exp(2 * x * y), ufl.sin(x + y), ufl.sin(2 * x) * ufl.cos(3 * y)
        u = ufl.as_vector([psi.dx(1), -psi.dx(0)])
        force = -ufl.div(2 * nu * ufl.sym(ufl.grad(u))) + ufl.grad(p)
        boundary = {"default": flow.Velocity(u)}
        problem = flow.Stokes(msh, boundary=boundary, viscosity=nu, force=force, stress="symmetric")
        errors.append(list(problem.solve().errors(u, p).values()))
    assert (np.log2(np.divide(*errors)) > [2.7, 1.8, 1.7]).all()


def test_a_thin_plate_inside_the_mesh(comm):
    msh = mesh.create_unit_square(comm, 3, 4)
    plate = mesh.locate_entities(msh, 1, lambda x: x[1] == 0.5)
    tags = msh.facet_tags
    edges, values = np.append(tags.indices, plate), np.append(tags.values, np.full(len(plate), 5))
    msh.facet_tags = mesh.meshtags(msh, 1, edges, values, {**tags.names, 5: "plate"})
    boundary = {("left", "right"): flow.Outflow(), ("plate", "top", "bottom"): flow.NoSlip()}
    solution = flow.Stokes(msh, boundary=boundary, force=(2, 0), petsc_options=TIGHT).solve()
    assert_exact(solution, lambda x: (x[1] % 0.5 * (0.5 - x[1] % 0.5), 0), 0)
    assert solution.force("plate") == pytest.approx((1, 0), abs=1e-9)


def test_a_later_solve_leaves_a_solution_alone(square):
    nu = fem.Constant(square, 1.0)
    boundary = {"left": flow.Velocity(parabola), "right": flow.Outflow(), "default": flow.NoSlip()}
    problem = flow.Stokes(square, boundary=boundary, viscosity=nu)
    first = problem.solve()
    nu.value = 5.0
    second = problem.solve()
    assert (first.force("top")[0], second.force("top")[0]) == pytest.approx((4, 20))
    assert first.at([(0, 0.5)])[1] == pytest.approx([8])
    assert float(nu) == 5


@pytest.mark.parametrize("kind", [flow.Stokes, flow.NavierStokes])
def test_a_gradient_force_moves_nothing_up_to_the_load_degree(square, kind):
    def speed(**options):
        problem = kind(
            square, boundary={"default": flow.NoSlip()}, force=lambda x: (x[0] ** 5, 0), **options
        )
        return problem.solve().norms()["velocity_h1"]

    assert speed(load_degree=5) < 1e-12 < 1e-7 < speed(load_degree=2)


def test_a_curved_slip_wall_lets_the_fluid_turn_as_a_body(comm):
    ring = mesh.Disk((0, 0), 1, name="outer") - mesh.Disk((0, 0), 0.5, name="shaft")
    msh = mesh.create_voronoi(comm, 60, domain=ring)
    x, y = ufl.SpatialCoordinate(msh)
    boundary = {"shaft": flow.Velocity((-y, x)), "outer": flow.Slip()}
    solution = flow.Stokes(msh, boundary=boundary, stress="symmetric").solve()
    assert solution.errors((-y, x))["velocity_l2"] < 1e-4


def test_data_that_ufl_simplifies_to_zero(square):
    x = ufl.SpatialCoordinate(square)
    boundary = {
        "top": flow.Traction(0 * x),
        "left": flow.Pressure(0 * x[0]),
        "default": flow.Velocity(0 * x),
    }
    for kind in (flow.Stokes, flow.NavierStokes):
        solution = kind(square, boundary=boundary, force=0 * x).solve()
        assert_exact(solution, 0 * x, 0 * x[0])
        assert solution.force(["bottom", "right"]) == pytest.approx((0, 0))
