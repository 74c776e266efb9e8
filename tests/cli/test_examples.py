import json
import math
import re
from pathlib import Path

import pytest
import shapely
from pytest import approx

from vem_petsc import io
from vem_petsc.cli.example import examples


def coarse(name, cells):
    text = re.sub(r"(?m)^voronoi = \d+", f"voronoi = {cells}", examples()[name])
    return re.sub(r"(?m)^plot.*", "", text)


@pytest.mark.serial
def test_the_cavity_runs_as_it_ships(cli):
    cli("example", "cavity")
    cli("solve", "cavity.toml", "--json", "s.json")
    summary = json.loads(Path("s.json").read_text())
    assert summary["stream_function"]["min"]["value"] == approx(-0.10007627, rel=1e-3)
    assert Path("results/cavity.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.serial
def test_cylinder(solve):
    assert 500 * solve(coarse("cylinder", 600)).summary["force"]["cylinder"][0] == approx(
        5.5795, 0.02
    )


@pytest.mark.serial
def test_fibres(solve):
    assert solve(coarse("fibres", 200)).summary["permeability"] == approx(1 / 24.8317, rel=0.01)


@pytest.mark.serial
def test_filter(solve):
    flux = solve(coarse("filter", 0).replace("[60, 20]", "[15, 5]")).summary["flux"]
    # Between Poiseuille flow in a channel as narrow as the gap, and in one without the block.
    assert 100 / 36 * 0.4**3 < flux["right"] == approx(-flux["left"])
    assert flux["right"] < 100 / 36 / 2


@pytest.mark.serial
def test_kovasznay(solve):
    assert solve(coarse("kovasznay", 100)).summary["errors"]["velocity_l2"] < 0.01


def test_mixer(cli, solve):
    cli("example", "mixer")
    settings = "flow.equations=stokes", "report.points=[[3.1e-3, -1.6e-3]]"
    summary = solve(coarse("mixer", 300), *(f"--set={own}" for own in settings)).summary
    assert summary["flux"]["outlet"] == approx(1e-5)
    # The last 300 µm are a Hele-Shaw channel, which loses a layer at each wall.
    layer = 100e-6 / 12**0.5
    gradient = 1e-3 / layer**2 * 1e-5 / (200e-6 - 2 * layer * math.tanh(100e-6 / layer))
    assert summary["points"][0]["pressure"] == approx(300e-6 * gradient, rel=0.02)


@pytest.mark.serial
def test_airfoil(cli, solve):
    cli("example", "airfoil")
    text = coarse("airfoil", 100).replace("degree = 3", "")
    assert min(solve(text, "--set=Re=5").summary["force"]["wing"]) > 0.1
    # From the published table of the NACA 4412 section.
    wing = io.read_domain("airfoil.dat")
    points = shapely.points([(0.3, 0.0976), (0.7, 0.0669), (0.3, -0.0226), (0.7, -0.0065)])
    assert shapely.LinearRing(wing.points).distance(points).max() < 5e-4


@pytest.mark.serial
def test_pulse(solve):
    summary = solve(coarse("pulse", 60).replace("end = 3", "end = 1")).summary
    assert summary["flux"]["outlet"] == approx(1 / 6)


def test_the_manufactured_case_runs_unchanged(cli, data):
    cli("solve", data / "examples/manufactured.toml", "--json", "s.json")
    summary = json.loads(Path("s.json").read_text())
    assert summary["cells"] == 500
    assert max(summary["errors"].values()) < 1e-8


@pytest.mark.serial
def test_an_example_comes_with_its_files_or_not_at_all(cli, tmp_path, monkeypatch):
    shipped = tmp_path / "package" / "examples"
    shipped.mkdir(parents=True)
    for name in ("rock.toml", "rock.png", "rocket.toml", "rocket.dat"):
        (shipped / name).write_text(f"# {name}")
    monkeypatch.setattr("importlib.resources.files", lambda package: shipped.parent)
    Path("rock.png").write_text("mine")
    assert "rock.png exists" in cli("example", "rock", status=2).err
    assert [(p.name, p.read_text()) for p in Path().glob("rock*")] == [("rock.png", "mine")]
    Path("rock.png").unlink()
    for _ in range(2):
        assert "rock.png" in cli("example", "rock").out
    written = {path.name: path.read_text() for path in Path().glob("rock*")}
    assert written == {"rock.toml": "# rock.toml", "rock.png": "# rock.png"}
