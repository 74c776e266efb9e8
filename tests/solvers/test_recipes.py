"""Every recipe, and what users put in its place, gives the same flow."""

import weakref

import numpy as np
import pytest
import ufl
from mpi4py import MPI
from petsc4py import PETSc
from stokes_problems import blocks, cavity, manufactured, norms, on, relative_divergence, spaces
from ufl import dx

from vem_petsc import ConvergenceError, InputError, fem, mesh
from vem_petsc.fem.petsc import LinearProblem
from vem_petsc.solvers import packages, strategy
from vem_petsc.solvers.options import has

MULTIGRID = {"vem_solver": "multigrid"}
needs_hypre = pytest.mark.skipif(not has("hypre"), reason="the iteration counts are hypre's")


@pytest.fixture(scope="module")
def reference():
    msh = mesh.create_voronoi(MPI.COMM_WORLD, 150)
    return msh, cavity(msh).solve()


def check_against(reference, options):
    msh, (u, p) = reference
    problem = cavity(msh, options=options)
    uh, ph = problem.solve()
    assert (norms(uh - u, ph - p) < 1e-7 * norms(u, p)).all()
    assert relative_divergence(uh) < 1e-11
    return problem


@pytest.mark.parametrize(
    "options",
    [
        MULTIGRID,
        {"vem_reduce": False},
        {"vem_reduce": False, **MULTIGRID},
        {"ksp_type": "preonly", "pc_type": "lu"},
        {"fieldsplit_u_pc_type": "gamg"},
        {"fieldsplit_u_pc_type": "lu"},
        {"fieldsplit_u_ksp_type": "cg", "fieldsplit_u_ksp_rtol": 1e-3, **MULTIGRID},
        {
            "fieldsplit_u_mg_levels_ksp_type": "chebyshev",
            "fieldsplit_u_mg_levels_pc_type": "jacobi",
        },
        {"fieldsplit_p_pc_type": "jacobi", **MULTIGRID},
        {"pc_fieldsplit_schur_fact_type": "full"},
        {"pc_fieldsplit_schur_precondition": "selfp"},
        {"ksp_type": "minres", "pc_fieldsplit_schur_fact_type": "diag"},
        {"ksp_type": "minres", "pc_fieldsplit_type": "additive"},
        {"ksp_type": "fgmres", **MULTIGRID},
    ],
    ids=str,
)
def test_options(reference, options):
    problem = check_against(reference, options)
    assert problem.A.getType() == "nest"
    assert problem.solver.getPC().getType() == options.get("pc_type", "fieldsplit")
    assert problem.solver.getType() == options.get("ksp_type", problem.solver.getType())
    if "fieldsplit_u_pc_type" in options:
        splits = problem.solver.getPC().getFieldSplitSubKSP()
        kinds = {ksp.getOptionsPrefix(): ksp.getPC().getType() for ksp in splits}
        assert kinds["fieldsplit_u_"] == options["fieldsplit_u_pc_type"]


@pytest.mark.parametrize("options", [{}, MULTIGRID, {"pc_type": "lu"}], ids=str)
def test_a_petsc_without_packages(reference, options, monkeypatch):
    for module in (packages, strategy):
        monkeypatch.setattr(module, "has", lambda package: False)
    check_against(reference, options)


def test_the_database_overrides_the_problem_and_nothing_is_left_in_it(reference):
    database = PETSc.Options()
    before = database.getAll()
    database["ksp_rtol"] = 1e-3
    try:
        problem = cavity(reference[0], options={"ksp_rtol": 1e-9, **MULTIGRID})
        problem.solve()
    finally:
        del database["ksp_rtol"]
    assert 1e-6 < problem.report.residual < 1e-3
    assert database.getAll() == before


@pytest.mark.parametrize(
    ("options", "error", "named"),
    [
        ({"ksp_max_it": 1}, ConvergenceError, "Raise -ksp_max_it"),
        ({"ksp_type": "preonly", **MULTIGRID}, ConvergenceError, "exact preconditioner"),
        ({"vem_solver": "fast"}, InputError, "auto, direct, multigrid"),
        ({"vem_solve": "direct"}, InputError, "no option -vem_solve;"),
        ({"ksp_type": "gmress"}, InputError, "gmress"),
    ],
)
def test_failures(reference, options, error, named):
    with pytest.raises(error, match=named):
        cavity(reference[0], options=options).solve()


def test_auto_turns_to_the_direct_recipe_when_multigrid_stalls(comm, monkeypatch):
    monkeypatch.setattr(strategy, "_SMALL", 0)
    msh = mesh.create_voronoi(comm, 200)
    easy = cavity(msh)
    easy.solve()
    assert easy.report.recipe == "multigrid"
    V, Q = spaces(msh)
    a, (u, v) = blocks(V, Q), (ufl.TrialFunction(V), ufl.TestFunction(V))
    a[0][0] += 1e6 * (u[0] * v[1] - u[1] * v[0]) * dx
    L = [ufl.SpatialCoordinate(msh)[0] * v[1] * dx, None]
    spinning = LinearProblem(a, L, bcs=[fem.dirichletbc((0, 0), on(V), V)])
    spinning.solve()
    assert (spinning.report.recipe, spinning.report.reason) == ("direct", "multigrid stalled")
    assert spinning.report.residual < 1e-11


