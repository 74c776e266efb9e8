"""Mixed spaces, their parts, and what programs ask of a space's DoFs."""

import numpy as np
import pytest
import ufl
from launch import ROOT
from ufl import div, dx, grad, inner

from vem_petsc import InputError, fem, io, la, mesh, plot
from vem_petsc.fem.petsc import LinearProblem, NonlinearProblem


@pytest.fixture
def msh(comm):
    return mesh.create_voronoi(comm, 14)


def mixed(msh, *elements):
    return fem.functionspace(msh, fem.mixed_element(elements))


def boundary(V, msh):
    return fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(msh.topology))


def on(V, msh, *sides):
    return fem.locate_dofs_topological(V, 1, msh.facet_tags.find(*sides))


def distance(f, exact):
    return fem.integrate(inner(f - exact, f - exact) * dx) ** 0.5


def test_the_parts_of_a_nested_function_share_its_array(msh):
    pair = fem.mixed_element([("Lagrange", 3, (2,)), ("DG", 1)])
    W = mixed(msh, pair, ("Lagrange", 2), ("Real", 0))
    w, x = fem.Function(W), ufl.SpatialCoordinate(msh)
    w.interpolate(lambda x: (x[0] ** 3, x[0] * x[1], x[1], x[1] ** 2, 7 + 0 * x[0]))
    w.sub(0).sub(0).sub(1).interpolate(lambda x: 2 - x[0])
    exact = ufl.as_vector([x[0] ** 3, 2 - x[0], x[1], x[1] ** 2, 7])
    assert distance(w, exact) < 1e-12
    assert distance(ufl.split(w)[1], exact[3]) + distance(w.split()[1], exact[3]) < 1e-12
    copy = w.sub(0).sub(0).collapse()
    V, (places,) = W.sub(0).sub(0).collapse()
    assert copy.function_space is V and np.array_equal(copy.x.array, w.x.array[places])
    kept = w.x.array.copy()
    w.x.array[W.dofmap.index_map.size_local :] = np.nan
    w.x.scatter_forward()
    assert np.array_equal(w.x.array, kept)
    assert W.dim == sum(W.sub(i).dim for i in range(W.num_sub_spaces))
    copy.x.array[:] = 0
    assert np.array_equal(w.x.array, kept)


