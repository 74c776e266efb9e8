"""Forms against integrals that are known, and what is refused."""

import math

import numpy as np
import pytest
import ufl
from mpi4py import MPI
from shapes import U_SHAPE, chevrons
from ufl import ds, dx, grad, inner

from vem_petsc import InputError, fem, mesh
from vem_petsc.fem.petsc import assemble_matrix
from vem_petsc.forms.derivatives import differentiate
from vem_petsc.forms.graph import OPERATIONS, apply, leaf

SMOOTH = "multiply divide power abs sqrt exp ln sin cos tan sinh cosh tanh asin acos atan atan2 erf"


@pytest.fixture(scope="module")
def msh():
    return mesh.create_voronoi(MPI.COMM_WORLD, 30)


def energy(a, left, right):
    A = assemble_matrix(a)
    image = A.createVecLeft()
    A.mult(right.x.petsc_vec, image)
    return image.dot(left.x.petsc_vec)


def interpolant(V, source):
    f = fem.Function(V)
    f.interpolate(source)
    return f


def test_functionals(msh):
    (x, y), n = ufl.SpatialCoordinate(msh), ufl.FacetNormal(msh)
    tags = msh.facet_tags
    known = [
        (x**5 * y**4 * dx, 1 / 30),
        (ufl.sin(x) * ufl.exp(y) * dx, (1 - math.cos(1)) * (math.e - 1)),
        (ufl.max_value(x + 2, y) * dx, 2.5),
        (ufl.conditional(ufl.And(x > -1, ufl.Not(y > 2)), x, 7) * dx, 0.5),
        (ufl.det(grad(ufl.as_vector([x * y, x**2]))) * dx, -2 / 3),
        (fem.Constant(msh, [[1, 2], [3, 4]])[1, 0] * dx, 3),
        (fem.Field(msh, lambda x: (x[0], 1), (2,)) ** 2 * dx, 4 / 3),
        (1 / ufl.CellVolume(msh) * dx, 30),
        ((x * n[0] + y * n[1]) * ds, 2),
        (x**2 * ds(tags["top"]), 1 / 3),
        (y * ds((tags["top"], tags["left"])) + x * dx, 2),
    ]
    forms, values = zip(*known, strict=True)
    assert fem.integrate(forms) == pytest.approx(values, rel=1e-11)
    assert msh.comm.allreduce(fem.assemble_scalar(fem.form(forms[0]))) == pytest.approx(1 / 30)


def test_cell_tags_by_number_and_from_subdomain_data(comm):
    msh = mesh.create_unit_square(comm, 4, 4)
    cells = mesh.locate_entities(msh, 2, lambda x: x[0] <= 0.25)
    tags = mesh.meshtags(msh, 2, cells, 5)
    x = ufl.SpatialCoordinate(msh)[0]
    assert fem.integrate(x * ufl.Measure("dx", subdomain_data=tags)(5)) == pytest.approx(1 / 32)
    with pytest.raises(InputError, match="no cell tag 5"):
        fem.integrate(x * dx(5))
    other = mesh.create_unit_square(comm, 2, 2)
    with pytest.raises(InputError, match="another mesh"):
        fem.integrate(x * ds(1, subdomain_data=other.facet_tags))


def test_data_are_never_evaluated_outside_the_cell(comm):
    msh = mesh.from_polygons(comm, U_SHAPE, [range(8)])
    inside = fem.Field(msh, lambda x: np.where((abs(x[0] - 1.5) < 1.1) & (x[1] > 0.4), np.nan, 1))
    assert fem.integrate(inside * dx) == pytest.approx(9 - 2.2 * 2.6)


