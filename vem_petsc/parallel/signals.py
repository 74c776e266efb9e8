"""A scheduler's signals. Its warning, SIGUSR1, must never end a job."""

import atexit
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_Handler = Callable[[int, FrameType | None], object]

_held: list[int] = []


def hold_warning_signal() -> None:
    """From now on remember SIGUSR1, unless the program has a handler of its own."""
    unhandled = signal.getsignal(signal.SIGUSR1) in (signal.SIG_DFL, signal.SIG_IGN)
    if unhandled and threading.current_thread() is threading.main_thread():
        _install(signal.SIGUSR1, _hold)
        # Python removes its handlers before it ends PETSc and MPI.
        atexit.register(signal.signal, signal.SIGUSR1, signal.SIG_IGN)


def take_held_signals() -> list[int]:
    """The signals remembered since the last call, the latest first."""
    return [_held.pop() for _ in range(len(_held))]


@contextmanager
def handling(number: int, handler: _Handler) -> Iterator[None]:
    """Give a signal to a handler for the length of a block, in the main thread."""
    before = _install(number, handler)
    try:
        yield
    finally:
        # None stands for a handler that Python did not install, and cannot put back.
        _install(number, signal.SIG_DFL if before is None else before)


def _install(number: int, handler: _Handler | int) -> _Handler | int | None:
    before = signal.signal(number, handler)
    # MPI and PETSc need not be ready for interrupted system calls.
    signal.siginterrupt(number, False)
    return before


def _hold(number: int, frame: FrameType | None) -> None:
    _held.append(number)
