"""A solve sees the data as they are, and a Solution as they were."""

import numpy as np
import pytest
import ufl

from vem_petsc import InputError, fem, flow, mesh
from vem_petsc.fem.petsc import LinearProblem

TIGHT = {"ksp_rtol": 1e-13}
PERIODIC = {("left", "right"): flow.Periodic(), "default": flow.NoSlip()}


@pytest.fixture
def square(comm):
    return mesh.create_unit_square(comm, 3, 3)


def test_old_solutions_keep_their_force_and_permeability(square):
    now = {}
    boundary = PERIODIC | {("left", "right"): flow.Periodic(lambda x: now["drop"])}
    data = {"viscosity": lambda x: now.get("nu", 1), "force": lambda x: (now["push"], 0)}
    problem = flow.Stokes(square, boundary=boundary, petsc_options=TIGHT, **data)
    cases, solutions = [(1, 12, 0), (2, 12, 0), (4, 1, 5)], []
    for now["nu"], now["drop"], now["push"] in cases:
        solutions.append(problem.solve())
    now.clear()
    for (nu, drop, push), solution in zip(cases, solutions, strict=True):
        assert solution.flux("right") == pytest.approx((drop + push) / (12 * nu))
        assert solution.force("top")[0] == pytest.approx((drop + push) / 2)
        assert solution.permeability() == pytest.approx(1 / 12)
    now["nu"] = -1
    with pytest.raises(InputError, match="viscosity must be positive"):
        problem.solve()


def test_a_permeability_that_changes_between_steps(square):
    """A uniform stream obeys u' + u / κ = 1, so each step of BDF2 is one division."""
    now = {"kappa": 1.0}
    boundary = {("left", "right"): flow.Periodic(1), "default": flow.Slip()}
    problem = flow.Brinkman(square, boundary=boundary, permeability=lambda x: now["kappa"])
    stepper = flow.TimeStepper(problem, 1.0)
    speeds = [0.0, stepper.advance().flux("right")]
    for now["kappa"] in (1.0, 1.0, 0.25):
        speeds.append((1 + 2 * speeds[-1] - speeds[-2] / 2) / (1.5 + 1 / now["kappa"]))
        assert stepper.advance().flux("right") == pytest.approx(speeds[-1])


def test_the_steppers_solution_has_the_data_of_its_step(square):
    now = {"weight": 2.0}
    boundary = {"top": flow.Outflow(), "default": flow.NoSlip()}
    problem = flow.Stokes(square, boundary=boundary, force=lambda x: (0, -now["weight"]))
    stepper = flow.TimeStepper(problem, 0.1)
    stepper.advance()
    now["weight"] = 50.0
    assert stepper.solution.force("bottom") == pytest.approx((0, -2), abs=1e-7)


def test_own_forms_follow_their_fields_and_keep_an_unchanged_matrix(square):
    """−(κ u')' = 0 with κ u' = 1 at x = 0 and κ u' + r u = 0 at x = 1 has u(0) = 1/κ + 1/r."""
    now = {"kappa": 1.0, "robin": 1.0, "elsewhere": 0.0}
    kappa = fem.Field(square, lambda x: now["kappa"])
    robin = fem.Field(square, lambda x: np.where(x[0] == 1, now["robin"], now["elsewhere"]))
    V = fem.functionspace(square, ("H1", 1))
    u, v, ds = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.ds(domain=square)
    a = kappa * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx + robin * u * v * ds(2)
    problem = LinearProblem(a, v * ds(1))

    def solve(**changes):
        now.update(changes)
        before = problem._source.last
        value = problem.solve().at([(0, 0.5)]).item()
        assert value == pytest.approx(1 / now["kappa"] + 1 / now["robin"])
        return problem._source.last.revision - (before.revision if before else 0)

    assemblies = [solve(), solve(), solve(kappa=2), solve(robin=4), solve(elsewhere=7)]
    assert assemblies == [1, 0, 1, 1, 0]
    kappa.changed()
    assert solve() == 1


def test_only_a_step_that_succeeds_moves_the_clock(square, folder):
    clock, x = flow.time(square), ufl.SpatialCoordinate(square)
    shear = ufl.as_vector((clock * x[1], 0))
    boundary = {"default": flow.Velocity(shear)}
    viscosity = lambda x, t: 1.0 if t < 0.35 else -1.0  # noqa: E731
    problem = flow.Stokes(square, boundary=boundary, force=(x[1], 0), viscosity=viscosity)
    stepper = flow.TimeStepper(problem, 0.1)
    first = stepper.advance()
    stepper.run(0.3)

    assert first.force("top")[0] == pytest.approx(-0.1)
    assert first.errors(shear)["velocity_l2"] < 1e-9
    assert first.summary(flux=["right"])["flux"]["right"] == pytest.approx(0.05)
    other = flow.TimeStepper(problem, 0.05, start=0.2, initial=shear)
    assert other.solution.flux("right") == pytest.approx(0.1)
    flow.Checkpoints(other, folder / "run.h5")
    with pytest.raises(InputError, match="viscosity must be positive"):
        stepper.advance()
    assert float(clock) == pytest.approx(0.3)


def test_a_restart_sets_the_clock(square, folder):
    problem = flow.Stokes(square, boundary={"default": flow.NoSlip()})
    stepper = flow.TimeStepper(problem, 0.5)
    with flow.Checkpoints(stepper, folder / "run.h5"):
        stepper.run(1.0)
    flow.time(square).value = 0
    with flow.Checkpoints(flow.TimeStepper(problem, 0.5), folder / "run.h5", restart=True):
        assert float(flow.time(square)) == 1.0


def test_an_old_solution_keeps_the_values_that_a_function_had(square):
    push = fem.Function(fem.functionspace(square, ("DG", 0)))
    push.x.array[:] = 6
    sides = {("left", "right"): flow.Outflow(), "default": flow.NoSlip()}
    solution = flow.Stokes(square, boundary=sides, force=(push, 0), petsc_options=TIGHT).solve()
    push.x.array[:] = 1
    assert solution.force("top")[0] == pytest.approx(3)


def test_a_table_of_viscosities_is_not_sampled_at_each_step(square, monkeypatch):
    problem = flow.Stokes(square, boundary={"default": flow.NoSlip()}, viscosity={"default": 2})
    stepper = flow.TimeStepper(problem, 1)
    stepper.advance()
    monkeypatch.setattr("vem_petsc.flow.checks.cell_means", None)
    assert stepper.run(3).time == 3
