"""Tells a lack of memory from the other failures of PETSc and MUMPS."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from vem_petsc.parallel import PETSc
from vem_petsc.solvers.packages import FACTORISATIONS

_PETSC_ERR_MEM = 55
# INFOG(1) where an allocation failed, or ICNTL(23) is too small. PETSc also calls -9 and others
# FACTOR_OUTMEMORY, but there only MUMPS's estimate was too low, and another recipe may succeed.
_MUMPS_OUT_OF_MEMORY = (-5, -7, -13, -19)
_PC_FACTOR_OUTMEMORY = 3


def _is_out_of_memory(error: PETSc.Error) -> bool:
    # PETSc 3.18 gives a line number as the code of a failed allocation, so its stack must tell.
    in_malloc = re.search(r"Petsc(Malloc|Realloc)Align\(\)", str(error))
    mumps = re.search(r"INFOG\(1\)=(-\d+)", str(error))
    in_mumps = mumps and int(mumps[1]) in _MUMPS_OUT_OF_MEMORY
    return bool(error.ierr == _PETSC_ERR_MEM or in_malloc or in_mumps)


@contextmanager
def allocation_errors() -> Iterator[None]:
    """Turn PETSc's error for a failed allocation into MemoryError."""
    try:
        yield
    except PETSc.Error as error:
        if _is_out_of_memory(error):
            raise MemoryError("PETSc cannot allocate a matrix or a vector") from error
        raise


@contextmanager
def memory_errors(ksp: PETSc.KSP) -> Iterator[None]:
    """Raise MemoryError if the block, or a factorisation of this KSP in it, ran out of memory.

    It is no `ConvergenceError`, so nothing goes on to a larger factorisation.
    """
    # After an earlier failure the preconditioner may be new, and MUMPS not ready for questions.
    ksp.setConvergedReason(PETSc.KSP.ConvergedReason.ITERATING)
    with allocation_errors():
        yield
    if ksp.getConvergedReason() < 0 and _lacks_memory(ksp.getPC()):
        raise MemoryError("the factorisation does not fit (-vem_solver multigrid needs less)")


def _lacks_memory(pc: PETSc.PC) -> bool:
    # PETSc refuses these questions about a preconditioner that is not set up.
    with suppress(PETSc.Error):
        kind = pc.getType()
        if kind == "fieldsplit":
            return any(_lacks_memory(inner.getPC()) for inner in pc.getFieldSplitSubKSP())
        if kind in ("mg", "gamg") and pc.getMGLevels():
            return _lacks_memory(pc.getMGCoarseSolve().getPC())
        if kind in FACTORISATIONS and pc.getFactorSolverType() == "mumps":
            return pc.getFactorMatrix().getMumpsInfog(1) in _MUMPS_OUT_OF_MEMORY
        # Older versions of petsc4py do not wrap this.
        return hasattr(pc, "getFailedReason") and pc.getFailedReason() == _PC_FACTOR_OUTMEMORY
    return False
