"""Writes results as JSON."""

import json
import os
from collections.abc import Mapping
from contextlib import nullcontext

from vem_petsc.io.atomic import atomic_path
from vem_petsc.io.paths import StrPath, user_path
from vem_petsc.parallel import MPI, on_root


def write_json(comm: MPI.Comm, path: StrPath, content: Mapping[str, object]) -> None:
    """Write rank 0's content, such as a summary, whole or not at all. Collective.

    Args:
        comm: The ranks that call this.
        path: The file, or a stream such as /dev/stdout.
        content: Values of types that JSON takes. Infinities and NaNs become null.

    Raises:
        InputError: If the file cannot be written.
        TypeError: If JSON does not take a value.
    """

    def write() -> None:
        # JSON has no infinity, and a norm may overflow: it becomes null.
        finite = json.loads(json.dumps(content), parse_constant=lambda name: None)
        file = user_path(path)
        with nullcontext(file) if is_stream(file) else atomic_path(file) as target:
            target.write_text(json.dumps(finite, indent=2) + "\n", encoding="utf-8")

    on_root(comm, write)


def is_stream(path: StrPath) -> bool:
    """Whether this is /dev/stdout, a pipe or the like, which a rename would destroy."""
    special = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return special or os.fspath(path).startswith(("/dev/std", "/dev/fd/"))
