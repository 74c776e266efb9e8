"""Thin bent cells, on which the monomials are dependent up to round-off."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polynomial_fields import dofs_of, random_polynomial
from shapes import thin_bent_polygons, thin_strip

from vem_petsc import InputError
from vem_petsc.element import FAMILIES, polynomials
from vem_petsc.element.cells import Cells
from vem_petsc.geometry.edges import Edges

pytestmark = pytest.mark.serial
CORNER = np.array([(0, 1), (0, 0), (0.8, 0.1)])


@pytest.mark.parametrize(("family", "components"), [("DivFree", 2), ("H1", 1), ("DG", 1)])
@given(drawn=thin_bent_polygons(), degree=st.integers(2, 10))
def test_projections_reproduce_polynomials(family, components, drawn, degree):
    vertices, width = drawn
    cells = Cells(Edges.around(vertices[None]))
    space = FAMILIES[family](cells, degree, components)
    field, size = random_polynomial(vertices, degree, components)
    dofs = dofs_of(space, field)[-space.size :]
    points, weights = cells.rule(2 * degree)
    basis = cells.basis(degree, points)[0]

    def error(table, exact):
        coefficients = table[0] @ dofs
        values = coefficients @ basis[: coefficients.shape[-1]]
        return np.sqrt(np.square(values - exact) @ weights[0]).max()

    noise = 1e-7 + 1e-15 / width**2
    assert error(space.values(degree), field(points)[:, 0]) < noise
    slopes = np.stack([field(points, axis)[:, 0] for axis in range(2)], axis=1)
    # Round-off in the flux drives a stream along the cell, whose shear has one more 1 / width.
    power = 3 if family == "DivFree" else 2
    assert error(space.gradient, slopes) * size < 1e-6 + 1e-15 / width**power
    if family != "DG":
        assert np.abs(space.remainder[0] @ dofs).max() < noise


def test_the_basis_is_still_that_of_gram_schmidt():
    """Checkpoints hold coefficients in it."""
    cells = Cells(Edges.around(thin_strip(CORNER, 0.02)[None]))
    points, weights = cells.rule(10)
    xi = cells.inverse_jacobian[0] @ (points[:, 0] - cells.centroid.T)
    root = np.sqrt(weights[0])
    q, r = np.linalg.qr((polynomials.monomials(*xi, 5) * root).T)
    assert len(cells.bent(5))
    assert cells.basis(5, points)[0] * root == pytest.approx((q * np.sign(np.diag(r))).T, abs=1e-9)


@pytest.mark.parametrize("degree", [2, 3, 5])
def test_a_cells_tables_do_not_depend_on_its_batch(degree):
    batch = np.array([thin_strip(CORNER, width) for width in (0.3, 0.05, 0.02, 3e-3, 1e-4)])
    cells = Cells(Edges.around(batch))
    cells.basis(degree + 3, batch.transpose(2, 0, 1))
    together = FAMILIES["DivFree"](cells, degree, 2)
    assert 0 < len(cells.bent(degree)) < len(batch)
    for row, vertices in enumerate(batch):
        alone = FAMILIES["DivFree"](Cells(Edges.around(vertices[None])), degree, 2)
        for table in (lambda s: s.values(degree + 1), lambda s: s.gradient, lambda s: s.remainder):
            own = table(alone)[0]
            assert np.abs(table(together)[row] - own).max() < 1e-7 * np.abs(own).max()


def test_no_convex_cell_takes_the_slow_path():
    angles = np.sort(np.random.default_rng(0).uniform(0, 2 * np.pi, (200, 3)))
    triangles = Cells(Edges.around(np.stack([np.cos(angles), 1e-3 * np.sin(angles)], axis=-1)))
    assert len(triangles.bent(12)) == 0
    assert not triangles.sparse.any()


def test_a_cell_beyond_double_precision_is_named():
    strips = np.array([thin_strip(CORNER, width) for width in (0.1, 1e-12)])
    cells = Cells(Edges.around(strips), np.array([4, 9]))
    with pytest.raises(InputError, match=r"cell 9 .* too thin and bent"):
        cells.gradients(4)
