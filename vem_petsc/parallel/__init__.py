"""Start-up of MPI and PETSc, collective errors, and exchange between ranks."""

from vem_petsc.parallel.failure import install_exception_hook

install_exception_hook()
