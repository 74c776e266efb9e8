"""Estimates, tolerances, splines and regions in case files."""

import json
import math
from pathlib import Path

import pytest
from pytest import approx

POROUS = """
[mesh]
grid = [4, 4]
[flow]
equations = "brinkman"
viscosity = 1
permeability = 0.01
[boundary]
left = { pressure = 1 }
right = "outflow"
default = "no-slip"
[report]
flux = ["right"]
"""
FLUX = 0.01 - 0.002 * math.tanh(5)
TIGHT = POROUS.replace("0.01", "1e-4")


def test_results_are_printed_with_their_errors(solve):
    result = solve(POROUS.replace("[4, 4]", "[12, 12]"))
    error, estimate = abs(result.summary["flux"]["right"] - FLUX), result.summary["estimates"]
    assert error / 2 < estimate["flux"]["right"] < 5 * error
    assert f"+- {estimate['flux']['right']:.1e}" in result.out and result.err == ""


def test_a_large_error_gets_a_warning_unless_estimates_are_off(solve):
    assert "the flow is under-resolved" in solve(TIGHT).err
    silent = solve(TIGHT + "estimates = false\n")
    assert silent.err == "" and "estimates" not in silent.summary and "+-" not in silent.out


def test_so_does_the_last_state_of_a_run_in_time(solve):
    assert "last state is under-resolved" in solve(TIGHT + "[time]\nstep = 1\nend = 2\n").err


def test_the_example_with_a_geometry_and_a_tolerance(solve, data):
    summary = solve((data / "examples/tolerance.toml").read_text()).summary
    assert summary["force"]["cylinder"][0] == approx(5.57953523384 / 500, rel=1e-6)
    assert summary["unknowns"] <= 25_000


def test_a_missed_tolerance_keeps_the_best_result(solve):
    text = TIGHT + '[accuracy]\ntolerance = 1e-10\nmax_cells = 30\n[output]\nfile = "best.vtu"\n'
    result = solve(text, status=1)
    assert "was not met" in result.err and "flux out of right" in result.out
    assert json.loads(Path("summary.json").read_text())["flux"]["right"] == approx(
        0.98e-4, rel=1e-3
    )
    assert Path("best.vtu").exists()


def test_a_porous_block(solve):
    """Between slip walls the flux is Δp over the block's length / permeability."""
    text = """
        [mesh.domain]
        rectangle = [[0, 0], [3, 1]]
        remove = [{ rectangle = [[1, -1], [1.5, 2]], region = "block" }]
        [flow]
        equations = "brinkman"
        viscosity = 1
        inner_degree = 4
        permeability = { block = 0.1, default = inf }
        [boundary]
        left = { pressure = 1 }
        right = "outflow"
        default = "slip"
        [accuracy]
        tolerance = 1e-6
        [report]
        flux = ["right"]
    """
    assert solve(text).summary["flux"]["right"] == approx(0.2, rel=1e-6)


def test_a_spline_is_a_smooth_wall(solve):
    """A fluid at rest presses on it with its weight, here that of an ellipse."""
    points = [[2 * math.cos(i * math.pi / 30), math.sin(i * math.pi / 30)] for i in range(60)]
    text = f"[mesh]\nvoronoi = 9\n[mesh.domain]\nspline = {points}\n[flow]\nviscosity = 1\n"
    text += 'force = [0, -1]\n[boundary]\ndefault = "no-slip"\n[report]\nforce = ["boundary"]\n'
    assert solve(text).summary["force"]["boundary"] == approx([0, -2 * math.pi], abs=1e-5)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("[accuracy]\ntolerance = 5\n", "it is relative"),
        ("[accuracy]\nmax_cells = 5\n", "accuracy.tolerance"),
        ("[accuracy]\ntolerance = 0.1\n[time]\nstep = 1\nend = 2\n", "for steady flow"),
        ("tolerance = 0.1\n", "belongs in [time] or [accuracy]"),
    ],
)
def test_bad_tables(solve, more, message):
    assert message in solve(POROUS + more, status=2).err
