"""Checkpoints of meshes with curves, and of the chords that 0.1.0 drew in their place."""

import shutil
from pathlib import Path

import pytest
from pytest import approx

from vem_petsc import InputError, flow, mesh
from vem_petsc.io.checkpoint import read_checkpoint
from vem_petsc.mesh.partition.distribute import scatter_mesh

STORED = Path(__file__).parent / "stored"


def spin_up(comm, radius=1.0, viscosity=0.2, msh=None, seed=0, **options):
    ring = mesh.Disk((0, 0), 2, name="stator") - mesh.Disk((0, 0), radius, name="rotor")
    msh = msh or mesh.create_voronoi(comm, 30, domain=ring, seed=seed)
    rotor = flow.Velocity(lambda x, t: (-t * x[1], t * x[0]))
    boundary = {"rotor": rotor, "stator": flow.NoSlip()}
    problem = flow.Stokes(msh, 3, viscosity=viscosity, boundary=boundary, **options)
    return flow.TimeStepper(problem, 0.5, points=[(1.3, 0.2)])


def resume(stepper, folder, stored=None):
    if stored and stepper.problem.mesh.comm.rank == 0:
        shutil.copy(STORED / stored, folder / "run.h5")
    with flow.Checkpoints(stepper, folder / "run.h5", restart=True):
        assert stepper.step == 3
        return stepper.run(2.0)


@pytest.fixture
def uninterrupted(comm):
    stepper = spin_up(comm)
    stepper.run(2.0)
    return stepper.history["v:0"][-1]


def test_a_curved_run_goes_on(comm, folder, uninterrupted):
    first, second = spin_up(comm), spin_up(comm)
    with flow.Checkpoints(first, folder / "run.h5"):
        first.run(1.5)
    assert read_checkpoint(folder / "run.h5").version == 3
    with pytest.raises(InputError, match="with another mesh"):
        resume(spin_up(comm, seed=1), folder)
    resume(second, folder)
    assert second.history["v:0"][-1] == approx(uninterrupted, rel=1e-8)


@pytest.mark.parametrize(("inner_degree", "tolerance"), [(None, 1e-8), (5, 1e-3)])
def test_the_stored_file_of_version_3_goes_on(comm, folder, inner_degree, tolerance):
    msh = scatter_mesh(comm, read_checkpoint(STORED / "curved_version_3.h5").mesh)
    straight, resumed = spin_up(comm, msh=msh), spin_up(comm, msh=msh, inner_degree=inner_degree)
    straight.run(2.0)
    resume(resumed, folder, "curved_version_3.h5")
    assert resumed.history["v:0"][-1] == approx(straight.history["v:0"][-1], rel=tolerance)


def test_a_run_on_the_cells_of_an_earlier_generator_goes_on(comm, folder, uninterrupted, recwarn):
    stepper = spin_up(comm)
    resume(stepper, folder, "curved_version_3.h5")
    assert comm.rank > 0 or "an earlier release" in str(recwarn.pop().message)
    assert stepper.history["v:0"][-1] == approx(uninterrupted, rel=1e-2)


def test_a_run_on_uniform_cells_goes_on_with_graded_ones(comm, folder, recwarn):
    domain = mesh.Rectangle((0, 0), (1, 1)) - mesh.Rectangle((0.45, 0.05), (0.55, 1.5))
    boundary = {"left": flow.Pressure(1), "right": flow.Outflow(), "default": flow.NoSlip()}
    problem = flow.Stokes(
        mesh.create_voronoi(comm, 60, domain=domain), boundary=boundary, viscosity=0.01
    )
    stepper = flow.TimeStepper(problem, 0.1, flux=["right"])
    if comm.rank == 0:
        shutil.copy(STORED / "ungraded_version_1.h5", folder / "run.h5")
    with flow.Checkpoints(stepper, folder / "run.h5", restart=True):
        # That is the flux which 0.1.0 printed for this step.
        assert stepper.history["flux:right"][-1] == approx(0.013855003026854534)
        assert stepper.solution.flux("right") == approx(0.013855, rel=0.05)
        assert stepper.advance().norms()["divergence_l2"] < 1e-12
    assert comm.rank > 0 or "an earlier release" in str(recwarn.pop().message)


def test_a_run_on_chords_goes_on_with_curves(comm, folder, uninterrupted, recwarn):
    stepper = spin_up(comm)
    solution = resume(stepper, folder, "chords_version_1.h5")
    assert comm.rank > 0 or "an earlier release" in str(recwarn.pop().message)
    assert stepper.history["v:0"][-1] == approx(uninterrupted, rel=1e-2)
    assert solution.norms()["divergence_l2"] < 1e-12


@pytest.mark.parametrize(
    ("change", "name"), [({"radius": 1.001}, "mesh"), ({"viscosity": 0.3}, "viscosity")]
)
@pytest.mark.parametrize("stored", ["chords_version_1.h5", "curved_version_3.h5"])
def test_earlier_meshes_of_another_problem_are_refused(comm, folder, change, name, stored):
    with pytest.raises(InputError, match=f"with another {name}"):
        resume(spin_up(comm, **change), folder, stored)
