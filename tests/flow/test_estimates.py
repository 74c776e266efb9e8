"""Estimated errors against true ones."""

import runpy
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import ufl
from launch import ROOT
from mpi4py import MPI
from pytest import approx
from scipy.integrate import quad

from vem_petsc import InputError, fem, flow, mesh

known = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks/known_flows.py")))
# With the most that each may overestimate: errors of opposite signs can cancel in a result.
FLOWS = {
    "vortex": 4,
    "vortex_on_triangles": 6,
    "vortex_on_long_cells": 4,
    "corner": 3,
    "turning_wall": 3,
    "slip_wall": 3,
    "inclusion": 3,
    "unaligned_jump": 4,
    "brinkman": 5,
    "square_array": 5,
    "cylinder_at_re_20": 20,
    "kovasznay": 4,
    "suction_layer": 4,
}


@pytest.mark.parametrize(
    ("cells", "degree"), [(30, 3), pytest.param(120, 2, marks=pytest.mark.serial)]
)
@pytest.mark.parametrize("name", FLOWS)
def test_estimates_bound_the_error_closely(name, cells, degree):
    case = getattr(known, name)(cells, degree)
    for error, estimate in case.errors(case.problem.solve()).values():
        assert error / 2 < estimate < FLOWS[name] * error


@pytest.mark.serial
def test_the_pack_improves_with_every_degree(data):
    discs = np.loadtxt(data / "examples/pack.csv", delimiter=",", skiprows=1)
    cases = map(partial(known.pack, 1000, discs=discs), (2, 3, 4))
    errors, estimates = np.transpose([case.errors(case.problem.solve())["flux"] for case in cases])
    assert errors[0] > errors[1] > errors[2] and errors[1] < 1e-3 and errors[2] < 2e-4
    assert (errors < 2 * estimates).all()


@pytest.mark.parametrize(
    "make",
    [
        partial(known.confined_cylinder, 300, 5),
        partial(known.square_array, 100, 5, 0.1),
        partial(known.square_array, 100, 5, 0.5),
    ],
    ids=["confined cylinder", "array of 0.1", "array of 0.5"],
)
@pytest.mark.serial
def test_eight_digits(make):
    case = make()
    assert case.result_error(case.problem.solve()) < 1e-8


@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.serial
def test_the_order_is_optimal_around_an_inclusion(degree):
    cases = (known.inclusion(cells, degree) for cells in (240, 960))
    coarse, fine = (case.problem.solve().errors(case.velocity)["velocity_h1"] for case in cases)
    assert np.log2(coarse / fine) > degree - 0.3


@pytest.mark.parametrize("gap", [3e-4, 1e-5])
def test_a_flux_that_leaks_through_a_throat_within_a_cell(gap):
    case = known.throats(150, 2, gap)
    error, estimate = case.errors(case.problem.solve())["flux"]
    assert 0.1 < error < 2 * estimate


@pytest.mark.parametrize(
    ("columns", "profile"),
    [
        (16, lambda y: 1.0 * (y < 0.4)),
        (4, lambda y: 1.0 * (y < 0.2505)),
        (4, lambda y: np.exp(-(((y - 0.4) / 0.02) ** 2))),
    ],
    ids=["step", "step beside an edge", "narrow peak"],
)
@pytest.mark.parametrize("datum", ["force", "pressure"])
def test_quadrature_errors_count(comm, columns, profile, datum):
    """The adjoint is Poiseuille flow, which has no error of its own."""
    msh = mesh.create_unit_square(comm, columns, columns)
    data = {"boundary": known.DRIVEN | {"left": flow.Pressure(lambda x: profile(x[1]))}}
    if datum == "force":
        boundary = {("left", "right"): flow.Periodic(), **known.WALLS}
        data = {"boundary": boundary, "force": lambda x: (profile(x[1]), 0)}
    solution = flow.Stokes(msh, **data).solve()
    exact = quad(lambda y: profile(y) * y * (1 - y) / 2, 0, 1, points=[0.2505, 0.4])[0]
    error = abs(solution.flux("right") - exact)
    assert 1e-6 < error < 2 * solution.estimates(flux="right")["flux"]["right"] < 0.3


