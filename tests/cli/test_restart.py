import json
import os
import re
import shutil
import signal
from pathlib import Path

import launch
import numpy as np
import pytest
from pytest import approx

from vem_petsc import flow
from vem_petsc.io import lock

HERE = Path(__file__).parent
CASE = """
[mesh]
voronoi = 30
[flow]
equations = "navier-stokes"
viscosity = 0.02
[boundary]
left = { velocity = ["4 * y * (1 - y) * sin(3 * t)", "t * y * (1 - y)"] }
right = "outflow"
default = "no-slip"
[time]
step = 0.1
end = 1
[report]
force = ["bottom"]
points = [[0.4, 0.3]]
[output]
file = "out/flow.pvd"
history = "out/history.csv"
[checkpoint]
file = "out/state.h5"
every = 2
"""
SHORT = CASE.replace("end = 1", "end = 0.3").replace("navier-", "")
LONGER = SHORT.replace("end = 0.3", "end = 0.5")


def history(folder="."):
    return np.genfromtxt(Path(folder, "out/history.csv"), delimiter=",", skip_header=1)


def series(folder="."):
    """The times of the series, once each of its pieces has been read."""
    index = Path(folder, "out/flow.pvd")
    for name in re.findall(r'file="([^"]*)"', index.read_text()):
        step = index.parent / name
        pieces = re.findall(r'Source="([^"]*)"', step.read_text()) if step.suffix == ".pvtu" else ()
        for piece in pieces or [step.name]:
            assert (step.parent / piece).read_bytes().rstrip().endswith(b"</VTKFile>")
    return [float(time) for time in re.findall(r'timestep="([^"]*)"', index.read_text())]


@pytest.mark.parametrize("periodic", [False, True])
def test_a_finished_run_goes_on_to_a_later_end(solve, periodic):
    short, longer = SHORT, LONGER
    if periodic:
        sides = 'left = { periodic = "right", pressure_drop = "t" }'
        short, longer = (re.sub(r"left = .*\nright = .*", sides, text) for text in (short, longer))
    expected, columns = solve(longer).summary, history()
    assert "starting from the beginning" not in solve(short).err
    assert Path("out/state.previous.h5").exists()
    result = solve(longer, "--restart")
    assert "going on from step 3" in result.err
    assert result.summary["force"]["bottom"] == approx(expected["force"]["bottom"], abs=1e-9)
    assert history() == approx(columns, abs=1e-9)
    assert series() == approx(np.arange(6) / 10)
    # With no step left, the results still come out.
    again = solve(longer, "--restart").summary
    assert again["force"]["bottom"] == approx(expected["force"]["bottom"], abs=1e-9)
    assert again["points"][0]["pressure"] == approx(expected["points"][0]["pressure"], abs=1e-9)
    assert history() == approx(columns, abs=1e-9)


def test_another_report_is_the_same_case_but_has_no_past(solve):
    assert "starting from the beginning" in solve(SHORT, "--restart").err
    before = history()
    solve(LONGER.replace("[[0.4, 0.3]]", "[[0.6, 0.5]]"), "--restart")
    assert history()[:3, :-3] == approx(before[:, :-3])
    assert np.isnan(history()[:3, -3:]).all()
    assert np.isfinite(history()[3:]).all()


def test_wrong_checkpoints_are_refused_by_name(solve, comm):
    solve(SHORT)
    for old, new, message in [
        ("0.02", "0.03", "out/state.h5 is from another case, with another flow.viscosity"),
        ("= 30", "= 31", "with another mesh.voronoi"),
        ("sin(3", "sin(4", "with another boundary"),
        ("end = 0.3", "end = 0.2", "out/state.h5 is at t = 0.3, later than time.end"),
        ('[checkpoint]\nfile = "out/state.h5"\nevery = 2', "", "needs a [checkpoint] table"),
    ]:
        assert message in solve(SHORT.replace(old, new), "--restart", status=2).err
    if comm.rank == 0:
        Path("out/state.h5").write_bytes(Path("out/state.h5").read_bytes()[:-1])
    assert "out/state.h5 is damaged" in solve(SHORT, "--restart", status=2).err
    assert len(history()) == 3


