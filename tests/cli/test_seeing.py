from pathlib import Path

import meshio
import numpy as np
import pytest
from matplotlib.image import imread

from vem_petsc import io, mesh

UNFINISHED = """
define = { r = 0.2 }
[mesh.domain]
rectangle = [[0, 0], [2, 1]]
remove = [{ disk = { centre = [1, 0.5], radius = "r" }, name = "post" }]
"""
# The fluid rests, and its pressure pushes the lid up with the force 3 + sin(4 pi t).
BREATHING = """
mesh = { grid = [2, 2] }
flow = { viscosity = 1, density = 4 }
boundary = { left = { pressure = "3 + sin(4 * pi * t)" }, default = "no-slip" }
time = { step = 0.025, end = 1.6, scheme = "semi-implicit" }
report = { strouhal = ["top"], reference = { speed = 0.5, length = 2 }, estimates = false }
output = { history_plot = "history.png" }
"""


def test_mesh_plot_draws_a_case_that_has_no_flow_yet(cli, comm):
    if comm.rank == 0:
        Path("post.toml").write_text(UNFINISHED)
    assert "post_mesh.png" in cli("mesh", "plot", "post.toml").out
    window = "--limits", 0.5, 1.5, "-1e-9", 1
    cli("mesh", "plot", "post.toml", "zoom.png", "--set", "r=0.4", *window)
    picture = imread("zoom.png")[..., :3]
    middle = picture[len(picture) // 2 - 20, 100:-50]
    assert (middle == 1).all(axis=1).sum() == pytest.approx(0.8 * 537, abs=10)
    assert "beside" in cli("mesh", "plot", "post.toml", "--limits", 3, 4, 0, 1, status=2).err
    inside = "--limits", 0.95, 1.05, 0.45, 0.55
    assert "no part" in cli("mesh", "plot", "post.toml", *inside, status=2).err


def test_mesh_plot_tells_an_airfoil_from_a_tecplot_mesh(cli, comm):
    cli("example", "airfoil")
    if comm.rank == 0:
        triangle = meshio.Mesh([(0.0, 0.0), (1.0, 0.0), (0.0, 1.0)], [("triangle", [[0, 1, 2]])])
        triangle.write("one.dat", "tecplot")
    assert ", 1 cells" in cli("mesh", "plot", "one.dat").out
    assert ", 30 cells" in cli("mesh", "plot", "airfoil.dat", "--set", "mesh.voronoi=30").out


def test_mesh_plot_names_the_tags_of_a_file(cli, comm):
    io.write_mesh("a.b.vtu", mesh.create_unit_square(comm, 1, 2))
    cli("mesh", "plot", "a.b.vtu", "square.svg")
    assert all(f"<!-- {name} -->" in Path("square.svg").read_text() for name in ("left", "top"))
    assert "no .toml" in cli("mesh", "plot", "a.b.vtu", "--set", "r=1", status=2).err
    assert "extension" in cli("mesh", "plot", "a.b.vtu", "b.vtu", status=2).err


def test_mesh_plot_shows_the_fluid_of_a_picture(cli, comm):
    y, x = np.indices((30, 40))
    if comm.rank == 0:
        np.save("post.npy", np.hypot(x - 20, y - 15) < 8)
    cli("mesh", "plot", "post.npy", "black.svg", "--set", "mesh.domain.fluid=black")
    cli("mesh", "plot", "post.npy", "white.svg")
    for name, has_sides in (("black.svg", True), ("white.svg", False)):
        drawn = Path(name).read_text()
        assert "<!-- solid -->" in drawn and ("<!-- left -->" in drawn) == has_sides
    assert "as [mesh.domain] image" in cli("mesh", "check", "post.npy", status=2).err


def test_a_periodic_force(solve):
    result = solve(BREATHING)
    found = result.summary["shedding"]["top"]
    assert (found["frequency"], found["strouhal"]) == pytest.approx((2, 8))
    assert found["lift"] == pytest.approx({"mean": 3, "min": 2, "max": 4}, rel=1e-4)
    last = {"drag": 0, "lift": 3 + np.sin(6.4 * np.pi)}
    assert result.summary["coefficients"]["top"] == pytest.approx(last, abs=1e-8)
    assert "Strouhal number of top" in result.out
    assert (np.ptp(imread("history.png")[..., :3], axis=2) > 0.3).sum() > 2000


def test_a_short_run_has_no_strouhal_number(solve):
    result = solve(BREATHING, "--set", "time.end=0.8", status=1)
    assert "run longer" in result.err and "Strouhal" not in result.out
    assert "shedding" not in Path("summary.json").read_text() and Path("history.png").exists()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ('report={strouhal=["top"]}', "needs the scales"),
        ("report.strouhal=[]", "name boundaries"),
        ("report.reference.direction=[0, 0]", "report.reference: the direction"),
        ("output.plot_limits=[0, 1, 0, 1]", "needs a plot"),
        ('output={plot="a.png", plot_limits=[0, 0, 1, 1]}', "below its max"),
        ('output={plot="a.png", plot_limits=[2, 3, 0, 1]}', "beside the mesh"),
    ],
)
def test_mistakes_are_found_before_the_run(solve, setting, message):
    assert message in solve(BREATHING, "--set", setting, status=2).err
    assert not Path("history.png").exists()
