"""Finds PETSc options that nothing has read."""

import atexit
import ctypes
import re
import sys
from collections.abc import Iterable
from functools import cache

from vem_petsc.parallel import MPI, PETSc

# PETSc reads these as the program ends.
_READ_LATE = ("log_", "options_", "malloc_", "memory_view", "objects_dump", "citations")
_FOR_SOLVERS = re.compile(r"(^|_)(ksp|pc|snes|fieldsplit|mg|mat|vem)_")
_reported: set[str] = set()


def unused(names: Iterable[str]) -> list[str]:
    """Which of these options of the database had no effect so far."""
    try:
        # Older versions of petsc4py do not wrap this function.
        ask = ctypes.CDLL(PETSc.__file__).PetscOptionsUsed
    except (OSError, AttributeError):
        return []

    def is_used(name: str) -> bool:
        answer = ctypes.c_int(0)
        return ask(None, name.encode(errors="replace"), ctypes.byref(answer)) != 0 or bool(answer)

    return [n for n in dict.fromkeys(names) if not n.startswith(_READ_LATE) and not is_used(n)]


def complaints(names: Iterable[str]) -> list[str]:
    """What to say of unused options. They are then left out at the program's end."""
    names = list(names)
    _reported.update(name.lower() for name in names)
    return [
        f"the PETSc option -{name} had no effect; is it misspelt, or for another solver?"
        for name in names
    ]


@cache
def report_at_exit() -> None:
    """Only then is it known that no later problem takes an option of the command line."""
    atexit.register(_report)


def _report() -> None:
    if MPI.Is_finalized() or PETSc.Sys.isFinalized() or hasattr(sys, "last_value"):
        return
    given = PETSc.Options().getAll()
    names = [n for n in given if _FOR_SOLVERS.search(n) and n.lower() not in _reported]
    if MPI.COMM_WORLD.rank == 0 and "options_left" not in given:
        for complaint in complaints(unused(names)):
            print(f"warning: {complaint}", file=sys.stderr, flush=True)
