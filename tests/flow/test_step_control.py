"""Steps that follow a tolerance, and the checkpoints of the schemes that keep a state."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI
from pytest import approx

from vem_petsc import ConvergenceError, InputError, flow, mesh
from vem_petsc.io.checkpoint import read_checkpoint


def stream(drop, length=1.0, second=1.0, **options):
    """A uniform stream with u' + u = drop(t), in any units."""
    msh = mesh.create_rectangle(MPI.COMM_WORLD, [(0, 0), (length, length)], (2, 1))
    push = flow.Pressure(lambda x, t: drop(t / second) * (length / second) ** 2)
    sides = {"left": push, "right": flow.Outflow(), "default": flow.Slip()}
    data = {"viscosity": length**2 / second, "permeability": length**2}
    problem = flow.Brinkman(msh, 2, boundary=sides, **data)
    return flow.TimeStepper(problem, flux=["right"], **options)


@pytest.mark.serial
def test_the_error_follows_the_tolerance_in_any_units():
    def run(tolerance, length=1.0, second=1.0):
        stepper = stream(np.sin, length, second, tolerance=tolerance)
        assert stepper.run(4.1 * second).time == 4.1 * second
        t = np.array(stepper.history["time"]) / second
        u = np.array(stepper.history["flux:right"]) * second / length**2
        return stepper.step, np.abs(u - (np.sin(t) - np.cos(t) + np.exp(-t)) / 2).max()

    (few, coarse), (many, fine) = run(1e-3), run(1e-5)
    assert coarse < 1e-3 and fine < 1e-5 and fine < coarse / 10
    assert few < many < 4 * few
    assert run(1e-3, 1e-4, 1e3) == approx((few, coarse), rel=1e-3)


@pytest.mark.serial
def test_data_that_begin_late_with_a_jump():
    stepper = stream(lambda t: 1.0 * (t > 1.3), tolerance=1e-3, scheme="implicit")
    assert stepper.run(3).flux("right") == approx(1 - np.exp(-1.7), rel=1e-3)
    assert stepper.step < 100


def test_an_impulsive_start_and_a_later_jump(comm):
    inflow = flow.Velocity(lambda x, t: (1 + (t > 0.4), 0))
    sides = {"left": inflow, "right": flow.Outflow(), "default": flow.Slip()}
    problem = flow.Stokes(mesh.create_unit_square(comm, 2, 1), 2, boundary=sides)
    stepper = flow.TimeStepper(problem, tolerance=1e-2, force=["left"])
    stepper.run(1)
    t, force = (np.array(stepper.history[name]) for name in ("time", "force_x:left"))
    assert t[np.abs(force) > 1e-6] == approx([0, 0.4], abs=1e-3)


def test_a_fluid_at_rest_under_gravity_takes_long_steps(comm):
    msh = mesh.create_voronoi(comm, 5)
    problem = flow.Stokes(
        msh, 2, boundary={"default": flow.NoSlip()}, viscosity=1e-6, force=(0, -9.81)
    )
    stepper = flow.TimeStepper(problem, tolerance=1e-6)
    assert stepper.run(10).norms()["velocity_l2"] < 1e-10
    assert stepper.step < 40


def test_data_without_bound_raise():
    with pytest.raises(ConvergenceError, match="no step is short enough"):
        stream(lambda t: 1e3 * np.sin(1e18 * t) / t, tolerance=0.1, start=1.0).run(1e6)


def cavity(comm, speed=1.0, **options):
    lid = flow.Velocity(lambda x, t: (16 * speed * t**2 * x[0] ** 2 * (1 - x[0]) ** 2, 0))
    boundary = {"top": lid, "default": flow.NoSlip()}
    msh = mesh.create_unit_square(comm, 2, 2)
    problem = flow.NavierStokes(msh, 2, boundary=boundary, viscosity=0.02, inner_degree=3)
    return flow.TimeStepper(problem, force=["top"], points=[(0.5, 0.7)], **options)


def stop_early(stepper, path, steps):
    with flow.Checkpoints(stepper, path):
        stepper.run(2.0, after_step=lambda stepper: stepper.step == steps)


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({"tolerance": 0.1}, 20),
        ({"tolerance": 0.1, "scheme": "implicit"}, 20),
        ({"dt": 0.1, "scheme": "semi-implicit"}, 15),
    ],
)
def test_a_run_of_one_rank_goes_on_with_all(comm, folder, options, steps):
    whole = None
    if comm.rank == 0:
        stop_early(alone := cavity(MPI.COMM_SELF, **options), folder / "run.h5", steps)
        alone.run(2.0)
        whole = alone.history
    whole, resumed = comm.bcast(whole), cavity(comm, **options)
    assert read_checkpoint(folder / "run.h5").version == 4
    with flow.Checkpoints(resumed, folder / "run.h5", restart=True):
        assert resumed.solution.force("top")[0] == approx(
            whole["force_x:top"][steps - 1], abs=1e-10
        )
        resumed.run(2.0)
    for name, column in whole.items():
        assert resumed.history[name] == approx(column, abs=1e-7)


def test_the_stored_file_of_version_4_goes_on_and_other_runs_refuse_it(comm, folder):
    if comm.rank == 0:
        shutil.copy(Path(__file__).parent / "stored/controlled_version_4.h5", folder / "run.h5")
    for options, name in [
        ({"dt": 0.1}, "time step"),
        ({"tolerance": 0.01}, "time step"),
        ({"tolerance": 0.1, "speed": 2}, "boundary"),
    ]:
        with pytest.raises(InputError, match=f"with another {name}"):
            flow.Checkpoints(cavity(comm, **options), folder / "run.h5", restart=True).__enter__()
    resumed, whole = cavity(comm, tolerance=0.1), cavity(comm, tolerance=0.1)
    with flow.Checkpoints(resumed, folder / "run.h5", restart=True):
        assert resumed.step == 20
        assert resumed.run(2.0).force("top") == approx(whole.run(2.0).force("top"), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either the time step dt or a tolerance"),
        ({"dt": 0.1, "tolerance": 0.1}, "and not both"),
        ({"tolerance": 1.5}, "the tolerance is relative"),
        ({"dt": 0.1, "scheme": "explicit"}, "'implicit' or 'semi-implicit'"),
    ],
)
def test_bad_choices(options, message):
    with pytest.raises(InputError, match=message):
        stream(np.sin, **options)
