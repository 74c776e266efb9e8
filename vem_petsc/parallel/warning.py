"""Warnings that all ranks have reason for, said once."""

import inspect
import warnings

from vem_petsc.parallel.start import MPI


def warn(comm: MPI.Comm, message: str) -> None:
    """Issue a `UserWarning` on the first rank, at the line of the user's program."""
    if comm.rank > 0:
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("vem_petsc"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
