"""A continuous pressure, of one degree less than the velocity, on polygons."""

import runpy
from types import SimpleNamespace

import numpy as np
import pytest
import ufl
from launch import ROOT
from shapes import chevrons
from ufl import div, dx, grad, inner

from vem_petsc import InputError, fem, mesh
from vem_petsc.fem import petsc

study = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks/taylor_hood_stability.py")))
MESHES = study.MESHES | {"chevrons": chevrons}


@pytest.mark.serial
@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize("cells", MESHES)
def test_the_inf_sup_constant_is_near_that_of_the_square(comm, cells, k):
    stable, plain = study.inf_sup(MESHES[cells](comm, 4), k)
    assert 0.4 < stable < 0.6
    assert plain == stable if (cells, k) == ("triangles", 2) else plain < 0.1


@pytest.mark.parametrize(("cells", "k"), [("squares", 2), ("Voronoi", 3)])
def test_orders(comm, cells, k):
    coarse, fine = (study.errors(MESHES[cells](comm, n), k) for n in (6, 12))
    assert (np.log2(coarse / fine) > [k - 0.25, k - 0.25, k - 0.8]).all()


def cavity(comm, length, viscosity, speed, form):
    """The pressure at the vertices of a grid, in units of μ U / L."""
    msh = mesh.create_rectangle(
        comm, [[0, 0], [length, length]], [5, 5], mesh.CellType.quadrilateral
    )
    x = ufl.SpatialCoordinate(msh) / length
    lid = ufl.as_vector([speed * x[0] * (1 - x[0]) * x[1] ** 4, 0])
    W, _, bc = study.stokes(msh, 2, lid)
    a = form(viscosity, *ufl.TrialFunctions(W), *ufl.TestFunctions(W))
    p = petsc.LinearProblem(a, None, bcs=[bc]).solve().sub(1).collapse()
    return p.x.array * length / (viscosity * speed)


def usual(mu, u, p, v, q):
    return (mu * inner(grad(u), grad(v)) - p * div(v) - q * div(u)) * dx


@pytest.mark.parametrize(
    ("units", "form"),
    [
        ((1e-6, 1e-3, 1e-4), usual),
        ((1e5, 1e21, 1e-9), usual),
        ((1, 2, 1), lambda mu, u, p, v, q: usual(mu, u, p, -3 * v, 1e-3 * q)),
        ((1, 2, 1), lambda mu, u, p, v, q: usual(mu, u, p, v, 0 * q) + q * div(u) * dx(degree=5)),
    ],
)
def test_neither_units_nor_the_equations_factors_matter(comm, units, form):
    assert np.allclose(cavity(comm, *units, form), cavity(comm, 1, 1, 1, usual), rtol=0, atol=1e-8)


def test_each_region_has_the_weight_of_its_own_viscosity(comm):
    msh = mesh.create_unit_square(comm, 4, 4, mesh.CellType.quadrilateral)
    cells = np.arange(msh.topology.num_local_cells)
    right = mesh.compute_midpoints(msh, 2, cells)[:, 0] > 0.5
    parts = ufl.Measure("dx", msh, subdomain_data=mesh.meshtags(msh, 2, cells, 1 + right))
    mu = fem.Function(fem.functionspace(msh, ("DG", 0)))
    mu.x.array[:] = np.where(right, 1e3, 1.0)
    W = study.stokes(msh, 2)[0]
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    viscous = inner(grad(u), grad(v))
    a = viscous * parts(1) + 1e3 * viscous * parts(2) - (p * div(v) + q * div(u)) * dx
    one, other = (fem.assemble_matrix(own).to_dense() for own in (a, usual(mu, u, p, v, q)))
    assert np.allclose(one, other, rtol=1e-12, atol=1e-11)


def test_newtons_method_by_hand_and_the_problem_agree(comm):
    msh = mesh.create_voronoi(comm, 20)
    x = ufl.SpatialCoordinate(msh)
    W, _, bc = study.stokes(msh, 2, ufl.as_vector([4 * x[0] * (1 - x[0]) * x[1] ** 4, 0]))
    corner = fem.locate_dofs_geometrical(W.sub(1), lambda x: x[0] + x[1] < 1e-9)
    bcs, w = [bc, fem.dirichletbc(1.0, corner, W.sub(1))], fem.Function(W)
    (u, p), (v, q) = ufl.split(w), ufl.TestFunctions(W)
    F = usual(0.05, u, p, v, q) + inner(grad(u) * u, v) * dx
    problem = petsc.NonlinearProblem(F, w, bcs=bcs)
    problem.solve()
    assert problem.solver.getIterationNumber() < 7
    residual = petsc.assemble_vector(F)
    petsc.set_bc(residual, bcs, w.x.petsc_vec)
    assert residual.norm() < 1e-11
    expected, w.x.array[:] = w.x.array.copy(), 0
    petsc.NonlinearProblem(F, w, bcs=bcs, P=problem.J, petsc_options={"snes_rtol": 1e-11}).solve()
    assert np.allclose(w.x.array, expected, rtol=0, atol=1e-8)


def test_a_closed_box_of_one_cell(comm):
    msh = MESHES["squares"](comm, 1)
    x = ufl.SpatialCoordinate(msh)
    _, a, bc = study.stokes(msh, 2, ufl.as_vector([x[1] ** 2, 0]))
    p = petsc.LinearProblem(a, None, bcs=[bc]).solve().sub(1)
    assert p.at([(0, 0), (1, 0), (1, 1)]) == pytest.approx([-1, 1, 1])


def test_a_lid_that_is_interpolated_lets_nothing_leak(comm):
    msh = mesh.create_voronoi(comm, 30)
    lid = fem.Function(fem.functionspace(msh, ("Lagrange", 2, (2,))))
    lid.interpolate(lambda x: (np.isclose(x[1], 1), 0 * x[0]))
    _, a, bc = study.stokes(msh, 2, lid)
    u = petsc.LinearProblem(a, None, bcs=[bc]).solve().sub(0)
    assert u.at([(0.5, 0.5)])[0, 0] == pytest.approx(-0.205, abs=0.02)


@pytest.mark.parametrize("cells", ["triangles", "squares"])
def test_a_divergence_that_is_assembled_alone_gives_a_warning(comm, cells, recwarn):
    V, Q = (
        own.collapse()[0] for own in map(study.stokes(MESHES[cells](comm, 2), 2)[0].sub, (0, 1))
    )
    petsc.assemble_matrix(ufl.TestFunction(Q) * div(ufl.TrialFunction(V)) * dx)
    assert len(recwarn) == (cells == "squares" and comm.rank == 0)


def test_equal_degrees_are_refused_unless_the_forms_stabilise_them(comm):
    msh = mesh.create_voronoi(comm, 10)
    W = fem.functionspace(msh, fem.mixed_element([("Lagrange", 1, (2,)), ("Lagrange", 1)]))
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    with pytest.raises(InputError, match=r"unstable.*Use \('Lagrange', k, \(2,\)\)"):
        petsc.LinearProblem(usual(1, u, p, v, q), None)
    petsc.LinearProblem(usual(1, u, p, v, q) - 1e-2 * inner(grad(p), grad(q)) * dx, None)
