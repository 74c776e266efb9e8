"""A mesh that is moved by writing to geometry.x acts as one that was made in its new place."""

import numpy as np
import pytest
import ufl
from mpi4py import MPI
from ufl import avg, div, dS, dx, grad, inner, jump

from vem_petsc import InputError, fem, flow, io, mesh

comm = MPI.COMM_WORLD


def bend(x):
    return np.column_stack([2 * x[:, 0] + 0.3 * x[:, 1] ** 2, x[:, 1] * (1 + 0.4 * x[:, 0])])


def made_bent(msh):
    whole = comm.bcast(msh.gather())
    return mesh.from_polygons(
        comm, bend(whole.points), np.split(whole.vertices, whole.offsets[1:-1])
    )


def area(msh):
    return fem.integrate(1 * dx(msh))


def test_each_way_to_write_moves_the_mesh_or_is_refused():
    msh = mesh.create_unit_square(comm, 2, 1)
    x, form = msh.geometry.x, fem.form(1 * dx(msh))
    column, copy = x[:, 0], x.copy()
    assert fem.integrate(form) == pytest.approx(1)
    column *= 2
    assert fem.integrate(form) == pytest.approx(2)
    np.multiply(x.T[1], 3, out=x.T[1])
    assert fem.integrate(form) == pytest.approx(6)
    msh.geometry.x *= 1e-6
    assert fem.integrate(form) == pytest.approx(6e-12, abs=0)
    # A rank without cells writes nothing.
    for row in x:
        row[0] += 1e-6
    copy[:] = 0
    right = mesh.locate_entities_boundary(msh, 1, lambda x: x[0] == 3e-6)
    assert comm.allreduce(len(right)) == 1 and msh.geometry.diameter == pytest.approx(
        13**0.5 * 1e-6
    )
    assert type(x + 1) is np.ndarray
    with pytest.raises(ValueError, match="read-only"):
        np.asarray(x)[:] = 0


def programs(msh):
    """Functions that solve or assemble with objects that they keep, and return numbers."""
    x, h = ufl.SpatialCoordinate(msh), avg(ufl.CellDiameter(msh))
    V, K = fem.functionspace(msh, ("P", 2)), fem.functionspace(msh, ("DG", 0))
    W = fem.functionspace(
        msh,
        fem.mixed_element(
            [fem.element("P", "polygon", k, shape=s) for k, s in [(2, (2,)), (1, ())]]
        ),
    )
    outer = mesh.exterior_facet_indices(msh.topology)
    bc = fem.dirichletbc(x[0] * x[1], fem.locate_dofs_topological(V, 1, outer), V)
    u, v, w, c = ufl.TrialFunction(V), ufl.TestFunction(V), fem.Function(V), fem.Function(K)
    a = fem.form(inner(grad(u), grad(v)) * dx + h * inner(jump(grad(u)), jump(grad(v))) * dS)
    linear = fem.petsc.LinearProblem(a, x[0] * v * dx, bcs=[bc])
    F = (1 + w**2) * inner(grad(w), grad(v)) * dx
    nonlinear = fem.petsc.NonlinearProblem(F, w, bcs=[bc])
    (U, p), (T, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    stokes = fem.petsc.LinearProblem(
        (inner(grad(U), grad(T)) - p * div(T) - q * div(U)) * dx,
        x[1] * T[0] * dx,
        bcs=[fem.slipbc(outer, W.sub(0))],
    )
    jumps = fem.form(jump(c) ** 2 * dS)

    def numbers():
        c.interpolate(x[0])
        b = fem.petsc.create_vector(V)
        fem.petsc.apply_lifting(b, [a], [[bc]])
        found = [fem.integrate(own.solve() ** 2 * dx) for own in (linear, nonlinear, stokes)]
        inside = linear.u.at([(0.6, 0.5)])[0]
        return [*found, inside, b.norm(), fem.integrate(jumps)]

    return numbers


@pytest.mark.parametrize("kind", ["squares", "voronoi"])
def test_problems_and_forms_follow_the_mesh(kind):
    msh = (
        mesh.create_voronoi(comm, 14) if kind == "voronoi" else mesh.create_unit_square(comm, 4, 3)
    )
    expected, numbers = programs(made_bent(msh))(), programs(msh)
    numbers()
    numbers()
    msh.geometry.x[:, :2] = bend(msh.geometry.x)
    assert numbers() == pytest.approx(expected, rel=1e-7)


def test_a_displacement_has_the_rows_of_the_vertices_and_moves_with_them(tmp_path):
    msh, path = mesh.create_voronoi(comm, 20), comm.bcast(tmp_path / "moved.vtu")
    d = fem.Function(fem.functionspace(msh, msh.ufl_domain().ufl_coordinate_element()))
    d.interpolate(lambda x: (x[0], 2 * x[1]))
    for step in range(2):
        with io.VTKFile(comm, path) as file:
            file.write_function(d)
        assert area(io.read_mesh(comm, path)) == pytest.approx([1, 6][step])
        msh.geometry.x[:, :2] += d.x.array.reshape(-1, 2)
    assert d.at([(1.5, 5)]) == pytest.approx(np.array([[0.5, 2]]))


def test_a_flow_on_a_scaled_mesh_with_curved_edges():
    msh = mesh.create_voronoi(comm, 20, domain=mesh.Disk((0, 0), 1))
    msh.geometry.x[:] *= 1e-6
    boundary = {"default": flow.Velocity(lambda x: (-x[1], x[0]))}
    problem = flow.Stokes(msh, boundary=boundary)
    with pytest.raises(InputError, match="before making that space, or a flow"):
        msh.geometry.x[:] *= 2
    u = problem.solve().velocity
    assert fem.integrate(u**2 * dx) == pytest.approx(np.pi / 2 * 1e-24, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("factors", "cause"),
    [((-1, 1, 1), "turned over"), ((1, np.nan, 1), "not finite"), ((2, 1, 1), "curved edges")],
)
def test_a_move_that_spoils_the_mesh_is_refused(factors, cause):
    disk = mesh.create_voronoi(comm, 12, domain=mesh.Disk((0, 0), 1))
    msh = disk if "curved" in cause else mesh.create_unit_square(comm, 3, 3)
    msh.geometry.x[:] *= factors
    with pytest.raises(InputError, match=cause):
        area(msh)


def test_what_cannot_follow_forbids_a_move():
    for element in ("DG", 1), ("Lagrange", 3):
        msh = fem.functionspace(mesh.create_unit_square(comm, 2, 2), element).mesh
        with pytest.raises(InputError, match="depend on the shapes"):
            msh.geometry.x[:, 0] *= 2
        assert area(msh) == pytest.approx(1)
    square = mesh.create_unit_square(comm, 2, 2)
    for msh in square, mesh.make_periodic(square, ("left", "right")):
        with pytest.raises(InputError, match="periodic copy"):
            msh.geometry.x[:] = 0


@pytest.mark.filterwarnings("ignore:ranks moved")
def test_ranks_that_disagree_leave_no_crack():
    msh = mesh.create_unit_square(comm, 5, 5)
    x = msh.geometry.x
    inside = (abs(x[:, :2] - 0.5) < 0.49).all(axis=1)
    x[inside, :2] += np.random.default_rng(comm.rank).uniform(-0.05, 0.05, (inside.sum(), 2))
    assert area(msh) == pytest.approx(1, rel=1e-13)
