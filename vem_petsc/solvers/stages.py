"""Named stages for -log_view, and the seconds spent in them."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from vem_petsc.parallel import PETSc
from vem_petsc.solvers.memory import allocation_errors


@cache
def _registered(name: str) -> PETSc.LogStage:
    return PETSc.Log.Stage(name)


@contextmanager
def stage(name: str, seconds: dict[str, float], key: str) -> Iterator[None]:
    """Log a block under a name, and add its duration to `seconds[key]`."""
    start = time.perf_counter()
    _registered(name).push()
    try:
        with allocation_errors():
            yield
    finally:
        _registered(name).pop()
        seconds[key] = seconds.get(key, 0.0) + time.perf_counter() - start
