"""Hands a case's options to PETSc, and finds those that nothing has read."""

import ctypes
from collections.abc import Iterable, Mapping

from vem_petsc.parallel.start import PETSc

# PETSc reads these as the program ends.
_READ_LATE = ("log_", "options_", "malloc_", "memory_view", "objects_dump", "citations")


def set_unless_given(options: Mapping[str, str]) -> None:
    """Set options, but keep those of the command line, PETSC_OPTIONS and -options_file."""
    database = PETSc.Options()
    given = {name.lower() for name in database.getAll()}
    for name, value in options.items():
        if name not in given:
            database[name] = value or None
            if name == "log_view":
                PETSc.Log.begin()


def unused(names: Iterable[str]) -> list[str]:
    """Which of these options had no effect so far."""
    try:
        # Older versions of petsc4py do not wrap this function.
        ask = ctypes.CDLL(PETSc.__file__).PetscOptionsUsed
    except (OSError, AttributeError):
        return []

    def is_used(name: str) -> bool:
        answer = ctypes.c_int(0)
        return ask(None, name.encode(errors="replace"), ctypes.byref(answer)) != 0 or bool(answer)

    return [n for n in dict.fromkeys(names) if not n.startswith(_READ_LATE) and not is_used(n)]
