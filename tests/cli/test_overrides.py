import tomllib

import pytest
from pytest import approx

from vem_petsc.cli.overrides import overridden

# Poiseuille flow, whose flux is Δp H³ / 12 ν L.
CASE = """
[define]
drop = 6
[mesh]
grid = [2, 2]
domain = { rectangle = [[0, 0], [1, 1]] }
[flow]
viscosity = 1
[boundary]
left = { pressure = "drop" }
right = "outflow"
default = "no-slip"
[report]
flux = ["right"]
estimates = false
"""


@pytest.mark.parametrize(
    ("settings", "flux"),
    [
        (["drop=12"], 1),
        (["define.drop = -12", "flow.viscosity=1/4"], -4),
        (["drop=1", "drop=24"], 2),
        (["mesh.domain.rectangle[1][1]=2"], 4),
        (["boundary.right={ pressure = 3 }", "flow.equations=navier-stokes"], 0.25),
        (["mesh={ voronoi = 9 }", "petsc.vem_solver=direct"], 0.5),
    ],
)
def test_a_setting_takes_effect(solve, settings, flux):
    words = [word for setting in settings for word in ("--set", setting)]
    assert solve(CASE, *words).summary["flux"]["right"] == approx(flux)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("dorp=1", "drop"),
        ("define.Re=1", "unknown name 'Re'"),
        ("viscosity=1", "Give other keys in full"),
        ("flow.viscosty=1", "viscosity"),
        ("flow.viscosity", "write KEY=VALUE"),
        ("flow.viscosity=0,5", "flow.viscosity"),
        ("flow.viscosity.sand=1", "is no table"),
        ("mesh.grid[2]=1", "no item [2]"),
        ("report.flux=[left]", "no list or table of TOML"),
    ],
)
def test_a_setting_that_would_be_lost_is_refused(solve, setting, message):
    assert message in solve(CASE, "--set", setting, status=2).err


def test_a_restart_needs_the_same_settings(solve):
    case = CASE + '[time]\nstep = 0.1\nend = 0.1\n[checkpoint]\nfile = "state.h5"\n'
    solve(case, "--set", "drop=1")
    assert "from another case" in solve(case, "--restart", status=2).err
    later = solve(case, "--set", "drop=1", "--set", "time.end=0.2", "--restart")
    assert "going on from step 1" in later.err


def test_the_rest_of_the_case_stays_as_it_was_and_in_its_order():
    text = CASE + '[more]\n"é \\" \\\\" = [{ a = inf, b = true }, -1e-30, 1979-05-27]\n'
    assert repr(tomllib.loads(overridden(text, ["drop=6"]))) == repr(tomllib.loads(text))