@pytest.mark.parametrize("element", [("DivFree", 2), ("DivFree", 3), ("H1", 2, (2,))])
def test_bilinear_forms_are_exact_on_polynomials(comm, element):
    msh = chevrons(comm, 3)
    (x, y), n = ufl.SpatialCoordinate(msh), ufl.FacetNormal(msh)
    V = fem.functionspace(msh, element)
    u, v = ufl.as_vector([x * y, x**2 - y]), ufl.as_vector([y**2 + 1, x - x * y])

    def a(u, v):
        strain = (1 + x * y) * inner(ufl.sym(grad(u)), grad(v)) + ufl.div(u) * v[1]
        return (strain + inner(grad(u) * ufl.as_vector([y, 2]), v)) * dx + inner(u, n) * v[0] * ds

    found = energy(
        a(ufl.TrialFunction(V), ufl.TestFunction(V)), interpolant(V, v), interpolant(V, u)
    )
    assert found == pytest.approx(fem.integrate(a(u, v)), rel=1e-12)


@pytest.mark.parametrize("element", [("DivFree", 3), ("H1", 1), ("H1", 3, (2,))])
def test_a_residual_is_the_matrix_times_the_function(msh, element):
    V = fem.functionspace(msh, element)
    u, v, w = ufl.TrialFunction(V), ufl.TestFunction(V), fem.Function(V)
    w.x.array[:] = np.cos(V.dofmap.index_map.global_indices() ** 1.5)
    a = (2 + ufl.SpatialCoordinate(msh)[0]) * inner(grad(u), grad(v)) * dx + 9 * inner(u, v) * dx
    A = assemble_matrix(a)
    product = (A * w.x.petsc_vec).array
    assert fem.assemble_vector(ufl.action(a, w))[: len(product)] == pytest.approx(
        product, abs=1e-11
    )


@pytest.mark.serial
@pytest.mark.parametrize("k", [2, 3])
def test_only_rigid_motions_have_no_energy(comm, k):
    V = fem.functionspace(mesh.from_polygons(comm, U_SHAPE, [range(8)]), ("DivFree", k))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)

    def kernel(a):
        values = np.linalg.eigvalsh(assemble_matrix(a)[:, :])
        return (values < 1e-11 * values.max()).sum()

    assert kernel(inner(grad(u), grad(v)) * dx) == 2
    assert kernel(inner(ufl.sym(grad(u)), ufl.sym(grad(v))) * dx) == 3
    assert kernel(inner(u, v) * dx) == 0
    assert kernel(inner(grad(u), grad(v)) * dx(metadata={"stabilisation": 0})) > 2
    # A grad-div term is exact, so it must not be stabilised.
    assert kernel(ufl.div(u) * ufl.div(v) * dx) == V.dim - k * (k + 1) // 2


def test_stabilisation_can_be_scaled_or_replaced(msh):
    V = fem.functionspace(msh, ("H1", 2))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    w = interpolant(V, lambda x: np.sin(9 * x[0]))

    def tripled(remainder, vertices):
        return 3 * remainder.transpose(0, 2, 1) @ remainder

    none, one, three, own = (
        energy(inner(grad(u), grad(v)) * dx(metadata={"stabilisation": s}), w, w)
        for s in (0, 1, 3, tripled)
    )
    assert one > none
    assert three - none == pytest.approx(3 * (one - none))
    assert own == pytest.approx(three)


