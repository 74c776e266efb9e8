"""Spaces, interpolation and point values."""

import numpy as np
import pytest
import ufl
from shapes import chevrons
from stokes_problems import norms, standard
from ufl import div, grad

from vem_petsc import InputError, fem, mesh


@pytest.mark.parametrize("k", [2, 3, 5])
def test_dimensions_follow_the_formulas(comm, k):
    msh = mesh.create_unit_square(comm, 3, 2)
    cells, nodes = 6, 12 + 17 * (k - 1)
    swirls, pressures = (k - 1) * (k - 2) // 2, k * (k + 1) // 2
    assert fem.functionspace(msh, ("DivFreeReduced", k)).dim == 2 * nodes + cells * swirls
    assert fem.functionspace(msh, ("DivFree", k)).dim == 2 * nodes + cells * (
        swirls + pressures - 1
    )
    assert fem.functionspace(msh, ("H1", k)).dim == nodes + cells * k * (k - 1) // 2
    assert fem.functionspace(msh, ("DG", k - 1, (2,))).dim == 2 * cells * pressures


@pytest.mark.parametrize(
    ("element", "named"),
    [
        (("DivFree", 1), "from 2 to 10, not 1"),
        (("H1", 1.5), "not 1.5"),
        (("N1curl", 2), "DivFree, DivFreeReduced, H1, DG"),
        (("DivFree", 2, (3,)), "shape"),
        (("H1", 2, (0,)), "shape"),
        ("DG", "family, degree"),
    ],
)
def test_bad_elements(comm, element, named):
    with pytest.raises(InputError, match=named):
        fem.functionspace(mesh.create_unit_square(comm, 1, 1), element)


@pytest.mark.parametrize("element", [("DivFree", 3), ("H1", 3, (2,)), ("DG", 3, (2,))])
def test_a_polynomial_is_its_own_interpolant(comm, element):
    def cubic(x):
        return x[0] ** 3 - x[1], x[0] * x[1] ** 2

    msh = chevrons(comm, 3)
    f = fem.Function(fem.functionspace(msh, element))
    points = np.array([(0.31, 0.77), (0, 0), (1 / 3, 0.5), (1, 0.2), (0.5, 0.45)])
    for source in (cubic, cubic(ufl.SpatialCoordinate(msh))):
        f.interpolate(source)
        assert f.at(points) == pytest.approx(np.transpose(cubic(points.T)), abs=1e-13)
    g = fem.Function(fem.functionspace(msh, ("DivFree", 4)))
    g.interpolate(2 * f)
    assert norms(grad(g - 2 * f))[0] < 1e-11


def test_the_interpolant_of_a_solenoidal_field_is_solenoidal(comm):
    msh = mesh.create_voronoi(comm, 40)
    f = fem.Function(fem.functionspace(msh, ("DivFree", 2)))
    f.interpolate(standard(msh)[0])
    assert norms(div(f))[0] < 1e-13


def test_a_jump_is_averaged_and_an_outside_point_refused(comm):
    f = fem.Function(fem.functionspace(mesh.create_unit_square(comm, 2, 2), ("DG", 0)))
    f.interpolate(lambda x: x[0] > 0.5)
    assert f.at([(0.2, 0.2), (0.5, 0.5), (1 + 1e-9, 0.3)]) == pytest.approx([0, 0.5, 1])
    with pytest.raises(InputError, match=r"\(1.1, 0.5\) is outside"):
        f.at([(0.5, 0.5), (1.1, 0.5)])


def test_a_callable_that_fails_on_one_rank_fails_on_all(comm):
    def fragile(x):
        if (x[0] + x[1] < 0.01).any():
            raise ZeroDivisionError("at the origin")
        return x[0]

    f = fem.Function(fem.functionspace(mesh.create_unit_square(comm, 6, 6), ("H1", 1)))
    with pytest.raises(ZeroDivisionError, match="at the origin"):
        f.interpolate(fragile)
    with pytest.raises(InputError, match="not finite"):
        f.interpolate(lambda x: np.where(x[0] + x[1] < 0.01, np.inf, 0))


@pytest.mark.parametrize("shape", [(), (1,), (3,), (2, 2)])
@pytest.mark.parametrize(("alias", "name"), [("Lagrange", "H1"), ("Q", "H1"), ("DP", "DG")])
def test_elements_by_the_names_of_basix(comm, alias, name, shape):
    msh = chevrons(comm, 2)
    V = fem.functionspace(msh, fem.element(alias, "triangle", 2, shape=shape))
    assert V.element == fem.functionspace(msh, (name, 2, shape)).element
    x, factors = ufl.SpatialCoordinate(msh), 1.0 + np.arange(np.prod(shape)).reshape(shape)
    f = fem.Function(V)
    given = x[0] * x[1] * fem.Constant(msh, factors)
    f.interpolate(fem.Expression(given, V.element.interpolation_points))
    assert np.allclose(f.at([(0.3, 0.6)])[0], 0.18 * factors)
