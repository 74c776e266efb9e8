from types import SimpleNamespace

import numpy as np
import pytest
from mpi4py import MPI

from vem_petsc import InputError, mesh
from vem_petsc.parallel import installation
from vem_petsc.parallel.installation import wrong_launcher

JOB = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "4", "SLURM_PROCID": "0"}
STEP = JOB | {"SLURM_STEP_NUM_TASKS": "4"}


@pytest.mark.parametrize(
    ("environment", "size", "blamed"),
    [
        (STEP, 1, "srun"),
        (STEP | {"PMI_SIZE": "4"}, 1, "srun"),
        (STEP | {"OMPI_COMM_WORLD_SIZE": "4"}, 1, "mpirun"),
        (STEP, 4, None),
        (JOB, 1, None),
        (JOB | {"SLURM_STEP_NUM_TASKS": "1"}, 1, None),
        (STEP | {"OMPI_COMM_WORLD_SIZE": "1"}, 1, None),
        (STEP | {"SLURM_PTY_PORT": "40000"}, 1, None),
    ],
)
def test_only_tasks_that_wrongly_believe_they_are_alone_are_refused(environment, size, blamed):
    complaint = wrong_launcher(environment, size)
    assert (complaint and complaint.split()[0]) == blamed


@pytest.mark.serial
def test_a_script_is_refused_too_unless_its_tasks_mean_to_be_alone(monkeypatch):
    monkeypatch.delenv("OMPI_COMM_WORLD_SIZE", raising=False)
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    with pytest.raises(InputError, match=r"srun started 4 tasks.*--mpi=pmix"):
        mesh.create_unit_square(MPI.COMM_WORLD, 1, 1)
    assert mesh.create_unit_square(MPI.COMM_SELF, 1, 1).num_cells == 1


def test_complex_petsc_is_named(comm, monkeypatch):
    monkeypatch.setattr(installation, "PETSc", SimpleNamespace(ScalarType=np.complex128))
    with pytest.raises(InputError, match="this PETSc is built for complex numbers"):
        mesh.create_unit_square(comm, 1, 1)
