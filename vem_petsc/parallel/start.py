"""Starts MPI and PETSc, in that order, with the command line's PETSc options."""

import os
import re
import sys
from collections.abc import Sequence
from itertools import pairwise

import petsc4py
import threadpoolctl
from mpi4py import MPI

__all__ = ["MPI", "PETSc", "split_arguments"]

_OPTION = re.compile(r"-[A-Za-z]\w+")
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def split_arguments(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Separate a program's own arguments from PETSc's (`-name` or `-name value`)."""
    own: list[str] = []
    petsc: list[str] = []
    value_may_follow = False
    for argument in arguments:
        is_flag = re.match(r"-[-A-Za-z]", argument) is not None
        if _OPTION.fullmatch(argument):
            petsc.append(argument)
            value_may_follow = True
        else:
            (petsc if value_may_follow and not is_flag else own).append(argument)
            value_may_follow = False
    return own, petsc


def _require_options_files(words: Sequence[str]) -> None:
    """PETSc opens them on rank 0, and would leave the others waiting if it cannot."""
    for option, path in pairwise([*words, ""]):
        # PETSc itself rewrites names with quotes, variables or a format.
        if option == "-options_file" and not re.search(r"[\"'$]|:yaml$", path):
            readable = os.access(path, os.R_OK) and not os.path.isdir(path)
            if not MPI.COMM_WORLD.bcast(readable):
                # This happens on import, where no program can catch an error.
                if MPI.COMM_WORLD.rank == 0:
                    print(f"error: cannot read -options_file {path}", file=sys.stderr, flush=True)
                raise SystemExit(2)


def _start_petsc() -> None:
    arguments = [
        os.path.expanduser(word) if before == "-options_file" else word
        for before, word in pairwise(["", *split_arguments(sys.argv[1:])[1]])
    ]
    started = "petsc4py.PETSc" in sys.modules
    _require_options_files([*os.environ.get("PETSC_OPTIONS", "").split(), *arguments])
    # Under `python -m` or `-c` the program is called so, which PETSc 3.26 takes for an option.
    program = [sys.executable if name.startswith("-") else name for name in sys.argv[:1]]
    petsc4py.init([*program, *arguments])
    if started and arguments:
        # `from petsc4py import PETSc` came first, and it ignores the command line.
        petsc = sys.modules["petsc4py.PETSc"]
        petsc.Options().insertString(" ".join(f'"{a}"' if " " in a else a for a in arguments))
        if "-options_file" in arguments[:-1]:
            with open(arguments[arguments.index("-options_file") + 1]) as file:
                petsc.Options().insertString(re.sub(r"#.*|\n", " ", file.read()))
        if "-log_view" in arguments:
            petsc.Log.begin()


def _limit_threads() -> None:
    """One BLAS thread a rank, unless the user chose: the ranks already fill the cores."""
    if not any(name in os.environ for name in _THREAD_VARIABLES):
        threadpoolctl.threadpool_limits(1)
        # Libraries that load later, such as SciPy's own BLAS, read these.
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))


_start_petsc()
_limit_threads()

from petsc4py import PETSc  # noqa: E402
