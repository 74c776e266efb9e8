"""Assembly into the user's own vectors and matrices, and solves with the user's preconditioner."""

from types import SimpleNamespace

import numpy as np
import pytest
import ufl
from petsc4py import PETSc
from ufl import div, dx, grad, inner

from vem_petsc import ConvergenceError, InputError, fem, la, mesh
from vem_petsc.fem import petsc


@pytest.fixture(params=[2, 12], ids=["empty ranks", "Voronoi"])
def msh(comm, request):
    return mesh.create_voronoi(comm, request.param)


def on(V, *sides):
    return fem.locate_dofs_topological(V, 1, V.mesh.facet_tags.find(*sides))


def distance(f, exact):
    return fem.integrate(inner(f - exact, f - exact) * dx) ** 0.5


def solve(A, b, x):
    """Gathered on every rank, by NumPy: the matrices are tiny, and some are singular."""
    comm, flat = A.comm.tompi4py(), A.convert("aij", PETSc.Mat())
    offsets, columns, values = flat.getValuesCSR()
    rows = np.zeros((len(offsets) - 1, flat.getSize()[1]))
    rows[np.repeat(np.arange(len(rows)), np.diff(offsets)), columns] = values
    rhs = np.concatenate([own.array_r for own in la.petsc.parts_of(b)])
    solution = np.linalg.solve(*(np.concatenate(comm.allgather(own)) for own in (rows, rhs)))
    parts = la.petsc.parts_of(x)
    own = solution[slice(*flat.getOwnershipRange())]
    la.petsc.assign(np.split(own, np.cumsum([part.local_size for part in parts])[:-1]), x)


def stokes(msh, sides=("left", "top", "bottom")):
    """Poiseuille flow, whose traction is zero on the right."""
    V, Q = fem.functionspace(msh, ("Lagrange", 2, (2,))), fem.functionspace(msh, ("Lagrange", 1))
    u, v, p, q = (
        ufl.TrialFunction(V),
        ufl.TestFunction(V),
        ufl.TrialFunction(Q),
        ufl.TestFunction(Q),
    )
    x, viscous = ufl.SpatialCoordinate(msh), inner(grad(u), grad(v)) * dx
    exact = ufl.as_vector([x[1] * (1 - x[1]), 0]), 1 - x[0]
    return SimpleNamespace(
        a=fem.form([[viscous, -p * div(v) * dx], [-q * div(u) * dx, None]]),
        L=fem.form([v[0] * dx, ufl.ZeroBaseForm((q,))]),
        P=[[viscous, None], [None, p * q * dx]],
        bcs=[fem.dirichletbc(exact[0], on(V, *sides), V)],
        exact=exact,
        spaces=[V, Q],
    )


@pytest.mark.parametrize("kind", ["nest", "mpi"])
def test_a_system_is_assembled_in_place_and_lifted_from_a_start(msh, kind):
    s = stokes(msh)
    s.bcs.append(fem.dirichletbc(s.exact[1], on(s.spaces[1], "left"), s.spaces[1]))
    A, spaces = petsc.create_matrix(s.a, kind), fem.extract_function_spaces(s.L)
    b, x, step = (petsc.create_vector(spaces, kind) for _ in range(3))
    fields = list(map(fem.Function, spaces))
    fields[0].interpolate(lambda x: (np.sin(x[0]), x[1] ** 3))
    fields[1].interpolate(lambda x: np.exp(x[0] * x[1]))
    petsc.assign(fields, x)
    assert petsc.assemble_matrix(A, s.a, bcs=s.bcs) is A
    petsc.assemble_matrix(s.a, kind=kind).mult(x, b)
    b.scale(-1.0)
    petsc.assemble_vector(b, s.L)
    petsc.apply_lifting(b, s.a, fem.bcs_by_block(fem.extract_function_spaces(s.a, 1), s.bcs), x)
    petsc.set_bc(b, fem.bcs_by_block(spaces, s.bcs), x)
    solve(A, b, step)
    x.axpy(1.0, step)
    petsc.assign(x, fields)
    assert sum(map(distance, fields, s.exact)) < 1e-10


