import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from polynomial_fields import dofs_of, random_polynomial
from shapes import U_SHAPE, polygons

from vem_petsc.element import FAMILIES, quadrature
from vem_petsc.element.cells import Cells
from vem_petsc.geometry.edges import Edges

pytestmark = pytest.mark.serial


@pytest.mark.parametrize(("family", "components"), [("DivFree", 2), ("H1", 1), ("H1", 2)])
@given(vertices=polygons(), degree=st.integers(1, 6))
def test_projections_reproduce_polynomials(family, components, vertices, degree):
    degree = max(degree, FAMILIES[family].min_degree)
    cells = Cells(Edges.around(vertices[None]))
    space = FAMILIES[family](cells, degree, components)
    field, size = random_polynomial(vertices, degree, components)
    dofs = dofs_of(space, field)
    points, _ = cells.rule(4)

    def evaluate(table):
        coefficients = table[0] @ dofs
        return coefficients @ cells.basis(degree + 2, points)[0, : coefficients.shape[-1]]

    for table in (space.values(degree), space.values(degree + 2), space.energy_projection):
        assert np.abs(evaluate(table) - field(points)[:, 0]).max() < 1e-7
    slopes = np.stack([field(points, axis)[:, 0] for axis in range(2)], axis=1)
    for table in (space.gradient, space.energy_gradient):
        assert np.abs(evaluate(table) - slopes).max() * size < 1e-6
    assert np.abs(space.remainder[0] @ dofs).max() < 1e-7


@given(vertices=polygons(), degree=st.integers(2, 4))
def test_only_constants_have_no_energy(vertices, degree):
    space = FAMILIES["DivFree"](Cells(Edges.around(vertices[None])), degree, 2)
    gradient = space.gradient[0].reshape(-1, space.size) * np.sqrt(space.cells.area[0])
    energies = np.linalg.svd(np.vstack([gradient, space.remainder[0]]), compute_uv=False)
    assert energies[-2] < 1e-9 < 1e-3 < energies[-3]


@given(vertices=polygons())
def test_basis_is_orthonormal_and_geometry_agrees_with_shapely(vertices):
    cells, polygon = Cells(Edges.around(vertices[None])), shapely.Polygon(vertices)
    points, weights = cells.rule(8)
    basis = cells.basis(4, points)[0]
    assert np.abs((basis * weights) @ basis.T - np.eye(15)).max() < 1e-8
    assert cells.area[0] == pytest.approx(polygon.area, rel=1e-10)
    assert np.abs(cells.centroid[0] - polygon.centroid.coords[0]).max() < 1e-10 * polygon.length
    assert shapely.contains_xy(polygon.buffer(1e-12 * polygon.length), *points).all()


def test_data_are_never_sampled_outside_a_cell_whose_centroid_is():
    cells, polygon = Cells(Edges.around(U_SHAPE[None])), shapely.Polygon(U_SHAPE)
    points, weights = cells.rule(5)
    assert not shapely.contains_xy(polygon, *cells.centroid[0])
    assert shapely.contains_xy(polygon, *points).all()
    assert weights.min() >= 0


@pytest.mark.parametrize("place", [0.3, 1e-3, 0.5, 0.9999])
def test_adaptive_means_resolve_jumps_and_kinks(place):
    def function(which, t):
        return np.stack([1.0 * (t > place), np.abs(t - place), np.sin(40 * t)], axis=-1)

    exact = [1 - place, (place**2 + (1 - place) ** 2) / 2, (1 - np.cos(40)) / 40]
    assert np.abs(quadrature.adaptive_means(function, 2) - exact).max() < 1e-12


@pytest.mark.parametrize("family", ["DivFree", "H1"])
@given(vertices=polygons(), degree=st.integers(2, 4))
def test_enhancement_keeps_the_moments_that_the_dofs_give(family, vertices, degree):
    space = FAMILIES[family](Cells(Edges.around(vertices[None])), degree, 2)
    known = space.values(degree - 2)
    assert np.abs(space.values(degree)[:, :, : known.shape[2]] - known).max() < 1e-7


@pytest.mark.parametrize("family", ["DivFree", "H1"])
@pytest.mark.parametrize("degree", [2, 3, 4])
def test_the_stabilisation_misses_only_polynomials(family, degree):
    space = FAMILIES[family](Cells(Edges.around(U_SHAPE[None])), degree, 2)
    assert len(space.remainder[0]) == space.size
    rank = np.linalg.matrix_rank(space.remainder[0], tol=1e-9)
    assert space.size - rank == (degree + 1) * (degree + 2)
