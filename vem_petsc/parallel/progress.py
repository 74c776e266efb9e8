"""Shows long work: a bar on a terminal, plain lines in a job's log."""

import sys
import time

from tqdm import tqdm

from vem_petsc.parallel.start import MPI

_QUIET_SECONDS = 3.0
_LOG_INTERVAL_SECONDS = 20.0


class Progress:
    """Progress of rank 0 on standard error. Work that ends within seconds shows nothing."""

    def __init__(self, comm: MPI.Comm, label: str, total: float | None = None) -> None:
        self._label = label
        self._total = total
        self._done = 0.0
        self._silent = comm.rank != 0
        self._start = time.monotonic()
        self._next_line = self._start + _QUIET_SECONDS
        self._bar = None
        if not self._silent and sys.stderr.isatty():
            self._bar = tqdm(desc=label, total=total, delay=_QUIET_SECONDS / 3, leave=False)

    def advance(self, amount: float = 1, note: str = "") -> None:
        """Count more of `total` as done. The note is shown beside the count."""
        self._done += amount
        if self._bar is not None:
            self._bar.set_postfix_str(note, refresh=False)
            self._bar.update(amount)
        elif not self._silent and (now := time.monotonic()) >= self._next_line:
            self._next_line = now + _LOG_INTERVAL_SECONDS
            done = f"{self._done / self._total:.0%}" if self._total else f"step {self._done:g}"
            line = f"{self._label}: {done} after {now - self._start:.0f} s {note}"
            print(line.rstrip(), file=sys.stderr, flush=True)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar is not None:
            self._bar.close()
