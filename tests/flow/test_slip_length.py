"""Navier's slip."""

import math

import numpy as np
import pytest
from pytest import approx

from vem_petsc import flow, mesh
from vem_petsc.errors import InputError

WIDTH, WATER = 1e-5, {"viscosity": 1e-3, "density": 1000}


@pytest.fixture
def channel(comm):
    domain = mesh.Rectangle((0, 0), (2 * WIDTH, WIDTH)).turned(25)
    return mesh.create_voronoi(comm, 20, domain=domain)


@pytest.mark.parametrize("length", [0, 1e-12, 1e-6, 1e-2])
@pytest.mark.parametrize("problem", [flow.Stokes, flow.NavierStokes])
def test_poiseuille_flow(channel, length, problem):
    boundary = {"left": flow.Pressure(2), "right": flow.Outflow(), "default": flow.Slip(length)}
    solution = problem(channel, boundary=boundary, **WATER).solve()
    exact = 1 / WIDTH * WIDTH**3 / 12e-3 * (1 + 6 * length / WIDTH)
    assert solution.flux("right") == approx(exact, rel=1e-7)
    along = np.array([math.cos(math.radians(25)), math.sin(math.radians(25))])
    assert solution.force("top") @ along == approx(WIDTH, rel=1e-6)
    assert solution.estimates(flux="right")["flux"]["right"] < 1e-6 * exact


@pytest.mark.parametrize("other", [0, 3e-6, math.inf])
@pytest.mark.parametrize(
    ("fluid", "misfit"),
    [({}, 1e-7), ({"depth": WIDTH}, 1e-3), ({"viscosity": flow.PowerLaw(1, 0.6)}, 3e-3)],
)
def test_a_flow_rate_is_developed_between_any_walls(comm, other, fluid, misfit):
    msh = mesh.create_rectangle(comm, [[0, 0], [2 * WIDTH, WIDTH]], [4, 4])
    walls = {"top": flow.Slip(1e-6), "bottom": flow.Slip(other)}
    boundary = {"left": flow.FlowRate(1e-8), "right": flow.Outflow(), **walls}
    solution = flow.Stokes(msh, 3, boundary=boundary, **fluid).solve()
    assert solution.flux("right") == approx(1e-8, rel=1e-8)
    first, last = (solution.at([(x, y) for y in (0, 3e-6, WIDTH)])[0] for x in (0, 2 * WIDTH))
    assert first == approx(last, abs=misfit * 1e-3)


def test_couette_flow_in_a_slippery_cup(comm):
    ring = mesh.Disk((0, 0), 2, "cup") - mesh.Disk((0, 0), 1, "bob")
    boundary = {"bob": flow.Velocity(lambda x: (-x[1], x[0])), "cup": flow.Slip(0.3)}
    msh = mesh.create_voronoi(comm, 60, domain=ring)
    solution = flow.Stokes(msh, 3, boundary=boundary).solve()
    exact = 4 * math.pi / (1 - 1 / 4 + 2 * 0.3 / 8)
    assert [solution.torque("cup"), -solution.torque("bob")] == approx([exact] * 2, rel=1e-3)


@pytest.mark.parametrize("scheme", ["implicit", "semi-implicit"])
def test_friction_alone_brakes_a_periodic_flow(comm, scheme):
    wall = flow.Slip(lambda x, t: 1 + min(t, 1))
    boundary = {("left", "right"): flow.Periodic(), "default": wall}
    problem = flow.Stokes(mesh.create_unit_square(comm, 2, 2), boundary=boundary, force=(1, 0))
    assert problem.solve().permeability() == approx(7 / 12)
    last = flow.TimeStepper(problem, 1.0, scheme=scheme).run(25)
    assert last.at([(0.5, 0)])[0][0, 0] == approx(1, rel=1e-4)
    assert last.force("top")[0] == approx(0.5, rel=1e-4)


def test_a_negative_length_is_refused(channel):
    with pytest.raises(InputError, match="slip length must be zero or positive"):
        flow.Slip(-1)
    with pytest.raises(InputError, match="slip length of 'default' must be positive"):
        flow.Stokes(channel, boundary={"default": flow.Slip(lambda x: x[0])})
