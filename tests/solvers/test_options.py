"""PETSc's options take effect, or are named."""

import launch
import pytest
import ufl
from petsc4py import PETSc
from stokes_problems import cavity, norms

from vem_petsc import InputError, fem, mesh
from vem_petsc.solvers.options import has

PROGRAM = """
from mpi4py import MPI
from vem_petsc import flow, mesh
msh = mesh.create_unit_square(MPI.COMM_WORLD, 3, 3)
flow.Stokes(msh, boundary={"top": flow.Velocity((1, 0)), "default": flow.NoSlip()}).solve()
"""


@pytest.fixture
def square(comm):
    return mesh.create_unit_square(comm, 6, 6)


def complaints(comm, recwarn):
    return comm.bcast([str(warning.message) for warning in recwarn])


@pytest.mark.parametrize(
    "method", ["minres", "symmlq", "bcgs", "tfqmr", "lgmres", "gcr", "richardson", "bcgsl"]
)
@pytest.mark.parametrize("recipe", ["auto", "multigrid"])
def test_a_krylov_method_alone(square, method, recipe):
    if (method, recipe) == ("richardson", "multigrid"):
        pytest.skip("the block preconditioner is no convergent iteration")
    problem = cavity(square, options={"ksp_type": method, "vem_solver": recipe})
    assert norms(problem.solve()[0] - cavity(square).solve()[0])[0] < 1e-7
    assert problem.solver.getType() == method


@pytest.mark.parametrize("package", ["mumps", "superlu_dist", "superlu", "umfpack", "klu", "petsc"])
def test_one_factorisation_by_any_package(comm, square, package, recwarn):
    library = {"umfpack": "suitesparse", "klu": "suitesparse"}.get(package, package)
    serial = package not in ("mumps", "superlu_dist")
    if not (package == "petsc" or has(library)) or (serial and comm.size > 1):
        pytest.skip("not available")
    options = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": package}
    found, expected = cavity(square, options=options).solve(), cavity(square).solve()
    assert norms(found[0] - expected[0], found[1] - expected[1]).max() < 1e-9
    assert not complaints(comm, recwarn)


def test_numbered_splits_are_the_velocity_and_the_pressure(square):
    problem = cavity(
        square,
        options={
            "fieldsplit_0_pc_type": "jacobi",
            "fieldsplit_1_ksp_type": "gmres",
            "fieldsplit_0_ksp_type": "cg",
        },
    )
    problem.solve()
    u, p = problem.solver.getPC().getFieldSplitSubKSP()
    assert (u.getPC().getType(), p.getType()) == ("jacobi", "gmres")


def test_options_without_effect_are_named_once(comm, square, recwarn):
    options = {"ksp_atoll": 1, "snes_rtol": 1, "ksp_rtol": 1e-11, "vem_reduce": True}
    problem = cavity(square, options=options | {"fieldsplit_velocity_pc_type": "lu"})
    problem.solve()
    problem.solve()
    named = [complaint.split()[3] for complaint in complaints(comm, recwarn)]
    assert named == ["-ksp_atoll", "-snes_rtol", "-fieldsplit_velocity_pc_type"]


def test_the_matrix_can_be_saved(comm, square, folder):
    problem = cavity(square, options={"ksp_view_mat": f"binary:{folder}/matrix.bin"})
    problem.solve()
    viewer = PETSc.Viewer().createBinary(str(folder / "matrix.bin"), "r", comm=comm)
    saved = PETSc.Mat().create(comm).load(viewer)
    viewer.destroy()
    assert saved.getSize() == problem.A.getSize()
    blocks = [problem.A.getNestSubMatrix(i, j).norm() for i in range(2) for j in range(2)]
    assert saved.norm() ** 2 == pytest.approx(sum(size**2 for size in blocks))
    with pytest.raises(InputError, match="ksp_view_pmat"):
        cavity(square, options={"ksp_view_pmat": f"binary:{folder}/other.bin"}).solve()


@pytest.mark.serial
def test_the_command_line(tmp_path):
    (tmp_path / "cavity.py").write_text(PROGRAM)
    given = "-help -ksp_rtoll 1e-3 -fieldsplit_0_pc_type lu -ksp_rtol 1e-11 -vem_solver direct"
    result = launch.run(2, tmp_path / "cavity.py", *given.split())
    assert result.stdout.count("-vem_reuse_jacobian <false>") == 1
    assert [line.split()[4] for line in result.stderr.splitlines()] == ["-ksp_rtoll"]


def test_types_set_on_the_solver_are_kept(square):
    problem = cavity(square)
    problem.solver.setType("preonly")
    problem.solver.getPC().setType("lu")
    assert norms(problem.solve()[0] - cavity(square).solve()[0])[0] < 1e-10
    assert (problem.solver.getType(), problem.solver.getPC().getType()) == ("preonly", "lu")


@pytest.mark.parametrize(
    "options", [{"pc_type": "none"}, {"pc_type": "gamg", "mg_levels_pc_type": "jacobi"}]
)
def test_conjugate_gradients_on_discontinuous_elements(comm, options):
    """Diffusion along a row of cells, which takes a step for each unless it is preconditioned."""
    msh = mesh.create_rectangle(comm, [(0, 0), (1100, 1)], [1100, 1])
    V = fem.functionspace(msh, ("DG", 0))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    left, right = (ufl.ds(msh.facet_tags[side]) for side in ("left", "right"))
    a = ufl.jump(u) * ufl.jump(v) * ufl.dS + 2 * u * v * left
    problem = fem.petsc.LinearProblem(a, v * right, petsc_options={"ksp_type": "cg"} | options)
    assert problem.solve().at([(700.5, 0.5)]) == pytest.approx(700.5)
    assert (problem.solver.getIterationNumber() > 1000) == (options["pc_type"] == "none")
