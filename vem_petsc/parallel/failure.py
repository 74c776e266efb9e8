"""Makes an error on one rank end all of them, with one message."""

import pickle
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.parallel.start import MPI

T = TypeVar("T")

_FAILED_TAG = 32001
_WAIT_SECONDS = 2.0


@contextmanager
def collective(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank what the block raises on any. The block must not communicate."""
    if comm.size == 1:
        yield
        return
    error: Exception | None = None
    try:
        yield
    except Exception as caught:
        error = caught
    first = comm.allreduce(comm.size if error is None else comm.rank, op=MPI.MIN)
    if first == comm.size:
        return
    if error is not None and comm.rank == first:
        comm.bcast(_portable(error), root=first)
        raise error
    raise comm.bcast(None, root=first)


def on_root(comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Run `work` on rank 0; every rank gets its result or its error."""
    result = None
    with collective(comm):
        if comm.rank == 0:
            result = work()
    return comm.bcast(result, root=0)


def _portable(error: Exception) -> Exception:
    """A copy that survives pickling, and remembers where the original was raised."""
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    if not isinstance(error, InputError | ConvergenceError):
        frames = "".join(traceback.format_tb(error.__traceback__)[-3:])
        copy.add_note(f"raised on rank {MPI.COMM_WORLD.rank}:\n{frames.rstrip()}")
    return copy


def exit_status(error: BaseException) -> int:
    """130 for an interrupt, 2 for bad input, and 1 for anything else."""
    if isinstance(error, KeyboardInterrupt):
        return 128 + signal.SIGINT
    return 2 if isinstance(error, InputError) else 1


def _report(error: BaseException) -> None:
    if isinstance(error, InputError | ConvergenceError) and not sys.flags.dev_mode:
        frames = traceback.extract_tb(error.__traceback__)
        place = f" ({frames[0].filename}, line {frames[0].lineno})" if frames else ""
        text = f"{type(error).__name__}: {error}{place}\n"
    else:
        text = "".join(traceback.format_exception(error))
    sys.stdout.flush()
    sys.stderr.write(text)
    sys.stderr.flush()


def fail_together(error: BaseException, report: Callable[[BaseException], None]) -> None:
    """The lowest failing rank reports. If some ranks go on, they would hang: abort them."""
    world = MPI.COMM_WORLD
    notices = [world.isend(None, r, _FAILED_TAG) for r in range(world.size) if r != world.rank]
    failed = {world.rank}
    status = MPI.Status()
    deadline = time.monotonic() + _WAIT_SECONDS
    while len(failed) < world.size and time.monotonic() < deadline:
        if world.iprobe(tag=_FAILED_TAG, status=status):
            world.recv(source=status.source, tag=_FAILED_TAG)
            failed.add(status.source)
        else:
            time.sleep(0.002)
    if world.rank == min(failed):
        report(error)
    if len(failed) == world.size:
        MPI.Request.waitall(notices)
        return
    # Give the reporting rank, and the launcher that forwards its text, time to finish.
    time.sleep(0.2 if world.rank == min(failed) else 2 * _WAIT_SECONDS)
    world.Abort(exit_status(error))


def install_exception_hook() -> None:
    """On several ranks, make an uncaught error end them all, so that none is left waiting."""
    if MPI.COMM_WORLD.size > 1:
        sys.excepthook = lambda kind, error, frames: fail_together(error, _report)
