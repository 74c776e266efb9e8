"""Slip on round walls, and the rigid motions that it and periodic sides leave free."""

import numpy as np
import pytest
import ufl
from mesh_validity import with_chords

from vem_petsc import InputError, fem, flow, mesh

PERIODIC = {("left", "right"): flow.Periodic(), ("bottom", "top"): flow.Periodic()}


def ring(comm, inner=0.4, cells=60):
    domain = mesh.Disk((0, 0), 1, name="wall") - mesh.Disk((0, 0), inner, name="rotor")
    return mesh.create_voronoi(comm, cells, domain=domain)


def coarse_ring(comm, digits=16):
    """Two layers of quadrilaterals of unequal widths."""
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False) + 0.1 * np.cos(np.arange(24.0) ** 2)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    points = np.concatenate([radius * circle for radius in (0.5, 0.7, 1.0)]).round(digits)
    here, there = np.arange(48), np.roll(np.arange(48).reshape(2, 24), -1, axis=1).ravel()
    return mesh.from_polygons(comm, points, np.column_stack([here, here + 24, there + 24, there]))


def rotation(x):
    return -x[1], x[0]


@pytest.mark.parametrize("stress", ["gradient", "symmetric"])
@pytest.mark.parametrize(("k", "recipe"), [(2, "multigrid"), (3, "direct"), (5, "direct")])
def test_a_round_slip_wall_does_not_brake_a_rotation(comm, stress, k, recipe):
    boundary = {"rotor": flow.Velocity(rotation), "wall": flow.Slip()}
    options = {"stress": stress, "petsc_options": {"vem_solver": recipe}}
    arcs = ring(comm, 0.1, 40)
    # On an arc a rotation is no polynomial, and each degree gains a factor of 50.
    for msh, tolerance in [(with_chords(arcs), 1e-6), (arcs, 10 * 50.0**-k)]:
        solution = flow.Stokes(msh, k, boundary=boundary, **options).solve()
        assert solution.errors(rotation)["velocity_h1"] < tolerance
        assert abs(solution.flux("wall")) < 1e-13


@pytest.mark.parametrize("k", [2, 3])
def test_the_drag_on_a_bubble_in_a_round_cell(comm, k):
    # ψ = (A r³ + B r ln r + C r + D / r) sin θ; ψ = ψ'' − ψ' / r = 0 at r = a, and u = e_x at 1.
    a = 0.4
    conditions = [[1, 0, 1, 1], [3, 1, 1, -1], [a**3, a * np.log(a), a, 1 / a]]
    conditions += [[3 * a, -np.log(a) / a, -1 / a, 3 / a**3]]
    stokeslet = np.linalg.solve(conditions, [1, 1, 0, 0])[1]
    boundary = {"wall": flow.Velocity((1, 0)), "rotor": flow.Slip()}
    solution = flow.Stokes(ring(comm, a, 200), k, boundary=boundary).solve()
    assert solution.force("rotor")[0] == pytest.approx(4 * np.pi * stokeslet, rel=5e-3)


@pytest.mark.parametrize("equations", [flow.Stokes, flow.NavierStokes])
def test_water_rests_in_a_round_slippery_tank(comm, equations):
    data = {"viscosity": 1e-6, "force": (0, -9.81), "boundary": {"default": flow.Slip()}}
    assert equations(coarse_ring(comm), 3, **data).solve().norms()["velocity_l2"] < 1e-7


@pytest.mark.parametrize("equations", [flow.Stokes, flow.NavierStokes])
@pytest.mark.parametrize("digits", [16, 7])
def test_a_free_rotation_is_removed(comm, equations, digits):
    msh = coarse_ring(comm, digits)
    x = ufl.SpatialCoordinate(msh)
    buoyancy = 30 * (x[0] * x[1] + x[0] ** 3) * x
    u = equations(msh, 3, boundary={"default": flow.Slip()}, force=buoyancy).solve().velocity
    momentum, energy = fem.integrate([ufl.dot(u, w) * ufl.dx for w in (ufl.perp(x), u)])
    assert abs(momentum) < 1e-8 * energy**0.5
    assert 1e-3 < energy < 1e-2


@pytest.mark.parametrize("recipe", ["direct", "multigrid"])
@pytest.mark.parametrize("equations", [flow.Stokes, flow.NavierStokes])
def test_kolmogorov_flow_has_no_drift(comm, equations, recipe):
    msh = mesh.create_voronoi(comm, 40)
    strength = fem.Constant(msh, 1.0)
    shape = ufl.as_vector([ufl.sin(2 * ufl.pi * ufl.SpatialCoordinate(msh)[1]), 0])
    problem = equations(
        msh,
        3,
        viscosity=0.1,
        boundary=PERIODIC,
        force=strength * shape,
        petsc_options={"vem_solver": recipe},
    )
    for strength.value in (1.0, -2.0):
        solution = problem.solve()
        assert solution.errors(strength * shape / (0.4 * np.pi**2))["velocity_l2"] < 5e-4
        assert solution.norms()["divergence_l2"] < 1e-11


@pytest.mark.parametrize("equations", [flow.Stokes, flow.NavierStokes])
def test_gravity_does_not_hide_a_small_drive_along_a_free_direction(comm, equations):
    msh = mesh.create_voronoi(comm, 20)
    boundary = {("left", "right"): flow.Periodic(), "default": flow.Slip()}
    rest = equations(msh, boundary=boundary, force=(0, -9.81)).solve()
    assert rest.norms()["velocity_l2"] < 1e-12
    with pytest.raises(InputError, match=r"move along \(1, 0\)"):
        equations(msh, boundary=boundary, force=(1e-6, -9.81)).solve()


def test_a_rotation_that_inertia_holds_is_kept(comm):
    problem = flow.Stokes(coarse_ring(comm, 7), boundary={"default": flow.Slip()})
    solution = flow.TimeStepper(problem, 1.0, initial=rotation).run(2)
    assert solution.errors(rotation)["velocity_l2"] < 1e-5


@pytest.mark.parametrize(
    ("viscosity", "stress", "warnings"),
    [
        (lambda x: 1 + x[0], "gradient", 1),
        (lambda x: 2 + np.sin(4 * np.pi * x[0]), "gradient", 1),
        (lambda x: 1 + x[0], "symmetric", 0),
        (lambda x, t: 1 + t, "gradient", 0),
        (lambda x, t: 1 + (t - 1) * x[0], "gradient", 1),
    ],
)
def test_a_varying_viscosity_needs_the_symmetric_stress(comm, recwarn, viscosity, stress, warnings):
    msh, walls = mesh.create_unit_square(comm, 2, 2), {"default": flow.NoSlip()}
    flow.TimeStepper(flow.Stokes(msh, boundary=walls, viscosity=viscosity, stress=stress), 1).run(2)
    assert comm.allreduce(sum("symmetric" in str(w.message) for w in recwarn)) == warnings
