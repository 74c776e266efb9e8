import os
import shutil
import signal
from pathlib import Path

import pytest
import ufl
from mpi4py import MPI
from pytest import approx

from vem_petsc import InputError, flow, mesh
from vem_petsc.io.checkpoint import read_checkpoint


def cavity(comm, n=2, dt=0.1, degree=3, viscosity=0.1, speed=1.0):
    boundary = {"top": flow.Velocity(lambda x, t: (speed * t, 0)), "default": flow.NoSlip()}
    msh = mesh.create_unit_square(comm, n, 1)
    problem = flow.Stokes(msh, degree, viscosity=viscosity, boundary=boundary)
    return flow.TimeStepper(problem, dt, force=["top"])


def run(stepper, path, end, **options):
    with flow.Checkpoints(stepper, path, **options) as checkpoints:
        return stepper.run(end, after_step=checkpoints.after_step)


def test_a_run_of_one_rank_goes_on_with_all(comm, folder):
    if comm.rank == 0:
        run(cavity(MPI.COMM_SELF), folder / "run.h5", 0.2)
    whole, resumed = cavity(comm), cavity(comm)
    whole.run(0.4)
    with flow.Checkpoints(resumed, folder / "run.h5", restart=True):
        assert resumed.step == 2
        resumed.run(0.4)
    for name, column in whole.history.items():
        assert resumed.history[name] == approx(column, abs=1e-9)


@pytest.mark.parametrize(
    ("options", "signals", "saved"),
    [
        ({"every": 2}, {}, [None, 2, 2, 4]),
        ({"minutes": 1e-12}, {}, [1, 2, 3, 4]),
        ({}, {1: signal.SIGUSR1, 3: signal.SIGTERM}, [1, 1, 3]),
    ],
)
def test_when_the_file_is_written(comm, folder, options, signals, saved):
    stepper, path, found = cavity(comm), folder / "run.h5", []
    handler = signal.getsignal(signal.SIGTERM)

    def after_step(stepper):
        if stepper.step in signals and comm.rank == comm.size - 1:
            os.kill(os.getpid(), signals[stepper.step])
        stop = checkpoints.after_step(stepper)
        found.append(read_checkpoint(path).step if path.exists() else None)
        return stop

    with flow.Checkpoints(stepper, path, **options) as checkpoints:
        stepper.run(0.4, after_step=after_step)
    assert (found, checkpoints.stopped) == (saved, bool(signals))
    assert signal.getsignal(signal.SIGTERM) == (handler or signal.SIG_DFL)


def test_a_file_of_another_problem_is_refused(comm, folder):
    run(cavity(comm), folder / "run.h5", 0.1)
    for change, name in [
        ({"n": 3}, "mesh"),
        ({"dt": 0.05}, "time step"),
        ({"degree": 2}, "degree"),
        ({"viscosity": 0.2}, "viscosity"),
        ({"speed": 2.0}, "boundary"),
    ]:
        with pytest.raises(InputError, match=f"run.h5 is from another case, with another {name}"):
            run(cavity(comm, **change), folder / "run.h5", 0.2, restart=True)


@pytest.mark.parametrize("version", [1, 2])
def test_stored_files_with_a_bent_cell_hold_the_velocity_that_was_saved(comm, folder, version):
    corners = [(0, 0), (1, 0), (1, 1), (0, 1), (0.08, 0.92)]
    msh = mesh.from_polygons(comm, corners, [[0, 4, 2, 3], [0, 1, 2, 4]])
    x, y = ufl.SpatialCoordinate(msh)
    exact = ufl.as_vector([y**4, x**3])
    boundary = {"default": flow.Velocity(exact)}
    problem = flow.Stokes(msh, 6, force=-ufl.div(ufl.grad(exact)), boundary=boundary)
    stepper = flow.TimeStepper(problem, 0.1)
    if comm.rank == 0:
        shutil.copy(Path(__file__).parent / f"stored/bent_version_{version}.h5", folder / "run.h5")
    with flow.Checkpoints(stepper, folder / "run.h5", restart=True):
        assert stepper.step == 3
        assert stepper.solution.errors(exact)["velocity_h1"] < 1e-6
