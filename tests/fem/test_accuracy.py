"""Orders of convergence, polynomial solutions, and the divergence."""

import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from shapes import U_SHAPE, chevrons, polygons
from stokes_problems import (
    cavity,
    errors,
    manufactured,
    norms,
    on,
    polynomial,
    relative_divergence,
    standard,
)
from ufl import div, ds, dx, grad, inner

from vem_petsc import fem, io, mesh
from vem_petsc.fem.petsc import LinearProblem

# L² and H¹ errors of Π∇u for k = 2 and 3, of an independent prototype of the method.
PROTOTYPE = {
    "mvem/meshdata256.mat": (3.91e-4, 4.61e-2, 1.95e-5, 2.56e-3),
    "mvem/meshdata1000.mat": (4.89e-5, 1.15e-2, 1.25e-6, 3.23e-4),
    "mvem/meshdata4000.mat": (6.15e-6, 2.88e-3, 7.66e-8, 3.98e-5),
    "hardcore2d/hexa1_3.typ2": (9.31e-5, 1.51e-2, 3.42e-6, 6.11e-4),
    "hardcore2d/mesh3_4.typ2": (4.43e-5, 1.11e-2, 1.11e-6, 3.34e-4),
    "hardcore2d/mesh4_1_2.typ2": (9.62e-4, 5.23e-2, 4.18e-5, 3.86e-3),
    "mvem/meshdata_nonconvex4.mat": (5.83e-5, 1.39e-2, 1.47e-6, 4.19e-4),
    "vem-quality/Maze4.obj": (2.56e-4, 3.10e-2, 6.79e-6, 1.12e-3),
}
FAMILIES = {"voronoi": lambda comm, n: mesh.create_voronoi(comm, n * n), "chevrons": chevrons}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("k", [2, 3, 4])
def test_orders(comm, family, k):
    found = []
    for n in (10, 20):
        msh = FAMILIES[family](comm, n)
        solution = manufactured(msh, k).solve()
        found.append(errors(solution, standard(msh)))
        assert relative_divergence(solution[0]) < 1e-11
    assert (np.log2(found[0] / found[1]) > np.array([k + 1, k, k]) - 0.2).all()


def nested_u(comm):
    """A U, which is not star-shaped, and the two cells that fill it, with hanging nodes."""
    points = np.concatenate([U_SHAPE, [(0.4, 2), (2.6, 1)]])
    return mesh.from_polygons(comm, points, [range(8), [5, 4, 9, 8], [8, 9, 3, 6]])


@pytest.mark.parametrize("k", [2, 3, 4, 5, 6])
@pytest.mark.parametrize("make", [lambda comm: chevrons(comm, 3), nested_u])
def test_polynomials_are_reproduced(comm, make, k):
    msh = make(comm)
    exact = polynomial(msh, k)
    assert errors(manufactured(msh, k, exact).solve(), exact).max() < 1e-9


@pytest.mark.serial
@settings(max_examples=12)
@given(polygons(), st.integers(2, 4))
def test_polynomials_are_reproduced_on_any_polygon(polygon, k):
    msh = mesh.from_polygons(MPI.COMM_SELF, polygon, [range(len(polygon))])
    u, p = polynomial(msh, k)
    found = errors(manufactured(msh, k, (u, p)).solve(), (u, p))
    assert (found < 1e-6 * norms(u, grad(u), grad(u))).all()


@pytest.mark.serial
@pytest.mark.parametrize("name", PROTOTYPE)
def test_public_meshes_match_the_prototype(comm, data, name):
    msh = io.read_mesh(comm, data / "meshes" / name)
    found = [errors(manufactured(msh, k).solve(), standard(msh), "paper")[:2] for k in (2, 3)]
    assert (np.concatenate(found) <= 1.25 * np.array(PROTOTYPE[name])).all()


@pytest.mark.parametrize("cells", [2, 300])
@pytest.mark.parametrize("recipe", ["direct", "multigrid"])
def test_ranks_agree_with_one(comm, cells, recipe):
    points = np.random.default_rng(0).random((20, 2))
    values = []
    for ranks in (comm, MPI.COMM_SELF):
        msh = mesh.create_voronoi(ranks, cells)
        options = {"vem_solver": recipe if ranks is comm else "direct"}
        values.append([f.at(points) for f in cavity(msh, 3, options).solve()])
    for many, one in zip(*values, strict=True):
        assert np.abs(many - one).max() < 1e-8 * np.abs(one).max()


def test_varying_viscosity_keeps_the_order(comm):
    found = []
    for n in (8, 16):
        msh = mesh.create_voronoi(comm, n * n)
        viscosity = ufl.exp(3 * ufl.SpatialCoordinate(msh)[0])
        found.append(errors(manufactured(msh, 3, viscosity=viscosity).solve(), standard(msh)))
    assert (np.log2(found[0] / found[1]) > [3.7, 2.8, 2.8]).all()


@pytest.mark.parametrize("k", [1, 2, 3])
def test_scalar_problem_with_robin_and_neumann_sides(comm, k):
    found = []
    for n in (8, 16):
        msh = mesh.create_voronoi(comm, n * n)
        x, normal = ufl.SpatialCoordinate(msh), ufl.FacetNormal(msh)
        exact = ufl.exp(x[0]) * ufl.sin(3 * x[1] + 1)
        V = fem.functionspace(msh, ("H1", k))
        u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        robin = ds(msh.facet_tags["right"])
        a = (inner(grad(u), grad(v)) + u.dx(0) * v + u * v) * dx + 2 * u * v * robin
        f = exact + exact.dx(0) - div(grad(exact))
        L = f * v * dx + inner(grad(exact), normal) * v * ds + 2 * exact * v * robin
        uh = LinearProblem(a, L, bcs=[fem.dirichletbc(exact, on(V, "left"), V)]).solve()
        found.append(norms(uh - exact, grad(uh - exact)))
    assert (np.log2(found[0] / found[1]) > np.array([k + 1, k]) - 0.25).all()
