"""Start-up of MPI and PETSc, collective errors, and exchange between ranks."""

from vem_petsc.parallel.signals import hold_warning_signal

# First, since MPI and PETSc may take long to start.
hold_warning_signal()

from vem_petsc.parallel.failure import install_exception_hook  # noqa: E402

install_exception_hook()
