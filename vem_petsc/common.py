"""DOLFINx's timers, for a program's own tasks. For the library's times, run with `-log_view`."""

import enum
import functools
import statistics
import time
from collections.abc import Callable
from datetime import timedelta
from typing import Any, Self

from vem_petsc.errors import InputError
from vem_petsc.lacking import explain_lacking
from vem_petsc.parallel import MPI

__all__ = ["Reduction", "Timer", "list_timings", "timed", "timing"]

# Each task's number of runs, and their seconds together.
_logged: dict[str, tuple[int, float]] = {}


class Reduction(enum.Enum):
    """How `list_timings` joins the ranks' times.

    Attributes:
        average: Their mean.
        max: The longest.
        min: The shortest.
    """

    average = "average"
    max = "max"
    min = "min"


class Timer:
    """A stopwatch of wall time, which runs at once. A `with` block restarts, stops and flushes it.

    Args:
        name: The task under which `flush` logs the time.
    """

    def __init__(self, name: str | None = None) -> None:
        self._name = name
        self.start()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()
        self.flush()

    def start(self) -> None:
        """Run from zero."""
        self._seconds = 0.0
        self._since: float | None = time.perf_counter()

    def stop(self) -> timedelta:
        """Pause, and return the time so far."""
        self._seconds, self._since = self.elapsed().total_seconds(), None
        return self.elapsed()

    def resume(self) -> None:
        """Run on after `stop`."""
        if self._since is None:
            self._since = time.perf_counter()

    def elapsed(self) -> timedelta:
        """The time for which it has run."""
        running = 0.0 if self._since is None else time.perf_counter() - self._since
        return timedelta(seconds=self._seconds + running)

    def flush(self) -> None:
        """Log the time so far under the task's name. Only the first call does."""
        if self._name is not None:
            runs, seconds = _logged.get(self._name, (0, 0.0))
            _logged[self._name] = runs + 1, seconds + self.elapsed().total_seconds()
            self._name = None


def timed(task: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Time each call of a function.

    Args:
        task: The name to log it under.

    Returns:
        A decorator.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def run(*arguments: object, **keywords: object) -> object:
            with Timer(task):
                return function(*arguments, **keywords)

        return run

    return decorate


def timing(task: str) -> tuple[int, timedelta]:
    """What this rank has logged of a task.

    Args:
        task: Its name.

    Returns:
        The number of runs, and their time together.

    Raises:
        InputError: If no timer has logged it.
    """
    if task not in _logged:
        raise InputError(f"no timer has logged {task!r}; there are {sorted(_logged)}")
    runs, seconds = _logged[task]
    return runs, timedelta(seconds=seconds)


def list_timings(comm: MPI.Comm, reduction: Reduction = Reduction.max) -> None:
    """Print a table of the logged tasks on rank 0. Collective.

    Args:
        comm: The ranks.
        reduction: How to join the figures of those that logged a task.
    """
    join: Any = {"average": statistics.mean, "max": max, "min": min}[reduction.name]
    ranks = comm.gather(_logged)
    if comm.rank > 0:
        return
    tasks = sorted(set().union(*ranks))
    width = max(map(len, ["task", *tasks]))
    print(f"{'task':<{width}}  {'runs':>8}  {'seconds':>12}  ({reduction.name} of the ranks)")
    for task in tasks:
        runs, seconds = zip(*(logged[task] for logged in ranks if task in logged), strict=True)
        print(f"{task:<{width}}  {join(runs):>8g}  {join(seconds):>12.6f}")


explain_lacking(__name__)
