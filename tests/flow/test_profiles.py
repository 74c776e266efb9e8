"""Values along lines and walls."""

import numpy as np
import pytest
from pytest import approx

from vem_petsc import fem, flow, io, mesh
from vem_petsc.errors import InputError

DRIVEN = {"left": flow.Pressure(8), "right": flow.Outflow(), "default": flow.NoSlip()}


def couette(comm):
    ring = mesh.Disk((0, 0), 2e-6, "outer") - mesh.Disk((0, 0), 1e-6, "inner")
    walls = {"inner": flow.Velocity(lambda x: (-x[1], x[0])), "outer": flow.NoSlip()}
    msh = mesh.create_voronoi(comm, 40, domain=ring)
    return flow.Stokes(msh, 4, boundary=walls, viscosity=1e-3, density=1000).solve()


def test_a_line_through_an_obstacle(comm):
    found = couette(comm).line_profile((-2e-6, 0), (3e-6, 0), 26)
    assert list(found) == ["s", "x", "y", "u", "v", "pressure"]
    assert found["s"] * 1e6 == approx(np.arange(26) / 5)
    x = found["x"] * 1e6
    fluid = (abs(x) > 0.99) & (x < 2.01)
    assert (np.isnan(found["v"]) == ~fluid).all()
    assert found["v"][fluid] * 1e6 == approx((4 / x[fluid] - x[fluid]) / 3, abs=1e-4)


def test_the_shear_on_round_walls(comm):
    found = couette(comm).wall_profile("inner", "outer")
    for piece, radius in enumerate((2e-6, 1e-6)):
        s, x, y, shear = (found[key][found["piece"] == piece] for key in ("s", "x", "y", "shear"))
        # Anticlockwise along the outer wall, and clockwise round the inner one.
        turned = np.exp((1j, -1j)[piece] * s / radius)
        assert (x + 1j * y) / complex(x[0], y[0]) == approx(turned, abs=1e-9)
        assert s[-1] / radius == approx(2 * np.pi) and (np.diff(s) > 0).all()
        assert shear == approx(8e-3 / 3 * (1e-6 / radius) ** 2, rel=2e-3)


@pytest.mark.parametrize("cells", [(1, 1), (3, 2)])
def test_a_channel_keeps_its_profiles_when_the_data_change(comm, cells):
    msh = mesh.create_unit_square(comm, *cells)
    viscosity = fem.Constant(msh, 0.5)
    problem = flow.Stokes(msh, boundary=DRIVEN, viscosity=viscosity, density=3)
    solution, viscosity.value = problem.solve(), 7
    problem.solve()
    line = solution.line_profile((0, 0), (1, 1))
    assert line["u"] == approx(8 * line["y"] * (1 - line["y"]), abs=1e-9)
    assert line["pressure"] == approx(8 - 8 * line["x"], abs=1e-9)
    wall = solution.wall_profile("top", "bottom")
    assert wall["piece"].tolist() == wall["y"].tolist()
    assert wall["s"] == approx(abs(wall["y"] - wall["x"]))
    assert wall["pressure"] == approx(8 - 8 * wall["x"], abs=1e-9)
    assert wall["shear"] == approx(4 - 8 * wall["y"])
    bend = solution.wall_profile("bottom", "right")
    assert not bend["piece"].any() and bend["shear"][np.isclose(bend["s"], 1)] == approx([4, -4])


def test_both_faces_of_a_plate(comm):
    msh = mesh.create_unit_square(comm, 2, 4)
    tags, plate = msh.facet_tags, mesh.locate_entities(msh, 1, lambda x: np.isclose(x[1], 0.25))
    edges, values = np.append(tags.indices, plate), np.append(tags.values, np.full(len(plate), 5))
    msh.facet_tags = mesh.meshtags(msh, 1, edges, values, {**tags.names, 5: "plate"})
    solution = flow.Stokes(msh, boundary={**DRIVEN, "plate": flow.NoSlip()}).solve()
    found = solution.wall_profile("plate")
    half = len(found["s"]) // 2
    assert found["shear"] == approx([3] * half + [-1] * half)


def test_a_shear_law_gives_the_stress_that_balances_the_drive(comm):
    sides = {("left", "right"): flow.Periodic(2), "default": flow.NoSlip()}
    law = flow.PowerLaw(3, 0.5)
    problem = flow.Stokes(mesh.create_unit_square(comm, 2, 4), 3, boundary=sides, viscosity=law)
    assert problem.solve().wall_profile("bottom")["shear"] == approx(1, rel=1e-3)


def test_the_file_has_every_digit(comm, folder):
    io.write_csv(comm, folder / "new/a.csv", {"a,b": np.array([1 / 3, np.nan]), "n": range(2)})
    assert (folder / "new/a.csv").read_text() == '"a,b",n\n0.3333333333333333,0\nnan,1\n'
    with pytest.raises(InputError, match="differ in length"):
        io.write_csv(comm, folder / "b.csv", {"a": [1], "b": [1, 2]})


def test_mistakes(comm):
    solution = flow.Stokes(mesh.create_unit_square(comm, 1, 2), boundary=DRIVEN).solve()
    for arguments, message in [
        ([(0, 0), (0, 0)], "two different points"),
        ([(0, 0), (1, 1), 1], "from 2 to"),
        ([(2, 0), (3, 1)], "none of the 101 points"),
    ]:
        with pytest.raises(InputError, match=message):
            solution.line_profile(*arguments)
    with pytest.raises(InputError, match="lid"):
        solution.wall_profile("lid")
