"""A sample has one permeability, however the flow through it is driven."""

import numpy as np
import pytest
from pytest import approx

from vem_petsc import flow, mesh
from vem_petsc.errors import InputError
from vem_petsc.flow import NoSlip, Outflow, Periodic, Pressure, Slip

SIZE, AMBIENT, WEIGHT = 1e-4, 101325, (0, -9810)
WATER = {"viscosity": 1e-3, "density": 1000}
SIDES = "bottom", "top"


def square(comm, degrees=0):
    return mesh.create_voronoi(comm, 6, domain=mesh.Rectangle((0, 0), (SIZE, SIZE)).turned(degrees))


def hydrostatic(excess):
    return Pressure(lambda x: AMBIENT + excess + WEIGHT[1] * x[1])


@pytest.mark.parametrize(
    ("boundary", "force"),
    [
        ({"left": Pressure(1), "right": Outflow(), SIDES: Periodic()}, None),
        ({"left": Pressure(1), "right": Outflow(), SIDES: Periodic(0.3)}, WEIGHT),
        ({("left", "right"): Pressure(AMBIENT), SIDES: Slip()}, (1e4, 0)),
        ({"left": flow.Traction((0.8, 0.6)), "right": Outflow(), SIDES: Slip()}, None),
    ],
)
def test_that_of_a_uniform_medium(comm, boundary, force):
    msh = square(comm, np.degrees(np.arctan2(3, 4)))
    solution = flow.Brinkman(
        msh, boundary=boundary, force=force, permeability=1e-12, **WATER
    ).solve()
    assert solution.permeability() == approx(1e-12, rel=1e-6, abs=0)


def test_openings_at_different_heights_under_gravity(comm):
    corners = np.array([(0, 0), (3, 2), (3, 3), (0, 1)]) * SIZE
    msh = mesh.create_voronoi(comm, 8, domain=mesh.Polygon(corners))
    edges = [
        mesh.locate_entities_boundary(msh, 1, lambda x, at=at: abs(x[0] - at) < 1e-9)
        for at in (0, 3 * SIZE)
    ]
    values = np.repeat([1, 2], [len(own) for own in edges])
    msh.facet_tags = mesh.meshtags(msh, 1, np.concatenate(edges), values, {1: "low", 2: "high"})

    def permeability(low, high, force=None):
        boundary = {"low": low, "high": high, "default": flow.Velocity((0, 0))}
        return flow.Stokes(msh, boundary=boundary, force=force, **WATER).solve().permeability()

    weightless = permeability(Pressure(1), Outflow())
    assert permeability(hydrostatic(1), hydrostatic(0), WEIGHT) == approx(
        weightless, rel=1e-6, abs=0
    )
    with pytest.raises(InputError, match="needs a pressure drop"):
        permeability(hydrostatic(0), hydrostatic(0), WEIGHT)


def test_the_strip_holds_a_wall_that_bulges_between_vertices(comm):
    domain = mesh.Rectangle((0, 0), (3, 1)) + mesh.Disk((1.4, 0.8), 0.9)
    boundary = {"left": Pressure(3), "right": Outflow(), "default": NoSlip()}
    solution = flow.Stokes(mesh.create_voronoi(comm, 9, domain=domain), boundary=boundary).solve()
    assert solution.permeability() == approx(solution.flux("right") / 1.8, rel=1e-6)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"top": flow.Velocity((1e-3, 0))}, "'top' moves the fluid"),
        ({"top": flow.Traction((1, 0))}, "'top' moves the fluid"),
        ({"top": Pressure(lambda x: np.sin(2 * np.pi * x[0] / SIZE))}, "opposite ends"),
    ],
)
def test_another_drive_is_refused(comm, more, message):
    boundary = {("left", "right"): Periodic(1), **more, "default": NoSlip()}
    solution = flow.Stokes(square(comm), boundary=boundary, **WATER).solve()
    with pytest.raises(InputError, match=message):
        solution.permeability()
    assert "permeability" not in solution.estimates()
