"""Start-up of MPI and PETSc, collective errors, and exchange between ranks."""

# ruff: noqa: E402
from vem_petsc.parallel.signals import hold_warning_signal

# First, since MPI and PETSc may take long to start.
hold_warning_signal()

from vem_petsc.parallel.exchange import (
    Exchange,
    count_before,
    gather_everywhere,
    global_max,
    global_min,
    global_sum,
    same_ranks,
)
from vem_petsc.parallel.failure import collective, install_exception_hook, on_root
from vem_petsc.parallel.index_map import IndexMap, number_shared
from vem_petsc.parallel.progress import Progress
from vem_petsc.parallel.start import MPI, PETSc
from vem_petsc.parallel.warning import warn

install_exception_hook()
