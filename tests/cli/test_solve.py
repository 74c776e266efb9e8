import csv
import json
import math
from pathlib import Path

import launch
import pytest
from pytest import approx

# Plane Poiseuille flow: u = y (1 - y), p = 2 (2 - x).
CHANNEL = """
[mesh]
grid = [4, 3]
[mesh.domain]
rectangle = [[0, 0], [2, 1]]
[flow]
viscosity = 1
[boundary]
left = { velocity = ["y * (1 - y)", 0] }
right = "outflow"
default = "no-slip"
[exact]
velocity = ["y * (1 - y)", 0]
pressure = "2 * (2 - x)"
"""
INFLOW, OUTFLOW = 'left = { velocity = ["y * (1 - y)", 0] }', 'right = "outflow"'
GRID = "grid = [4, 3]"


def changed(text, *pairs):
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new, 1)
    return text


def test_the_summary_and_the_printed_report(solve, comm):
    result = solve(
        CHANNEL
        + '[report]\nforce = ["bottom"]\nflux = ["left", 2]\npoints = [[0.3, "1/4"]]\n'
        + 'stream_function = true\n[output]\nfile = "a/b.pvd"\n'
    )
    summary = result.summary
    assert (summary["ranks"], summary["cells"], summary["degree"]) == (comm.size, 12, 2)
    assert {"unknowns", "iterations", "residual", "peak_memory_mb"} < set(summary)
    assert list(summary["seconds"]) == ["mesh", "assemble", "solve", "total"]
    assert summary["norms"]["velocity_l2"] == approx(math.sqrt(2 / 30))
    assert summary["force"] == {"bottom": approx([2, -4], abs=1e-7)}
    assert summary["flux"] == approx({"left": -1 / 6, "2": 1 / 6})
    point = {"x": [0.3, 0.25], "velocity": approx([3 / 16, 0], abs=1e-8), "pressure": approx(3.4)}
    assert summary["points"] == [point]
    extrema = summary["stream_function"]
    assert extrema["max"]["value"] - extrema["min"]["value"] == approx(1 / 6, rel=1e-3)
    assert result.out.count("flux out of left") == 1
    assert result.err == ""
    assert Path("a/b.pvd").exists()


def test_errors_measure_the_distance_to_the_given_formulas(solve):
    wrong = '[exact]\nvelocity = ["y * (1 - y)", "3 * x"]\npressure = "5 - 2 * x"'
    errors = solve(CHANNEL.partition("[exact]")[0] + wrong).summary["errors"]
    assert errors == approx({"velocity_l2": 24**0.5, "velocity_h1": 18**0.5, "pressure_l2": 2**0.5})


@pytest.mark.parametrize(
    "changes",
    [
        [(GRID, "voronoi = 20\nseed = 3\nsmoothing = 2\nsize = '1 + x'")],
        [(GRID, GRID + "\ncell_type = 'triangle'\ndual = true")],
        [
            (GRID, "voronoi = 20"),
            ("[2, 1]]", "[1, 1]]\nadd = [{ polygon = [[1, 0], [2, 0], [2, 1], [1, 1]] }]"),
            ("[flow]", "[mesh.boundaries]\nright = 'near(x, 2)'\n[flow]"),
        ],
        [(INFLOW, "left = { pressure = 4 }")],
        [
            ("viscosity = 1", "viscosity = 1\nstress = 'symmetric'\ndegree = 3"),
            (OUTFLOW, "right = { traction = [0, '1 - 2 * y'] }"),
        ],
        [(INFLOW, "left = { periodic = 'right', pressure_drop = 4 }"), (OUTFLOW, "")],
        [("[2, 1]]", "[2, 0.5]]"), (OUTFLOW, OUTFLOW + "\ntop = 'slip'")],
        [("viscosity = 1", "viscosity = 1\nequations = 'navier-stokes'\ndegree = 5")],
        [("viscosity = 1", "viscosity = '1 + y'\ndegree = 3\nforce = ['4 * y - 1', 0]")],
        [
            ("[flow]", "[mesh.regions]\nrock = 'x < 1'\n[flow]\nequations = 'brinkman'"),
            ("[boundary]", "permeability = { rock = 0.5, default = inf }\n[boundary]"),
            ("[boundary]", "force = { rock = ['2*y*(1 - y)', 0], default = [0, 0] }\n[boundary]"),
        ],
    ],
    ids=[
        "voronoi",
        "dual",
        "union",
        "pressure",
        "traction",
        "periodic",
        "slip",
        "inertia",
        "viscosity",
        "region",
    ],
)
def test_other_ways_to_the_same_channel_flow(solve, changes):
    assert max(solve(changed(CHANNEL, *changes)).summary["errors"].values()) < 1e-7


