"""One unknown for the whole mesh, against exact solutions."""

import numpy as np
import pytest
import ufl
from mpi4py import MPI
from ufl import avg, div, dot, dS, ds, dx, grad, inner, jump

from vem_petsc import InputError, fem, mesh
from vem_petsc.fem.petsc import LinearProblem, NonlinearProblem, assemble_matrix

COMM = MPI.COMM_WORLD
pytestmark = pytest.mark.filterwarnings("error")


def square(size, cells=20):
    """With coordinates that go from 0 to 1."""
    msh = mesh.create_voronoi(COMM, cells, domain=mesh.Rectangle((0, 0), (size, size)))
    return msh, *(ufl.SpatialCoordinate(msh) / size)


def spaces(msh, *elements):
    own = [fem.functionspace(msh, element) for element in elements]
    W = ufl.MixedFunctionSpace(*own)
    return own, ufl.TrialFunctions(W), ufl.TestFunctions(W)


def assert_near(f, exact, size=1.0):
    squared, area = fem.integrate([(f - exact) ** 2 * dx, 1 * dx(domain=f.function_space.mesh)])
    assert np.sqrt(squared / area) < 1e-9 * size


def test_a_function_holds_its_values_on_every_rank():
    msh = mesh.create_unit_square(COMM, 2, 1)
    R = fem.functionspace(msh, fem.real_element(msh.basix_cell(), (2,)))
    c, x = fem.Function(R), ufl.SpatialCoordinate(msh)
    c.interpolate(ufl.as_vector([x[0] ** 2, 3]))
    assert R.dim == 2 and c.x.array == pytest.approx([1 / 3, 3])
    assert c.at([(0.2, 0.9)])[0] == pytest.approx([1 / 3, 3])
    r, s = ufl.TrialFunction(R), ufl.TestFunction(R)
    assert fem.assemble_vector(dot(c, s) * (ds + dS)) == pytest.approx([5 / 3, 15])
    assert assemble_matrix(dot(r, s) * (dx + dS)).norm() == pytest.approx(8**0.5)
    assert LinearProblem(dot(r, s) * dx, dot(x, s) * dx).solve().x.array == pytest.approx([0.5] * 2)
    with pytest.raises(InputError, match="from 0 to 0"):
        fem.functionspace(msh, ("Real", 1))


@pytest.mark.parametrize("size", [1.0, 1e-6])
@pytest.mark.parametrize("family", ["H1", "DG"])
def test_a_multiplier_gives_a_neumann_problem_its_mean_and_takes_the_excess(family, size):
    msh, x, y = square(size)
    _, (u, c), (v, d) = spaces(msh, (family, 2), ("Real", 0))
    n, exact = ufl.FacetNormal(msh), x**2 + x * y
    a = (dot(grad(u), grad(v)) + c * v + u * d) * dx
    if family == "DG":
        slopes = dot(avg(grad(u)), jump(v, n)) + dot(avg(grad(v)), jump(u, n))
        a += (200 / size * jump(u) * jump(v) - slopes) * dS
    for excess in (0, 5):
        L = ((excess - 2) / size**2 * v + 7 / 12 * d) * dx + dot(grad(exact), n) * v * ds
        found, multiplier = LinearProblem(a, L).solve()
        assert_near(found, exact)
        assert multiplier.x.array * size**2 == pytest.approx([excess], abs=1e-8)


@pytest.mark.parametrize("size", [1.0, 1e-6])
@pytest.mark.parametrize("options", [{}, {"ksp_type": "preonly", "pc_type": "lu"}])
def test_a_multiplier_gives_the_pressure_its_mean(size, options):
    msh, x, y = square(size)
    (V, _, _), (u, p, c), (v, q, d) = spaces(msh, ("DivFree", 2), ("DG", 1), ("Real", 0))
    exact, pressure = ufl.as_vector([x**2 + y**2, -2 * x * y]), (x + 3) / size
    a = (inner(grad(u), grad(v)) - p * div(v) - q * div(u) + c * q + p * d) * dx
    L = (dot(grad(pressure) - div(grad(exact)), v) + 3.5 / size * d) * dx
    walls = fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(msh.topology))
    problem = LinearProblem(a, L, bcs=[fem.dirichletbc(exact, walls, V)], petsc_options=options)
    found = problem.solve()
    assert_near(found[0], exact)
    assert_near(found[1], pressure, 1 / size)


@pytest.mark.parametrize("size", [1.0, 1e-6])
@pytest.mark.parametrize("periodic", [False, True])
def test_a_flow_rate_finds_its_pressure_drop(periodic, size):
    msh, x, y = square(size)
    msh = mesh.make_periodic(msh, ("left", "right")) if periodic else msh
    own, _, (v, q, d) = spaces(msh, ("DivFree", 2), ("DG", 1), ("Real", 0))
    u, p, drop = unknowns = list(map(fem.Function, own))
    F = inner(grad(u), grad(v)) * dx + (dot(grad(u) * u, v) - p * div(v) - q * div(u)) * dx
    where = dx(domain=msh) if periodic else ds(msh.facet_tags["left"])
    F -= (drop * v[0] + (u[0] - 1) * d) / (size if periodic else 1) * where
    walls = fem.locate_dofs_topological(own[0], 1, msh.facet_tags.find("bottom", "top"))
    NonlinearProblem(F, unknowns, bcs=[fem.dirichletbc((0, 0), walls, own[0])]).solve()
    assert_near(u, ufl.as_vector([6 * y * (1 - y), 0]))
    assert_near(p, 0 if periodic else 12 * (1 - x) / size, 1 / size)
    assert drop.x.array == pytest.approx([12 / size])
