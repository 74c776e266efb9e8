"""The demos, as users start them."""

import json

import pytest
from launch import ROOT, run

pytestmark = pytest.mark.serial
STOKES = ROOT / "demos" / "stokes_voronoi.py"
OTHERS = sorted(set((ROOT / "demos").glob("*.py")) - {STOKES})


@pytest.mark.parametrize("demo", OTHERS, ids=lambda path: path.stem)
def test_a_quick_run_draws_its_picture(demo, tmp_path):
    run(1, demo, "--quick", "--output", tmp_path)
    assert list(tmp_path.glob("*.png"))


def test_the_main_demo_writes_fields_and_obeys_petsc(tmp_path):
    (tmp_path / "more.opts").write_text("-ksp_monitor  # every step\n-vem_solver multigrid\n")
    options = ["-options_file", "more.opts", "-ksp_view", "-log_view", "-options_left"]
    said = run(2, STOKES, "--cells", 300, *options, cwd=tmp_path).stdout
    for text in ("KSP Residual norm", "type: nest", "Schur", "VEM assemble", "no unused options"):
        assert text in said
    assert "multigrid (asked for)" in said
    assert {"stokes.pvd", "stokes.png"} <= {path.name for path in (tmp_path / "results").iterdir()}


def test_the_summary_is_the_same_on_one_rank_and_on_eight(tmp_path):
    summaries = []
    for ranks in (1, 8):
        run(ranks, STOKES, "--cells", 500, "--family", "random", "--json", "s.json", cwd=tmp_path)
        summaries.append(json.loads((tmp_path / "s.json").read_text()))
    one, eight = summaries
    assert [path.name for path in tmp_path.iterdir()] == ["s.json"]
    assert (eight["ranks"], eight["cells"], eight["unknowns"]) == (8, 500, one["unknowns"])
    assert eight["errors"] == pytest.approx(one["errors"], rel=1e-7)
    assert eight["norms"]["velocity_l2"] == pytest.approx((3 / 8) ** 0.5, rel=1e-3)
    assert eight["norms"]["divergence_l2"] < 1e-11 * eight["norms"]["velocity_h1"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--cells 100 -ksp_max_it 1", "did not converge"),
        ("--mesh absent.msh", "absent.msh"),
        ("--cells 100 --degree 1", "must be from 2"),
    ],
)
def test_a_failure_ends_every_rank_with_one_message(arguments, message, tmp_path):
    result = run(3, STOKES, *arguments.split(), cwd=tmp_path, status=None, timeout=60)
    assert result.returncode != 0
    assert sum(message in line for line in result.stderr.splitlines()) == 1
    assert "Traceback" not in result.stderr


def test_the_shared_weak_form_example(data, tmp_path):
    said = run(2, data / "examples" / "forms.py", cwd=tmp_path).stdout
    assert float(said.split("[")[1].split()[0]) == pytest.approx(-0.2051917, abs=2e-4)


def test_the_main_demo_on_a_gmsh_mesh(data, tmp_path):
    source = data / "meshes" / "firedrake" / "stokes-control.msh"
    run(2, STOKES, "--mesh", source, "--json", "s.json", cwd=tmp_path)
    norms = json.loads((tmp_path / "s.json").read_text())["norms"]
    assert norms["divergence_l2"] < 1e-11 * norms["velocity_h1"]
