"""Hands a case's options to PETSc."""

from collections.abc import Mapping

from vem_petsc.parallel import PETSc


def set_unless_given(options: Mapping[str, str]) -> None:
    """Set options, but keep those of the command line, PETSC_OPTIONS and -options_file."""
    database = PETSc.Options()
    given = {name.lower() for name in database.getAll()}
    for name, value in options.items():
        if name not in given:
            database[name] = value or None
            if name == "log_view":
                PETSc.Log.begin()
