"""Fluids whose viscosity depends on the shear rate, against one-dimensional solutions."""

import numpy as np
import pytest
import ufl
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq

from vem_petsc import fem, flow, mesh
from vem_petsc.errors import InputError

HALF, LENGTH = 5e-4, 1e-3
BLOOD = flow.Carreau(0.056, 0.00345, 3.313, 0.3568)


def blood(rate):
    return 0.00345 + (0.056 - 0.00345) * (1 + (3.313 * rate) ** 2) ** ((0.3568 - 1) / 2)


def flux_of(viscosity, gradient, slip=0.0):
    def rate(y):
        return brentq(
            lambda r: viscosity(r) * r - gradient * y, 1e-100, 1e9, xtol=1e-100, maxiter=999
        )

    return 2 * quad(lambda y: y * rate(y), 0, HALF)[0] + 2 * HALF * slip * rate(HALF)


def ends(gradient, wall=None):
    pressures = {"left": flow.Pressure(1e5 + gradient * LENGTH), "right": flow.Pressure(1e5)}
    return {**pressures, "default": wall or flow.NoSlip()}


@pytest.fixture
def channel(comm):
    return mesh.create_voronoi(comm, 25, domain=mesh.Rectangle((0, -HALF), (LENGTH, HALF)))


@pytest.mark.parametrize("index", [0.3, 0.5, 1.0, 1.6])
def test_power_law_poiseuille_flow_and_its_estimate(channel, index):
    fluid = {"viscosity": flow.PowerLaw(3, index), "density": 1200}
    solution = flow.Stokes(channel, 3, boundary=ends(1e5), **fluid).solve()
    exact = 2 * index / (2 * index + 1) * (1e5 / 3) ** (1 / index) * HALF ** (2 + 1 / index)
    assert solution.flux("right") == approx(exact, rel=1e-2 if index < 0.5 else 1e-3)
    assert solution.force("top", "bottom")[0] == approx(1e5 * LENGTH * 2 * HALF, rel=1e-3)
    assert abs(solution.flux("right") - exact) < solution.estimates(flux="right")["flux"]["right"]


def test_blood_with_inertia_and_slip_meets_a_tolerance(channel):
    problem = flow.NavierStokes(
        channel, boundary=ends(300, flow.Slip(1e-4)), viscosity=BLOOD, density=1060
    )
    solution = problem.solve(tolerance=1e-3, flux="right")
    assert solution.flux("right") == approx(flux_of(blood, 300, 1e-4), rel=1e-3)


@pytest.mark.parametrize(
    ("law", "viscosity"), [(BLOOD, blood), (flow.PowerLaw(0.02, 0.6), lambda r: 0.02 * r**-0.4)]
)
@pytest.mark.parametrize("slip", [0, 2e-4])
def test_a_flow_rate_is_developed_for_its_fluid(channel, law, viscosity, slip):
    rate = flux_of(viscosity, 200, slip)
    boundary = {**ends(0, flow.Slip(slip)), "left": flow.FlowRate(rate)}
    solution = flow.Stokes(channel, 3, boundary=boundary, viscosity=law).solve()
    assert solution.flux("right") == approx(rate, rel=1e-8)
    first, last = solution.at([(0, 2e-4), (LENGTH, 2e-4)])[0]
    assert first == approx(last, abs=2e-3 * last[0])


def test_the_torque_of_power_law_couette_flow(comm):
    ring = mesh.Disk((0, 0), 2, "cup") - mesh.Disk((0, 0), 1, "bob")
    msh = mesh.create_voronoi(comm, 50, domain=ring)
    boundary = {"bob": flow.Velocity(lambda x: (-3 * x[1], 3 * x[0])), "cup": flow.NoSlip()}
    law = 5 * flow.shear_rate(msh) ** -0.5
    solution = flow.Stokes(msh, 3, boundary=boundary, viscosity=law).solve()
    exact = 2 * np.pi * 5 * (2 * 3 / 0.5 / (1 - 2 ** (-2 / 0.5))) ** 0.5
    assert solution.torque("bob") == approx(-exact, rel=1e-3)


