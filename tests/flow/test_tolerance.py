"""Solving to a tolerance."""

import runpy
from types import SimpleNamespace

import numpy as np
import pytest
import ufl
from launch import ROOT
from pytest import approx

from vem_petsc import ConvergenceError, InputError, fem, flow, mesh

known = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks/known_flows.py")))


def test_the_pack_example(data):
    solution = runpy.run_path(str(data / "examples/pack.py"))["solution"]
    assert solution.flux("right") == approx(4.120920e-5, rel=1e-4)
    assert solution.report.unknowns <= 30_000


def test_adapting_restores_the_order_at_a_corner(comm):
    solutions = [known.corner(30, 2).problem.solve(tolerance=t) for t in (2e-2, 3e-3)]
    errors = [s.errors(known.corner_velocity(s.mesh))["velocity_h1"] for s in solutions]
    coarse, fine = solutions
    assert errors[1] < 3e-3 * fine.norms()["velocity_h1"]
    assert np.log(errors[0] / errors[1]) > 0.95 * np.log(
        fine.report.unknowns / coarse.report.unknowns
    )
    assert fine.mesh.topology.num_local_cells < 1.1 * fine.mesh.num_cells / comm.size


def test_a_periodic_cell_and_a_line_for_each_round(comm, capsys):
    case = known.square_array(12, 3, 0.1)
    solution = case.problem.solve(tolerance=1e-6, permeability=True)
    assert case.result_error(solution) < 1e-6 and solution.summary()["degree"] == 3
    assert case.problem.mesh.num_cells == 12
    lines = comm.bcast(capsys.readouterr().err.splitlines())
    assert [line.split(":")[0] for line in lines] == [f"round {i + 1}" for i in range(len(lines))]
    assert f"{solution.mesh.num_cells} cells of degree 3" in lines[-1]


def test_the_degree_is_chosen_unless_it_is_given(comm):
    msh = mesh.create_unit_square(comm, 4, 4)
    data = {"boundary": known.DRIVEN, "permeability": 0.01}
    problems = flow.Brinkman(msh, **data), flow.Brinkman(msh, 2, **data)
    solutions = [problem.solve(tolerance=1e-5, flux="right") for problem in problems]
    assert [solution.summary()["degree"] for solution in solutions] == [4, 2]
    for solution in solutions:
        assert solution.flux("right") == approx(0.01 - 0.002 * np.tanh(5), rel=1e-5)


@pytest.mark.parametrize("kind", ["Constant", "Function", "Field", "table", "UFL", "in time"])
def test_every_kind_of_datum_moves_to_the_finer_mesh(comm, kind):
    msh = mesh.create_voronoi(comm, 9, domain=mesh.Rectangle((0, 0), (1, 1), region="sand"))
    function = fem.Function(fem.functionspace(msh, ("DG", 0)))
    function.interpolate(0.01)
    x = ufl.SpatialCoordinate(msh)
    permeability = {
        "Constant": fem.Constant(msh, 0.01),
        "Function": function,
        "Field": 2 * fem.Field(msh, lambda x: 0.005 + 0 * x[0]),
        "table": {"sand": 0.01},
        "UFL": 0.01 * (ufl.sin(x[0]) ** 2 + ufl.cos(x[0]) ** 2),
        "in time": 0.01 + flow.time(msh),
    }[kind]
    flow.time(msh).value = 5.0
    boundary = known.DRIVEN | {"left": flow.Traction(-ufl.FacetNormal(msh))}
    problem = flow.Brinkman(msh, 2, boundary=boundary, permeability=permeability)
    solution = problem.solve(tolerance=1e-4, flux="right")
    assert solution.mesh.num_cells > 9
    assert solution.flux("right") == approx(0.01 - 0.002 * np.tanh(5), rel=1e-4)


@pytest.mark.parametrize("tolerance", [1e-3, 0.2])
def test_an_infinite_force_ends_with_the_best_result(comm, tolerance):
    boundary = {"top": flow.Velocity((1, 0)), "default": flow.NoSlip()}
    problem = flow.Stokes(mesh.create_unit_square(comm, 4, 4), boundary=boundary)
    with pytest.raises(ConvergenceError, match="no longer helps") as caught:
        problem.solve(tolerance=tolerance, force="top")
    assert caught.value.solution.at([(0.5, 0.5)])[0][0, 0] == approx(-0.2051917128, rel=1e-2)


def test_a_throat_is_cut_across_until_its_flux_is_right():
    case = known.throats(60, 2, 1e-4)
    assert case.result_error(case.problem.solve(tolerance=0.05, flux="right")) < 0.05


def test_touching_discs_at_a_high_degree(comm):
    domain = (
        mesh.Rectangle((0, 0), (1, 1)) - mesh.Disk((0.3, 0.5), 0.2) - mesh.Disk((0.7, 0.5), 0.2)
    )
    msh = mesh.create_voronoi(comm, 50, domain=domain)
    chosen, plain = (flow.Stokes(msh, 5, boundary=known.DRIVEN, inner_degree=m) for m in (None, 5))
    assert chosen.solve().flux("right") == approx(plain.solve().flux("right"), rel=1e-3)


def test_results_that_are_zero(comm):
    uniform = flow.Stokes(mesh.create_unit_square(comm, 3, 3), boundary=known.given((1, 0)))
    assert uniform.solve(tolerance=1e-6, force="top").mesh.num_cells == 9
    solution = known.square_array(30, 3).problem.solve(tolerance=1e-4, flux=["right", "top"])
    assert abs(solution.flux("top")) < 1e-4 * solution.flux("right")


def test_an_infinite_permeability_moves_to_a_finer_mesh(comm):
    msh = mesh.create_voronoi(comm, 6, domain=mesh.Disk((0, 0), 1))
    coarse, fine = (
        fem.Function(fem.functionspace(m, ("DG", 0))) for m in (msh, mesh.refine(msh)[0])
    )
    coarse.x.array[:] = np.inf
    fine.interpolate(coarse)
    assert (fine.x.array == np.inf).all()


def test_max_cells_is_kept():
    with pytest.raises(ConvergenceError, match="max_cells = 70") as caught:
        known.vortex(20, 2).problem.solve(tolerance=1e-6, max_cells=70)
    assert 50 < caught.value.solution.mesh.num_cells <= 70


def test_newton_and_time_steps_start_from_another_mesh():
    coarse = known.kovasznay(40, 3).problem.solve()
    cold, warm = (known.kovasznay(90, 3).problem.solve(initial=start) for start in (None, coarse))
    assert len(warm.report.newton_residuals) < len(cold.report.newton_residuals)
    assert warm.norms()["velocity_l2"] == approx(cold.norms()["velocity_l2"], rel=1e-9)
    moved = flow.TimeStepper(known.kovasznay(90, 2).problem, 0.1, initial=coarse).solution.norms()
    assert moved["velocity_l2"] == approx(cold.norms()["velocity_l2"], rel=1e-3)
    assert moved["divergence_l2"] < 1e-12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tolerance": 0}, "tolerance must be"),
        ({"tolerance": "1e-3"}, "tolerance must be"),
        ({"tolerance": 1e-3, "max_cells": 2.5}, "max_cells must be"),
        ({"tolerance": 1e-3, "flux": "nowhere"}, "nowhere"),
        ({"tolerance": 1e-3, "initial": "x"}, "initial velocity"),
        ({"force": "top"}, "go with a tolerance"),
    ],
)
def test_bad_arguments(comm, arguments, message):
    with pytest.raises(InputError, match=message):
        flow.Stokes(mesh.create_unit_square(comm, 2, 2), boundary=known.DRIVEN).solve(**arguments)
