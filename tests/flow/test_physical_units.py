"""Density, depth and flow rates, and the results that engineers ask for."""

import json

import numpy as np
import pytest
from pytest import approx

from vem_petsc import flow, mesh
from vem_petsc.cli import main
from vem_petsc.errors import InputError

WALLS = {"default": flow.NoSlip()}


def channel(comm, degrees=0, cells=30):
    domain = mesh.Rectangle((0, 0), (2e-3, 1e-3)).turned(degrees)
    return mesh.create_voronoi(comm, cells, domain=domain)


def past_a_post(msh, unit, **fluid):
    """With pressures, forces and the viscosity in this unit."""
    boundary = {
        "left": flow.FlowRate(lambda x, t: 1 + t),
        "right": flow.Pressure(3 * unit),
        "top": flow.Traction((0.1 * unit, -3 * unit)),
        **WALLS,
    }
    data = {"viscosity": 0.1 * unit, "force": lambda x: (0, unit * x[0])}
    return flow.NavierStokes(msh, boundary=boundary, **data, **fluid)


@pytest.fixture
def post(comm):
    domain = mesh.Rectangle((0, 0), (2, 1)) - mesh.Disk((0.7, 0.4), 0.2, "post")
    return mesh.create_voronoi(comm, 25, domain=domain)


def test_a_density_scales_steady_pressures_and_forces(post):
    def results(solution):
        errors = solution.estimates(force=["post"], flux=["right"])
        velocity, pressure = solution.at([(1.5, 0.5)])
        loads = [*solution.force("post"), solution.torque("post"), errors["force"]["post"]]
        others = [*velocity[0], errors["velocity_h1"], errors["flux"]["right"]]
        return np.array([*loads, *pressure, solution.mean_pressure("left")]), others

    plain, dense = past_a_post(post, 1).solve(), past_a_post(post, 800, density=800).solve()
    assert results(dense)[0] == approx(800 * results(plain)[0], rel=1e-5)
    assert results(dense)[1] == approx(results(plain)[1], rel=1e-5)


@pytest.mark.parametrize("scheme", ["implicit", "semi-implicit"])
def test_a_density_scales_a_history(post, scheme):
    report = {"force": ["post", "bottom"], "flux": ["left"], "points": [(1.5, 0.5)]}
    plain, dense = (
        flow.TimeStepper(past_a_post(post, rho, density=rho), 0.002, scheme=scheme, **report)
        for rho in (1, 800)
    )
    for stepper in (plain, dense):
        stepper.run(0.006)
    assert dense.history["flux:left"] == approx([-1.002, -1.004, -1.006])
    for name in set(plain.history) - {"divergence_l2"}:
        factor = 800 if name.startswith(("force", "p")) else 1
        assert dense.history[name] == approx(factor * np.array(plain.history[name]), rel=1e-5), name


def test_a_restart_needs_the_same_density(post, folder):
    def run(rho):
        stepper = flow.TimeStepper(past_a_post(post, rho, density=rho), 0.01)
        with flow.Checkpoints(stepper, folder / "state.h5", restart=True) as saving:
            stepper.run(0.01, after_step=saving.after_step)

    run(1)
    with pytest.raises(InputError, match="another density"):
        run(2)


@pytest.mark.parametrize(("top", "resistance"), [(flow.NoSlip(), 12), (flow.Slip(), 3)])
@pytest.mark.parametrize("degrees", [0, 130])
def test_a_flow_rate_is_poiseuille_flow_from_the_start(comm, top, resistance, degrees):
    boundary = {"left": flow.FlowRate(1e-6), "right": flow.Pressure(1e5), "top": top, **WALLS}
    water = {"viscosity": 1e-3, "density": 1000}
    solution = flow.NavierStokes(channel(comm, degrees), boundary=boundary, **water).solve()
    drop = solution.mean_pressure("left") - solution.mean_pressure("right")
    assert drop == approx(resistance * 1e-3 * 1e-6 * 2e-3 / 1e-9, rel=1e-6)
    assert solution.mean_pressure("right") == approx(1e5, rel=1e-12)
    ends = np.array([1e-3, 1e-3 + 1e-3j]) * np.exp(1j * np.radians(degrees))
    assert solution.flux_between(*ends.view(float).reshape(2, 2)) == approx(1e-6)


