import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from shapes import polygons

from vem_petsc.element.cells import Cells
from vem_petsc.element.traces import LobattoTrace
from vem_petsc.element.trefftz import Trefftz
from vem_petsc.flow.spaces import MAX_TREFFTZ_DEGREE
from vem_petsc.geometry.edges import Edges

pytestmark = pytest.mark.serial


def stokes_flow(degree, origin, size):
    """From a biharmonic stream function, and a dilation: velocity, gradient and pressure."""
    poly, rng = np.polynomial.polynomial, np.random.default_rng(degree)
    harmonic = np.zeros((2, degree + 2, degree + 2))
    for part, highest in zip(harmonic, (degree + 1, degree), strict=True):
        for n in range(highest + 1):
            terms = complex(*rng.uniform(-1, 1, 2)) * poly.polypow([1, 1j], n)
            part[n - np.arange(n + 1), np.arange(n + 1)] = terms.real
    psi = harmonic[0] + np.roll(harmonic[1], 1, axis=0)

    def at(points, table, i, j):
        x, y = (points - origin[:, None, None]) / size
        return poly.polyval2d(x, y, poly.polyder(poly.polyder(table, i), j, axis=1))

    def velocity(x):
        return np.array([at(x, psi, 0, 1), -at(x, psi, 1, 0)]) + (x - origin[:, None, None]) / size

    def gradient(x):
        mixed = at(x, psi, 1, 1)
        return np.array([[mixed + 1, at(x, psi, 0, 2)], [-at(x, psi, 2, 0), 1 - mixed]]) / size

    return velocity, gradient, lambda x: 2 * at(x, harmonic[1], 0, 1) / size


def check_reproduction(vertices, degree, tolerance):
    cells = Cells(Edges.around(vertices[None]))
    space = Trefftz(cells, LobattoTrace(degree), 3 * degree + 2)
    size = cells.diameter[0]
    velocity, gradient, pressure = stokes_flow(degree, cells.centroid[0], size)
    nodes = cells.edges.points(space.trace.positions[:-1]).reshape(-1, 2).T[:, None]
    dofs = velocity(nodes).T.reshape(1, -1, 1)
    points, weights = cells.rule(2 * degree)

    values = space.projection_at(dofs, points)[0, ..., 0].T
    slopes, pressures = (part[0, ..., 0] for part in space.stresses_at(dofs, points))
    exact, p = gradient(points)[:, :, 0], pressure(points)[0]
    assert np.abs(values - velocity(points)[:, 0]).max() < tolerance
    assert np.abs(np.moveaxis(slopes, 0, -1) - exact).max() * size < 100 * tolerance
    assert np.abs(pressures - (p - p @ weights[0])).max() * size < 100 * tolerance
    assert np.abs(space.remainder @ dofs).max() < tolerance
    energy = np.square(exact).sum(axis=(0, 1)) @ weights[0]
    assert np.square(space.stiffness @ dofs).sum() == pytest.approx(energy, rel=tolerance)
    basis = cells.basis(degree, points)[0]
    assert np.abs((space.values(degree)[0] @ dofs[0, :, 0]) @ basis - values).max() < tolerance
    tabulated = (space.gradient[0] @ dofs[0, :, 0]) @ basis[: space.gradient.shape[3]]
    assert np.abs(tabulated - exact).max() * size < 100 * tolerance


@given(vertices=polygons(), degree=st.integers(2, 5))
def test_stokes_flows_are_reproduced(vertices, degree):
    edges = Edges.around(vertices[None])
    assume(edges.lengths.sum() ** 2 < 48 * Cells(edges).area[0])
    check_reproduction(vertices, degree, 1e-8)


@pytest.mark.parametrize("degree", [2, MAX_TREFFTZ_DEGREE])
@pytest.mark.parametrize("top", [1, 0.05])
def test_so_they_are_on_the_longest_cells_that_take_the_space(degree, top):
    width = 0.1 if top == 1 else 0.2
    check_reproduction(np.array([(0, 0), (1, 0), (1, top * width), (0, width)]), degree, 1e-8)


@given(vertices=polygons(), degree=st.integers(2, 4))
def test_only_constants_have_no_energy(vertices, degree):
    space = Trefftz(Cells(Edges.around(vertices[None])), LobattoTrace(degree), degree + 3)
    rows = np.vstack([space.stiffness[0] * np.sqrt(space.cells.area[0]), space.remainder[0]])
    energies = np.linalg.svd(rows, compute_uv=False)
    assert energies[-2] < 1e-7 < 1e-3 < energies[-3]
