"""DXF drawings in case files and commands."""

from pathlib import Path

from drawings import MICROMETRES, lines, saved
from pytest import approx

SLIT = """
mesh = { voronoi = 12, domain = { file = "drawing.dxf" } }
flow = { viscosity = 1e-3 }
boundary = { "Inlet 1" = { pressure = 120 }, outlet = { pressure = 0 }, default = "no-slip" }
report = { flux = ["outlet"], permeability = true }
"""


def channel(space):
    lines(space, [(0.05, 0), (400, 0), (400, 20), (0, 20)])
    lines(space, [(0, 0), (0, 20)], "Inlet 1")
    lines(space, [(400, 0), (400, 20)], "outlet")


def test_a_drawing_in_micrometres_gives_poiseuille_flow_in_si_units(solve, folder):
    saved(folder, channel, MICROMETRES)
    result = solve(SLIT)
    assert result.summary["flux"]["outlet"] == approx(120 * 20e-6**3 / (12e-3 * 400e-6), rel=1e-8)
    assert "33.775 darcy" in result.out
    assert result.err.count("drawing.dxf: closed a gap of 0.05 at (0, 0)") == 1
    assert result.err.count("drawing.dxf states its unit as 1e-06 m") == 1


def test_a_drawing_without_a_unit_keeps_its_numbers(solve, folder):
    saved(folder, channel, 0)
    result = solve(SLIT)
    assert result.summary["permeability"] == approx(20**2 / 12)
    assert "states no unit" in result.err
    assert "darcy" not in result.out
    assert "33.775 darcy" in solve(SLIT, "--set", "mesh.domain.scale=1e-6").out


def test_mesh_plot_shows_a_drawing_and_mesh_check_points_to_the_domain(cli, folder):
    path = saved(folder, channel, MICROMETRES)
    cli("mesh", "plot", path, "channel.svg")
    assert all(f"<!-- {n} -->" in Path("channel.svg").read_text() for n in ("Inlet 1", "walls"))
    assert "as [mesh.domain] file" in cli("mesh", "check", path, status=2).err
