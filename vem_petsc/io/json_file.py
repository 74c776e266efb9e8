"""Writes results as JSON."""

import json
import os
from collections.abc import Mapping
from typing import Any

from vem_petsc.io.atomic import atomic_path
from vem_petsc.parallel.failure import on_root
from vem_petsc.parallel.start import MPI


def write_json(comm: MPI.Comm, path: str | os.PathLike[str], content: Mapping[str, Any]) -> None:
    """Write rank 0's content, such as a summary, whole or not at all. Collective."""

    def write() -> None:
        with atomic_path(path) as temporary:
            temporary.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")

    on_root(comm, write)
