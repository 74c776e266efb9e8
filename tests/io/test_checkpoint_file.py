import dataclasses
import os
import random
from dataclasses import replace

import h5py
import numpy as np
import pytest

from vem_petsc import InputError
from vem_petsc.io import checkpoint
from vem_petsc.io.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from vem_petsc.io.shares import CellData
from vem_petsc.mesh.polygons import Group, Polygons

pytestmark = pytest.mark.serial

STATE = Checkpoint(
    mesh=Polygons(
        np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]),
        np.array([0, 3, 6]),
        np.array([0, 1, 2, 0, 2, 3]),
        (Group(10, "entrée/1", np.array([[3, 0]])), Group(2, None, np.zeros((0, 2), dtype=int))),
        (Group(1, "rock", np.array([1])),),
    ),
    fields={"u": CellData(np.array([0, 2, 3]), np.array([0.1, 0.2, 1 / 3]))},
    step=2,
    time=0.2,
    history={"time": np.array([0.1, 0.2]), "flux:a/é": np.array([np.nan, 4.0])},
    history_points=np.array([[0.5, 0.25]]),
    problem={"degree": 2},
    case="# é",
    run="0a1b",
    finished=True,
    outputs=("../é.pvd",),
)


@pytest.fixture
def path(tmp_path):
    write_checkpoint(tmp_path / "run[1].h5", STATE)
    return tmp_path / "run[1].h5"


def test_everything_comes_back(path):
    with np.printoptions(precision=17):
        assert repr(read_checkpoint(path)) == repr(STATE)


def test_it_is_plain_hdf5(path):
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 1
        assert file["fields/u/values"][2] == 1 / 3


def test_any_damage_is_refused_by_name(path):
    whole, chance = path.read_bytes(), random.Random(0)
    for place in [0, 40, 511, 512, len(whole) - 1, *chance.sample(range(len(whole)), 100)]:
        flipped = whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :]
        for content in (flipped, whole[:place]):
            path.write_bytes(content)
            with pytest.raises(InputError, match=r"run\[1\]\.h5 is damaged"):
                read_checkpoint(path)


def test_a_newer_format_is_refused(path):
    write_checkpoint(path, dataclasses.replace(STATE, version=checkpoint.FORMAT_VERSION + 1))
    with pytest.raises(InputError, match=r"has format version 5.*upgrade"):
        read_checkpoint(path)


def test_a_full_disk_keeps_the_last_checkpoint(path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_checkpoint(path, replace(STATE, step=3))
    assert read_checkpoint(path).step == 2
    assert list(path.parent.iterdir()) == [path]


def test_only_its_own_leftovers_are_removed(path):
    ours, theirs = (path.with_name(f".run[1].{n}.partial.h5") for n in ("77", "2.77"))
    ours.touch()
    theirs.touch()
    write_checkpoint(path, STATE)
    assert set(path.parent.iterdir()) == {path, theirs}