def test_viscosity_by_region_gives_two_layers_of_shear(solve):
    profile = "velocity = ['where(y < 0.5, 3 * y, 1 + y)', 0]"
    text = f"""
        mesh = {{ grid = [2, 4], regions = {{ thin = "y < 0.5" }} }}
        flow.viscosity = {{ thin = 1, default = 3 }}
        boundary.default.{profile}
        exact.{profile}"""
    assert solve(text).summary["errors"]["velocity_h1"] < 1e-8


def test_a_higher_load_degree_keeps_a_gradient_force_out_of_the_velocity(solve):
    text = """
        mesh.voronoi = 10
        boundary.default = "no-slip"
        [flow]
        viscosity = 1
        force = ["5 * x^4 * y", "x^5"]
        """
    assert solve(text).summary["norms"]["velocity_h1"] > 1e-7
    assert solve(text + "load_degree = 5").summary["norms"]["velocity_h1"] < 1e-10


def test_a_slit_stays_a_wall_on_request(solve, comm):
    points = "0 0 0\n1 0 0\n1 1 0\n0 1 0\n1 0 0\n2 0 0\n2 1 0\n1 1 0"
    if comm.rank == 0:
        Path("two.off").write_text(f"OFF\n8 2 0\n{points}\n4 0 1 2 3\n4 4 5 6 7\n")
    text = """
        mesh = { file = "two.off", keep_slits = true, boundaries.slit = "near(x, 1)" }
        flow = { viscosity = 1, degree = 3 }
        boundary.default.velocity = ["y", 0]
        report.flux = ["slit"]"""
    assert solve(text).summary["flux"]["slit"] == approx(0, abs=1e-12)
    message = "mesh.boundaries.slit holds along no edge of the boundary; the mesh spans x from 0"
    assert message in solve(text.replace("true", "false"), status=2).err


@pytest.mark.parametrize(("initial", "start"), [("['2 * y * (1 - y)', 0]", 1), ("'steady'", 0)])
def test_time_stepping_follows_data_that_depend_on_t(solve, initial, start):
    text = CHANNEL.replace('"y * (1 - y)"', '"(1 + t) * y * (1 - y)"')
    text = changed(text, ('"2 * (2', '"2 * (1 + t) * (2'))
    # The steady state at t = 0 must not feel the force that accelerates the fluid afterwards.
    text = changed(text, ("[boundary]", "force = ['(t > 0) * y * (1 - y)', 0]\n[boundary]"))
    text += f"[time]\nstart = {start}\nstep = 0.25\nend = {start + 1}\ninitial = {initial}\n"
    text += "[report]\nflux = ['right']\n[output]\nhistory = 'h.csv'\nfile = 's.pvd'\nevery = 2\n"
    summary = solve(text).summary
    assert (summary["time"], summary["steps"]) == (start + 1, 4)
    assert max(summary["errors"].values()) < 1e-7
    rows = list(csv.DictReader(Path("h.csv").read_text().splitlines()))
    assert [float(r["flux:right"]) for r in rows] == approx(
        [(5 + n) / 24 + start / 6 for n in range(4)]
    )
    assert Path("s.pvd").read_text().count("<DataSet") == 3