@pytest.mark.parametrize("recipe", ["direct", "multigrid"])
def test_units_do_not_matter(comm, recipe):
    found = []
    for length, viscosity, speed in [(1, 1, 1), (1e6, 1e21, 1e-9), (1e-6, 1e-3, 1e-4)]:
        msh = mesh.create_rectangle(comm, [(0, 0), (length, length)], (12, 12))
        options = {"vem_solver": recipe, "ksp_rtol": 1e-12}
        problem = cavity(msh, 3, options, speed, viscosity=viscosity)
        uh, ph = problem.solve()
        point = [(0.3 * length, 0.8 * length)]
        scaled = [*uh.at(point)[0] / speed, ph.at(point)[0] * length / viscosity / speed]
        found.append((problem.report.iterations, scaled))
    for iterations, scaled in found[1:]:
        assert abs(iterations - found[0][0]) <= 1
        assert scaled == pytest.approx(found[0][1], rel=1e-8)


def iterations(problem):
    assert relative_divergence(problem.solve()[0]) < 1e-11
    return problem.report.iterations


@needs_hypre
@pytest.mark.parametrize(("k", "smoothing", "most"), [(2, 12, 35), (5, 12, 35), (2, 0, 50)])
def test_multigrid_on_voronoi_cells(comm, k, smoothing, most):
    msh = mesh.create_voronoi(comm, 500, smoothing=smoothing)
    assert iterations(manufactured(msh, k, options=MULTIGRID)) <= most


@needs_hypre
def test_multigrid_in_a_long_channel_of_unequal_cells(comm):
    msh = mesh.create_voronoi(comm, 1500, domain=mesh.Rectangle((0, 0), (400, 1)))
    V, Q = spaces(msh)
    inflow = fem.dirichletbc(lambda x: (x[1] * (1 - x[1]), 0), on(V, "left", "top", "bottom"), V)
    problem = LinearProblem(blocks(V, Q), [None, None], bcs=[inflow], petsc_options=MULTIGRID)
    assert iterations(problem) <= 40


def test_multigrid_with_stiff_discs(comm):
    msh = mesh.create_voronoi(comm, 900)
    viscosity = fem.Function(fem.functionspace(msh, ("DG", 0)))
    inside = np.hypot(*((5 * msh.geometry.vertex_means()) % 1 - 0.5).T) < 0.3
    viscosity.x.array[:] = np.where(inside, 1e6, 1)
    assert iterations(cavity(msh, 2, MULTIGRID, viscosity=viscosity, symmetric=True)) <= 80


@pytest.mark.parametrize("recipe", ["direct", "multigrid"])
def test_a_changed_coefficient_reaches_the_preconditioner(reference, recipe):
    msh = reference[0]
    friction = fem.Constant(msh, 1.0)
    problem = cavity(msh, options={"vem_solver": recipe}, friction=friction)
    problem.solve()
    friction.value = 1e6
    fresh = cavity(msh, options={"vem_solver": recipe}, friction=1e6)
    assert norms(problem.solve()[0] - fresh.solve()[0])[0] < 1e-9
    assert abs(problem.report.iterations - fresh.report.iterations) <= 1


@pytest.mark.parametrize("k", [1, 3])
def test_multigrid_for_a_scalar(comm, k):
    msh = mesh.create_voronoi(comm, 300)
    V = fem.functionspace(msh, ("H1", k))
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(msh)
    a, bcs = ufl.inner(ufl.grad(u), ufl.grad(v)) * dx, [fem.dirichletbc(x[0] - x[1], on(V), V)]
    problem = LinearProblem(a, None, bcs=bcs, petsc_options=MULTIGRID)
    assert norms(problem.solve() - x[0] + x[1])[0] < 1e-8
    assert problem.report.iterations < 30


def test_each_solve_frees_the_petsc_objects_that_python_has_dropped(reference):
    problem = cavity(reference[0], options=MULTIGRID)
    problem.solve()
    # On several ranks PETSc keeps such a vector, and what hangs on it, until all ranks ask.
    marker, dropped = np.zeros(1), problem.b.duplicate()
    dropped.setAttr("marker", marker)
    alive = weakref.ref(marker)
    del marker, dropped
    problem.solve()
    assert alive() is None


@pytest.mark.skipif(not has("mumps"), reason="needs a factorisation that pivots")
@pytest.mark.parametrize(("contrast", "recipe"), [(1e-9, "direct"), (1e12, "monolithic")])
def test_auto_converges_at_extreme_contrasts(comm, contrast, recipe):
    msh = mesh.create_voronoi(comm, 600)
    viscosity = fem.Function(fem.functionspace(msh, ("DG", 0)))
    inside = np.hypot(*((5 * msh.geometry.vertex_means()) % 1 - 0.5).T) < 0.3
    viscosity.x.array[:] = np.where(inside, contrast, 1)
    problem = cavity(msh, viscosity=viscosity, symmetric=True)
    assert relative_divergence(problem.solve()[0]) < 1e-11
    assert problem.report.recipe == recipe


@needs_hypre
@pytest.mark.serial
def test_multigrid_on_thin_skewed_cells(comm):
    grid = mesh.create_unit_square(MPI.COMM_SELF, 24, 24).gather()
    x, y = grid.points.T
    zigzag = np.interp(x, [0, 0.25, 0.5, 0.75, 1], [0.1, 0.9, 0.1, 0.9, 0.1])
    points = np.column_stack([x, np.where(y < 0.5, 2 * y * zigzag, 1 - 2 * (1 - y) * (1 - zigzag))])
    msh = mesh.from_polygons(comm, points, grid.vertices.reshape(-1, 4))
    assert iterations(manufactured(msh, 2, options=MULTIGRID)) <= 40


def test_tolerances_set_on_the_solver_are_kept(reference):
    problem = cavity(reference[0], options={"ksp_monitor": False, **MULTIGRID})
    problem.solver.setTolerances(rtol=1e-3)
    problem.solve()
    assert 1e-6 < problem.report.residual < 1e-3
