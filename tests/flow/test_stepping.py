import csv
from xml.etree import ElementTree

import numpy as np
import pytest
from mpi4py import MPI

from vem_petsc import InputError, fem, flow, mesh


@pytest.fixture(scope="module")
def square():
    return mesh.create_voronoi(MPI.COMM_WORLD, 12, seed=2)


def piston(msh, **options):
    """A plug flow u = t², which the pressure 2t (1 − x) accelerates."""
    boundary = {
        "left": flow.Velocity(lambda x, t: (t**2, 0)),
        "right": flow.Outflow(),
        "default": flow.Slip(),
    }
    return flow.TimeStepper(flow.Stokes(msh, boundary=boundary), 0.25, **options)


def test_history_series_and_forces_with_inertia(square, folder):
    stepper = piston(square, force=["left"], flux="right", points=(0.25, 0.5))
    files = {"output": folder / "run.pvd", "history": folder / "run.csv", "every": 2}
    early = stepper.run(2, after_step=lambda stepper: stepper.step == 2, **files)
    assert stepper.run(1.25, **files).summary()["steps"] == 5
    assert (early.time, early.flux("right")) == pytest.approx((0.5, 0.25))

    with open(folder / "run.csv") as file:
        rows = list(csv.DictReader(file))
    table = {name: [float(row[name]) for row in rows] for name in rows[0]}
    assert table == stepper.history
    t = np.array(table["time"])
    assert t.tolist() == [0.25, 0.5, 0.75, 1, 1.25]
    assert table["flux:right"] == pytest.approx(t**2)
    assert table["u:0"] == pytest.approx(t**2)
    assert table["force_x:left"][1:] == pytest.approx(-2 * t[1:])
    assert table["p:0"][1:] == pytest.approx(1.5 * t[1:])
    series = ElementTree.parse(folder / "run.pvd").iter("DataSet")
    assert [float(entry.get("timestep")) for entry in series] == [0, 0.5, 1, 1.25]


@pytest.mark.parametrize("pause", [1, 3])
def test_the_state_can_be_moved_to_a_new_stepper(square, pause):
    def cavity():
        boundary = {"top": flow.Velocity((lambda x, t: np.sin(t), 0)), "default": flow.NoSlip()}
        problem = flow.NavierStokes(square, boundary=boundary, viscosity=0.02)
        return flow.TimeStepper(problem, 0.2, force=["top"])

    first, second = cavity(), cavity()
    first.run(0.2 * pause)
    for name, function in second.time_scheme.fields.items():
        function.x.array[:] = first.time_scheme.fields[name].x.array
    second.step = first.step
    second.run_record.resume(first.step, first.time, first.history, run="")
    second.time_scheme.resume(first.step)
    assert second.solution.force("top") == pytest.approx(first.solution.force("top"), abs=1e-14)
    first.run(1)
    second.run(1)
    for name, column in first.history.items():
        assert second.history[name] == pytest.approx(column, abs=1e-10)


def test_a_taylor_green_vortex_decays_in_a_closed_box(square):
    def vortex(x):
        return np.sin(np.pi * x[0]) * np.cos(np.pi * x[1]), -np.cos(np.pi * x[0]) * np.sin(
            np.pi * x[1]
        )

    problem = flow.NavierStokes(square, 4, boundary={"default": flow.Slip()}, viscosity=0.01)
    solution = flow.TimeStepper(problem, 0.1, initial=vortex).run(0.5)
    expected = np.sqrt(0.5) * np.exp(-2 * np.pi**2 * 0.01 * 0.5)
    assert solution.norms()["velocity_l2"] == pytest.approx(expected, rel=1e-3)


def test_a_steady_solution_stays(square):
    lid = flow.Velocity(lambda x: (np.sin(np.pi * x[0]), 0))
    boundary = {("left", "right"): flow.Periodic(), "top": lid, "bottom": flow.NoSlip()}
    first, second = (flow.NavierStokes(square, boundary=boundary, viscosity=0.1) for _ in range(2))
    steady = first.solve()
    later = flow.TimeStepper(second, 0.01, initial=steady).run(0.03)
    assert max(later.errors(steady.velocity, steady.pressure).values()) < 1e-6


def test_constant_coefficients_are_assembled_once_a_formula(square):
    boundary = {"top": flow.Velocity(lambda x, t: (t, 0)), "default": flow.NoSlip()}
    problem = flow.Stokes(square, boundary=boundary, viscosity=lambda x: 1 + x[0])
    stepper = flow.TimeStepper(problem, 0.1)
    stepper.run(0.5)
    assert stepper.time_scheme.probes.system.solver._source.last.revision == 2


def test_a_failed_step_changes_nothing(square):
    nu = fem.Constant(square, 1.0)
    boundary = {"top": flow.Velocity(lambda x, t: (t, 0)), "default": flow.NoSlip()}
    problem = flow.Stokes(square, boundary=boundary, viscosity=nu)
    expected = flow.TimeStepper(problem, 0.1).run(0.3)
    stepper = flow.TimeStepper(problem, 0.1)
    stepper.advance()
    nu.value = 0
    with pytest.raises(InputError):
        stepper.advance()
    nu.value = 1
    assert stepper.run(0.3).errors(expected.velocity)["velocity_l2"] < 1e-10


def test_bad_times(square):
    stepper = piston(square)
    with pytest.raises(InputError, match="positive number"):
        flow.TimeStepper(stepper.problem, 0)
    with pytest.raises(InputError, match=r"4\.4 steps of 0\.25"):
        stepper.run(1.1)
    with pytest.raises(InputError, match="before the present"):
        stepper.run(-1)
    with pytest.raises(InputError, match="has the columns time, but"):
        stepper.run_record.resume(1, 0.25, {"time": [0.25]}, run="")


@pytest.mark.parametrize("equations", [flow.Stokes, flow.NavierStokes])
def test_an_impulsive_start_has_its_impulse_in_the_first_step_alone(square, equations):
    boundary = {"left": flow.Velocity((1, 0)), "right": flow.Outflow(), "default": flow.Slip()}
    problem = equations(square, viscosity=0.1, boundary=boundary)
    stepper = flow.TimeStepper(problem, 0.01, force=["left"])
    stepper.run(0.04)
    assert stepper.history["force_x:left"] == pytest.approx([-100, 0, 0, 0], abs=1e-7)


def test_an_impulsive_start_of_a_flow_that_also_speeds_up(square):
    inflow = flow.Velocity(lambda x, t: (0.1 + 10 * t, 0))
    boundary = {"left": inflow, "right": flow.Outflow(), "default": flow.Slip()}
    stepper = flow.TimeStepper(flow.Stokes(square, boundary=boundary), 0.1, force=["left"])
    stepper.run(0.3)
    assert stepper.history["force_x:left"] == pytest.approx([-11, -10, -10])
