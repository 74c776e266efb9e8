"""A script's command line, under mpirun and beside PETSc's options."""

import argparse
import io
import sys
from contextlib import ExitStack, redirect_stderr, redirect_stdout

from vem_petsc.parallel.start import MPI, split_arguments


def parse_args(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Like `parser.parse_args()`, but leaves `-name value` to PETSc, and speaks on one rank.

    It does not communicate, but every rank should call it, so that all stop at a mistake.

    Args:
        parser: The script's own options.

    Returns:
        Their values, from `sys.argv`.

    Raises:
        SystemExit: After `--help` or a mistake, as in `argparse`.
    """
    with ExitStack() as stack:
        if MPI.COMM_WORLD.rank > 0:
            stack.enter_context(redirect_stdout(io.StringIO()))
            stack.enter_context(redirect_stderr(io.StringIO()))
        return parser.parse_args(split_arguments(sys.argv[1:])[0])