@pytest.mark.serial
@pytest.mark.parametrize("kind", SMOOTH.split())
def test_derivatives_match_differences(kind):
    a = leaf("function", "a", 1, source=object())
    binary = kind in ("multiply", "divide", "power", "atan2")
    node = apply(kind, a * 0.5, a + 1) if binary else apply(kind, a * 0.5)

    def value(node, at):
        if node.operands:
            return OPERATIONS[node.kind](*(value(operand, at) for operand in node.operands))
        return at if node is a else node.detail

    slope = (value(node, 0.7 + 1e-6) - value(node, 0.7 - 1e-6)) / 2e-6
    assert value(differentiate(node, a), 0.7) == pytest.approx(slope, rel=1e-8)


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda u, v, m: u * v * ufl.dC, "cutcell integrals"),
        (lambda u, v, m: u.dx(0) * v("+") * ufl.dS, "Grad differs between the two cells"),
        (lambda u, v, m: ufl.FacetNormal(m)[0] * u * v * ufl.dS, "FacetNormal differs"),
        (lambda u, v, m: ufl.JacobianDeterminant(m) * u * v * dx, "JacobianDeterminant"),
        (lambda u, v, m: ufl.cell_avg(u * v) * dx, "not both"),
        (lambda u, v, m: ufl.facet_avg(u) * v * dx, "only on edges"),
        (lambda u, v, m: ufl.jump(u) * v * ds, "belongs in dS"),
        (lambda u, v, m: ufl.FacetNormal(m)[0] * u * v * dx, "only on edges"),
        (lambda u, v, m: ufl.sin(u) * v * dx, "linear"),
        (lambda u, v, m: u * u * v * dx, "linear"),
        (lambda u, v, m: (u + 1) * v * dx, "ufl.lhs"),
        (lambda u, v, m: v * dx, "not a linear form"),
        (lambda u, v, m: u * v, "expected a UFL form"),
        (lambda u, v, m: u * v * dx(metadata={"stabilization": 2}), "stabilisation"),
        (lambda u, v, m: u * v * dx(degree=-1), "quadrature_degree"),
        (lambda u, v, m: ufl.Constant(m) * u * v * dx, "fem.Constant"),
        (lambda u, v, m: fem.Field(m, np.sin).dx(0) * u * v * dx, "differentiated"),
        (lambda u, v, m: fem.Field(m, lambda x: x) * u * v * dx, "must return a scalar"),
    ],
)
def test_refusals_name_the_cause(msh, make, named):
    V = fem.functionspace(msh, ("H1", 2))
    with pytest.raises(InputError, match=named):
        assemble_matrix(make(ufl.TrialFunction(V), ufl.TestFunction(V), msh))


def test_a_grid_gives_the_same_with_one_cell_standing_for_all(comm, monkeypatch):
    def value():
        msh = mesh.create_rectangle(comm, [(1, 2), (2, 5)], (5, 4))
        msh.cell_tags = mesh.meshtags(msh, 2, mesh.locate_entities(msh, 2, lambda x: x[0] < 1.5), 1)
        V = fem.functionspace(msh, ("DivFree", 3))
        u, v, (x, y) = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(msh)
        w = interpolant(V, lambda x: (np.sin(3 * x[1]), x[0] ** 5))
        a = inner(grad(u), grad(v)) * (dx + dx(1)) + x * inner(u, v) * dx + u[0] * v[1] * ds
        load = fem.assemble_vector(ufl.cos(y) * inner(grad(w), grad(v)) * dx)
        owned = slice(V.dofmap.index_map.size_local)
        return energy(a, w, w), comm.allreduce(load[owned] @ w.x.array[owned])

    shared = value()
    monkeypatch.setattr("vem_petsc.geometry.tolerances.CONGRUENT", -1)
    assert shared == pytest.approx(value(), rel=1e-12)


def test_a_form_that_is_used_again_follows_replaced_tags():
    grid = mesh.create_unit_square(MPI.COMM_WORLD, 4, 4)
    grid.cell_tags = mesh.meshtags(grid, 2, mesh.locate_entities(grid, 2, lambda x: x[0] < 0.3), 1)
    length, area = 1 * ds(1, domain=grid), 1 * dx(1, domain=grid)
    assert fem.integrate([length, area]) == pytest.approx([1, 0.25])
    grid.facet_tags = mesh.meshtags(grid, 1, mesh.exterior_facet_indices(grid.topology), 1)
    assert fem.integrate(length) == pytest.approx(4)
    assert fem.integrate(area) == pytest.approx(0.25)
    grid.cell_tags = mesh.meshtags(grid, 2, mesh.locate_entities(grid, 2, lambda x: x[0] < 0.6), 1)
    assert fem.integrate(area) == pytest.approx(0.5)
