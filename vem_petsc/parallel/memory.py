"""How much memory a job may use, and how its ranks take it and give it back."""

import ctypes
import math
import os
import resource
import socket
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from vem_petsc.errors import InputError
from vem_petsc.parallel.start import MPI, PETSc

_SYSTEM = Path("/")
# OpenBLAS takes 128 MB, or less.
_BLAS_BUFFER_BYTES = 130 << 20


def release_free_memory() -> None:
    """The GNU C library keeps the holes that assembly leaves, though no vector fits into them."""
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
    if trim is not None:
        trim(0)


def require_memory(comm: MPI.Comm, least_bytes: float, cells: str) -> None:
    """Refuse cells that cannot fit in the ranks' memory. Collective."""
    limit, cause = memory_limit(comm)
    if least_bytes > limit:
        raise InputError(
            f"{cells} need more than {least_bytes / 1e9:,.1f} GB of memory, and {cause} allows "
            f"{limit / 1e9:,.1f} GB; use fewer cells, or more memory or nodes"
        )


def memory_limit(comm: MPI.Comm) -> tuple[float, str]:
    """The most bytes that the ranks can have together, and what sets that limit. Collective."""
    host = socket.gethostname()
    group_bytes, group = min(_control_groups(), default=(math.inf, ""))
    # Ranks with the same key share one allowance.
    own = {
        "the hardware": (host, _machine_bytes()),
        "the job's cgroup": ((host, group), group_bytes),
        "ulimit": (comm.rank, process_limit()),
    }
    everyones = comm.allgather(own)
    return min((sum(dict(limits[kind] for limits in everyones).values()), kind) for kind in own)


def process_limit() -> float:
    """The bytes beyond which this process's allocations fail."""
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=math.inf)


@cache
def reserve_blas_buffers() -> None:
    """OpenBLAS takes a buffer when it is first used, and tries for ever if memory has run out."""
    if process_limit() == math.inf:
        return
    np.empty(_BLAS_BUFFER_BYTES, dtype=np.uint8)  # Raises MemoryError where BLAS would hang.
    square = np.ones((200, 200))
    dense = PETSc.Mat().createDense(square.shape, array=square, comm=PETSc.COMM_SELF)
    # NumPy and PETSc may each have a BLAS of their own.
    np.matmul(square, square)
    dense.matMult(dense).destroy()
    dense.destroy()


def _machine_bytes() -> float:
    swap = 0
    for line in _lines(_SYSTEM / "proc/meminfo"):
        if line.startswith("SwapTotal:"):
            swap = 1024 * int(line.split()[1])
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") + swap


def _control_groups() -> Iterator[tuple[float, str]]:
    """The limit of this process's cgroup and of each above it, in version 1 or 2."""
    for line in _lines(_SYSTEM / "proc/self/cgroup"):
        _, controllers, name = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            file = "memory.limit_in_bytes" if controllers else "memory.max"
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                for text in _lines(_SYSTEM / "sys/fs/cgroup" / controllers / folder / file):
                    if text.isdecimal():
                        yield int(text), str(folder)


def _lines(path: Path) -> list[str]:
    with suppress(OSError):
        return path.read_text(errors="replace").splitlines()
    return []


def peak_memory_mb(comm: MPI.Comm) -> float:
    """The most that any one rank has held. Collective."""
    units = 2**20 if sys.platform == "darwin" else 2**10
    return comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / units, op=MPI.MAX)
