"""The profile of a flow rate is developed for the data at its inlet, and follows them."""

import numpy as np
import pytest
from pytest import approx

from vem_petsc import fem, flow, mesh
from vem_petsc.errors import InputError

LENGTH, WIDTH, RATE = 2e-4, 1e-4, 1e-7
WATER = {"viscosity": 1e-3, "density": 1000}


def channel(comm, rows=4):
    """Its lower half is the region "bed"."""
    msh = mesh.create_rectangle(comm, [[0, 0], [LENGTH, WIDTH]], [2, rows])
    cells = mesh.locate_entities(msh, 2, lambda x: x[1] < 0.51 * WIDTH)
    msh.cell_tags = mesh.meshtags(msh, 2, cells, 1, {1: "bed"})
    return msh


def fed(wall=None, rate=RATE):
    return {"left": flow.FlowRate(rate), "right": flow.Outflow(), "default": wall or flow.NoSlip()}


def slipping_drop(length):
    return 12e-3 * RATE * LENGTH / WIDTH**3 / (1 + 6 * length / WIDTH)


def test_a_study_of_the_slip_length(comm):
    msh = channel(comm, 2)
    length = fem.Constant(msh, 1.0)
    problem = flow.Stokes(msh, boundary=fed(flow.Slip(length)), **WATER)
    solutions = {}
    for length.value in (1e-6, 5e-5):
        solutions[float(length)] = problem.solve()
    for value, solution in solutions.items():
        assert solution.mean_pressure("left") == approx(slipping_drop(value))
        assert solution.estimates()["velocity_h1"] < 1e-8


@pytest.mark.parametrize("scheme", ["implicit", "semi-implicit"])
def test_a_slip_length_that_changes_in_time(comm, scheme):
    wall = flow.Slip(lambda x, t: 1e-6 if t < 150 else 5e-5)
    problem = flow.Stokes(channel(comm, 2), boundary=fed(wall), **WATER)
    last = flow.TimeStepper(problem, 100, scheme=scheme).run(600)
    assert last.mean_pressure("left") == approx(slipping_drop(5e-5))


@pytest.mark.parametrize("bed", [4e-10, [[4e-10, 0], [0, 1e-12]]])
def test_a_channel_over_a_porous_bed(comm, bed):
    medium = {"bed": bed, "default": np.inf}
    solution = flow.Brinkman(channel(comm), 5, boundary=fed(), permeability=medium, **WATER).solve()
    # With y from the bed's top and a unit drive: κ + A cosh(y/d) + B sinh(y/d) below, and
    # κ + A + B y/d − y²/2 above. Both vanish at the walls.
    d, h = 2e-5, WIDTH / 2
    cosh, sinh = np.cosh(h / d), np.sinh(h / d)
    A, B = np.linalg.solve([[cosh, -sinh], [1, h / d]], [-(d**2), h**2 / 2 - d**2])
    flux = d**2 * h + d * (A * sinh + B * (1 - cosh)) + (d**2 + A) * h + B * h**2 / 2 / d - h**3 / 6
    assert solution.flux("right") == approx(RATE, rel=1e-9, abs=0)
    assert solution.mean_pressure("left") == approx(1e-3 * RATE / flux * LENGTH, rel=1e-5)


def test_two_fluids_side_by_side(comm):
    fluids = {"viscosity": {"bed": 3e-3, "default": 1e-3}, "stress": "symmetric"}
    ends = {**fed(), "right": flow.FlowRate(-RATE)}
    solution = flow.Stokes(channel(comm, 2), boundary=ends, **fluids).solve()
    conductance = (WIDTH / 2) ** 3 / 12 * (1 / 3e-3 + 1 / 1e-3 + 12 / 4e-3)
    drop = solution.mean_pressure("left") - solution.mean_pressure("right")
    assert drop == approx(RATE * LENGTH / conductance)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_round_port_in_a_shallow_chamber(comm, sign):
    centre, radii = (3e-3, -1e-3), (1e-4, 3e-4)
    ring = mesh.Disk(centre, radii[1], "rim") - mesh.Disk(centre, radii[0], "port")
    inlet, outlet = ("port", "rim")[::sign]
    boundary = {inlet: flow.FlowRate(RATE), outlet: flow.Pressure(0)}
    msh = mesh.create_voronoi(comm, 20, domain=ring)
    solution = flow.Stokes(msh, 4, boundary=boundary, depth=2e-5, **WATER).solve()
    assert solution.flux(outlet) == approx(RATE, rel=1e-9, abs=0)
    drop = solution.mean_pressure(inlet) - solution.mean_pressure(outlet)
    assert drop == approx(12e-3 / 2e-5**2 * RATE / (2 * np.pi) * np.log(3), rel=1e-4)


def test_a_rate_cannot_vary_along_its_inlet(comm):
    with pytest.raises(InputError, match="cannot vary along"):
        flow.Stokes(channel(comm), boundary=fed(rate=lambda x: x[1]))


def test_an_inlet_that_a_later_entry_covers_is_pointed_out(comm, recwarn):
    flow.Stokes(channel(comm), boundary={**fed(), ("left", "top"): flow.NoSlip()})
    said = [str(w.message) for w in recwarn if "'left' holds nowhere" in str(w.message)]
    assert comm.allreduce(sum("such as ('left', 'top')" in text for text in said)) == 1


def test_a_fracture_in_tight_rock(comm):
    medium = {"bed": 1e-18, "default": np.inf}
    solution = flow.Brinkman(channel(comm), 3, boundary=fed(), permeability=medium, **WATER).solve()
    assert solution.mean_pressure("left") == approx(8 * slipping_drop(0), rel=0.05)


@pytest.mark.parametrize("scheme", ["implicit", "semi-implicit"])
def test_a_pump_that_starts_later(comm, scheme):
    boundary = fed(flow.Slip(), lambda t: 1e-4 * max(t - 1e-3, 0))
    problem = flow.Stokes(channel(comm, 2), boundary=boundary, **WATER)
    last = flow.TimeStepper(problem, tolerance=1e-3, scheme=scheme).run(2e-3)
    assert last.mean_pressure("left") == approx(1000 * 1e-4 / WIDTH * LENGTH)


def test_a_power_law_over_tight_rock(comm):
    fluids = {"bed": 1e-3, "default": flow.PowerLaw(0.02, 0.5)}
    medium = {"viscosity": fluids, "permeability": {"bed": 1e-18, "default": np.inf}}
    solution = flow.Brinkman(channel(comm), 3, boundary=fed(), **medium).solve()
    # Half a width apart, the walls give the speed 4/3 of its mean in the middle.
    speeds = solution.at([(0, WIDTH / 4), (0, 3 * WIDTH / 4), (LENGTH, 3 * WIDTH / 4)])[0][:, 0]
    assert speeds * WIDTH / 2 / RATE == approx([0, 4 / 3, 4 / 3], abs=5e-3)
