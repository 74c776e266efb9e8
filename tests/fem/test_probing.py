"""Which points belong to the mesh."""

import numpy as np
import pytest
import ufl

from vem_petsc import InputError, fem, mesh

TURN = np.array([[0.8, 0.6], [-0.6, 0.8]])


def position(msh, degree=1):
    function = fem.Function(fem.functionspace(msh, ("H1", degree, (2,))))
    function.interpolate(ufl.SpatialCoordinate(msh))
    return function


def assert_outside(function, points):
    for point in points:
        with pytest.raises(InputError, match="outside the mesh"):
            function.at([point])


@pytest.mark.parametrize("offset", [0, 1e4])
def test_beside_a_thin_slanted_channel(comm, offset):
    def place(points):
        return np.multiply(points, (1, 1e-5)) @ TURN + offset

    grid = [(x, y) for y in (0, 0.5, 1) for x in (0, 0.5, 1)]
    cells = [[a, a + 1, a + 4, a + 3] for a in (0, 1, 3, 4)]
    function = position(mesh.from_polygons(comm, place(grid), cells))
    on_walls = place([(x, y) for x in np.linspace(0, 1, 8) for y in (0, 1)])
    assert function.at(on_walls) == pytest.approx(on_walls, rel=0, abs=1e-10)
    assert_outside(function, place([(0.3, 1.01), (0.5, -0.01), (0, 1.5)]))


def test_beside_the_thin_arm_of_a_wide_cell(comm):
    points = [(0, 0), (2, 0), (2, 1e-4), (1, 1e-4), (1, 1), (0, 1)]
    function = position(mesh.from_polygons(comm, points, [list(range(6))]))
    assert function.at([(0.5, -1e-5)])[0] == pytest.approx((0.5, 0))
    assert_outside(function, [(1.5, -1e-5), (1.5, 1.5e-4)])


def test_on_the_circle_around_a_thin_ring(comm):
    """The circle is 1.2e-6 beyond the edges, a hundredth of the ring's width."""

    def circle(radius, angles):
        return radius * np.column_stack([np.cos(angles), np.sin(angles)])

    n = 2000
    angles, i = 2 * np.pi * np.arange(n) / n, np.arange(n)
    points = np.concatenate([circle(1 - 1e-4, angles), circle(1, angles)])
    cells = np.column_stack([i, i + n, (i + 1) % n + n, (i + 1) % n])
    function = position(mesh.from_polygons(comm, points, cells))
    on_circle = circle(1, np.arange(50.0))
    assert function.at(on_circle) == pytest.approx(on_circle, abs=1.3e-6)
    assert_outside(function, circle(1 - 1.03e-4, angles[:1] + np.pi / n))


@pytest.mark.parametrize("cells", [3, 60])
def test_on_the_arcs_of_a_voronoi_mesh(comm, cells):
    domain = mesh.Disk((0, 0), 1) - mesh.Rectangle((-2, -2), (2, -0.5))
    function = position(mesh.create_voronoi(comm, cells, domain=domain), degree=6)
    angles = np.linspace(-np.pi / 6, 7 * np.pi / 6, 1001)
    on_circle = np.column_stack([np.cos(angles), np.sin(angles)])
    assert function.at(on_circle) == pytest.approx(on_circle, abs=1e-8)
    assert_outside(function, [(0, 1.002)])
