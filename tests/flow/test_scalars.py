"""Torques, mean pressures and sections: in summaries, histories, estimates and tolerances."""

import numpy as np
import pytest
import ufl
from pytest import approx

from vem_petsc import flow, mesh
from vem_petsc.errors import ConvergenceError, InputError

WALLS = {"default": flow.NoSlip()}
DRIVEN = {"left": flow.Pressure(6), "right": flow.Outflow(), **WALLS}


def flat(summary):
    kinds = "torque", "pressure", "sections"
    return {f"{kind} {name}": x for kind in kinds for name, x in summary.get(kind, {}).items()}


def kovasznay(comm, **more):
    """The problem, the arguments that name some results, and their exact values."""
    rate = 20 - np.sqrt(400 + 4 * np.pi**2)
    msh = mesh.create_voronoi(comm, 30, domain=mesh.Rectangle((-0.5, 0), (1, 0.9)))
    x, y = ufl.SpatialCoordinate(msh)

    def stream(x, y):
        return y - ufl.exp(rate * x) * ufl.sin(2 * np.pi * y) / (2 * np.pi)

    u = ufl.as_vector([stream(x, y).dx(1), -stream(x, y).dx(0)])
    p = 1000 + (1 - ufl.exp(2 * rate * x)) / 2
    end = flow.Traction(u.dx(0) / 40 - ufl.as_vector([p, 0]))
    sides = {"right": end, "default": flow.Velocity(u)}
    sections = {"inner": [(0.1, 0.1), (0.33, 0.41)], "across": [(-0.5, 0.13), (1, 0.37)]}
    exact = {f"sections {name}": stream(*b) - stream(*a) for name, (a, b) in sections.items()}
    exact["pressure left"] = 1000 + (1 - np.exp(-rate)) / 2
    # On y = 0 there is no shear, and about its middle a uniform pressure has no moment.
    t, weights = np.polynomial.legendre.leggauss(20)
    along = np.exp(rate * (0.25 + 0.75 * t))
    exact["torque bottom"] = 0.75**2 * (t * (along**2 / 2 + rate * along / 20)) @ weights
    named = {"torque": {"bottom": (0.25, 0)}, "pressure": "left", "sections": sections}
    return flow.NavierStokes(msh, boundary=sides, viscosity=1 / 40, **more), named, exact


@pytest.mark.parametrize("degree", [2, 3])
def test_the_estimates_bound_the_errors(comm, degree):
    problem, named, exact = kovasznay(comm, degree=degree)
    solution = problem.solve()
    found, estimates = flat(solution.summary(**named)), flat(solution.estimates(**named))
    for name, value in exact.items():
        assert abs(found[name] - value) < estimates[name] < 10.0 ** (1 - degree), name


def test_each_meets_a_tolerance_and_an_ambient_pressure_does_not_loosen_it(comm):
    problem, named, exact = kovasznay(comm, degree=3)
    found = flat(problem.solve(tolerance=1e-3, **named).summary(**named))
    assert found == approx(exact, rel=1e-3)
    alone = problem.solve(tolerance=1e-3, pressure="left").mean_pressure("left")
    assert alone - 1000 == approx(exact["pressure left"] - 1000, rel=1e-3)


def test_couette_flow_in_micrometres_to_a_tolerance(comm):
    """The pressure and the flux along a wall are zero, which must not stop it."""
    ring = mesh.Disk((0, 0), 2e-6, "outer") - mesh.Disk((0, 0), 1e-6, "inner")
    walls = {"inner": flow.Velocity(lambda x: (-x[1], x[0])), **WALLS}
    msh = mesh.create_voronoi(comm, 12, domain=ring)
    sections = {"gap": [(2e-6, 0), (1e-6, 0)], "none": [(2e-6, 0), (0, 2e-6)]}
    named = {"torque": "inner", "pressure": "outer", "sections": sections}
    problem = flow.Stokes(msh, 3, boundary=walls, viscosity=1e-3, density=1000)
    solution = problem.solve(tolerance=1e-6, **named)
    found = solution.summary(**named)
    assert solution.mesh.num_cells > 12
    assert found["torque"]["inner"] * 1e15 == approx(-16 * np.pi / 3, rel=1e-6)
    assert found["sections"]["gap"] * 1e12 == approx((4 * np.log(2) - 1.5) / 3, rel=1e-6)
    assert abs(found["pressure"]["outer"]) < 1e-9 and abs(found["sections"]["none"]) < 1e-20


