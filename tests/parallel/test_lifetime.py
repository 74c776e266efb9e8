"""A PETSc object that outlives the others on some ranks only leaves no rank waiting."""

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
