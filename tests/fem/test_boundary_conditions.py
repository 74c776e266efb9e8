"""Dirichlet data, slip walls and closed pieces."""

import numpy as np
import pytest
import ufl
from mesh_validity import with_chords
from stokes_problems import blocks, cavity, norms, on, relative_divergence, spaces
from ufl import ds, dx, grad, inner

from vem_petsc import InputError, fem, mesh
from vem_petsc.fem.petsc import LinearProblem, assemble_matrix


def solve(V, Q, bcs, force=None, **coefficients):
    load = None if force is None else inner(force, ufl.TestFunction(V)) * dx
    return LinearProblem(blocks(V, Q, **coefficients), [load, None], bcs=bcs).solve()


def flux(uh, side):
    msh = uh.function_space.mesh
    return fem.integrate(inner(uh, ufl.FacetNormal(msh)) * ds(msh.facet_tags[side]))


@pytest.mark.parametrize("k", [2, 3])
def test_a_jump_within_an_edge_keeps_its_flux(comm, k):
    V, Q = spaces(mesh.create_unit_square(comm, 3, 3), k)
    jet = fem.dirichletbc(lambda x: (abs(x[1] - 0.45) < 0.07, 0), on(V, "left"), V)
    uh, _ = solve(V, Q, [jet, fem.dirichletbc((0, 0), on(V, "top", "bottom"), V)])
    assert [flux(uh, "left"), flux(uh, "right")] == pytest.approx([-0.14, 0.14], abs=1e-12)


@pytest.mark.parametrize("lid_last", [False, True])
def test_the_later_condition_wins_and_no_corner_leaks(comm, lid_last):
    V, Q = spaces(mesh.create_voronoi(comm, 30))
    bcs = [
        fem.dirichletbc((1, 0), on(V, "top"), V),
        fem.dirichletbc((0, 0), on(V, "left", "right", "bottom"), V),
    ]
    uh, _ = solve(V, Q, bcs[::-1] if lid_last else bcs)
    assert uh.at([(0, 1)])[0] == pytest.approx([float(lid_last), 0], abs=1e-15)
    assert abs(flux(uh, "left")) < 1e-15


def test_data_are_read_anew_and_the_matrix_is_kept(comm):
    msh = mesh.create_voronoi(comm, 30)
    V, Q = spaces(msh)
    speed, viscosity = fem.Constant(msh, 1.0), fem.Constant(msh, 1.0)
    lid = fem.dirichletbc((speed, 0), on(V, "top"), V)
    walls = fem.dirichletbc(fem.Function(V), on(V, "left", "right", "bottom"))
    problem = LinearProblem(blocks(V, Q, viscosity), [None, None], bcs=[lid, walls])
    u, p = (f.copy() for f in problem.solve())
    speed.value = 3
    uh, ph = problem.solve()
    assert problem._source.last.revision == 1
    assert norms(uh - 3 * u, ph - 3 * p).max() < 1e-9
    viscosity.value = 2
    problem.solve()
    assert norms(uh - 3 * u, ph - 6 * p).max() < 1e-9


def test_slip_on_slanted_walls_gives_plug_flow(comm):
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    corners = np.array([(0, 0), (2, 0), (2, 1), (0, 1)]) @ turn
    domain = mesh.Polygon(corners, ["wall", "outlet", "wall", "inlet"])
    msh = mesh.create_voronoi(comm, 40, domain=domain)
    V, Q = spaces(msh)
    bcs = [fem.slipbc(msh.facet_tags.find("wall"), V), fem.dirichletbc(turn[0], on(V, "inlet"), V)]
    uh, ph = solve(V, Q, bcs, symmetric=True)
    assert norms(uh - ufl.as_vector(turn[0]), ph).max() < 1e-10


def test_one_component_can_be_held(comm):
    msh = mesh.create_voronoi(comm, 40)
    V, Q = spaces(msh, 3)
    x = ufl.SpatialCoordinate(msh)
    force = ufl.as_vector([0, ufl.sin(ufl.pi * x[1]) * ufl.cos(ufl.pi * x[0])])
    sides = fem.locate_dofs_geometrical(V.sub(0), lambda x: np.isclose(x[0] * (1 - x[0]), 0))
    held = [
        fem.dirichletbc(0.0, sides, V.sub(0)),
        fem.dirichletbc(0.0, on(V.sub(1), "top", "bottom"), V.sub(1)),
    ]
    uh, _ = solve(V, Q, held, force)
    slipping, _ = solve(V, Q, [fem.slipbc(mesh.exterior_facet_indices(msh.topology), V)], force)
    assert norms(uh - slipping)[0] < 1e-13
    # The stream function is sin πx sin πy / (4π³).
    assert norms(uh)[0] == pytest.approx(2**0.5 / (8 * np.pi**2), rel=1e-4)


@pytest.mark.parametrize(("excess", "refused"), [(0, False), (1e-9, False), (0.1, True)])
def test_a_net_flux_is_named(comm, excess, refused):
    V, Q = spaces(mesh.create_voronoi(comm, 40))
    size = 12 / np.pi * (1 + excess)
    bcs = [
        fem.dirichletbc((0, 0), on(V), V),
        fem.dirichletbc(lambda x: (np.sin(np.pi * x[1]), 0), on(V, "left"), V),
        fem.dirichletbc(lambda x: (size * x[1] * (1 - x[1]), 0), on(V, "right"), V),
    ]
    if refused:
        with pytest.raises(InputError, match=r"net flux of 0\.063662"):
            solve(V, Q, bcs)
    else:
        assert relative_divergence(solve(V, Q, bcs)[0]) < 1e-13


