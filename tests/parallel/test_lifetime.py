"""A PETSc object that outlives the others on some ranks only leaves no rank waiting."""

import launch
import pytest
from petsc4py import PETSc

from vem_petsc import mesh


def test_ranks_may_drop_their_last_petsc_object_at_different_times(comm):
    fresh = comm.Dup()
    mesh.create_unit_square(fresh, 1, 1)
    last = PETSc.Vec().create(fresh)
    if fresh.rank == 0:
        last.destroy()
    vector = PETSc.Vec().createMPI((1, PETSc.DECIDE), comm=fresh)
    assert vector.getSize() == fresh.size
    vector.destroy()
    last.destroy()
    fresh.Free()


@pytest.mark.serial
def test_a_program_ends_though_one_rank_has_an_object_left(tmp_path):
    script = tmp_path / "left.py"
    script.write_text(
        "from mpi4py import MPI\n"
        "from petsc4py import PETSc\n"
        "from vem_petsc import mesh\n"
        "mesh.create_unit_square(MPI.COMM_WORLD, 1, 1)\n"
        "last = PETSc.Vec().create(MPI.COMM_WORLD)\n"
        "if MPI.COMM_WORLD.rank == 0:\n"
        "    last.destroy()\n"
    )
    launch.run(2, script, cwd=tmp_path)
