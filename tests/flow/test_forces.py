"""Each boundary gets its own load, whatever meets it, and the parts add up to the whole."""

import numpy as np
import pytest

from vem_petsc import flow, mesh

TIGHT = {"ksp_rtol": 1e-13}
SIDES = {"in": (0, 0), "out": (0, 2), "floor": (1, 0), "roof": (1, 1)}


def channel(comm, cells=(4, 2), cell_type=mesh.CellType.quadrilateral, **plates):
    """The box 2 × 1, with a tag for each side and for each plate's marker."""
    msh = mesh.create_rectangle(comm, ((0, 0), (2, 1)), cells, cell_type)
    markers = {n: lambda x, i=i, c=c: np.isclose(x[i], c) for n, (i, c) in SIDES.items()} | plates
    edges = [mesh.locate_entities(msh, 1, marker) for marker in markers.values()]
    tags = np.repeat(np.arange(len(edges)) + 1, [len(found) for found in edges])
    msh.facet_tags = mesh.meshtags(msh, 1, np.concatenate(edges), tags, dict(enumerate(markers, 1)))
    return msh


def assert_forces(solution, exact, **tolerance):
    tolerance = tolerance or {"abs": 1e-9}
    for name, force in exact.items():
        assert solution.force(name) == pytest.approx(force, **tolerance), name


@pytest.mark.parametrize("wall", [flow.NoSlip(), flow.Slip()])
@pytest.mark.parametrize("stress", ["gradient", "symmetric"])
def test_plates_that_meet_each_other_and_the_walls(comm, wall, stress):
    msh = channel(
        comm,
        gate=lambda x: np.isclose(x[0], 1),
        shelf=lambda x: np.isclose(x[1], 0.5) & (x[0] > 0.9),
    )
    boundary = {
        "in": flow.Traction((7, 0)),
        "out": flow.Pressure(lambda x: np.where(x[1] > 0.5, 1.0, 3.0)),
        ("floor", "roof"): wall,
        ("gate", "shelf"): flow.NoSlip(),
    }
    solution = flow.Stokes(msh, boundary=boundary, stress=stress, petsc_options=TIGHT).solve()
    forces = {"gate": (5, 0), "shelf": (0, 2), "floor": (0, -10), "roof": (0, 8)}
    assert_forces(solution, forces | {"in": (-7, 0), "out": (2, 0)})


@pytest.mark.parametrize("equations", [flow.Stokes, flow.NavierStokes])
def test_sheared_walls_and_a_plate_that_cross_periodic_sides(comm, equations):
    """Two channels of water, 0.5 mm high, each with the shear 0.5 · 3 · 0.5e-3 / 2e-3 on a wall."""
    msh = mesh.create_rectangle(comm, ((0, 0), (2e-3, 1e-3)), (3, 2))
    plate = mesh.locate_entities(msh, 1, lambda x: np.isclose(x[1], 5e-4))
    tags = msh.facet_tags
    edges, values = np.append(tags.indices, plate), np.append(tags.values, np.full(len(plate), 5))
    msh.facet_tags = mesh.meshtags(msh, 1, edges, values, {**tags.names, 5: "plate"})
    boundary = {("left", "right"): flow.Periodic(3e-3), (3, 4, "plate"): flow.NoSlip()}
    solution = equations(msh, 3, boundary=boundary, viscosity=1e-6, petsc_options=TIGHT).solve()
    forces = {"bottom": (7.5e-7, 0), "top": (7.5e-7, 0), "plate": (1.5e-6, 0)}
    assert_forces(solution, forces | {"left": (-1.5e-6, 0), "right": (-1.5e-6, 0)}, abs=1e-14)


def test_the_parts_of_a_rough_flow_balance_its_weight(comm):
    msh = channel(
        comm,
        (6, 4),
        mesh.CellType.triangle,
        fin=lambda x: np.isclose(x[0], 1) & (x[1] < 0.6),
        stub=lambda x: np.isclose(x[1], 0.25) & (x[0] < 0.4),
    )
    boundary = {
        "in": flow.Velocity((1, 0)),
        "out": flow.Traction((0.5, 0.25)),
        "roof": flow.Slip(),
        ("floor", "fin", "stub"): flow.NoSlip(),
    }
    options = {"stress": "symmetric", "force": (1, -3), "petsc_options": TIGHT}
    solution = flow.Stokes(msh, boundary=boundary, **options).solve()
    assert sum(map(solution.force, [*SIDES, "fin", "stub"])) == pytest.approx((2, -6), abs=1e-7)
    assert solution.force("out") == pytest.approx((-0.5, -0.25), abs=1e-8)
    assert solution.force("roof")[0] == pytest.approx(0, abs=1e-8)


def test_errors_know_the_regions_that_a_plate_closes(comm):
    msh = channel(comm, gate=lambda x: np.isclose(x[0], 1))
    boundary = {"in": flow.Pressure(lambda x: 5 - x[1]), ("gate", 2, 3, 4): flow.NoSlip()}
    solution = flow.Stokes(msh, boundary=boundary, force=(0, -1), petsc_options=TIGHT).solve()
    for before, behind in ((5, 0), (5, 9), (3, 9)):
        errors = solution.errors(
            pressure=lambda x, a=before, b=behind: np.where(x[0] < 1, a, b) - x[1]
        )
        assert errors["pressure_l2"] == pytest.approx(5 - before, abs=1e-9)


def test_errors_know_those_regions_before_the_first_step(comm):
    msh = channel(comm, gate=lambda x: np.isclose(x[0], 1))
    boundary = {"in": flow.Outflow(), ("gate", 2, 3, 4): flow.NoSlip()}
    at_rest = flow.TimeStepper(flow.Stokes(msh, boundary=boundary), 0.1).solution
    # The pressure is zero: the open unit square keeps its 3, the closed one only y − ½.
    errors = at_rest.errors(pressure=lambda x: np.where(x[0] < 1, 3, 9 + x[1]))
    assert errors["pressure_l2"] == pytest.approx((9 + 1 / 12) ** 0.5)