@pytest.mark.parametrize(
    "options", [{"vem_solver": "direct"}, {"vem_solver": "multigrid"}, {"pc_type": "lu"}]
)
def test_each_closed_piece_gets_zero_mean_and_an_open_one_keeps_its_level(comm, options):
    domain = mesh.Rectangle((0, 0), (1, 1), "a") | mesh.Rectangle((2, 0), (3, 2), "b")
    domain |= mesh.Rectangle((4, 0), (5, 1), ["c", "c", "c", "open"])
    msh = mesh.create_voronoi(comm, 60, domain=domain)
    V, Q = spaces(msh)
    load = -ufl.TestFunction(V)[1] * dx
    bcs = [fem.dirichletbc((0, 0), on(V, "a", "b", "c"), V)]
    uh, ph = LinearProblem(blocks(V, Q), [load, None], bcs=bcs, petsc_options=options).solve()
    assert ph.at([(0.5, 0), (2.5, 0), (4.5, 0)]) == pytest.approx([0.5, 1, 1], abs=1e-8)
    assert norms(uh)[0] < 1e-9


def test_bad_conditions(comm):
    msh = mesh.create_unit_square(comm, 2, 2)
    V, Q = spaces(msh)
    with pytest.raises(InputError, match="needs no pinning"):
        on(Q)
    with pytest.raises(InputError, match=r"shape \(\), but the space needs \(2,\)"):
        fem.dirichletbc(1.0, on(V), V)
    with pytest.raises(InputError, match="this rank's indices"):
        fem.dirichletbc((0, 0), [10**6], V)
    with pytest.raises(InputError, match="not among the unknowns"):
        solve(*spaces(msh), [fem.dirichletbc((0, 0), on(V), V)])
    with pytest.raises(InputError, match="not finite"):
        cavity(msh, viscosity=1 / fem.Constant(msh, 0.0)).solve()


def test_one_cell_with_slip_walls_is_closed(comm):
    msh = mesh.from_polygons(comm, [(0, 0), (3, 0.4), (0.2, 1)], [(0, 1, 2)])
    V, Q = spaces(msh)
    inlet = mesh.locate_entities_boundary(msh, 1, lambda x: x[0] < 1)
    inflow = fem.dirichletbc((1, 0), fem.locate_dofs_topological(V, 1, inlet), V)
    with pytest.raises(InputError, match="net flux of -1 "):
        solve(V, Q, [fem.slipbc(mesh.exterior_facet_indices(msh.topology), V), inflow])


def nitsche(msh, g, **metadata):
    V, Q = spaces(msh)
    mixed = ufl.MixedFunctionSpace(V, Q)
    (u, p), (v, q) = ufl.TrialFunctions(mixed), ufl.TestFunctions(mixed)
    n, penalty = ufl.FacetNormal(msh), 40 / ufl.CellDiameter(msh)
    a = (inner(ufl.grad(u), ufl.grad(v)) - p * ufl.div(v) - q * ufl.div(u)) * dx
    weak = penalty * v - ufl.grad(v) * n + q * n
    a += (inner(u, weak) - inner(ufl.grad(u) * n - p * n, v)) * ds
    return LinearProblem(a, inner(g, weak) * ds(metadata=metadata)).solve()


def test_weak_tangential_data_have_no_net_flux(comm):
    arcs = mesh.create_voronoi(comm, 8, domain=mesh.Disk((0, 0), 1))
    # Only straight edges hold a rotation exactly.
    for msh, tolerance in [(with_chords(arcs), 1e-9), (arcs, 1e-3)]:
        x = ufl.SpatialCoordinate(msh)
        rotation = ufl.as_vector((-x[1], x[0]))
        uh, ph = nitsche(msh, rotation)
        assert norms(uh - rotation, ph).max() < tolerance


def test_smooth_weak_data_balance_unless_the_rule_is_poor(comm):
    msh = mesh.create_unit_square(comm, 2, 2)
    x = ufl.SpatialCoordinate(msh)
    g = ufl.curl(ufl.sin(5 * x[0]) * ufl.exp(x[1]))
    with pytest.raises(InputError, match="raise its quadrature_degree"):
        nitsche(msh, g, quadrature_degree=3)
    error, size = norms(nitsche(msh, g)[0] - g, g)
    assert error < 0.3 * size


def test_a_large_force_hides_no_net_flux(comm):
    V, Q = spaces(mesh.create_unit_square(comm, 2, 2))
    bcs = [fem.dirichletbc((0, 0), on(V), V), fem.dirichletbc((1, 0), on(V, "left"), V)]
    with pytest.raises(InputError, match="net flux of -1 "):
        solve(V, Q, bcs, force=fem.Constant(V.mesh, (0, 1e16)))


@pytest.mark.parametrize("as_blocks", [False, True])
def test_constrained_rows_get_the_given_diagonal(comm, as_blocks):
    msh = mesh.create_unit_square(comm, 3, 3)
    V = fem.functionspace(msh, ("H1", 2))
    a = inner(grad(ufl.TrialFunction(V)), grad(ufl.TestFunction(V))) * dx
    bc = fem.dirichletbc(0.0, fem.locate_dofs_topological(V, 1, msh.facet_tags.find("left")), V)
    matrix = assemble_matrix([[a]] if as_blocks else a, [bc], diag=-17.0)
    assert comm.allreduce(np.count_nonzero(matrix.getDiagonal().array == -17)) == 7
