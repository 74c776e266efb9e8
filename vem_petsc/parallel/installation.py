"""Refuses a PETSc or a launcher with which the results would be wrong."""

import os
from collections.abc import Mapping

import numpy as np

from vem_petsc.errors import InputError
from vem_petsc.parallel.failure import collective
from vem_petsc.parallel.memory import reserve_blas_buffers
from vem_petsc.parallel.start import MPI, PETSc

_MPIRUN_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE")
# SLURM_NTASKS is no sign: a job script has it too, and may run one plain process.
_SRUN_SIZE = "SLURM_STEP_NUM_TASKS"


def prepare_job(comm: MPI.Comm) -> None:
    """What must come before any work on these ranks. Collective, and safe to repeat."""
    # Independent tasks that work on COMM_SELF may be started in any way.
    launched = wrong_launcher(os.environ, comm.size) if comm == MPI.COMM_WORLD else None
    if complaint := launched or wrong_numbers():
        raise InputError(complaint)
    with collective(comm):
        reserve_blas_buffers()


def wrong_numbers() -> str | None:
    """A complaint unless PETSc's scalars are real and in double precision."""
    kind = np.dtype(PETSc.ScalarType)
    if kind == np.float64:
        return None
    return (
        f"this PETSc is built for {'complex' if kind.kind == 'c' else 'other'} numbers ({kind}), "
        "and vem_petsc needs real ones in double precision. Load a real build of petsc4py."
    )


def wrong_launcher(environment: Mapping[str, str], size: int) -> str | None:
    """A complaint if a launcher started several processes and each believes it is alone."""
    if size > 1:
        return None
    # The nearest launcher decides: `mpirun -n 1` may run within a step of srun.
    name = next((name for name in (*_MPIRUN_SIZES, _SRUN_SIZE) if name in environment), "")
    started = environment.get(name, "")
    if not started.isdecimal() or int(started) < 2:
        return None
    by_srun = environment.get(_SRUN_SIZE) == started and name != "OMPI_COMM_WORLD_SIZE"
    if not by_srun:
        return (
            f"mpirun started {started} processes ({name}), but they do not see each other: "
            "it belongs to another MPI than mpi4py does."
        )
    if "SLURM_PTY_PORT" in environment:
        return None  # The shell of `srun --pty`, where one task alone has the terminal.
    return (
        f"srun started {started} tasks, but they do not see each other: it gave them no PMI that "
        "this MPI speaks. Use srun --mpi=pmix or --mpi=pmi2 (srun --mpi=list shows the choices), "
        f"or mpirun. If each task is meant to work alone, unset {name} in it."
    )
