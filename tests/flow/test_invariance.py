"""Data that move no fluid change no velocity, however large they are."""

import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI

from vem_petsc import flow, mesh

POINTS = np.array([(0.3, 0.6), (1.1, 0.25), (1.7, 0.8)])


def channel(seed, equations, recipe, in_time, level=0.0, gravity=0.0, length=1.0, speed=1.0):
    """The velocity at some points over the inflow's, in a channel at Re 20 with a round ceiling."""
    angles = np.linspace(0.5, -0.5, 7)
    arch = np.column_stack(
        [1 + np.sin(angles) / np.sin(0.5), 2 * np.cos(angles) - 2 * np.cos(0.5) + 1]
    )
    corners = length * np.array([(0, 0), (2, 0), *arch])
    outline = mesh.Polygon(corners, name=["floor", "out", *["arch"] * 6, "in"])
    msh = mesh.create_voronoi(MPI.COMM_WORLD, 30, domain=outline, seed=seed)
    x, y = ufl.SpatialCoordinate(msh) / length
    potential = speed**2 * (level + gravity * (y + 0.3 * x))
    boundary = {
        "in": flow.Velocity(ufl.as_vector([speed * y * (2 - y), 0])),
        "out": flow.Pressure(potential),
        "arch": flow.Slip(),
        "floor": flow.NoSlip(),
    }
    problem = equations(
        msh,
        viscosity=0.05 * speed * length,
        force=ufl.grad(potential) if gravity else None,
        boundary=boundary,
        petsc_options={"vem_solver": recipe},
    )
    dt = 0.2 * length / speed
    solution = flow.TimeStepper(problem, dt).run(3 * dt) if in_time else problem.solve()
    assert solution.norms()["divergence_l2"] < 1e-9 * speed
    return solution.at(length * POINTS)[0] / speed


@pytest.mark.parametrize("in_time", [False, True], ids=["steady", "in time"])
@pytest.mark.parametrize("recipe", ["direct", "multigrid"])
@pytest.mark.parametrize("equations", [flow.Stokes, flow.NavierStokes])
@settings(max_examples=3)
@given(
    seed=st.integers(0, 100),
    level=st.sampled_from([1e8, -1e6, 1e4]),
    gravity=st.sampled_from([1e7, 0.0, -1e5]),
    units=st.sampled_from([(2.0**-17, 1e-3), (2.0**16, 1e-9), (1.0, 1e4)]),
)
def test_static_pressure_gravity_and_units(equations, recipe, in_time, seed, level, gravity, units):
    plain = channel(seed, equations, recipe, in_time)
    loaded = channel(seed, equations, recipe, in_time, level, gravity, *units)
    assert loaded == pytest.approx(plain, abs=2e-6)


@pytest.mark.parametrize("equations", [flow.Stokes, flow.NavierStokes])
@pytest.mark.parametrize(("length", "k"), [(3, 2), (100, 2), (30, 4)])
def test_a_fracture_on_very_long_cells(comm, equations, length, k):
    width, viscosity = 2e-4, 1e-3
    msh = mesh.create_rectangle(comm, [(0, 0), (length, width)], (9, 5))
    ends = {"left": flow.Pressure(1e3 * length), "right": flow.Pressure(0)}
    problem = equations(msh, k, viscosity=viscosity, boundary={**ends, "default": flow.NoSlip()})
    speed = problem.solve().at([(0.4 * length, width / 2)])[0][0, 0]
    assert speed == pytest.approx(1e3 * width**2 / (8 * viscosity), rel=1e-4)


def test_a_wavy_fracture_obeys_the_cubic_law(comm):
    grid = mesh.create_unit_square(MPI.COMM_SELF, 16, 3).gather()
    stations = np.linspace(0, 1, 17)
    widths = 1e-4 * (1 + 0.3 * np.sin(2 * np.pi * stations))
    x, y = grid.points.T
    points = np.column_stack([x, y * np.interp(x, stations, widths)])
    msh = mesh.from_polygons(comm, points, grid.vertices.reshape(-1, 4))
    ends = mesh.locate_entities_boundary(msh, 1, lambda x: np.isclose(x[0] * (1 - x[0]), 0))
    msh.facet_tags = mesh.meshtags(msh, 1, ends, 1)
    boundary = {1: flow.Pressure(lambda x: 1 - x[0]), "default": flow.NoSlip()}
    solution = flow.Stokes(msh, viscosity=1e-3, boundary=boundary).solve()
    resistance = np.mean((widths[1:] + widths[:-1]) / (2 * (widths[1:] * widths[:-1]) ** 2))
    along = np.linspace(0.1, 0.9, 7)
    width = np.interp(along, stations, widths)
    speeds = solution.at(np.column_stack([along, width / 2]))[0][:, 0]
    assert speeds == pytest.approx(1.5 / (12e-3 * resistance * width), rel=0.02)


def plug(comm, permeability, **options):
    msh = mesh.create_rectangle(comm, [(0, 0), (3, 1)], (24, 8))
    rock = mesh.locate_entities(msh, 2, lambda x: abs(x[0] - 1.5) < 0.51)
    msh.cell_tags = mesh.meshtags(msh, 2, rock, 1)
    return flow.Brinkman(
        msh,
        viscosity=1e-3,
        permeability={1: permeability, "default": np.inf},
        boundary={"left": flow.Pressure(2e5), "right": flow.Pressure(0), "default": flow.Slip()},
        petsc_options=options,
    )


@pytest.mark.parametrize("recipe", ["direct", "multigrid"])
def test_a_nearly_tight_plug(comm, recipe):
    solution = plug(comm, 1e-12, vem_solver=recipe).solve()
    found = solution.at([(0.4, 0.3), (1.5, 0.5), (2.6, 0.8)])[0] / (1e-12 * 2e5 / 1e-3)
    assert found == pytest.approx(np.tile([1, 0], (3, 1)), abs=1e-4)


def test_a_velocity_that_round_off_blurs_gets_a_warning(comm, recwarn):
    flow.Stokes(plug(comm, 1).mesh, boundary={"default": flow.NoSlip()}, force=(0, -1e9)).solve()
    assert not recwarn
    lid = {"top": flow.Velocity((1e-6, 0)), "default": flow.NoSlip()}
    flow.Stokes(plug(comm, 1).mesh, boundary=lid, force=(0, -1e9)).solve()
    plug(comm, 1e-19).solve()
    assert comm.allreduce(sum("round-off" in str(w.message) for w in recwarn)) == 2
