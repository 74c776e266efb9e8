"""Reaches a high Reynolds number through lower ones."""

from collections.abc import Callable, Sequence

from vem_petsc import fem
from vem_petsc.errors import ConvergenceError, UnbalancedError
from vem_petsc.flow.data import Snapshot
from vem_petsc.parallel import MPI, Progress

_FIRST_RATIO = 4.0
_LEAST_RATIO = 1.02
_LEAST_WEIGHT = 1e-5


def solve_with_continuation(
    comm: MPI.Comm,
    solve: Callable[[], None],
    weight: fem.Constant,
    fields: Sequence[fem.Function],
    advice: Callable[[], str],
) -> None:
    """Solve with `weight` at 1, if need be by raising it from a value at which `solve` succeeds.

    `advice` is asked for the end of the message, while the fields hold the best solution.

    Raises:
        ConvergenceError: If that fails too. The fields are then as they were.
    """
    start = best = Snapshot(fields)
    reached, trial, ratio = 0.0, 1.0, _FIRST_RATIO
    with Progress(comm, "continuation") as progress:
        try:
            while reached < 1:
                weight.value = trial
                try:
                    solve()
                except UnbalancedError:
                    start.restore()
                    raise
                except ConvergenceError as error:
                    best.restore()
                    ratio = (trial / reached) ** 0.5 if reached else ratio
                    trial = reached * ratio if reached else trial / ratio
                    if ratio < _LEAST_RATIO or trial < _LEAST_WEIGHT:
                        message = _verdict(reached, error) + advice()
                        start.restore()
                        raise ConvergenceError(message) from error
                else:
                    reached, best = trial, Snapshot(fields)
                    trial = min(1.0, reached * ratio)
                    ratio = min(_FIRST_RATIO, ratio**1.5)
                if reached < 1:
                    progress.advance(note=f"at {reached:.0%} of the Reynolds number")
        finally:
            weight.value = 1.0


def _verdict(reached: float, error: ConvergenceError) -> str:
    if not reached:
        return f"Newton's method fails even with almost no convection: {error}"
    return (
        f"continuation stopped at {reached:.1%} of the Reynolds number; the mesh may be too coarse "
        f"or the flow unsteady. The last failure: {error}"
    )
