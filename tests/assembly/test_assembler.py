"""Preallocation, scaling, and the directions that constraints prescribe."""

import gc
import weakref

import numpy as np
import pytest
import ufl
from ufl import div, dx, grad, inner

from vem_petsc import InputError, fem, mesh
from vem_petsc.assembly.nodes import shared_nodes
from vem_petsc.assembly.slip import wall_normals
from vem_petsc.element.traces import LobattoTrace
from vem_petsc.fem.petsc import LinearProblem, assemble_matrix


def diagonal(comm, matrix):
    return np.concatenate(comm.allgather(matrix.getDiagonal().array))


def test_every_block_has_room_for_its_entries_and_on_one_rank_no_more(comm):
    msh = mesh.create_voronoi(comm, 200)
    V, Q = fem.functionspace(msh, ("DivFree", 3)), fem.functionspace(msh, ("H1", 2))
    for form in (
        div(ufl.TrialFunction(V)) * ufl.TestFunction(Q),
        ufl.TrialFunction(Q) * ufl.TestFunction(Q),
    ):
        info = assemble_matrix(form * dx).getInfo()
        assert info["mallocs"] == 0
        assert info["nz_allocated"] <= (1 if comm.size == 1 else 1.1) * info["nz_used"]


@pytest.mark.parametrize("size", [1e-6, 1e6])
def test_the_solver_sees_neither_units_nor_contrasts(comm, size):
    msh = mesh.create_rectangle(comm, [(0, 0), (size, size)], (4, 4))
    V = fem.functionspace(msh, ("H1", 2))
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(msh)
    a = ufl.conditional(x[0] < size / 2, 1e9, 1e-3) * inner(grad(u), grad(v)) * dx
    bc = fem.dirichletbc(0.0, fem.locate_dofs_topological(V, 1, msh.facet_tags.find("left")), V)
    problem = LinearProblem(a, v * dx, bcs=[bc])
    problem.solve()
    entries = diagonal(comm, problem.A)
    assert entries.min() > 0.1 and entries.max() < 10


def test_a_slip_wall_has_the_normals_of_its_circle_however_its_vertices_are_spaced(comm):
    angles = np.cumsum(np.tile([0.02, 0.06, 0.045], 8)) * 2 * np.pi
    rim = np.column_stack([np.cos(angles), np.sin(angles)])
    msh = mesh.from_polygons(comm, [*rim, (0, 0)], [(i, (i + 1) % 24, 24) for i in range(24)])
    nodes, corners = shared_nodes(msh, LobattoTrace(2)), msh.topology.boundary_corners
    normals = wall_normals(nodes, corners)[nodes.at_vertices[corners, 0]]
    assert np.allclose(normals, msh.geometry.sides(corners).starts, atol=1e-13, rtol=0)


@pytest.mark.parametrize("solved_before", [False, True])
def test_a_failed_assembly_leaves_nothing_behind(comm, solved_before):
    msh = mesh.create_voronoi(comm, 60)
    V, kappa = fem.functionspace(msh, ("H1", 2)), fem.Function(fem.functionspace(msh, ("DG", 0)))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    ends = fem.locate_dofs_topological(V, 1, msh.facet_tags.find("left", "right"))
    a = kappa * inner(grad(u), grad(v)) * dx
    problem = LinearProblem(a, 8 * v * dx, bcs=[fem.dirichletbc(0.0, ends, V)])
    kappa.x.array[:] = 1.0
    if solved_before:
        problem.solve()
    # The batches of the cells with fewer sides are inserted first.
    kappa.x.array[msh.topology.corners.counts > 5] = np.nan
    with pytest.raises(InputError, match="not finite"):
        problem.solve()
    kappa.x.array[:] = 1.0
    assert problem.solve().at([(0.5, 0.3)]) == pytest.approx(1)


def test_a_dropped_problem_with_a_free_constant_frees_its_system_at_once(comm):
    msh = mesh.create_unit_square(comm, 4, 4)
    V = fem.functionspace(msh, ("H1", 2))
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(msh)
    problem = LinearProblem(inner(grad(u), grad(v)) * dx, (x[0] - 0.5) * v * dx)
    gc.disable()
    try:
        problem.solve()
        system = weakref.ref(problem._source.last)
        del problem
        assert system() is None
    finally:
        gc.enable()
