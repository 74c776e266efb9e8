"""Spaces whose degree within the cells is above that on the edges."""

import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from ufl import div, dx, grad, inner

from vem_petsc import InputError, fem, mesh
from vem_petsc.fem.petsc import LinearProblem


def everywhere(value, V):
    edges = mesh.exterior_facet_indices(V.mesh.topology)
    return fem.dirichletbc(value, fem.locate_dofs_topological(V, 1, edges), V)


def stokes(V, Q, exact, pressure, **options):
    (u, p), (v, q) = map(ufl.TrialFunction, (V, Q)), map(ufl.TestFunction, (V, Q))
    a = [[inner(grad(u), grad(v)) * dx, -p * div(v) * dx], [-q * div(u) * dx, None]]
    L = [inner(grad(pressure) - div(grad(exact)), v) * dx, None]
    problem = LinearProblem(a, L, bcs=[everywhere(exact, V)], petsc_options=options)
    return problem.solve()[0], problem.report.unknowns


def norm(expression):
    return fem.integrate(inner(expression, expression) * dx) ** 0.5


@settings(max_examples=8)
@given(st.integers(0, 1000), st.integers(1, 4), st.integers(1, 6))
def test_polynomials_of_the_edges_degree_stay_exact(comm, seed, degree, more):
    msh = mesh.create_voronoi(comm, 7, seed=seed, smoothing=0)
    V = fem.functionspace(msh, ("H1", degree), inner_degree=degree + more)
    x, y = ufl.SpatialCoordinate(msh)
    exact, u, v = (1 + x - 2 * y) ** degree, ufl.TrialFunction(V), ufl.TestFunction(V)
    a, L = (inner(grad(u), grad(v)) + u * v) * dx, (exact - div(grad(exact))) * v * dx
    assert norm(grad(LinearProblem(a, L, bcs=[everywhere(exact, V)]).solve() - exact)) < 1e-8


@pytest.mark.parametrize("reduce", [True, False])
def test_one_more_degree_cuts_the_error_and_adds_no_unknown(comm, reduce):
    msh = mesh.create_voronoi(comm, 100)
    x, y = np.pi * ufl.SpatialCoordinate(msh)
    exact = ufl.as_vector([ufl.sin(x) ** 2 * ufl.sin(2 * y), -ufl.sin(2 * x) * ufl.sin(y) ** 2])
    found = []
    for m in (2, 3):
        V, Q = fem.functionspace(msh, ("DivFree", 2), m), fem.functionspace(msh, ("DG", m - 1))
        u, unknowns = stokes(V, Q, exact, ufl.cos(x) * ufl.cos(y), vem_reduce=reduce)
        assert norm(div(u)) < 1e-11
        found.append((norm(grad(u - exact)), unknowns))
    assert found[1][0] < found[0][0] / 8
    assert (found[1][1] == found[0][1]) == reduce


def test_a_pressure_of_too_low_a_degree_is_pointed_out(comm, recwarn):
    msh = mesh.create_voronoi(comm, 6)
    x = ufl.SpatialCoordinate(msh)
    V, Q = fem.functionspace(msh, ("DivFree", 2), 4), fem.functionspace(msh, ("DG", 1))
    u = stokes(V, Q, ufl.perp(x), x[0])[0]
    assert u.at([(0.3, 0.4)])[0] == approx((-0.4, 0.3))
    assert comm.rank > 0 or "('DG', 3)" in str(recwarn.pop().message)


@pytest.mark.parametrize(
    ("element", "inner_degree", "message"),
    [
        (("H1", 3), 2, "from 3 to 16"),
        (("DivFree", 2), 17, "from 2 to 16"),
        (("DivFree", 2), 3.0, "inner_degree"),
        (("DG", 1), 3, "one degree only"),
    ],
)
def test_bad_inner_degrees(comm, element, inner_degree, message):
    with pytest.raises(InputError, match=message):
        fem.functionspace(mesh.create_unit_square(comm, 1, 1), element, inner_degree)
