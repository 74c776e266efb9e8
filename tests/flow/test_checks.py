"""Problems without a unique solution, and bad arguments, are refused with their cause."""

import re

import numpy as np
import pytest
import ufl

from vem_petsc import InputError, fem, flow, mesh

WALLS = {"default": flow.NoSlip()}


@pytest.fixture
def square(comm):
    return mesh.create_unit_square(comm, 3, 3)


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        ({"left": flow.NoSlip(), 2: flow.Outflow()}, "no boundary condition on 'bottom', 'top'"),
        ({"inlet": flow.NoSlip()}, "no edge tag 'inlet'; it has 'left' (1), 'right' (2)"),
        ({"default": flow.NoSlip}, "NoSlip(...), with parentheses"),
        ({"default": "no-slip"}, "needs one of Velocity, NoSlip"),
        ({"left": flow.Periodic()}, "goes with a pair"),
        ({("left", "right"): flow.Periodic(), "left": flow.Slip()}, "'left' is periodic"),
        ({"default": flow.Velocity(1.0)}, "the velocity on 'default' needs two components"),
        ({"default": flow.Pressure("1")}, "the pressure on 'default' needs one number"),
        ([flow.NoSlip()], "boundary must be a dict"),
    ],
)
def test_bad_boundaries(square, boundary, message):
    with pytest.raises(InputError, match=re.escape(message)):
        flow.Stokes(square, boundary=boundary)


def test_untagged_edges_are_located(comm):
    msh = mesh.from_polygons(comm, [(0, 0), (2, 0), (0, 2)], [(0, 1, 2)])
    with pytest.raises(InputError, match=r"3 untagged edges, one of them at \(0, 1\)"):
        flow.Stokes(msh, boundary={})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"viscosity": 0}, "viscosity must be positive, not 0"),
        ({"viscosity": np.nan}, "viscosity must be finite"),
        ({"viscosity": lambda x: x[0] - 0.2}, "is not in 3 of 9 cells"),
        ({"viscosity": lambda x: np.sqrt(0.8 - x[1])}, "is not in 3 of 9 cells"),
        ({"viscosity": {}}, "viscosity has no value on 9 cells"),
        ({"viscosity": {"rock": 1}}, "no cell tag 'rock'"),
        ({"viscosity": lambda x, y, t: 1}, "a second argument is the time"),
        ({"viscosity": lambda x, t, scale: 1}, "not of more arguments"),
        ({"permeability": -1}, "permeability must be positive, not -1"),
        ({"permeability": lambda x: np.maximum(x[0] - 0.5, 0)}, "permeability must be positive"),
        ({"permeability": None}, "needs a permeability"),
        ({"force": (1, 2, 3)}, "force needs two components"),
        ({"stress": "sym"}, "'gradient' or 'symmetric'"),
        ({"load_degree": -1}, "load_degree must be an integer"),
        ({"degree": 1}, "must be from 2"),
    ],
)
def test_bad_coefficients(square, options, message):
    with pytest.raises(InputError, match=message):
        flow.Brinkman(square, boundary=WALLS, **{"permeability": 1, **options})


def test_a_viscosity_that_turns_negative_later(square):
    nu = fem.Constant(square, 1.0)
    problem = flow.Stokes(square, boundary=WALLS, viscosity=nu)
    nu.value = -2
    with pytest.raises(InputError, match="not -2"):
        problem.solve()
    problem = flow.Stokes(square, boundary=WALLS, viscosity=1.5 - flow.time(square))
    with pytest.raises(InputError, match="step to t = 2: viscosity must be positive"):
        flow.TimeStepper(problem, 1).run(3)


def through_a_closed_square(msh, surplus):
    boundary = {
        "left": flow.Velocity(lambda x: (np.sin(np.pi * x[1]), 0)),
        "right": flow.Velocity(lambda x: (surplus * 12 / np.pi * x[1] * (1 - x[1]), 0)),
        "default": flow.NoSlip(),
    }
    return flow.Stokes(msh, boundary=boundary).solve()


def test_fluxes_must_balance(comm):
    msh = mesh.create_voronoi(comm, 40)
    assert through_a_closed_square(msh, 1.0).norms()["divergence_l2"] < 1e-12
    with pytest.raises(InputError, match=r"net .*flux.* 0\.063[67]"):
        through_a_closed_square(msh, 1.1)


@pytest.mark.parametrize(
    ("boundary", "motion"),
    [
        ({"default": flow.Outflow()}, "move in any direction"),
        ({("left", "right"): flow.Slip(), "default": flow.Outflow()}, "move along (0, 1)"),
        ({("left", "right"): flow.Periodic(1), "default": flow.Slip()}, "move along (1, 0)"),
        ({(1, 2): flow.Periodic(), (3, 4): flow.Periodic()}, "move in any direction"),
    ],
)
def test_driven_translations_are_named_unless_something_holds_them(square, boundary, motion):
    with pytest.raises(InputError, match=re.escape(motion)):
        flow.Stokes(square, boundary=boundary, force=(0, 1)).solve()
    with pytest.raises(InputError, match=re.escape(motion)):
        flow.Brinkman(square, boundary=boundary, permeability=np.inf, force=(0, 1)).solve()
    porous = flow.Brinkman(square, boundary=boundary, permeability=2, force=(0, 1)).solve()
    assert porous.norms()["velocity_l2"] == pytest.approx(2)


def test_a_torque_on_a_disc_with_slip_is_refused(comm):
    angles = np.sort(np.random.default_rng(0).uniform(0, 2 * np.pi, 40))
    points = np.column_stack([np.cos(angles), np.sin(angles)]) + 100
    msh = mesh.from_polygons(comm, points, [range(21), [*range(20, 40), 0]])
    with pytest.raises(InputError, match="can rotate"):
        flow.Stokes(msh, boundary={"default": flow.Slip()}, force=lambda x: (0, x[0])).solve()


def test_each_piece_is_checked_and_has_its_own_pressure_constant(comm):
    box = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0.5, 0), (0.5, 1)])
    halves = np.array([(0, 4, 5, 3), (4, 1, 2, 5)])
    msh = mesh.from_polygons(comm, np.vstack([box, box + 2]), np.vstack([halves, halves + 6]))
    near = mesh.locate_entities_boundary(msh, 1, lambda x: x[0] < 1.5)
    msh.facet_tags = mesh.meshtags(msh, 1, near, 1)
    with pytest.raises(InputError, match=r"piece near \(2.25, 2.5\)"):
        flow.Stokes(
            msh, boundary={1: flow.NoSlip(), "default": flow.Outflow()}, force=(1, 0)
        ).solve()
    solution = flow.Stokes(msh, boundary=WALLS, force=(0, -1)).solve()
    assert solution.at([(0.2, 0), (2.2, 2)])[1] == pytest.approx([0.5, 0.5])
    assert solution.errors(pressure=-ufl.SpatialCoordinate(msh)[1])["pressure_l2"] < 1e-9


def test_reports_are_checked_before_solving(square):
    problem = flow.Stokes(square, boundary=WALLS)
    problem.check_report(force="top", flux=[1, "right"], points=[(1, 1)])
    with pytest.raises(InputError, match="no edge tag 'lid'"):
        problem.check_report(force=["lid"])
    with pytest.raises(InputError, match="outside the mesh"):
        problem.check_report(points=[(2, 0)])
