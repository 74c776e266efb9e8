"""Runs a command, and turns its errors into one message and an exit status."""

import math
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

from vem_petsc.cli import mesh_commands
from vem_petsc.cli.arguments import make_parser
from vem_petsc.cli.example import write_example
from vem_petsc.cli.info import describe_installation
from vem_petsc.cli.results import note
from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.parallel import MPI, on_root
from vem_petsc.parallel.failure import exit_status, fail_together
from vem_petsc.parallel.installation import wrong_launcher
from vem_petsc.parallel.memory import process_limit
from vem_petsc.parallel.start import split_arguments
from vem_petsc.solvers.memory import allocation_errors


def main(arguments: Sequence[str] | None = None) -> int:
    """The `vem-petsc` program. Returns 2 for bad input and 1 for a failed solve."""
    # PETSc would call a closed pipe, as in `vem-petsc info | head -1`, a crash.
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), _naming_lack_of_memory():
            warnings.showwarning = _show_warning
            return _dispatch(sys.argv[1:] if arguments is None else arguments)
    except (InputError, ConvergenceError, MemoryError, KeyboardInterrupt) as error:
        fail_together(error, _show_error)
        return exit_status(error)
    except BrokenPipeError:
        if MPI.COMM_WORLD.size > 1:
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE


def _dispatch(arguments: Sequence[str]) -> int:
    own, petsc = split_arguments(arguments)
    for option, value in pairwise(petsc):
        if value.lower().endswith(".toml"):
            raise InputError(f"{value} would be the value of {option}; put the case file first")
    if "--limits" in own:
        # argparse takes -1e-3 for an option, unless a space comes first.
        own = [
            " " + word if re.fullmatch(r"-[\d.]+([eE][-+]?\d+)?", word) else word for word in own
        ]
    given, comm = make_parser().parse_args(own), MPI.COMM_WORLD
    if given.command == "info":
        on_root(comm, lambda: print(describe_installation(), flush=True))
    elif complaint := wrong_launcher(os.environ, comm.size):
        raise InputError(f"{complaint} `vem-petsc info` shows which MPI is in use.")
    elif given.command == "solve":
        # The solver takes a while to import, and the other commands do without it.
        from vem_petsc.cli.solve import solve

        names = [word[1:] for word in petsc if word[:1] == "-" and word[1:2].isalpha()]
        return solve(given.case, given.json, given.restart, names, given.set)
    elif given.command == "example":
        on_root(comm, lambda: write_example(given.name))
    elif given.action == "plot":
        from vem_petsc.cli.mesh_plot import plot_mesh

        plot_mesh(given.source, given.target, given.set, given.limits, given.keep_slits)
    elif given.action == "check":
        on_root(comm, lambda: mesh_commands.check(given.file, given.json, given.keep_slits))
    else:
        on_root(comm, lambda: mesh_commands.convert(given.source, given.target, given.keep_slits))
    return 0


@contextmanager
def _naming_lack_of_memory() -> Iterator[None]:
    try:
        with allocation_errors():
            yield
    except ImportError as error:
        if "failed to map segment" in str(error) and process_limit() < math.inf:
            raise MemoryError(str(error)) from error
        raise


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    note(f"warning: {message}")


def _show_error(error: BaseException) -> None:
    text = str(error)
    if isinstance(error, MemoryError):
        text = f"out of memory{': ' * bool(text)}{text}. Use fewer cells, or more memory or nodes"
    elif isinstance(error, KeyboardInterrupt):
        text = "interrupted"
    sys.stdout.flush()
    print(f"vem-petsc: error: {text}", file=sys.stderr, flush=True)
