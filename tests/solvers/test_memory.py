"""Out of memory and Ctrl-C within PETSc are named, and lead to no other recipe."""

import pytest
from petsc4py import PETSc

from vem_petsc import ConvergenceError, flow, mesh
from vem_petsc.solvers.krylov import Krylov, petsc_errors
from vem_petsc.solvers.memory import allocation_errors

LID = {"top": flow.Velocity((1, 0)), "default": flow.NoSlip()}
needs_mumps = pytest.mark.skipif(not PETSc.Sys.hasExternalPackage("mumps"), reason="needs MUMPS")


@needs_mumps
@pytest.mark.parametrize("equations", [flow.Stokes, flow.NavierStokes])
def test_a_factorisation_that_does_not_fit_is_not_tried_larger(comm, monkeypatch, equations):
    monkeypatch.setattr(Krylov, "fall_back", lambda self: pytest.fail("it tried another recipe"))
    one_megabyte = {"fieldsplit_u_mat_mumps_icntl_23": 1}
    problem = equations(
        mesh.create_unit_square(comm, 30, 30), boundary=LID, petsc_options=one_megabyte
    )
    with pytest.raises(MemoryError, match="the factorisation does not fit"):
        problem.solve()


def test_another_failure_is_not_blamed_on_memory(comm):
    options = {"ksp_max_it": 1, "vem_solver": "multigrid"}
    problem = flow.Stokes(mesh.create_unit_square(comm, 8, 8), boundary=LID, petsc_options=options)
    with pytest.raises(ConvergenceError):
        problem.solve()
    with pytest.raises(PETSc.Error), allocation_errors():
        PETSc.KSP().create(PETSc.COMM_SELF).setType("no such type")


def test_a_failed_allocation_of_petsc_is_a_memory_error():
    with pytest.raises(MemoryError), petsc_errors(), allocation_errors():
        PETSc.Mat().createDense((2**27, 2**27), comm=PETSc.COMM_SELF).setUp()


def test_ctrl_c_in_a_callback_is_not_blamed_on_the_options():
    def interrupt(*arguments):
        raise KeyboardInterrupt

    snes, x = PETSc.SNES().create(PETSc.COMM_SELF), PETSc.Vec().createSeq(1)
    snes.setFunction(interrupt, x.duplicate())
    with pytest.raises(KeyboardInterrupt), petsc_errors():
        snes.computeFunction(x, x.duplicate())