def test_the_torque_on_a_wall_that_slips(comm):
    """In u = a r + c / r the outer wall, of radius 2, has u = 2 b c / r², so a = 0 and c = 1."""
    ring = mesh.Disk((0, 0), 2, "outer") - mesh.Disk((0, 0), 1, "inner")
    msh, turning = (
        mesh.create_voronoi(comm, 12, domain=ring),
        flow.Velocity(lambda x: (-x[1], x[0])),
    )
    solution = flow.Stokes(msh, boundary={"inner": turning, "outer": flow.Slip(length=1)}).solve()
    error = abs(solution.torque("outer") - 4 * np.pi)
    assert error < solution.estimates(torque="outer")["torque"]["outer"] < 20 * error
    free = {"inner": flow.NoSlip(), "outer": flow.Slip()}
    stirred = flow.Stokes(msh, boundary=free, force=lambda x: (100 + x[1], 0)).solve()
    assert stirred.torque("outer") == approx(0, abs=1e-9)


def test_the_infinite_pressure_of_a_plug_inlet_meets_no_tolerance(comm):
    sides = {**WALLS, "left": flow.Velocity((1, 0)), "right": flow.Outflow()}
    problem = flow.Stokes(mesh.create_unit_square(comm, 2, 2), 2, boundary=sides)
    with pytest.raises(ConvergenceError, match="mean pressure on left"):
        problem.solve(tolerance=0.05, pressure="left", max_cells=60)


@pytest.mark.parametrize("stress", ["gradient", "symmetric"])
@pytest.mark.parametrize("end", ["velocity", "traction"])
def test_a_mean_pressure_leaves_out_the_viscous_stress(comm, stress, end):
    msh = mesh.create_unit_square(comm, 2, 2)
    x, y = ufl.SpatialCoordinate(msh)
    u, normal_stress = ufl.as_vector([x, -y]), {"gradient": 2, "symmetric": 4}[stress]
    given = {"velocity": flow.Velocity(u), "traction": flow.Traction((normal_stress - 5, 0))}
    sides = {"default": flow.Velocity(u), "left": given[end] if end == "velocity" else flow.Slip()}
    sides["right"] = given["traction"]
    solution = flow.Stokes(msh, boundary=sides, viscosity=2, stress=stress).solve()
    for names in (["left"], ["right"], ["top", "right"]):
        assert solution.mean_pressure(*names) == approx(5)


def test_an_ambient_pressure_turns_no_body(comm):
    body = mesh.Spline([(0.2, 0.3), (0.5, 0.2), (0.8, 0.6), (0.4, 0.7)], corners=[], name="body")
    msh = mesh.create_voronoi(comm, 12, domain=mesh.Rectangle((0, 0), (1, 1)) - body)
    solution = flow.Stokes(msh, boundary={"left": flow.Pressure(1e5), **WALLS}).solve()
    assert solution.torque("body") == approx(0, abs=1e-8)
    assert solution.mean_pressure("body") == approx(1e5, rel=1e-12)


def test_sections_of_a_periodic_cell(comm):
    sides = {("left", "right"): flow.Periodic(), ("bottom", "top"): flow.Periodic()}
    msh = mesh.create_unit_square(comm, 2, 2)
    solution = flow.Brinkman(msh, boundary=sides, permeability=1, force=(2, 3)).solve()
    for a, b in [((0, 0), (1, 1)), ((1, 0.3), (0.2, 1)), ((0.1, 0.2), (0.15, 0.4))]:
        assert solution.flux_between(a, b) == approx(2 * (b[1] - a[1]) - 3 * (b[0] - a[0]))