def test_data_that_jump_on_edges_have_no_such_error(comm):
    boundary = {("left", "right"): flow.Periodic(), **known.WALLS}
    msh = mesh.create_unit_square(comm, 4, 4)
    solution = flow.Stokes(msh, boundary=boundary, force=lambda x: (x[1] < 0.5, 0)).solve()
    assert solution.estimates(flux="right")["flux"]["right"] < 1e-12


def obstacle(comm, length=1.0, viscosity=1.0, **options):
    domain = mesh.Rectangle((0, 0), (2 * length, length))
    domain -= mesh.Disk((0.8 * length, 0.4 * length), 0.2 * length, "post")
    boundary = {"left": flow.Pressure(3), "right": flow.Outflow(), "default": flow.NoSlip()}
    msh = mesh.create_voronoi(comm, 60, domain=domain)
    return flow.Stokes(msh, boundary=boundary, viscosity=viscosity, **options)


def shares(solution):
    found = solution.estimates(force="post", flux="right")
    force, flux = np.hypot(*solution.force("post")), solution.flux("right")
    return found["velocity_h1"], found["force"]["post"] / force, found["flux"]["right"] / flux


def test_units_ranks_and_recipes_do_not_change_them(comm):
    expected = shares(obstacle(MPI.COMM_SELF).solve())
    # With a power of two the mesh is the same to the last bit.
    assert shares(obstacle(comm, 2.0**-18, 1e-3).solve()) == approx(expected, rel=1e-6)
    iterative = obstacle(comm, petsc_options={"vem_solver": "multigrid"})
    assert shares(iterative.solve()) == approx(expected, rel=1e-2)


def test_the_symmetric_stress_with_open_ends(comm):
    coarse, fine = (obstacle(comm, stress="symmetric", degree=k).solve() for k in (2, 5))
    error = abs(coarse.flux("right") / fine.flux("right") - 1)
    assert error / 2 < shares(coarse)[2] < 10 * error


def test_later_solves_do_not_change_them(comm):
    first = obstacle(comm)
    viscosity = fem.Constant(first.mesh, 1.0)
    problem = flow.Stokes(first.mesh, boundary=known.DRIVEN, viscosity=viscosity)
    earlier = problem.solve()
    viscosity.value = 7.0
    later = problem.solve()
    assert shares(earlier) == approx(shares(first.solve()), rel=1e-6)
    assert problem.solve().flux("right") == approx(later.flux("right"), rel=1e-9)


@pytest.mark.parametrize("force", [(0, -9.81), lambda x: (x[0] ** 2, x[1] ** 3)])
def test_water_at_rest_has_no_error(comm, force):
    msh = mesh.create_voronoi(comm, 20)
    solution = flow.Stokes(msh, 3, boundary=known.WALLS, viscosity=1e-6, force=force).solve()
    assert solution.estimates()["velocity_h1"] == 0


def test_an_exact_flow_has_round_off(comm):
    solution = flow.Stokes(mesh.create_voronoi(comm, 5), boundary=known.DRIVEN).solve()
    found = solution.estimates(force="top", flux=["right", "top"])
    assert found["velocity_h1"] < 1e-10 and found["force"]["top"] < 1e-10
    assert found["flux"] == approx({"right": 0, "top": 0}, abs=1e-12)


def test_the_force_on_a_periodic_side_is_not_called_exact():
    coarse, fine = (known.square_array(40, degree).problem.solve() for degree in (2, 6))
    error = np.hypot(*coarse.force("left") - fine.force("left"))
    assert error < 2 * coarse.estimates(force="left")["force"]["left"]


def test_a_state_in_time(comm):
    msh = mesh.create_voronoi(comm, 40)
    x, y = np.pi * ufl.SpatialCoordinate(msh)
    shape, t = known.curl((ufl.sin(x) * ufl.sin(y)) ** 2), flow.time(msh)
    force = shape - t * ufl.div(ufl.grad(shape))
    solution = flow.TimeStepper(flow.Stokes(msh, boundary=known.WALLS, force=force), 0.01).run(0.03)
    error, estimate = known.Known(None, t * shape).errors(solution)["velocity"]
    assert error / 2 < estimate < 5 * error
    with pytest.raises(InputError, match="only the velocity"):
        solution.estimates(force="top")
