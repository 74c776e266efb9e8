"""Semi-implicit steps of a given length."""

import numpy as np
import pytest
import ufl
from mpi4py import MPI
from pytest import approx

from vem_petsc import ConvergenceError, fem, flow, mesh
from vem_petsc.flow.steps.cell_terms import CellLoad
from vem_petsc.flow.steps.convection import Convection

SEMI = {"scheme": "semi-implicit"}


@pytest.fixture(scope="module")
def square():
    return mesh.create_voronoi(MPI.COMM_WORLD, 6, seed=2)


@pytest.fixture(scope="module")
def pierced():
    domain = mesh.Rectangle((0, 0), (2, 1)) - mesh.Disk((0.8, 0.45), 0.2, name="body")
    return mesh.create_voronoi(MPI.COMM_WORLD, 12, domain=domain)


def assemblies(stepper):
    return stepper.time_scheme.probes.system.solver._source.last.revision


def test_the_explicit_load_is_that_of_the_form(pierced):
    boundary = {"default": flow.Velocity(lambda x: (1 + x[1] ** 2, x[0]))}
    problem = flow.NavierStokes(pierced, 2, boundary=boundary, viscosity=0.01, stress="symmetric")
    equations = problem.weak_form
    u, v = fem.Function(equations.V), ufl.TestFunction(equations.V)
    u.interpolate(lambda x: (2 + np.sin(3 * x[1]), np.cos(2 * x[0])))
    friction, plain = equations.friction(u, v), equations.convection(u, v, 1.0)
    whole = CellLoad(friction + plain).share() - CellLoad(friction).share()
    damping = pierced.comm.allreduce(
        np.abs(whole - CellLoad(plain).share()).max(initial=0), MPI.MAX
    )
    inertia, convection = CellLoad(ufl.inner(u, v) * equations.dx).share(), Convection(equations)
    convection.read_viscosity()
    load = convection.load(u.x.array, u.x.array, 1e6)
    assert load == approx(1e6 * inertia - whole, abs=1e-3 * damping)


@pytest.mark.serial
def test_the_order_is_3_with_one_matrix_after_the_start(square):
    """The flow is linear in space, so the steps make all of its error."""
    x, t = ufl.SpatialCoordinate(square), flow.time(square)
    shape = ufl.as_vector((x[1], -x[0] / 2 + 1))
    exact = t**4 * shape
    force = 4 * t**3 * shape + ufl.grad(exact) * exact
    boundary = {
        "left": flow.Velocity(exact),
        "default": flow.Traction(ufl.dot(ufl.grad(exact), ufl.FacetNormal(square))),
    }
    problem = flow.NavierStokes(square, 2, boundary=boundary, force=force)
    steppers = [flow.TimeStepper(problem, dt, **SEMI) for dt in (0.04, 0.02)]
    coarse, fine = (s.run(0.6).errors(exact)["velocity_l2"] for s in steppers)
    assert np.log2(coarse / fine) == approx(3, abs=0.2)
    assert assemblies(steppers[1]) == 3
    assert max(steppers[1].history["divergence_l2"]) < 1e-13


@pytest.mark.parametrize("options", [{}, {"vem_solver": "direct"}])
def test_it_agrees_with_implicit_steps_and_with_its_own_solution(pierced, options):
    boundary = {
        "left": flow.Velocity(lambda x, t: (20 * t**2 * (1 + x[1]), 0)),
        "right": flow.Pressure(lambda x, t: t * x[1], backflow=True),
        "top": flow.Slip(),
        "default": flow.NoSlip(),
    }
    data = {"viscosity": 0.05, "permeability": 0.5, "petsc_options": options}
    problem = flow.NavierStokes(pierced, 2, boundary=boundary, **data)
    points = [(1.2, 0.5), (0.6, 0.45), (2, 1)]
    wanted = {"force": ["body", "bottom"], "flux": ["right"], "points": points}
    semi, implicit = (flow.TimeStepper(problem, 0.02, **wanted, **kind) for kind in (SEMI, {}))
    last = semi.run(0.2)
    row = [column[-1] for column in semi.history.values()]
    own = [*last.force("body"), *last.force("bottom"), last.flux("right")]
    assert row[2:] == approx([*own, *np.column_stack(last.at(points)).ravel()], abs=1e-10)
    assert row[1] < 1e-11
    if not options:
        implicit.run(0.2)
        assert row == approx([c[-1] for c in implicit.history.values()], rel=0.02, abs=0.01)