def test_lifting_follows_a_coefficient_and_forms_add_up(msh):
    V, x = fem.functionspace(msh, ("Lagrange", 3)), ufl.SpatialCoordinate(msh)
    u, v, c, exact = ufl.TrialFunction(V), ufl.TestFunction(V), fem.Constant(msh, 1), x[0] ** 3
    parts = [fem.form(c * inner(grad(u), grad(v)) * dx), fem.form(u * v * dx)]
    bcs = [fem.dirichletbc(exact, on(V, "left", "right"), V)]
    A, b, uh = petsc.create_matrix(parts[0]), petsc.create_vector(V), fem.Function(V)
    for c.value in (1, 1, 5):
        A.zeroEntries()
        b.zeroEntries()
        for part, load in zip(parts, (-6 * c * x[0], exact), strict=True):
            petsc.assemble_matrix(A, part, bcs)
            petsc.assemble_vector(b, load * v * dx)
            petsc.apply_lifting(b, [part], [bcs])
        b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        petsc.set_bc(b, bcs)
        solve(A, b, uh.x.petsc_vec)
        uh.x.scatter_forward()
        assert distance(uh, exact) < 1e-10


def test_conditions_that_are_set_one_by_one_keep_a_lids_flux(msh):
    s = stokes(msh, ())
    V = s.spaces[0]
    walls = fem.dirichletbc((0.0, 0.0), on(V, "left", "right", "bottom"), V)
    bcs = [walls, fem.dirichletbc((1.0, 0.0), on(V, "top"), V)]
    b, together = fem.Function(V), fem.Function(V)
    fem.apply_lifting(b.x.array, [s.a[0][0]], [bcs])
    for bc in bcs:
        bc.set(b.x.array)
    b.x.scatter_forward()
    fem.set_bc(together.x.array, bcs)
    for dofs, owned in (bc.dof_indices() for bc in bcs):
        assert np.array_equal(b.x.array[dofs], together.x.array[dofs])
        assert owned == np.sum(dofs < 2 * V.dofmap.index_map.size_local)
    assert abs(fem.integrate(b[0] * ufl.ds(msh.facet_tags["left"]))) < 1e-14


def test_an_assembled_vector_is_an_array_and_a_vector(msh):
    V = fem.functionspace(msh, ("Lagrange", 2, (2,)))
    L, owned = ufl.TestFunction(V)[1] * ufl.ds, 2 * V.dofmap.index_map.size_local
    b = fem.assemble_vector(L)
    summed = b + 0
    assert type(summed) is np.ndarray and msh.comm.allreduce(b[:owned].sum()) == pytest.approx(4)
    b.scatter_reverse(la.InsertMode.add)
    assert la.norm(b, la.Norm.l1) == pytest.approx(4)
    fem.assemble_vector(b.array, L)
    b.petsc_vec.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    b.scatter_forward()
    assert np.allclose(b.array, 2 * summed)


@pytest.mark.filterwarnings("ignore:on these cells")
def test_a_rectangular_matrix_as_arrays(msh):
    s = stokes(msh)
    V, Q = s.spaces
    u, y, B = fem.Function(V), fem.create_vector(Q), fem.create_matrix(s.a[1][0])
    u.interpolate(lambda x: (x[0] ** 2, x[1]))
    for _ in range(2):
        fem.assemble_matrix(B, s.a[1][0]).scatter_reverse()
    B.mult(u.x, y)
    assert msh.comm.allreduce(y.array.sum()) == pytest.approx(-4)
    assert B.squared_norm() == pytest.approx(4 * petsc.assemble_matrix(s.a[1][0]).norm() ** 2)


