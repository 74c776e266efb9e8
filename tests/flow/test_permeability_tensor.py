"""Permeabilities that depend on the direction, as data and as results."""

import math

import numpy as np
import pytest
import ufl
from pytest import approx

from vem_petsc import flow, mesh
from vem_petsc.errors import InputError

SHALE = np.array([[5.0, 2.0], [2.0, 1.0]]) * 1e-12


@pytest.mark.parametrize(
    "given",
    [
        SHALE,
        ufl.as_matrix(SHALE.tolist()),
        {"default": SHALE},
        [[lambda x: 5e-12, 2e-12], SHALE[1]],
    ],
)
def test_a_uniform_medium_has_its_own_tensor(comm, given):
    msh = mesh.create_voronoi(comm, 12, domain=mesh.Rectangle((0, 0), (2e-3, 1e-3)))
    assert flow.permeability_tensor(msh, permeability=given) == approx(SHALE, rel=1e-7, abs=0)


def test_a_tensor_beside_a_scalar_and_a_depth(comm):
    msh = mesh.create_unit_square(comm, 4, 2)
    msh.cell_tags = mesh.meshtags(
        msh, 2, mesh.locate_entities(msh, 2, lambda x: x[0] < 0.51), 1, {1: "clay"}
    )
    boundary = {"left": flow.Pressure(1), "right": flow.Outflow(), "default": flow.Slip()}
    media = {"clay": [[0.01, 0], [0, 7]], "default": math.inf}
    solution = flow.Brinkman(msh, boundary=boundary, permeability=media, depth=2).solve()
    assert solution.flux("right") == approx(1 / 53)
    assert solution.estimates(flux="right")["flux"]["right"] < 1e-9


def test_porous_layers(comm):
    msh = mesh.create_unit_square(comm, 2, 4)
    msh.cell_tags = mesh.meshtags(
        msh, 2, mesh.locate_entities(msh, 2, lambda x: x[1] < 0.51), 1, {1: "silt"}
    )
    a, b = 0.01, 0.09
    found = flow.permeability_tensor(msh, permeability={"silt": a, "default": b}, tolerance=1e-6)
    # Each layer has u = κ + c cosh(y / √κ), with one speed and one stress where they meet.
    grips = [math.tanh(0.25 / k**0.5) / k**0.5 for k in (a, b)]
    speed = np.average([a, b], weights=grips)
    along = sum(k / 2 + 2 * (speed - k) * k * grip for k, grip in zip((a, b), grips, strict=True))
    assert found == approx(np.diag([along, 2 / (1 / a + 1 / b)]), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("tolerance", [None, 1e-3])
def test_slanted_plates_pass_fluid_along_themselves_alone(comm, tolerance):
    plate = mesh.Polygon([(-1, -1.2), (2, 1.8), (2, 2.2), (-1, -0.8)], "plate")
    cell = mesh.Rectangle((0, 0), (1, 1)) - plate - plate.moved((1, 0)) - plate.moved((-1, 0))
    found = flow.permeability_tensor(
        mesh.create_voronoi(comm, 20, domain=cell), tolerance=tolerance
    )
    assert found == approx(np.full((2, 2), 0.6 * (0.6 / 2**0.5) ** 2 / 12 / 2), rel=1e-7)


@pytest.mark.parametrize("tolerance", [None, 1e-3])
def test_a_plate_across_the_cell_stops_one_direction(comm, tolerance):
    cell = mesh.Rectangle((0, 0), (1, 1)) - mesh.Rectangle((-1, 0.3), (2, 0.7), "plate")
    found = flow.permeability_tensor(
        mesh.create_voronoi(comm, 20, domain=cell), tolerance=tolerance
    )
    assert found == approx(np.diag([0.6**3 / 12, 0]), abs=1e-11)


def test_a_square_array_is_isotropic(comm):
    cell = mesh.Rectangle((0, 0), (1, 1)) - mesh.Disk((0.5, 0.5), (0.1 / math.pi) ** 0.5)
    found = flow.permeability_tensor(mesh.create_voronoi(comm, 30, domain=cell), tolerance=1e-4)
    assert 24.831675249 * found == approx(np.eye(2), abs=1e-4)


def test_what_is_no_permeability_is_refused(comm):
    msh = mesh.create_unit_square(comm, 2, 2)
    for arguments, message in [
        ({"permeability": [[1, 2], [2, 1]]}, "positive definite"),
        ({"permeability": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"permeability": [1, 2]}, "or a tensor"),
        ({"permeability": [[lambda x: x[0] - 0.5, 0], [0, 1]]}, "must be positive"),
        ({"boundary": {"default": flow.NoSlip()}}, "needs a periodic cell"),
        ({"boundary": {"default": flow.Outflow()}}, "has Outflow"),
        ({}, "rigid|translation"),
    ]:
        with pytest.raises(InputError, match=message):
            flow.permeability_tensor(msh, **arguments)