def test_a_law_in_one_region_follows_its_constants(comm):
    msh = mesh.create_unit_square(comm, 2, 4)
    msh.cell_tags = mesh.meshtags(
        msh, 2, mesh.locate_entities(msh, 2, lambda x: x[1] < 0.51), 1, {1: "paint"}
    )
    consistency = fem.Constant(msh, 1.0)
    fluids = {"paint": flow.PowerLaw(consistency, 0.5), "default": 1}
    boundary = {
        ("left", "right"): flow.Periodic(),
        "top": flow.Traction((2, 0)),
        "bottom": flow.NoSlip(),
    }
    problem = flow.Stokes(msh, boundary=boundary, viscosity=fluids, stress="symmetric")
    first = problem.solve()
    consistency.value = 1e-3
    assert problem.solve().at([(0.5, 1)])[0][0, 0] == approx(4e6 / 2 + 1)
    assert first.at([(0.5, 1)])[0][0, 0] == approx(4 / 2 + 1)
    assert first.force("bottom")[0] == approx(2)


@pytest.mark.parametrize("gravity", [0, -9810])
def test_a_fluid_at_rest(channel, gravity):
    fluid = {"viscosity": flow.PowerLaw(3, 0.5), "force": (0, gravity)}
    solution = flow.Stokes(channel, boundary={"default": flow.NoSlip()}, **fluid).solve()
    assert solution.norms()["velocity_l2"] < 1e-18
    assert solution.force("top", "bottom")[1] == approx(gravity * 2 * HALF * LENGTH)


def test_a_start_from_rest_restarts_and_ends_steady(comm, folder):
    msh = mesh.create_rectangle(comm, [[0, -HALF], [LENGTH, HALF]], [1, 6])

    def run(end, index=0.5, **saving):
        fluid = {"viscosity": flow.PowerLaw(0.01, index), "density": 1000}
        stepper = flow.TimeStepper(flow.Stokes(msh, boundary=ends(20), **fluid), 0.02, force="top")
        if not saving:
            return stepper.run(end)
        with flow.Checkpoints(stepper, folder / "state.h5", restart=True, **saving) as saved:
            return stepper.run(end, after_step=saved.after_step)

    early = run(0.06, every=1)
    assert run(0.06, every=1).force("top") == approx(early.force("top"), rel=1e-6)
    last = run(0.3, every=100).flux("right")
    assert last == approx(run(0.3).flux("right"), rel=1e-8)
    assert last == approx(flux_of(lambda r: 0.01 * r**-0.5, 20), rel=1e-2)
    with pytest.raises(InputError, match="another viscosity"):
        run(0.3, 0.6, every=1)


def test_steps_that_follow_a_tolerance_are_implicit(channel):
    problem = flow.Stokes(channel, boundary=ends(1), viscosity=BLOOD)
    assert flow.TimeStepper(problem, tolerance=1e-2).scheme == "implicit"
    with pytest.raises(InputError, match="needs the implicit scheme"):
        flow.TimeStepper(problem, 0.1, scheme="semi-implicit")


def test_a_law_may_hold_beside_a_porous_plug(comm):
    msh = mesh.create_rectangle(comm, [[0, 0], [LENGTH, HALF]], [2, 1])
    cells = mesh.locate_entities(msh, 2, lambda x: x[0] > 0.49 * LENGTH)
    msh.cell_tags = mesh.meshtags(msh, 2, cells, 1, {1: "clot"})
    data = {"boundary": ends(50, flow.Slip()), "permeability": {"clot": 1e-9, "default": np.inf}}
    solution = flow.Brinkman(msh, viscosity={"clot": 0.004, "default": BLOOD}, **data).solve()
    assert solution.flux("right") == approx(1e-9 / 0.004 * 2 * 50 * HALF, rel=1e-6, abs=0)
    with pytest.raises(
        InputError, match=r"cannot go with a permeability, as it does near \(0.000[5-9]"
    ):
        flow.Brinkman(msh, viscosity=BLOOD, **data).solve()


def test_what_a_law_cannot_describe_is_refused(channel):
    rate = flow.shear_rate(channel)
    for data, message in [
        ({"viscosity": BLOOD, "depth": 1e-4}, "cannot go with a depth"),
        ({"force": ufl.as_vector([rate, 0])}, "only the viscosity"),
        ({"viscosity": lambda shear_rate: shear_rate**0.5}, "write the law in UFL"),
        ({"viscosity": -2, "density": 1000}, "must be positive, not -2$"),
        ({"viscosity": -rate}, "viscosity must be positive"),
    ]:
        with pytest.raises(InputError, match=message):
            flow.Stokes(channel, boundary=ends(1), **data).solve()
    with pytest.raises(InputError, match="index of PowerLaw must be positive"):
        flow.PowerLaw(1, 0)
