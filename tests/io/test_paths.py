"""Where files go, and that they are on the disk before they get their names."""

import errno
import os
from pathlib import Path

import pytest

from vem_petsc import InputError, flow, io, mesh
from vem_petsc.io.atomic import atomic_path
from vem_petsc.io.paths import user_path


def test_a_tilde_is_the_home_folder_in_every_path(comm, folder, monkeypatch):
    monkeypatch.setenv("HOME", str(folder / "home"))
    monkeypatch.chdir(folder)
    io.write_mesh("~/mesh.vtu", mesh.create_unit_square(comm, 2, 2))
    msh = io.read_mesh(comm, "~/mesh.vtu")
    stepper = flow.TimeStepper(flow.Stokes(msh, boundary={"default": flow.NoSlip()}), 1)
    with flow.Checkpoints(stepper, Path("~/run.h5")):
        solution = stepper.run(1, output="~/run.pvd", history="~/run.csv")
    solution.write("~/last.vtu")
    io.plot("~/mesh.png", msh)
    io.write_json(comm, "~/run.json", {})
    assert os.listdir() == ["home"]
    names = {"mesh.vtu", "run.h5", "run.pvd", "run.csv", "last.vtu", "mesh.png", "run.json"}
    assert names < set(os.listdir("home"))


def test_other_tildes_stay_or_are_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("./~/a.vtu", "~draft.vtu", "a/~/b.vtu"):
        assert user_path(user_path(name)).absolute() == tmp_path / name
    with pytest.raises(InputError, match="the home folder ~no-such-user is unknown"):
        user_path("~no-such-user/a.vtu")


def test_the_content_is_synced_before_the_rename_and_the_folder_after(tmp_path, monkeypatch):
    path, synced = tmp_path / "a.txt", []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((os.fstat(fd).st_ino, path.exists())))
    with atomic_path(path) as temporary:
        temporary.write_text("new")
    assert synced == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


def test_a_failed_sync_keeps_the_old_file_unless_the_system_has_none(tmp_path, monkeypatch):
    def write(text, code):
        def fail(descriptor):
            raise OSError(code, os.strerror(code))

        monkeypatch.setattr(os, "fsync", fail)
        with atomic_path(tmp_path / "a.txt") as temporary:
            temporary.write_text(text)

    write("old", errno.EINVAL)
    with pytest.raises(InputError, match="No space left"):
        write("new", errno.ENOSPC)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
