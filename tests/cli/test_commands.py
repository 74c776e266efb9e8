import json
import os
from pathlib import Path

import launch
import pytest

from vem_petsc import io, mesh
from vem_petsc.cli.example import examples

# Two squares that touch without sharing vertices; the second is clockwise.
SQUARES = (
    "OFF\n8 2 0\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n1 0 0\n2 0 0\n2 1 0\n1 1 0\n4 0 1 2 3\n4 7 6 5 4\n"
)


@pytest.fixture
def squares(comm, folder):
    if comm.rank == 0:
        (folder / "TWO.OFF").write_text(SQUARES)
    return "TWO.OFF"


def checked(cli, *arguments):
    cli("mesh", "check", *arguments, "--json", "out/check.json")
    return json.loads(Path("out/check.json").read_text())


def test_mesh_check_reports_sizes_and_repairs(cli, squares):
    facts = checked(cli, squares)
    assert (facts["cells"], facts["area"], facts["boundary_length"]) == (2, 2, 6)
    assert facts["boundaries"] == {}
    assert any("clockwise" in repair for repair in facts["repairs"])
    assert checked(cli, squares, "--keep-slits")["boundary_length"] == 8
    assert cli("mesh", "check", squares).out.count("2, with 4 vertices") == 1


def test_mesh_convert_writes_the_repaired_mesh(cli, squares):
    cli("mesh", "convert", squares, "new/two.VTU")
    facts = checked(cli, "new/two.VTU")
    assert (facts["cells"], facts["boundary_length"], facts["repairs"]) == (2, 6, [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "usage: vem-petsc"),
        ("slove", "invalid choice: 'slove'"),
        ("solve", "required: CASE.toml"),
        ("solve a.toml --jsn x", "unrecognized arguments: --jsn"),
        ("solve absent.toml", "absent.toml: cannot read it"),
        ("solve -ksp_monitor a.toml", "put the case file first"),
        ("solve .", "cannot read it"),
        ("solve TWO.OFF", "TWO.OFF: not valid TOML"),
        ("solve TWO.OFF", "solved through a case file"),
        ("mesh check absent.msh", "absent.msh: the file does not exist"),
        ("mesh check TWO.OFF --json TWO.OFF", "is also an input"),
        ("mesh check TWO.OFF --json TWO.OFF/a.json", "cannot write"),
        ("mesh check TWO.OFF --json .", "is a folder"),
        ("mesh convert TWO.OFF two.docx", "the extension must be one of"),
        ("example cavty", "did you mean 'cavity'?"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(cli, squares, arguments, message):
    assert cli(*arguments.split(), status=2).err.count(message) == 1
    assert Path(squares).read_text() == SQUARES


def test_example_lists_and_writes_cases_but_keeps_an_edited_one(cli, comm):
    assert [line.split()[0] for line in cli("example").out.splitlines()] == list(examples())
    for _ in range(2):
        cli("example", "cavity")
    if comm.rank == 0:
        assert Path("cavity.toml").read_text() == examples()["cavity"]
        Path("cavity.toml").write_text("# mine")
    assert "cavity.toml exists" in cli("example", "cavity", status=2).err
    assert Path("cavity.toml").read_text() == "# mine"


@pytest.mark.serial
def test_the_program_ends_once_and_with_status_2_under_mpirun(tmp_path):
    result = launch.run(3, "-m", "vem_petsc", "solve", "absent.toml", cwd=tmp_path, status=2)
    assert result.stderr.count("absent.toml") == 1
    assert "Traceback" not in result.stderr


@pytest.mark.serial
def test_a_missing_options_file_is_bad_input(tmp_path):
    result = launch.run(2, "-m", "vem_petsc", "info", "-options_file", "no", cwd=tmp_path, status=2)
    assert result.stderr.count("cannot read -options_file no") == 1
    assert "Traceback" not in result.stderr


@pytest.mark.serial
def test_json_may_go_into_a_pipe(cli, squares):
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    cli("mesh", "check", squares, "--json", "pipe")
    assert json.loads(os.read(reader, 10000))["cells"] == 2
    os.close(reader)


def test_a_tilde_is_the_home_folder_in_cases_and_arguments(cli, comm, folder, monkeypatch):
    monkeypatch.setenv("HOME", str(folder / "home"))
    io.write_mesh(folder / "home/meshes/a.vtu", mesh.create_unit_square(comm, 2, 2))
    if comm.rank == 0:
        (folder / "home/case.toml").write_text(
            'mesh.file = "~/b.vtu"\nflow.viscosity = 1\nboundary.default = "no-slip"\n'
            'time = { step = 1, end = 1 }\ncheckpoint.file = "~/run.h5"\n'
            'output = { file = "~/run.pvd", history = "~/run.csv" }\n'
        )
    cli("mesh", "convert", "~/meshes/a.vtu", "~/b.vtu")
    cli("solve", "~/case.toml", "--json=~/run.json")
    assert "going on from step 1" in cli("solve", "~/case.toml", "--restart").err
    assert os.listdir() == ["home"]
    assert {"run.pvd", "run.csv", "run.json"} < set(os.listdir("home"))
