import numpy as np
import pytest

from vem_petsc import InputError, flow, mesh


def test_layers_in_series_give_the_harmonic_mean(comm):
    msh = mesh.create_rectangle(comm, ((0, 0), (2, 3)), (4, 2))
    clay = mesh.locate_entities(msh, 2, lambda x: x[0] <= 0.5)
    msh.cell_tags = mesh.meshtags(msh, 2, clay, 1, {1: "clay"})
    boundary = {("left", "right"): flow.Periodic(5), ("bottom", "top"): flow.Periodic()}
    for rest, mean in [(3e-3, 2e-3), (np.inf, 4e-3)]:
        permeability = {"clay": 1e-3, "default": rest}
        problem = flow.Brinkman(msh, boundary=boundary, permeability=permeability, viscosity=7)
        assert problem.solve().permeability() == pytest.approx(mean)


def test_a_porous_channel_has_boundary_layers(comm):
    msh = mesh.create_unit_square(comm, 2, 12)
    boundary = {("left", "right"): flow.Periodic(1), "default": flow.NoSlip()}
    solution = flow.Brinkman(msh, 4, boundary=boundary, permeability=lambda x: 0.01).solve()
    assert solution.permeability() == pytest.approx(0.01 * (1 - np.tanh(5) / 5), rel=1e-5)


def test_permeability_needs_a_driven_periodic_cell(comm):
    msh = mesh.create_unit_square(comm, 2, 2)
    walls, sides = {"default": flow.NoSlip()}, ("left", "right")
    for options, message in [
        ({"boundary": walls}, "that of a Periodic cell"),
        ({"boundary": {sides: flow.Periodic(), **walls}}, "drives the flow"),
        (
            {"boundary": {sides: flow.Periodic(1), **walls}, "viscosity": lambda x: 1 + x[0]},
            "one v",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            flow.Stokes(msh, **options).solve().permeability()


def test_a_drop_may_name_the_periodic_sides_in_the_other_order(comm):
    msh = mesh.make_periodic(mesh.create_unit_square(comm, 3, 3), ("left", "right"))
    boundary = {("right", "left"): flow.Periodic(2), "default": flow.NoSlip()}
    assert flow.Stokes(msh, boundary=boundary).solve().permeability() == pytest.approx(1 / 12)