def test_data_that_change_are_followed(square):
    """A uniform stream obeys u' + ν u = drop + push, whose drift settles within a few steps."""
    now, push = {"nu": 100.0}, fem.Constant(square, (0.0, 0.0))
    boundary = {("left", "right"): flow.Periodic(lambda x, t: 100 * t), "default": flow.Slip()}
    data = {"viscosity": lambda x: now["nu"], "permeability": 1, "force": push}
    problem = flow.NavierStokes(square, 2, boundary=boundary, **data)
    stepper = flow.TimeStepper(problem, 0.25, **SEMI)
    for end, now["nu"], push.value in ((3, 100.0, (0, 0)), (6, 200.0, (50, 0))):
        expected = (100 * end + push.value[0] - 100 / now["nu"]) / now["nu"]
        assert stepper.run(end).flux("right") == approx(expected, rel=1e-4)


def test_a_jump_that_moves_along_an_inlet_keeps_its_flux(square):
    inflow = flow.Velocity(lambda x, t: (1.0 * (x[1] < 0.4 + t), 0))
    boundary = {"left": inflow, "default": flow.Outflow()}
    stepper = flow.TimeStepper(flow.Stokes(square, 2, boundary=boundary), 1e-4, flux="left", **SEMI)
    stepper.run(3e-4)
    assert stepper.history["flux:left"] == approx([-0.4001, -0.4002, -0.4003], abs=1e-10)


def test_jumps_have_their_impulse_in_one_step(square):
    inflow = flow.Velocity(lambda x, t: (1 + (t > 0.065), 0))
    boundary = {"left": inflow, "right": flow.Outflow(), "default": flow.Slip()}
    problem = flow.NavierStokes(square, 2, viscosity=0.1, boundary=boundary)
    stepper = flow.TimeStepper(problem, 0.01, force=["left"], **SEMI)
    stepper.run(0.1)
    forces = stepper.history["force_x:left"]
    assert forces[0] == approx(-100, rel=0.05) and forces[6] < -100
    assert np.abs(forces[2:6] + forces[8:]).max() < 1


def wave(dt):
    """A shear wave that a uniform stream carries through a periodic square, hardly damped."""
    msh = mesh.create_unit_square(MPI.COMM_WORLD, 3, 2)
    boundary = {("left", "right"): flow.Periodic(), ("bottom", "top"): flow.Periodic()}
    problem = flow.NavierStokes(msh, 3, boundary=boundary, viscosity=1e-4)
    initial = (1.0, lambda x: 1e-3 * np.sin(2 * np.pi * x[0]))
    return flow.TimeStepper(problem, dt, initial=initial, points=[(0, 0)], **SEMI)


@pytest.mark.serial
def test_steps_beyond_the_explicit_limit_work_and_unstable_ones_raise():
    stepper = wave(1 / 32)
    stepper.run(0.75)
    assert stepper.history["v:0"][-1] == approx(1e-3, rel=0.05)
    assert assemblies(stepper) == 3
    stepper = wave(0.18)
    with pytest.raises(ConvergenceError, match=r"unstable.*Give a tolerance"):
        stepper.run(54)
    assert np.abs(stepper.history["v:0"]).max() < 0.05


@pytest.mark.parametrize("dt", [2, 100])
def test_a_short_run_of_far_too_long_steps_raises(square, dt):
    boundary = {"top": flow.Velocity((1, 0)), "default": flow.NoSlip()}
    problem = flow.NavierStokes(square, 2, boundary=boundary, viscosity=2e-4)
    with pytest.raises(ConvergenceError, match="unstable"):
        flow.TimeStepper(problem, dt, **SEMI).run(6 * dt)
