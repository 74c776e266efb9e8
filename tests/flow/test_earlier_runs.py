"""A new run neither loses an unfinished one's files, nor takes another's frames for its own."""

import errno
import os
import shutil
from contextlib import suppress
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from pytest import approx

from vem_petsc import flow, mesh
from vem_petsc.io import slabs
from vem_petsc.io.checkpoint import read_checkpoint
from vem_petsc.parallel import on_root


class Killed(Exception):
    pass


@pytest.fixture
def cavity(comm):
    msh = mesh.create_unit_square(comm, 2, 2)

    def make(speed=1.0):
        boundary = {"top": flow.Velocity((speed, 0)), "default": flow.NoSlip()}
        return flow.TimeStepper(flow.Stokes(msh, boundary=boundary), 1, force=["top"])

    return make


@pytest.fixture
def job(cavity, comm, folder):
    def run(end, killed_at=None, speed=1.0, suffix="", restart=False):
        comm.barrier()
        stepper, path = cavity(speed), folder / f"run{suffix}.h5"
        files = {"output": folder / f"out/a{suffix}.pvd", "history": folder / f"a{suffix}.csv"}

        def after_step(stepper):
            saving.after_step(stepper)
            if stepper.step == killed_at:
                raise Killed

        with suppress(Killed), flow.Checkpoints(stepper, path, every=2, restart=restart) as saving:
            stepper.run(end, after_step=after_step, **files)
        comm.barrier()

    return run


def frames(series):
    """The content of each time's pieces."""
    found = {}
    for entry in ElementTree.parse(series).iter("DataSet"):
        step = series.parent / entry.get("file")
        pieces = (step.parent / p.get("Source") for p in ElementTree.parse(step).iter("Piece"))
        found[float(entry.get("timestep"))] = [piece.read_bytes() for piece in pieces]
    return found


def no_links(source, target):
    raise OSError(errno.EPERM, "this file system has no hard links")


@pytest.mark.parametrize("link", [os.link, no_links])
def test_each_unfinished_run_is_kept_whole_and_can_go_on(job, folder, monkeypatch, link):
    def files(suffix=""):
        plain = (folder / f"run{suffix}.h5", folder / f"a{suffix}.csv")
        return [frames(folder / f"out/a{suffix}.pvd"), *(path.read_bytes() for path in plain)]

    monkeypatch.setattr(os, "link", link)
    runs = []
    for speed in (1, 2, 3):
        job(4, killed_at=3, speed=speed)
        runs.append(files())
    assert [files(".previous-1"), files(".previous-2")] == runs[:2]
    assert (folder / "run.previous.h5").read_bytes() == runs[1][1]

    job(4, suffix=".previous-1", restart=True)
    resumed = frames(folder / "out/a.previous-1.pvd")
    assert list(resumed) == [0, 1, 2, 3, 4]
    assert resumed[1] == runs[0][0][1]
    assert read_checkpoint(folder / "run.previous-1.h5").step == 4
    assert files() == runs[2]


def test_a_finished_run_is_only_renamed_unless_it_went_on(job, folder):
    job(2)
    job(2)
    assert [path.name for path in folder.rglob("*previous*")] == ["run.previous.h5"]
    job(9, killed_at=3, restart=True)
    job(2)
    assert read_checkpoint(folder / "run.previous-1.h5").step == 3


def test_outputs_are_kept_though_the_rerun_fails_before_its_first_step(job, cavity, folder):
    job(4, killed_at=2)
    first = frames(folder / "out/a.pvd")
    with suppress(Killed), flow.Checkpoints(cavity(), folder / "run.h5"):
        raise Killed
    job(1, speed=2)
    assert frames(folder / "out/a.previous-1.pvd") == first


def test_files_without_marks_are_continued_and_kept(job, comm, folder):
    """As 0.1.0 wrote them."""

    def remove_marks():
        with (folder / "run.h5").open("r+b") as raw:
            with h5py.File(raw, "r+") as file:
                del file.attrs["run"], file.attrs["finished"], file["outputs"]
            header = slabs._header(raw)
            raw.seek(0)
            raw.write(header)
        series = ElementTree.parse(folder / "out/a.pvd")
        series.getroot().attrib.pop("vem_petsc_run", None)
        series.write(folder / "out/a.pvd")

    job(1)
    on_root(comm, remove_marks)
    job(2, restart=True)
    on_root(comm, remove_marks)
    job(1, speed=2)
    assert list(frames(folder / "out/a.previous-1.pvd")) == [0, 1, 2]
    assert np.loadtxt(folder / "a.previous-1.csv", delimiter=",", skiprows=1)[:, 0] == approx(
        [1, 2]
    )


def test_a_series_begun_after_a_spin_up_has_no_frames_of_another_run(cavity, comm, folder):
    cavity().run(3, output=folder / "a.pvd")
    stepper = cavity(7)
    stepper.run(2)
    stepper.run(3, output=folder / "a.pvd")
    stepper.run(4, output=folder / "a.pvd")
    assert list(frames(folder / "a.pvd")) == [3, 4]
    assert len(list(folder.glob("*.pvtu"))) == 2


def test_a_restart_does_not_continue_the_series_of_a_later_run(job, comm, folder):
    job(2)
    job(3, speed=2)
    later = frames(folder / "out/a.pvd")
    on_root(comm, lambda: shutil.copy(folder / "run.previous.h5", folder / "run.h5"))
    job(4, restart=True)
    assert list(frames(folder / "out/a.pvd")) == [3, 4]
    assert frames(folder / "out/a.previous-1.pvd") == later


def test_a_restart_drops_the_frames_that_lie_beyond_its_checkpoint(job, cavity, folder):
    job(4, killed_at=3)
    stepper = cavity()
    with flow.Checkpoints(stepper, folder / "run.h5", restart=True):
        stepper.run(4)
        stepper.run(5, output=folder / "out/a.pvd")
        stepper.run(6, output=folder / "out/a.pvd")
    assert list(frames(folder / "out/a.pvd")) == [0, 1, 2, 5, 6]