def test_the_users_preconditioner_and_null_space_are_used(comm):
    s = stokes(mesh.create_voronoi(comm, 30), ("left", "right", "top", "bottom"))
    options = {"ksp_type": "minres", "pc_type": "fieldsplit", "pc_fieldsplit_type": "additive"}
    problem = petsc.LinearProblem(s.a, s.L, P=s.P, kind="nest", bcs=s.bcs, petsc_options=options)
    constant = petsc.create_vector(fem.extract_function_spaces(problem.L), "nest")
    constant.getNestSubVecs()[1].set(1)
    constant.normalize()
    null_space = PETSc.NullSpace().create(vectors=[constant], comm=comm)
    problem.A.setNullSpace(null_space)
    u, p = problem.solve()
    assert null_space.test(problem.A) and problem.report.recipe == "whole"
    assert 10 < problem.report.iterations < 80
    assert problem.P_mat.getNestSubMatrix(1, 1).norm() > 0
    assert distance(u, s.exact[0]) + distance(grad(p), grad(s.exact[1])) < 1e-7
    problem.solver.setTolerances(max_it=3)
    with pytest.raises(ConvergenceError, match="3 iterations"):
        problem.solve()


def test_a_schur_complement_is_the_users_to_choose(comm):
    s = stokes(mesh.create_voronoi(comm, 20))
    options = {"pc_type": "fieldsplit", "pc_fieldsplit_type": "schur", "ksp_type": "fgmres"}
    options |= {"pc_fieldsplit_schur_precondition": "selfp", "fieldsplit_1_pc_type": "jacobi"}
    problem = petsc.LinearProblem(s.a, s.L, kind="nest", bcs=s.bcs, petsc_options=options)
    assert sum(map(distance, problem.solve(), s.exact)) < 1e-7
    assert problem.solver.getPC().getFieldSplitSubKSP()[1].getPC().getType() == "jacobi"


@pytest.mark.parametrize("options", [{"ksp_type": "cg", "pc_type": "jacobi"}, {}])
@pytest.mark.parametrize("k", [1, 3])
def test_a_null_space_on_a_problems_matrix(comm, k, options):
    msh = mesh.create_unit_square(comm, 4, 4)
    V, x = fem.functionspace(msh, ("Lagrange", k)), ufl.SpatialCoordinate(msh)
    u, v, exact = ufl.TrialFunction(V), ufl.TestFunction(V), x[0] ** k
    L = inner(grad(exact), ufl.FacetNormal(msh)) * v * ufl.ds - div(grad(exact)) * v * dx
    problem = petsc.LinearProblem(inner(grad(u), grad(v)) * dx, L, petsc_options=options)
    null_space = PETSc.NullSpace().create(constant=True, comm=comm)
    problem.A.setNullSpace(null_space)
    assert distance(grad(problem.solve()), grad(exact)) < 1e-7
    assert null_space.test(problem.A) and abs(problem.x.sum()) < 1e-9


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda s: petsc.assemble_vector(petsc.create_vector(s.spaces[1]), s.L[0]), "not fit"),
        (lambda s: petsc.assemble_vector([s.L[0], None]), "ZeroBaseForm"),
        (lambda s: petsc.assemble_matrix(petsc.create_matrix(s.a[0][1]), s.a[0][0]), "not fit"),
        (lambda s: petsc.create_matrix(s.a, "dense"), "kind"),
        (lambda s: petsc.apply_lifting(petsc.assemble_vector(s.L[0]), s.a, s.bcs), "not fit"),
        (lambda s: fem.set_bc(np.zeros(1), s.bcs), "not fit"),
        (lambda s: petsc.LinearProblem(s.a, s.L, P=s.a[0][0]), "same blocks"),
    ],
)
def test_a_mistake_is_named(comm, mistake, message):
    with pytest.raises(InputError, match=message):
        mistake(stokes(mesh.create_unit_square(comm, 2, 2)))