def test_sections_beside_a_source_and_through_it(comm):
    ring = mesh.Disk((0, 0), 2, "outer") - mesh.Disk((0, 0), 1, "inner")
    sides = {"inner": flow.FlowRate(2 * np.pi), "outer": flow.Outflow()}
    problem = flow.Stokes(mesh.create_voronoi(comm, 10, domain=ring), 4, boundary=sides)
    solution = problem.solve()
    # The flux is the angle under which the centre sees the section's fluid part.
    for height, hidden in [(1.2, 0), (0.5, np.pi / 3), (-0.5, np.pi / 3)]:
        angle = np.sign(height) * 2 * (np.arctan(1.5 / abs(height)) - hidden)
        assert solution.flux_between((1.5, height), (-1.5, height)) == approx(angle, abs=1e-4)
    stepper = flow.TimeStepper(problem, 0.1, sections={"a": [(2, 0), (0, 2)]})
    stepper.advance()
    assert stepper.history["section:a"] == approx([np.pi / 2], abs=1e-3)


def test_only_the_fluid_part_of_a_section_counts(comm):
    gaps = mesh.Rectangle((1, 1), (2, 4)), mesh.Rectangle((2.5, 0.5), (3.5, 2))
    msh = mesh.create_voronoi(comm, 12, domain=mesh.Rectangle((0, 0), (4, 3)) - gaps[0] - gaps[1])
    solution = flow.Stokes(msh, boundary={"default": flow.Velocity((2, 3))}).solve()
    for a, b, wet in [
        ((0, 1.5), (4, 1.8), 1 / 2),
        ((3, 2.9), (0.5, 2.1), 3 / 5),
        ((3, 0), (3, 3), 1 / 2),
        ((0, 3), (4, 3), 3 / 4),
        ((-1e-6, 0.2), (-1e-6, 2.9), 1),
        ((2.5, 0.1), (2.5, 2.2), 1),
    ]:
        flux = wet * (2 * (b[1] - a[1]) - 3 * (b[0] - a[0]))
        assert solution.flux_between(a, b) == approx(flux)


def accelerated(comm, scheme=None, **named):
    """Between slip walls the fluid moves as a body, u = 2 t, under p = 6 (1 − x)."""
    sides = {**DRIVEN, "default": flow.Slip()}
    problem = flow.NavierStokes(mesh.create_unit_square(comm, 2, 2), boundary=sides, density=3)
    return flow.TimeStepper(problem, 0.01, scheme=scheme, **named)


@pytest.mark.parametrize("scheme", ["implicit", "semi-implicit"])
def test_a_history(comm, scheme):
    named = {"torque": "top", "pressure": "bottom", "sections": {"a": [(0.3, 0), (0.6, 0.7)]}}
    stepper = accelerated(comm, scheme, **named)
    stepper.run(0.04)
    assert stepper.history["torque:top"] == approx([1] * 4)
    assert stepper.history["pressure:bottom"] == approx([3] * 4)
    assert stepper.history["section:a"] == approx(1.4 * np.array(stepper.history["time"]))


def test_a_restart_continues_a_column_only_for_the_same_place(comm, folder):
    def run(end, axis):
        stepper = accelerated(comm, torque={"top": axis, "bottom": (0, 0)})
        with flow.Checkpoints(stepper, folder / "state.h5", restart=True) as saving:
            stepper.run(end, after_step=saving.after_step)
        return stepper.history

    run(0.01, (0, 0))
    history = run(0.02, (1, 0))
    assert history["torque:bottom"] == approx([-1, -1])
    assert history["torque:top"] == approx([np.nan, -2], nan_ok=True)


@pytest.mark.parametrize(
    ("named", "message"),
    [
        ({"torque": "lid"}, "lid"),
        ({"torque": {"top": 1}}, "points must be"),
        ({"pressure": "lid"}, "lid"),
        ({"sections": [(0, 0), (1, 1)]}, "must be a dict"),
        ({"sections": {"a": [(0, 0)]}}, "'a' needs 2 points"),
        ({"sections": {"a": [(0, 0), (2, 0)]}}, "'a': the point .* is outside"),
    ],
)
def test_mistakes_are_found_before_a_solve(comm, named, message):
    problem = flow.Stokes(mesh.create_unit_square(comm, 1, 2), boundary=DRIVEN)
    for ask in (problem.check_report, lambda **named: flow.TimeStepper(problem, 1, **named)):
        with pytest.raises(InputError, match=message):
            ask(**named)
