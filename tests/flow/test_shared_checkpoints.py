"""All ranks write and read a checkpoint together."""

import os
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

from vem_petsc import InputError, fem, flow, mesh
from vem_petsc.flow.fingerprint import same_mesh
from vem_petsc.flow.stored_fields import field_share
from vem_petsc.io import slabs
from vem_petsc.io.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from vem_petsc.io.stored_mesh import share_of
from vem_petsc.mesh.partition.distribute import build_mesh, scatter_mesh
from vem_petsc.parallel import on_root


def state_of(msh):
    u = fem.Function(fem.functionspace(msh, ("H1", 2)))
    u.interpolate(lambda x: x[0] + 3 * x[1])
    fields = {"u": field_share(u)}
    return Checkpoint(share_of(msh), fields, 1, 0.1, {}, np.zeros((0, 2)), {}, version=3)


def tagged_disc(comm):
    msh = mesh.create_voronoi(comm, 40, domain=mesh.Disk((0, 0), 1))
    for dim, name in ((1, "facet_tags"), (2, "cell_tags")):
        right = mesh.locate_entities(msh, dim, lambda x: x[0] > 0)
        setattr(msh, name, mesh.meshtags(msh, dim, right, 7))
    return msh


@pytest.mark.parametrize("make", [tagged_disc, lambda comm: mesh.create_unit_square(comm, 1, 1)])
def test_the_file_does_not_depend_on_the_ranks(comm, folder, make):
    msh = make(comm)
    alone = scatter_mesh(MPI.COMM_SELF, comm.bcast(msh.gather()))
    write_checkpoint(folder / "all.h5", state_of(msh), comm)
    expected, found = state_of(alone), read_checkpoint(folder / "all.h5")
    assert same_mesh(alone, expected.mesh, found.mesh)
    assert np.array_equal(found.mesh.points, expected.mesh.points)
    assert np.array_equal(found.fields["u"].offsets, expected.fields["u"].offsets)
    assert found.fields["u"].values == pytest.approx(expected.fields["u"].values, abs=1e-13)

    share = read_checkpoint(folder / "all.h5", comm).mesh
    assert same_mesh(msh, share_of(msh), share)
    assert same_mesh(msh, share_of(msh), share_of(build_mesh(comm, share)))
    moved = replace(share, points=share.points + 1e-6 * (comm.rank == comm.size - 1))
    assert not same_mesh(msh, share_of(msh), moved)


def peak_memory(comm, path):
    """The most bytes that a rank allocates to write a run's checkpoint, and to read it."""
    msh = mesh.create_unit_square(comm, 20, 20)
    stepper = flow.TimeStepper(flow.Stokes(msh, 5, boundary={"default": flow.NoSlip()}), 0.1)
    checkpoints = flow.Checkpoints(stepper, path, every=1, restart=True)

    def read():
        with checkpoints:
            pass

    peaks = []
    for work in (lambda: checkpoints.after_step(stepper), read):
        work()  # Fills the caches.
        tracemalloc.start()
        work()
        peaks.append(comm.allreduce(tracemalloc.get_traced_memory()[1], op=MPI.MAX))
        tracemalloc.stop()
    return np.array(peaks)


def test_no_rank_holds_the_whole_fields(comm, folder, monkeypatch):
    if comm.size < 3:
        pytest.skip("needs three ranks")
    monkeypatch.setattr(mesh.Mesh, "gather", None)
    alone = on_root(comm, lambda: peak_memory(MPI.COMM_SELF, folder / "alone.h5"))
    assert (peak_memory(comm, folder / "run.h5") < 0.5 * alone).all()
    share = read_checkpoint(folder / "run.h5", comm)
    assert {len(f.offsets) - 1 for f in share.fields.values()} == {share.mesh.num_cells}
    assert share.mesh.num_cells <= 400 / comm.size + 1


def full_disk(monkeypatch, folder):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)


def lost_write(monkeypatch, folder):
    monkeypatch.setattr(
        slabs,
        "sync",
        lambda descriptor: os.pwrite(descriptor, b"lost", os.lseek(descriptor, 0, os.SEEK_CUR) - 4),
    )


def other_folder(monkeypatch, folder):
    fill = slabs._fill
    monkeypatch.setattr(slabs, "_fill", lambda path, rows: fill(folder / "elsewhere", rows))


@pytest.mark.parametrize(
    ("fault", "message"),
    [(full_disk, "No space left"), (lost_write, "does not return"), (other_folder, "same folder")],
)
def test_a_fault_on_one_rank_ends_all_and_keeps_the_last_file(
    comm, folder, monkeypatch, fault, message
):
    path, state = folder / "run.h5", state_of(mesh.create_unit_square(comm, 3, 3))
    write_checkpoint(path, state, comm)
    if comm.rank == comm.size - 1:
        fault(monkeypatch, folder)
    with pytest.raises(InputError, match=f"^cannot write [^:]*run.h5: [^:]*{message}"):
        write_checkpoint(path, replace(state, step=2), comm)
    assert read_checkpoint(path, comm).step == 1
    assert list(folder.iterdir()) == [path]


def test_ranks_that_see_different_files_are_refused(comm, folder):
    if comm.size == 1:
        pytest.skip("needs two ranks")
    path, state = folder / f"{comm.rank}.h5", state_of(mesh.create_unit_square(MPI.COMM_SELF, 1, 1))
    write_checkpoint(path, replace(state, step=comm.rank))
    with pytest.raises(InputError, match="is another file on rank 1"):
        read_checkpoint(path, comm)
