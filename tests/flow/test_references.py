"""The demos on coarse meshes, against published or independently computed values."""

import math
import runpy
from types import SimpleNamespace

import pytest
from launch import ROOT

from vem_petsc import io, mesh


def load(name, folder="demos"):
    return SimpleNamespace(**runpy.run_path(str(ROOT / folder / f"{name}.py")))


@pytest.mark.serial
def test_stokes_cavity():
    solution = load("stokes_cavity").solve(500)
    value, place = solution.stream_extremum()
    assert value == pytest.approx(-0.10007626642, rel=1e-5)
    assert place == pytest.approx((0.5, 0.7650265), abs=2e-4)
    eddy = solution.stream_function().at([(0.037663, 0.038115)])
    assert eddy == pytest.approx([2.22757e-6], rel=1e-3)


@pytest.mark.parametrize(("fraction", "drag"), [(0.1, 24.831675249), (0.5, 532.54811846)])
def test_square_array(fraction, drag):
    solution = load("square_array").solve(fraction, 250)
    assert solution.force("disc")[0] / solution.flux("right") == pytest.approx(drag, rel=1e-3)
    assert solution.permeability() == pytest.approx(1 / drag, rel=1e-3)


def check_solcx(msh):
    solution = load("solcx").solve(msh)
    assert solution.norms()["velocity_l2"] == pytest.approx(1.26188863643e-3, rel=1e-6)
    ((u, v),), (p,) = solution.at([(0.25, 0.25)])
    assert (u, v, p) == pytest.approx((1.1206716463e-3, 4.4320882925e-4, 0.16855996988), rel=1e-3)


def test_solcx(comm):
    check_solcx(mesh.create_unit_square(comm, 12, 12))


def test_solcx_on_a_public_mesh(comm, data):
    check_solcx(io.read_mesh(comm, data / "meshes/hardcore2d/mesh2_3.typ2"))


@pytest.mark.serial
def test_the_channel_example(data, folder, monkeypatch):
    monkeypatch.chdir(folder)
    drag = runpy.run_path(str(data / "examples/channel.py"))["drag"]
    assert drag == pytest.approx(132.35745096, rel=1e-3)


@pytest.mark.serial
def test_steady_cylinder():
    demo = load("cylinder")
    result = demo.coefficients(demo.solve(500))
    for name, tolerance in {"drag": 1e-3, "lift": 0.03, "pressure difference": 0.01}.items():
        assert result[name] == pytest.approx(demo.REFERENCE[name], rel=tolerance)


@pytest.mark.serial
def test_unsteady_cylinder_up_to_its_largest_drag():
    stepper = load("unsteady_cylinder", "benchmarks").make_stepper(2, 200, 16, scheme="implicit")
    stepper.run(4)
    assert 20 * max(stepper.history["force_x:cylinder"]) == pytest.approx(2.950921575, rel=0.05)
    assert max(stepper.history["divergence_l2"]) < 1e-12


@pytest.mark.serial
def test_cavity_at_reynolds_1000_from_rest():
    value, place = load("cavity_re1000").solve(300).stream_extremum()
    assert value == pytest.approx(-0.1189366, rel=0.01)
    assert place == pytest.approx((0.5308, 0.5652), abs=0.005)


def test_grains_that_cross_the_periodic_sides():
    """A square array stays one when its disc is moved to the corners of the cell."""
    demo, radius = load("grain_pack"), math.sqrt(0.1 / math.pi)
    grains = [(x, y, radius) for x in (0.05, 1.05) for y in (-0.03, 0.97)]
    solid = demo.solve_solid(grains, 900)
    assert solid.permeability() == pytest.approx(1 / 24.831675249, rel=1e-3)
    opening = 1 - 2 * math.sqrt(radius**2 - 0.05**2)
    assert solid.force("grains") == pytest.approx((opening, 0), abs=1e-8)


@pytest.mark.serial
def test_shear_thinning_fluid_develops_the_exact_profile():
    demo = load("shear_thinning")
    assert demo.developed_flux(demo.solve(400)[1]) == pytest.approx(1, rel=0.01)


@pytest.mark.serial
def test_natural_convection():
    demo = load("natural_convection")
    nusselt = [result[2] for result in demo.solve(150, [1e3, 1e4])]
    assert nusselt == pytest.approx([1.118, 2.243], rel=3e-3)