@pytest.mark.parametrize("family", ["Lagrange", "H1"])
@pytest.mark.parametrize("k", [1, 2, 4])
def test_the_dofs_of_a_linear_function_are_its_values_at_their_coordinates(msh, family, k, recwarn):
    V = fem.functionspace(msh, (family, k, (2,)))
    u, dofmap, x = fem.Function(V), V.dofmap, V.tabulate_dof_coordinates()
    assert bool(recwarn) == (k > 1 and msh.comm.rank == 0)
    u.x.array.reshape(-1, dofmap.bs)[:] = np.column_stack([1 - x[:, 1], 3 * x[:, 0]])
    y = ufl.SpatialCoordinate(msh)
    assert distance(u, ufl.as_vector([1 - y[1], 3 * y[0]])) < 1e-12
    size = dofmap.index_map_bs
    assert size == (2 if family == "Lagrange" else 1)
    assert dofmap.index_map.size_global * size == V.dim == u.x.petsc_vec.getSize()
    left = fem.locate_dofs_topological(V, 1, msh.facet_tags.find("left"))
    assert np.array_equal(left, fem.locate_dofs_geometrical(V, lambda x: x[0] < 1e-12))
    assert np.array_equal(np.unique(left * size // 2), np.flatnonzero(x[:, 0] < 1e-12))
    assert np.array_equal(V.sub(1).dofmap.list, 2 * dofmap.list + 1)
    for cell, row in enumerate(dofmap.list):
        corners = msh.geometry.x[msh.topology.connectivity(2, 0).links(cell)]
        assert np.allclose(x[dofmap.cell_dofs(cell)[: k * len(corners) : k]], corners)
        assert set(row) == set(dofmap.cell_dofs(cell))


def test_the_library_reads_no_index_map_that_may_count_nodes():
    for layer in ("assembly", "solvers", "forms", "io"):
        for path in (ROOT / "vem_petsc" / layer).rglob("*.py"):
            assert "dofmap.index_map" not in path.read_text(encoding="utf-8"), path


def test_one_rank_alone_evaluates_a_component(msh):
    u = fem.Function(fem.functionspace(msh, ("Lagrange", 2, (2,))))
    u.interpolate(lambda x: (x[0] * x[1], np.sin(5 * x[0])))
    cells = np.arange(msh.topology.num_local_cells)
    points = mesh.compute_midpoints(msh, 2, cells)
    if msh.comm.rank == 0:
        assert np.allclose(u.sub(0).eval(points, cells)[:, 0], points[:, 0] * points[:, 1])
        vertex = msh.geometry.x[msh.topology.connectivity(2, 0).links(0)[0]]
        assert u.eval(vertex, 0)[1] == pytest.approx(np.sin(5 * vertex[0]), abs=1e-12)
        assert not u.eval(points[:2], [-1, 1])[0].any()
        assert u.eval(points[:0], cells[:0]).shape == (0, 2)
        for wrong in ([0], [0, len(cells)]):
            with pytest.raises(InputError, match="cells"):
                u.eval(points[:2], wrong)


def test_interpolation_on_some_cells(msh):
    f = fem.Function(fem.functionspace(msh, ("DG", 0)))
    f.x.array[:] = 1
    f.interpolate(lambda x: 5 + 0 * x[0], cells := np.arange(0, len(f.x.array), 2))
    assert np.allclose(f.x.array[cells], 5) and np.allclose(np.delete(f.x.array, cells), 1)


@pytest.mark.parametrize("pair", [("Lagrange", "Lagrange"), ("DivFree", "DG"), ("Lagrange", "DG")])
def test_conditions_on_parts_give_the_exact_flow(msh, pair):
    W, x = mixed(msh, (pair[0], 2, (2,)), (pair[1], 1)), ufl.SpatialCoordinate(msh)
    velocity, pressure = ufl.as_vector([x[1] * (1 - x[1]), 0]), 2 * (1 - x[0])
    V = W.sub(0).collapse()[0]
    inflow = fem.Function(V)
    inflow.interpolate(velocity)
    bcs = [
        fem.dirichletbc(inflow, on((W.sub(0), V), msh, "left"), W.sub(0)),
        fem.dirichletbc((0.0, 0.0), on(W.sub(0), msh, "top", "bottom"), W.sub(0)),
        fem.dirichletbc(0.0, on(W.sub(0).sub(1), msh, "right"), W.sub(0).sub(1)),
    ]
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = (inner(grad(u), grad(v)) - p * div(v) + q * div(u)) * dx
    uh, ph = LinearProblem(a, None, bcs=bcs).solve().split()
    assert distance(uh, velocity) + distance(ph, pressure) < 1e-9


def test_a_mixed_nonlinear_problem_is_that_of_its_blocks(msh):
    def residuals(a, b, p, q):
        first = inner((1 + b**2) * grad(a), grad(p)) + (a - ufl.cos(4 * x[0])) * p
        return first * dx, (inner(grad(b) + grad(a) / 3, grad(q)) + (b**3 + b - a) * q) * dx

    x, W = ufl.SpatialCoordinate(msh), mixed(msh, ("Lagrange", 2), ("Lagrange", 2))
    w = fem.Function(W)
    first, second = residuals(*ufl.split(w), *ufl.TestFunctions(W))
    problem = NonlinearProblem(first + second, w)
    assert problem.solve() is w and problem.solver.getIterationNumber() < 6
    spaces = [fem.functionspace(msh, ("Lagrange", 2)) for _ in range(2)]
    apart = list(map(fem.Function, spaces))
    NonlinearProblem(list(residuals(*apart, *map(ufl.TestFunction, spaces))), apart).solve()
    for part, alone in zip(w.split(), apart, strict=True):
        assert la.norm(alone.x) > 1e-3
        assert np.allclose(part.collapse().x.array, alone.x.array, rtol=0, atol=1e-10)


def test_phases_that_a_coarse_mesh_cannot_resolve_stay_bounded(comm):
    msh = mesh.create_voronoi(comm, 60, domain=mesh.Rectangle((0, 0), (0.35, 0.35)))
    W = mixed(msh, ("Lagrange", 1), ("Lagrange", 1))
    w, old = fem.Function(W), fem.Function(W)
    w.sub(0).interpolate(lambda x: 0.6 + 0.1 * np.cos(70 * x[0]) * np.cos(50 * x[1]))
    (c, mu), (q, v) = ufl.split(w), ufl.TestFunctions(W)
    F = (c - ufl.split(old)[0]) * q + 5e-6 * inner(grad(mu), grad(q))
    F += (mu - 200 * c * (1 - c) * (1 - 2 * c)) * v - 1e-2 * inner(grad(c), grad(v))
    problem, mass = NonlinearProblem(F * dx, w), fem.integrate(c * dx)
    for _ in range(12):
        old.interpolate(w)
        problem.solve()
    values = np.concatenate(comm.allgather(w.sub(0).dofs))
    assert -0.35 < values.min() < 0.1 and 0.9 < values.max() < 1.35
    assert fem.integrate(c * dx) == pytest.approx(mass, rel=1e-9)


def test_a_real_multiplier_and_inner_edges_in_one_mixed_space(msh):
    W, x = mixed(msh, ("DG", 2), ("Real", 0)), ufl.SpatialCoordinate(msh)
    (u, c), (v, d), n = ufl.TrialFunctions(W), ufl.TestFunctions(W), ufl.FacetNormal(msh)
    jump, avg, exact = ufl.jump, ufl.avg, x[0] ** 2 - x[1] ** 2
    a = (inner(grad(u), grad(v)) + c * v + u * d) * dx + 200 * jump(u) * jump(v) * ufl.dS
    a -= (inner(avg(grad(u)), jump(v, n)) + inner(avg(grad(v)), jump(u, n))) * ufl.dS
    uh, multiplier = (
        LinearProblem(a, inner(grad(exact), n) * v * ufl.ds + 3 * v * dx).solve().split()
    )
    assert distance(uh, exact) + distance(multiplier, 3) < 1e-9


@pytest.mark.parametrize("shape", [(3,), (2, 2)])
@pytest.mark.parametrize("held", [True, False])
def test_each_of_many_components_solves_the_scalar_problem(msh, shape, held):
    def solve(shape):
        V, x = fem.functionspace(msh, ("Lagrange", 2, shape)), ufl.SpatialCoordinate(msh)
        u, v, ones = ufl.TrialFunction(V), ufl.TestFunction(V), fem.Constant(msh, np.ones(shape))
        bcs = [fem.dirichletbc(ones, boundary(V, msh), V)] * held
        a, L = inner(grad(u), grad(v)) * dx, (x[0] ** 3 - 0.25) * inner(ones, v) * dx
        return LinearProblem(a, L, bcs=bcs).solve().x.array.reshape(-1, V.dofmap.bs)

    assert np.allclose(solve(shape), solve(()), rtol=0, atol=1e-10)


def test_moments_that_are_taken_for_values_give_a_warning(msh):
    p = fem.Function(fem.functionspace(msh, ("DG", 1)))
    p.x.array[:] = 0
    with pytest.warns(UserWarning, match="holds moments"):
        p.x.array[:] = 1.0
    assert type(p.x.array + 1) is np.ndarray


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda W: W.sub(2), "no component"),
        (lambda W: W.collapse(), "only a subspace"),
        (lambda W: W.sub(0).sub(0).collapse(), r"write u\[0\]"),
        (lambda W: fem.Function(W.sub(0)), "collapsed space"),
        (lambda W: fem.form(ufl.TestFunction(W.sub(1)) * dx), "collapsed space"),
        (lambda W: W.tabulate_dof_coordinates(), "collapse"),
        (lambda W: W.sub(1).collapse()[0].tabulate_dof_coordinates(), "moments"),
        (lambda W: boundary((W.sub(0), W.sub(1).collapse()[0]), W.mesh), "a pair must be"),
        (lambda W: boundary(W.sub(1), W.mesh), "no pinning"),
        (lambda W: fem.dirichletbc(0, boundary(W.sub(0), W.mesh), W.sub(0).sub(0)), "not nodes"),
        (lambda W: io.plot("w.png", fem.Function(W)), "give its parts"),
        (lambda W: plot.vtk_mesh(W.sub(0)), "collapse"),
        (lambda W: fem.mixed_element([]), "list of elements"),
    ],
)
def test_a_mistake_is_named(msh, mistake, message):
    with pytest.raises(InputError, match=message):
        mistake(mixed(msh, ("DivFree", 2), ("DG", 1)))