def test_a_mesh_file_may_move_but_not_change(solve, comm):
    def case(name, x):
        if comm.rank == 0:
            Path(name).write_text(f"OFF\n4 2 0\n0 0 0\n1 0 0\n{x} 1 0\n0 1 0\n3 0 1 2\n3 0 2 3\n")
        sides = 'left = "near(x, 0)"\nright = "x > 0.9"\nbottom = "near(y, 0)"'
        return SHORT.replace("voronoi = 30", f'file = "{name}"\n[mesh.boundaries]\n{sides}')

    solve(case("a.off", 1))
    assert "going on from step 3" in solve(case("b.off", 1), "--restart").err
    assert "with another mesh" in solve(case("a.off", 1.01), "--restart", status=2).err


def test_files_of_format_version_1_still_work(solve, comm):
    if comm.rank == 0:
        shutil.copy(HERE / "version_1/checkpoint.h5", ".")
    result = solve((HERE / "version_1/case.toml").read_text(), "--restart")
    assert "going on from step 2" in result.err
    assert max(result.summary["errors"].values()) < 1e-8
    fluxes = np.genfromtxt("history.csv", delimiter=",", skip_header=1)[:, -1]
    assert fluxes == approx(np.array([1.25, 1.5, 1.75, 2]) / 6)


@pytest.mark.serial
@pytest.mark.parametrize("moment", ["random", "writing"])
def test_a_run_killed_on_three_ranks_ends_on_two(solve, tmp_path, moment):
    expected = solve(CASE).summary
    (tmp_path / "case.toml").write_text(CASE)
    command = ("solve", "case.toml", "--json", "s.json")
    killed = launch.run(3, HERE / "killed_run.py", moment, 1, *command, cwd=tmp_path, status=None)
    assert killed.returncode != 0
    assert "Traceback" not in killed.stderr
    assert not (tmp_path / "s.json").exists()
    if moment == "writing":
        assert list(tmp_path.glob("out/.state.*partial*"))

    resumed = launch.run(2, "-m", "vem_petsc", *command, "--restart", cwd=tmp_path)
    assert re.search("going on from step [2-8],", resumed.stderr)
    summary = json.loads((tmp_path / "s.json").read_text())
    assert summary["norms"] == approx(expected["norms"], abs=1e-9)
    assert history(tmp_path).shape == (10, 7)
    assert history(tmp_path) == approx(history(), abs=1e-9)
    assert series(tmp_path) == approx(np.arange(11) / 10)
    assert not list(tmp_path.glob("out/.state.*partial*"))


def test_sigterm_stops_after_a_checkpoint(solve, comm, monkeypatch):
    advance = flow.TimeStepper.advance

    def advance_and_signal(stepper):
        if stepper.step == 2 and comm.rank == comm.size - 1:
            os.kill(os.getpid(), signal.SIGTERM)
        return advance(stepper)

    monkeypatch.setattr(flow.TimeStepper, "advance", advance_and_signal)
    assert solve(LONGER, status=143).err.count("stopped by SIGTERM at t = 0.3") == 1
    assert not Path("summary.json").exists()
    assert "going on from step 3" in solve(LONGER, "--restart").err
    assert history()[:, 0] == approx([0.1, 0.2, 0.3, 0.4, 0.5])


def test_a_second_job_stops_before_it_makes_the_mesh(solve, comm, monkeypatch):
    monkeypatch.setattr(lock, "_WAIT_SECONDS", 0)
    monkeypatch.setattr("vem_petsc.cli.solve.make_mesh", None)
    with lock.Lock(Path("out/state.h5")).held(comm):
        assert "out/state.h5 is in use by another job" in solve(SHORT, status=2).err


@pytest.mark.serial
def test_sigusr1_is_harmless_from_the_import_to_the_end(tmp_path):
    (tmp_path / "case.toml").write_text(SHORT.replace("every = 2", ""))
    ended = launch.run(2, HERE / "warned_run.py", "solve", "case.toml", cwd=tmp_path)
    assert re.findall(r"saved step (\d)", ended.stdout) == ["1", "3"]
    assert ended.stdout.count("survived") == 2
