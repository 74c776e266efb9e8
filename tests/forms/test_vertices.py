"""`dP` and the vertex rule, against finite differences and known values."""

import warnings

import numpy as np
import pytest
import ufl
from mpi4py import MPI
from ufl import dot, dP, dS, ds, dx, grad

from vem_petsc import InputError, fem, mesh
from vem_petsc.fem.petsc import LinearProblem, NonlinearProblem, assemble_matrix

COMM = MPI.COMM_WORLD
LUMPED = {"quadrature_rule": "vertex", "quadrature_degree": 1}
pytestmark = pytest.mark.filterwarnings("error")


def arguments(msh, element):
    V = fem.functionspace(msh, element)
    return V, ufl.TrialFunction(V), ufl.TestFunction(V)


def test_lumping_on_right_triangles_gives_the_five_point_scheme():
    msh = mesh.create_unit_square(COMM, 6, 6, mesh.CellType.triangle)
    (V, u, v), (x, y) = arguments(msh, ("H1", 1)), ufl.SpatialCoordinate(msh)
    mode, lumped = ufl.sin(np.pi * x) * ufl.sin(np.pi * y), dx(metadata=LUMPED)
    walls = fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(msh.topology))
    bcs, w, exact = [fem.dirichletbc(0.0, walls, V)], fem.Function(V), fem.Function(V)
    exact.interpolate(mode / (5 + 8 * 36 * np.sin(np.pi / 12) ** 2))
    F = (dot(grad(u), grad(v)) + (5 * u - mode) * v) * lumped
    linear = LinearProblem(*ufl.system(F), bcs=bcs).solve()
    NonlinearProblem(ufl.replace(F, {u: w}), w, bcs=bcs).solve()
    for found in (linear, w):
        assert found.x.array == pytest.approx(exact.x.array, abs=1e-12)
    assert fem.integrate(x**2 * ds(metadata=LUMPED)) == pytest.approx(5 / 3 + 1 / 108)


def test_a_lumped_mass_is_diagonal_and_positive_on_any_polygons():
    core = mesh.Disk((0.5, 0.5), 0.3, region="core")
    curved = mesh.create_voronoi(COMM, 20, domain=mesh.Rectangle((0, 0), (1, 1)) - core)
    hook = [(0, 0), (1, 0), (1, 0.1), (0.1, 0.1), (0.1, 1), (0, 1), (1, 1)]
    hooked = mesh.from_polygons(COMM, hook, [[0, 1, 2, 3, 4, 5], [3, 2, 6, 4]])
    for msh in (mesh.create_voronoi(COMM, 15), hooked, curved):
        _, u, v = arguments(msh, ("H1", 1))
        M = assemble_matrix(u * v * dx(metadata=LUMPED))
        diagonal = M.getDiagonal()
        assert M.norm() == pytest.approx(diagonal.norm()) and diagonal.min()[1] > 0
        assert diagonal.sum() == pytest.approx(1)
    assert fem.integrate(1 * dx(1, domain=curved, metadata=LUMPED)) == pytest.approx(0.09 * np.pi)
    x, y = ufl.SpatialCoordinate(mesh.create_voronoi(COMM, 15))
    assert fem.integrate((x + 4 * y) * dx(metadata=LUMPED)) == pytest.approx(2.5)


def test_a_point_load_on_a_spring():
    msh = mesh.create_unit_square(COMM, 4, 4)
    (_, u, v), x = arguments(msh, ("H1", 2)), ufl.SpatialCoordinate(msh)
    assert fem.integrate(x[0] * dP) == pytest.approx(12.5)
    middle = mesh.locate_entities(msh, 0, lambda x: np.hypot(x[0] - 0.5, x[1] - 0.5) < 0.1)
    point = dP(3, subdomain_data=mesh.meshtags(msh, 0, middle, 3))
    found = LinearProblem(dot(grad(u), grad(v)) * dx + 2 * u * v * point, x[1] * v * point).solve()
    assert found.x.array == pytest.approx(0.25)


def test_mistakes():
    msh = mesh.create_unit_square(COMM, 2, 2)
    (_, _, v), (_, _, q) = arguments(msh, ("H1", 2)), arguments(msh, ("DG", 1))
    for form, message in [
        (v.dx(0) * dP, "one value at a vertex"),
        (q * dP, "one value at a vertex"),
        (ufl.CellVolume(msh) * v * dP, "one value at a vertex"),
        (v * dP(1), "on vertices for dP"),
        (v * dx(metadata=LUMPED), "up to degree 1"),
        (q("+") * dS(metadata=LUMPED), "for dx and ds"),
        (ufl.FacetArea(msh) * q * dx(metadata=LUMPED), "only on edges"),
        (q * dx(scheme="GLL"), "needs a reference cell"),
        (v * dP(1, subdomain_data=[(1, np.arange(2))]), "mesh.meshtags"),
    ]:
        with pytest.raises(InputError, match=message):
            fem.form(form)


def test_reduced_integration_gets_a_warning_and_the_default_rule_none():
    _, u, v = arguments(mesh.create_unit_square(COMM, 2, 2), ("H1", 1))
    fem.form(u * v * dx(degree=2, scheme="default", metadata={"quadrature_scheme": "default"}))
    fem.form(ufl.cell_avg(u) * ufl.cell_avg(v) * dx(degree=1))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fem.form(u * v * dx(degree=1))
    assert ["cell_avg" in str(own.message) for own in caught] == [True] * (COMM.rank == 0)