def test_steps_follow_a_tolerance_and_a_restart_goes_on(solve):
    text = """
        mesh.grid = [2, 1]
        flow = { viscosity = 1, degree = 2, force = ["cos(t)", 0] }
        boundary = { left = "outflow", right = "outflow", default = "slip" }
        time = { tolerance = 1e-3, end = 0.7 }
        report = { flux = ["right"], estimates = false }
        checkpoint.file = "run.h5"
        """
    first = solve(text).summary
    second = solve(text.replace("0.7", "1.3"), "--restart").summary
    assert (first["time"], second["time"]) == (0.7, 1.3)
    assert first["steps"] < second["steps"] < first["steps"] + 25
    assert second["flux"]["right"] == approx(0.963558, rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("left =", "lfet =", "Did you mean 'left'?"),
        ('default = "no-slip"', "", "condition"),
        (OUTFLOW, "", "net flux"),
        ("viscosity = 1", "viscosity = 'x - 1'", "positive"),
        ("viscosity = 1", "viscosity = { rock = 1 }", "no cell tag 'rock'"),
        ("[exact]", "[report]\npoints = [[3, 0]]\n[exact]", "outside"),
        ("[exact]", "[report]\nforce = ['wall']\n[exact]", "no edge tag 'wall'"),
        ("[exact]", "[report]\npermeability = true\n[exact]", "periodic"),
        ("[exact]", "[output]\nplot = 'case.toml/a.png'\n[exact]", "output.plot: cannot write"),
        ("[exact]", "[time]\nstep = 0.3\nend = 1\n[exact]", "whole"),
        ("[exact]", "[petsc]\nksp_type = 'nonsense'\n[exact]", "nonsense"),
        ("[exact]", "[petsc]\nvem_solver = 'nonsense'\n[exact]", "nonsense"),
        ("[flow]", "[mesh.regions]\na = 'x > 5'\n[flow]", "the centroid of no cell"),
    ],
    ids=lambda text: text[-20:],
)
def test_bad_input_gives_one_message_and_no_summary(solve, old, new, message):
    assert message in solve(changed(CHANNEL, (old, new)), status=2).err
    assert not Path("summary.json").exists()


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("viscosity = 1", "viscosity = BAD", "flow.viscosity"),
        ("viscosity = 1", "viscosity = 1\nforce = [0, BAD]", "flow.force[1]"),
        (INFLOW, "left = { velocity = [BAD, 0] }", "boundary.left.velocity[0]"),
        (INFLOW, "left = { pressure = BAD }", "boundary.left.pressure"),
        ('\nvelocity = ["y * (1 - y)"', "\nvelocity = [BAD", "exact.velocity[0]"),
        ('"2 * (2 - x)"', "BAD", "exact.pressure"),
        ("[exact]", "[time]\nstep = 1\nend = 1\ninitial = [BAD, 0]\n[exact]", "time.initial[0]"),
        (GRID, "voronoi = 12\nsize = BAD", "mesh.size"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_formula_that_fails_in_one_corner_ends_all_ranks(solve, old, new, key):
    text = changed(CHANNEL, (old, new.replace("BAD", "'1 + sqrt(x + y - 0.25)'")))
    assert f"{key} has no finite value at x = " in solve(text, status=2).err


def test_a_failed_solve_gives_status_1(solve):
    solve(CHANNEL + "[petsc]\nksp_max_it = 1\nksp_rtol = 1e-30", status=1)
    assert not Path("summary.json").exists()


def test_options_that_did_nothing_are_pointed_out(solve):
    err = solve(CHANNEL + "[petsc]\nksp_rtol = 1e-11\nksp_rotl = 1e-11").err
    assert (err.count("-ksp_rotl had no effect"), err.count("ksp_rtol")) == (1, 0)


@pytest.mark.serial
def test_the_command_line_overrides_the_case(tmp_path):
    (tmp_path / "case.toml").write_text(CHANNEL + "[petsc]\nksp_max_it = 1\nksp_view = true")
    arguments = ["-m", "vem_petsc", "solve", "case.toml", "-ksp_max_it", "77", "--json", "s.json"]
    assert "maximum iterations=77" in launch.run(2, *arguments, cwd=tmp_path).stdout
    assert json.loads((tmp_path / "s.json").read_text())["ranks"] == 2


def test_backflow_turns_a_pressure_into_the_total_pressure(solve):
    case = changed(
        CHANNEL,
        ("viscosity = 1", 'equations = "navier-stokes"\nviscosity = 1e-3\npermeability = 1e3'),
        (INFLOW, "left = { pressure = 2, backflow = true }"),
        ('"no-slip"', '"slip"'),
    )
    assert solve(case + '[report]\nflux = ["right"]').summary["flux"]["right"] == approx(2, 1e-5)


def test_near_in_data_forgives_the_seventh_digit(solve):
    inflow = 'left = { velocity = ["near(x, 1e-7) * y * (1 - y)", 0] }'
    summary = solve(changed(CHANNEL, (INFLOW, inflow)) + '[report]\nflux = ["right"]').summary
    assert summary["flux"]["right"] == approx(1 / 6)
