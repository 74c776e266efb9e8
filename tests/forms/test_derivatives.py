"""Higher derivatives, averages and the cells' geometric quantities."""

import numpy as np
import pytest
import ufl
from mpi4py import MPI
from ufl import cell_avg, div, dot, ds, dx, facet_avg, grad, inner

from vem_petsc import fem, mesh
from vem_petsc.fem.petsc import LinearProblem, NonlinearProblem, assemble_matrix


@pytest.fixture(scope="module")
def msh():
    return mesh.create_voronoi(MPI.COMM_WORLD, 20)


def interpolant(msh, element, source):
    f = fem.Function(fem.functionspace(msh, element))
    f.interpolate(source)
    return f


def assert_same_in_every_rank_of_form(integral, f, g):
    """Of `integral(f, g)`, which is linear in both, with arguments in place of the Functions."""
    u, v = ufl.TrialFunction(f.function_space), ufl.TestFunction(g.function_space)
    value, A = fem.integrate(integral(f, g)), assemble_matrix(integral(u, v))
    image = A.createVecLeft()
    A.mult(f.x.petsc_vec, image)
    assert image.dot(g.x.petsc_vec) == pytest.approx(value, rel=1e-9)
    load = fem.petsc.assemble_vector(integral(f, v))
    assert load.dot(g.x.petsc_vec) == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize("element", [("H1", 3, (2,)), ("DivFree", 3), ("DG", 3, (2,))])
def test_every_derivative_of_a_polynomial_is_exact(msh, element):
    x, y = ufl.SpatialCoordinate(msh)
    exact = ufl.as_vector([x**3 - 2 * x * y**2 + y**2, x**2 * y + 4 * y**3])
    f = interpolant(msh, element, exact)
    error = f - exact
    for _ in range(4):
        error = grad(error)
        assert fem.integrate(inner(error, error) * (dx + ds)) < 1e-14
    assert interpolant(msh, ("DG", 1, (2,)), div(grad(f))).at([(0.3, 0.6)])[0] == pytest.approx(
        [2.6, 15.6]
    )
    assert_same_in_every_rank_of_form(
        lambda u, v: (1 + x) * inner(div(grad(u)), grad(div(v))) * dx + u[0].dx(1, 1) * v[1] * ds,
        f,
        f,
    )


def test_the_hessian_of_any_function_is_symmetric_and_agrees_with_the_edges(comm):
    ring = mesh.create_voronoi(comm, 12, domain=mesh.Disk((0, 0), 1) - mesh.Disk((0, 0), 0.4))
    (x, y), n = ufl.SpatialCoordinate(ring), ufl.FacetNormal(ring)
    f = interpolant(ring, ("H1", 3, (2,)), ufl.as_vector([x, ufl.sin(4 * x + y**2)]))[1]
    assert fem.integrate((f.dx(0, 1) - f.dx(1, 0)) ** 2 * dx) < 1e-20
    flux = x * f.dx(0) * n[1]
    by_parts = fem.integrate(flux * ds + (flux("+") + flux("-")) * ufl.dS)
    assert fem.integrate(x * f.dx(0, 1) * dx) == pytest.approx(by_parts, abs=1e-10)
    # The slope along a closed curve adds up to nothing.
    assert fem.integrate(dot(grad(f), ufl.perp(n)) * ds) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("nonlinear", [False, True])
def test_least_squares_stabilisation_keeps_a_quadratic_exact(msh, nonlinear):
    V = fem.functionspace(msh, ("H1", 2))
    (x, y), v = ufl.SpatialCoordinate(msh), ufl.TestFunction(V)
    u, exact = fem.Function(V) if nonlinear else ufl.TrialFunction(V), x**2 + x * y

    def strong(w):
        return dot(ufl.as_vector([1, 0.5]), grad(w)) - 1e-3 * div(grad(w))

    F = (u.dx(0) + u.dx(1) / 2 - strong(exact)) * v * dx + 1e-3 * dot(grad(u), grad(v)) * dx
    F += ufl.Circumradius(msh) / 2 * (strong(u) - strong(exact)) * strong(v) * dx
    walls = fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(msh.topology))
    bcs = [fem.dirichletbc(exact, walls, V)]
    problem = (
        NonlinearProblem(F, u, bcs=bcs) if nonlinear else LinearProblem(*ufl.system(F), bcs=bcs)
    )
    assert fem.integrate((problem.solve() - exact) ** 2 * dx) < 1e-22


def test_geometric_quantities(comm):
    corners = [(0, 0), (8, 3)]
    for kind, longest in ((mesh.CellType.triangle, 5), (mesh.CellType.quadrilateral, 4)):
        msh = mesh.create_rectangle(comm, corners, (2, 1), kind)
        quantities = ufl.Circumradius, ufl.MinCellEdgeLength, ufl.MaxCellEdgeLength
        means = fem.integrate([quantity(msh) / 24 * dx for quantity in quantities])
        assert means == pytest.approx([2.5, 3, longest])
        assert fem.integrate(
            2 / (ufl.MinFacetEdgeLength(msh) + ufl.MaxFacetEdgeLength(msh)) * ds
        ) == pytest.approx(6)
    obtuse = mesh.from_polygons(comm, [(-4.0, 3), (4, 3), (0, 5)], [[0, 1, 2]])
    assert fem.integrate(ufl.Circumradius(obtuse) / 8 * dx) == pytest.approx(5)


def test_averages(comm, msh):
    grid = mesh.create_unit_square(comm, 2, 2, mesh.CellType.quadrilateral)
    x, y = ufl.SpatialCoordinate(grid)
    known = [
        (cell_avg(x) ** 2 * dx, (1 + 9) / 32),
        (cell_avg(ufl.exp(x)) * y * dx, (np.e - 1) / 2),
        (cell_avg(x**2) * ds(grid.facet_tags["left"]), 1 / 12),
        (facet_avg(x**2) ** 2 * ds(grid.facet_tags["top"]), (1 + 49) / 288),
    ]
    forms, values = zip(*known, strict=True)
    assert fem.integrate(forms) == pytest.approx(values, rel=1e-9)
    (x, y), n = ufl.SpatialCoordinate(msh), ufl.FacetNormal(msh)
    f = interpolant(msh, ("H1", 2, (2,)), ufl.as_vector([x * y, y**2 - x]))

    def integral(u, v):
        within = cell_avg(y * div(u)) * cell_avg(v[0]) * dx + cell_avg(u[1]) * v[0] * (dx + ds)
        return within + facet_avg(x * dot(u, n)) * facet_avg(div(v)) * ds

    assert_same_in_every_rank_of_form(integral, f, f)
