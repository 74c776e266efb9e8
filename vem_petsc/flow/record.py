"""What a run in time has recorded, and which files are its own."""

import math
import uuid
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from vem_petsc.flow.history import History
from vem_petsc.io.series import read_listing
from vem_petsc.io.vtk_file import RunSeries
from vem_petsc.parallel import MPI, on_root


class Record:
    """Its methods are collective.

    Attributes:
        run: The mark by which this run, and a restart of it, tell their series from another's.
        finished: Whether the last step was the last that was asked for.
        file_watchers: Rank 0 calls these before a file is written, and says if it is continued.
    """

    def __init__(self, comm: MPI.Comm, history: History) -> None:
        self._comm, self.history = comm, history
        self.run: str = comm.bcast(uuid.uuid4().hex)
        self.finished = False
        self.file_watchers: list[Callable[[Path, bool], None]] = []
        self._restored_at: float | None = None
        self._opened: set[Path] = set()

    def open_series(self, path: Path, step: int, subdivisions: int) -> RunSeries:
        """Continue it if this run has written it, and else replace it."""
        writer = on_root(self._comm, lambda: found.run if (found := read_listing(path)) else None)
        # A restart is refused, by the mode "a", if what may be its own series cannot be read.
        own = self._restored_at is not None if writer is None else writer == self.run
        continued = step > 0 and own
        series = RunSeries(self._comm, path, "a" if continued else "w", subdivisions=subdivisions)
        self.announce(path, continued)
        # What lies beyond the checkpoint is from another attempt, perhaps with other data.
        stale = self._restored_at if continued and path.resolve() not in self._opened else None
        series.claim(self.run, math.inf if stale is None else stale)
        self._opened.add(path.resolve())
        return series

    def announce(self, path: Path, continued: bool) -> None:
        """Call the `file_watchers`."""
        on_root(self._comm, lambda: [watcher(path, continued) for watcher in self.file_watchers])

    def resume(
        self, step: int, time: float, columns: Mapping[str, Sequence[float]], run: str
    ) -> None:
        """Go on from what a checkpoint has saved."""
        self.history.restore(step, columns)
        self.run, self._restored_at, self._opened = run, time, set()
