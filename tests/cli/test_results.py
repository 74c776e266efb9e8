"""Profiles, torques, mean pressures and sections in case files."""

import re
from pathlib import Path

import meshio
import numpy as np
import pytest
from pytest import approx

CHANNEL = """
mesh = { grid = [2, 2] }
flow = { viscosity = 1, density = 3 }
boundary = { left = { pressure = 6 }, right = "outflow", default = "no-slip" }

[report]
torque = { top = [0, 2] }
pressure = ["bottom"]
sections = { half = [[0.3, 0], [0.3, 0.5]] }

[[output.profiles]]
file = "across.csv"
line = [[0.5, 0], [0.5, 1]]
points = 5

[[output.profiles]]
file = "wall.csv"
wall = "bottom"
"""


def columns(name):
    return np.genfromtxt(name, delimiter=",", names=True, deletechars="")


def test_profiles_and_what_a_tolerance_covers(solve):
    result = solve(CHANNEL, "--set", "accuracy.tolerance=1e-8", "--set", "report.points=[[0, 0]]")
    assert columns("across.csv")["u"] == approx([0, 9 / 16, 3 / 4, 9 / 16, 0], abs=1e-9)
    wall = columns("wall.csv")
    assert wall["shear"] == approx(3) and wall["pressure"] == approx(6 - 6 * wall["s"], abs=1e-9)
    exact = {"torque": {"top": 4}, "pressure": {"bottom": 3}, "sections": {"half": 0.25}}
    for kind, values in exact.items():
        assert result.summary[kind] == approx(values)
        assert result.summary["estimates"][kind] == approx(dict.fromkeys(values, 0), abs=1e-8)
    assert result.summary["uncontrolled"] == ["points", "profiles"]
    assert "does not cover points, profiles" in result.out and "wall.csv" in result.out


def test_a_section_alone_drives_the_refinement(solve):
    settings = "flow.equations=brinkman", "flow.permeability=0.01", "accuracy.tolerance=1e-5"
    settings += ("report={sections={half=[[0.3, 0], [0.3, 0.5]]}}",)
    result = solve(CHANNEL, *(word for setting in settings for word in ("--set", setting)))
    assert result.summary["sections"]["half"] == approx(0.03 - 0.006 * np.tanh(5), rel=1e-5)
    assert "in the flux through half" in result.err


def test_a_history_has_them(solve):
    settings = "time={step=0.5, end=1}", "output.history=h.csv", "boundary.default=slip"
    result = solve(CHANNEL, *(word for setting in settings for word in ("--set", setting)))
    history = columns("h.csv")
    assert history["torque:top"] == approx(1) and history["pressure:bottom"] == approx(3)
    assert history["section:half"] == approx([0.5, 1])
    assert columns("across.csv")["u"] == approx(2) and "uncontrolled" not in result.summary


@pytest.mark.serial
@pytest.mark.parametrize("more", [[], ["--set", "time={step=1, end=1, initial='steady'}"]])
def test_subdivided_files(solve, more):
    solve(CHANNEL, "--set", "output={file='a.pvd', subdivisions=3}", *more)
    grid = meshio.read(max(Path().glob("a_*_p0.vtu")))
    x, y, _ = grid.points.T
    assert len(x) == 4 * 16 and grid.point_data["pressure"] == approx(6 - 6 * x, abs=1e-9)
    assert grid.point_data["velocity"][:, 0] == approx(3 * y * (1 - y), abs=1e-9)


def test_a_plot_shows_its_window(solve):
    window = "output={plot='a.svg', plot_field='pressure', plot_limits=[0.5, 0.6, 0.2, 0.3]}"
    solve(CHANNEL, "--set", window)
    labels = re.findall(r"<!-- ([\d.]+) -->", Path("a.svg").read_text())
    # The ticks of the axes, and of a pressure from 2.4 to 3.
    ranges = [(0.5, 0.6), (0.2, 0.3), (2.4, 3)]
    found = [sum(low <= float(label) <= high for label in labels) for low, high in ranges]
    assert min(found) >= 3 and sum(found) == len(labels)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("[1].wall=lid", "output.profiles[1]: "),
        ("[1].wall=[]", "at least one"),
        ("[1].points=3", "goes with a line"),
        ("[0].wall=top", "give one of line, wall"),
        ("[0].line=[[2, 0], [2, 1]]", "none of the 5 points"),
        ("[1].file=across.csv", "is also output.profiles[0].file"),
        ("[0].file=a.txt", "must end in .csv"),
    ],
)
def test_mistakes_are_found_before_the_solve(solve, setting, message):
    assert message in solve(CHANNEL, "--set", "output.profiles" + setting, status=2).err
    assert not Path("across.csv").exists()