@pytest.mark.parametrize(("depth", "tolerance"), [(4e-4, 1e-5), (1e-5, 0.05)])
def test_a_hele_shaw_channel(comm, depth, tolerance):
    boundary = {"left": flow.FlowRate(1e-6), "right": flow.Outflow(), **WALLS}
    problem = flow.Stokes(channel(comm), 5, boundary=boundary, viscosity=1e-3, depth=depth)
    solution, a = problem.solve(), 12**0.5 * 5e-4 / depth
    gradient = 12e-3 / depth**2 * 1e-3 / (1 - np.tanh(a) / a)
    assert solution.flux("right") == approx(1e-6, rel=1e-9)
    assert solution.mean_pressure("left") == approx(2e-3 * gradient, rel=tolerance)


@pytest.mark.parametrize("stress", ["gradient", "symmetric"])
def test_the_torque_of_couette_flow(comm, stress):
    ring = mesh.Disk((3, 1), 2, "outer") - mesh.Disk((3, 1), 1, "inner")
    turning = flow.Velocity(lambda x: (1 - x[1], x[0] - 3))
    msh, fluid = mesh.create_voronoi(comm, 40, domain=ring), {"viscosity": 5, "density": 7}
    solution = flow.Stokes(
        msh, 4, boundary={"inner": turning, **WALLS}, stress=stress, **fluid
    ).solve()
    exact = 4 * np.pi * 5 * 4 / 3
    assert solution.torque("inner", about=(3, 1)) == approx(-exact, rel=1e-6)
    assert solution.torque("outer", about=(3, 1)) == approx(exact, rel=1e-6)


def test_a_torque_has_the_arm_of_its_force(comm):
    boundary = {"left": flow.Pressure(6), "right": flow.Outflow(), **WALLS}
    solution = flow.Stokes(mesh.create_unit_square(comm, 3, 3), boundary=boundary).solve()
    # The shear is 3, and the pressure falls from 6 to 0.
    assert solution.torque("top", about=(0, 2)) == approx(3 + 1)


@pytest.mark.parametrize("degrees", [0, 130])
def test_the_permeability_between_two_pressures(comm, degrees):
    ends = {"right": flow.Pressure(101325), "left": flow.Pressure(101425)}
    water = {"viscosity": 1e-3, "density": 1000}
    solution = flow.Stokes(channel(comm, degrees), boundary={**ends, **WALLS}, **water).solve()
    assert solution.permeability() == approx(1e-6 / 12, rel=1e-7)
    assert solution.estimates()["permeability"] < 1e-13


def test_that_permeability_meets_a_tolerance(comm):
    ends = {"left": flow.Pressure(5), "right": flow.Outflow(), **WALLS}
    medium = {"permeability": 0.01, "viscosity": 3, "density": 900}
    problem = flow.Brinkman(mesh.create_unit_square(comm, 3, 3), boundary=ends, **medium)
    solution = problem.solve(tolerance=1e-5, permeability=True)
    assert solution.permeability() == approx(0.01 - 0.002 * np.tanh(5), rel=1e-5)


def test_what_has_no_meaning_is_refused(post):
    for inlet in (("post", "left"), ("left", "top"), ("left", "right")):
        with pytest.raises(InputError, match="one straight stretch"):
            flow.Stokes(post, boundary={inlet: flow.FlowRate(1), "default": flow.Outflow()})
    for fluid in ({"density": 0}, {"density": lambda x: 1}, {"depth": -1}):
        with pytest.raises(InputError, match="must be one positive number"):
            flow.Stokes(post, boundary=WALLS, **fluid)
    bend = {"left": flow.Pressure(1), "top": flow.Outflow(), **WALLS}
    with pytest.raises(InputError, match="opposite ends"):
        flow.Stokes(post, boundary=bend).solve(tolerance=1e-3, permeability=True)


@pytest.mark.serial
def test_the_cylinder_in_water(data, tmp_path):
    assert (
        main(["solve", str(data / "examples/water.toml"), "--json", str(tmp_path / "s.json")]) == 0
    )
    summary = json.loads((tmp_path / "s.json").read_text())
    drag, lift = summary["force"]["post"]
    assert drag == approx(1.115907e-3, rel=1e-4)
    assert sum(summary["sections"].values()) == approx(8.2e-5, rel=1e-9)
    assert summary["pressure"]["right"] == approx(101325, abs=1e-3)
    assert summary["torque"]["post"] == approx(0.002 * (lift - drag), rel=1e-2)
