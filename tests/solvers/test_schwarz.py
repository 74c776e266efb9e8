"""The multigrid recipe in convection, and on thin cells that are spread over ranks."""

import numpy as np
import pytest
import ufl
from mpi4py import MPI
from scipy.sparse import diags
from stokes_problems import blocks, cavity, norms, on, relative_divergence, spaces
from ufl import dx, grad, inner

from vem_petsc import fem, flow, mesh
from vem_petsc.fem.petsc import LinearProblem
from vem_petsc.graphs import clusters
from vem_petsc.solvers import krylov, strategy

MULTIGRID = {"vem_solver": "multigrid"}
DIRECT = {"vem_solver": "direct"}


def vortex(x):
    return np.sin(np.pi * x[0]) * np.cos(np.pi * x[1]), -np.cos(np.pi * x[0]) * np.sin(np.pi * x[1])


def oseen(msh, options, k=2, transposed=False, units=(1, 1), viscosity=1e-3):
    """A force in a vortex, in a closed box."""
    (V, Q), (length, speed) = spaces(msh, k), units
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    x, y = np.pi * ufl.SpatialCoordinate(msh) / length
    wind = speed * ufl.as_vector((ufl.sin(x) * ufl.cos(y), -ufl.cos(x) * ufl.sin(y)))
    a = blocks(V, Q, viscosity=viscosity * length * speed)
    a[0][0] += (inner(grad(v) * wind, u) if transposed else inner(grad(u) * wind, v)) * dx
    L, bcs = [x * y * v[1] * dx, None], [fem.dirichletbc((0, 0), on(V), V)]
    return LinearProblem(a, L, bcs=bcs, petsc_options=options)


def check(msh, options=MULTIGRID, **how):
    """The problem, which has given the direct recipe's solution."""
    problem = oseen(msh, options, **how)
    (uh, ph), (u, p) = problem.solve(), oseen(msh, DIRECT, **how).solve()
    assert (norms(uh - u, ph - p) < 1e-7 * norms(u, p)).all()
    assert relative_divergence(uh) < 1e-12
    return problem


@pytest.fixture(scope="module")
def cells():
    return mesh.create_voronoi(MPI.COMM_WORLD, 200)


@pytest.mark.parametrize(("k", "transposed"), [(2, False), (3, True)])
def test_convection_and_its_adjoint(cells, k, transposed):
    problem = check(cells, k=k, transposed=transposed)
    assert problem.report.iterations <= 45
    pc = problem.solver.getPC()
    sizes = [
        ksp.getOperators()[0].getSize()[0] for ksp in pc.getMGSmoother(1).getPC().getASMSubKSP()
    ]
    sizes.append(pc.getMGCoarseSolve().getOperators()[0].getSize()[0])
    assert max(sizes) < 0.5 * problem.report.unknowns


def test_iterations_depend_neither_on_the_size_nor_on_the_units(comm):
    counts = []
    # With powers of two, round-off does not reorder the grid's cells, and so change the subdomains.
    for side, units in [(30, (1, 1)), (30, (2.0**-17, 2.0**10)), (60, (1, 1))]:
        msh = mesh.create_rectangle(comm, [(0, 0), (units[0],) * 2], (side, side))
        problem = oseen(msh, MULTIGRID, units=units, viscosity=1e-2)
        problem.solve()
        counts.append(problem.report.iterations)
    assert counts[1] == counts[0]
    assert counts[2] <= min(counts[0] + 6, 35)


def test_fewer_cells_than_ranks(comm):
    check(mesh.create_unit_square(comm, 2, 1), k=4)


def test_thin_skewed_cells(comm):
    grid = mesh.create_unit_square(MPI.COMM_SELF, 24, 24).gather()
    x, y = grid.points.T
    zigzag = np.interp(x, [0, 0.25, 0.5, 0.75, 1], [0.1, 0.9, 0.1, 0.9, 0.1])
    points = np.column_stack([x, np.where(y < 0.5, 2 * y * zigzag, 1 - 2 * (1 - y) * (1 - zigzag))])
    whole = (points, grid.vertices.reshape(-1, 4)) if comm.rank == 0 else (None, None)
    assert check(mesh.from_polygons(comm, *whole), viscosity=1).report.iterations <= 40


@pytest.mark.parametrize("contrast", [1e-6, 1e6])
def test_soft_and_stiff_discs(comm, contrast):
    msh = mesh.create_unit_square(comm, 30, 30)
    viscosity = fem.Function(fem.functionspace(msh, ("DG", 0)))
    inside = np.hypot(*((3 * msh.geometry.vertex_means()) % 1 - 0.5).T) < 0.3
    viscosity.x.array[:] = np.where(inside, contrast, 1)
    problem = cavity(msh, 2, {"pc_type": "mg"}, viscosity=viscosity, symmetric=True)
    assert relative_divergence(problem.solve()[0]) < 1e-11
    assert problem.report.recipe == "multigrid"
    assert problem.report.iterations <= 45


def test_the_cavity(comm):
    msh = mesh.create_unit_square(comm, 20, 20)
    walls = {"top": flow.Velocity((1, 0)), ("left", "right", "bottom"): flow.NoSlip()}
    found, expected = (
        flow.NavierStokes(msh, 2, boundary=walls, viscosity=1 / 400, petsc_options=options).solve()
        for options in (MULTIGRID, DIRECT)
    )
    assert found.report.recipe == "multigrid"
    assert found.report.iterations <= 40
    assert norms(found.velocity - expected.velocity)[0] < 1e-8
    assert relative_divergence(found.velocity) < 1e-12


def test_time_steps_at_a_courant_number_of_2(comm):
    msh = mesh.create_unit_square(comm, 20, 20)
    how = {"boundary": {"default": flow.Slip()}, "viscosity": 1e-4, "petsc_options": MULTIGRID}
    found = flow.TimeStepper(flow.NavierStokes(msh, 2, **how), 0.1, initial=vortex).run(0.2)
    assert 0 < found.report.iterations <= 25
    assert relative_divergence(found.velocity) < 1e-12
    decay = np.exp(-2e-4 * np.pi**2 * 0.2)
    assert found.norms()["velocity_l2"] == pytest.approx(decay / 2**0.5, rel=2e-5)


def test_options_reach_the_levels_or_bring_back_the_fieldsplit(cells):
    usual, wider = (
        check(cells, MULTIGRID | more) for more in ({}, {"mg_levels_pc_asm_overlap": 4})
    )
    assert wider.report.iterations < usual.report.iterations
    split = check(cells, MULTIGRID | {"pc_type": "fieldsplit"}, viscosity=1)
    assert split.solver.getPC().getType() == "fieldsplit"


def test_auto_takes_it_on_many_ranks_and_falls_back(comm, cells, monkeypatch):
    monkeypatch.setattr(strategy, "_SMALL", 0)
    monkeypatch.setattr(strategy, "_LARGE", 0)
    assert oseen(cells, {}).report.recipe == "direct"
    monkeypatch.setattr(strategy, "_MANY_RANKS", comm.size)
    assert check(cells, {}).report.reason == "there are many ranks"
    monkeypatch.setitem(krylov._PATIENCE, "multigrid", 2)
    assert check(cells, {}).report.reason == "multigrid stalled"


def test_clusters_are_connected_and_of_bounded_size():
    chain = diags([1.0, 1.0, 1.0], [-1, 0, 1], shape=(1000, 1000)).tocsr()
    found = clusters(chain, 4)
    assert set(np.diff(found)) == {0, 1}
    assert 5 <= np.bincount(found)[1:-1].min() <= np.bincount(found).max() <= 9
