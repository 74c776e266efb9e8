"""Saves a time stepper's state as it runs, and puts it back on any number of ranks."""

import os
import signal
import threading
import time
from functools import cached_property
from types import FrameType, TracebackType
from typing import Any

import numpy as np

from vem_petsc.arrays import Array, offsets_of, ranges
from vem_petsc.errors import InputError
from vem_petsc.fem import Function
from vem_petsc.flow.data import is_number
from vem_petsc.flow.fingerprint import fingerprint, same_mark, same_mesh
from vem_petsc.flow.stepping import TimeStepper
from vem_petsc.io.checkpoint import CellData, Checkpoint, read_checkpoint, write_checkpoint
from vem_petsc.io.paths import user_path
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.parallel.exchange import Exchange
from vem_petsc.parallel.failure import collective, on_root
from vem_petsc.parallel.start import MPI


class Checkpoints:
    """Keeps the state of a `TimeStepper` in an HDF5 file. Collective; use it in a `with` block.

    Pass `after_step` to the stepper's `run`. The file is then written at intervals, on SIGUSR1,
    on SIGTERM (which also ends `run`), and when the block ends without an error.

    Args:
        stepper: The run.
        path: The file.
        every: Write at each multiple of this many steps.
        minutes: Write when the last checkpoint is this old.
        restart: On entering, go on from the file if it exists. Otherwise an existing `run.h5`
            is renamed to `run.previous.h5`.

    Attributes:
        stopped: Whether SIGTERM ended the run.

    Raises:
        InputError: On entering, if the file is damaged or from another problem.
    """

    def __init__(
        self,
        stepper: TimeStepper,
        path: str | os.PathLike[str],
        *,
        every: int | None = None,
        minutes: float = 10.0,
        restart: bool = False,
    ) -> None:
        if every is not None and not (is_number(every) and every >= 1 and every % 1 == 0):
            raise InputError(f"every must be a positive whole number of steps, not {every!r}")
        if not (is_number(minutes) and minutes > 0):
            raise InputError(f"minutes must be a positive number, not {minutes!r}")
        self.stopped = False
        self._stepper, self._comm = stepper, stepper.problem.mesh.comm
        self._path, self._every, self._seconds = user_path(path), every, 60 * minutes
        self._restart = restart
        self._problem = fingerprint(stepper)
        self._points = np.array(stepper._history._points, dtype=float)
        self._case_text = ""
        self._signals: list[int] = []
        self._handlers: dict[int, Any] = {}
        self._saved_step, self._saved_at = stepper.step, time.monotonic()

    def __enter__(self) -> "Checkpoints":
        if on_root(self._comm, self._path.exists):
            if self._restart:
                self._restore()
            else:
                on_root(self._comm, self._move_aside)
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGTERM, signal.SIGUSR1):
                self._handlers[number] = signal.signal(number, self._note_signal)
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        frames: TracebackType | None,
    ) -> None:
        try:
            if error is None and self._stepper.step != self._saved_step:
                self._write()
        finally:
            for number, handler in self._handlers.items():
                # None stands for a handler that Python did not install, and cannot put back.
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def after_step(self, stepper: TimeStepper) -> bool:
        """Write the file if it is due. Returns whether the run is to stop."""
        received = [self._signals.pop() for _ in range(len(self._signals))]
        due = bool(received) or time.monotonic() - self._saved_at >= self._seconds
        # Clocks differ between ranks, and a signal may reach only some of them.
        urgency = self._comm.allreduce(due + (signal.SIGTERM in received), op=MPI.MAX)
        if urgency or (self._every and stepper.step % self._every == 0):
            self._write()
        self.stopped = urgency == 2
        return self.stopped

    def _note_signal(self, number: int, frame: FrameType | None) -> None:
        self._signals.append(number)

    def _move_aside(self) -> None:
        try:
            self._path.replace(self._path.with_suffix(f".previous{self._path.suffix}"))
        except OSError as error:
            raise InputError(f"cannot rename {self._path}: {error.strerror}") from error

    @cached_property
    def _mesh(self) -> Any:
        """On rank 0 the whole mesh, in an order that does not depend on the ranks."""
        whole = self._stepper.problem.mesh.gather()
        return whole and whole.select(np.arange(whole.num_cells))

    def _write(self) -> None:
        stepper, mesh = self._stepper, self._mesh
        fields = {name: _gather(function) for name, function in stepper._fields.items()}
        with collective(self._comm):
            if self._comm.rank == 0:
                state = Checkpoint(
                    mesh=mesh,
                    fields=fields,
                    step=stepper.step,
                    time=stepper.time,
                    history={name: np.array(column) for name, column in stepper.history.items()},
                    history_points=self._points,
                    problem=self._problem,
                    case=self._case_text,
                )
                write_checkpoint(self._path, state)
        self._saved_step, self._saved_at = stepper.step, time.monotonic()

    def _restore(self) -> None:
        stepper, mesh, saved = self._stepper, self._mesh, None
        with collective(self._comm):
            if self._comm.rank == 0:
                saved = read_checkpoint(self._path)
                self._refuse_if_foreign(saved, mesh)
        for name, function in stepper._fields.items():
            _scatter(saved.fields[name] if saved else None, function)
        stepper._restore(
            *self._comm.bcast((saved.step, self._history_of(saved)) if saved else None)
        )
        self._saved_step = stepper.step

    def _refuse_if_foreign(self, saved: Checkpoint, mesh: Polygons) -> None:
        other = [k for k, mark in saved.problem.items() if not same_mark(self._problem[k], mark)]
        if not same_mesh(mesh, saved.mesh):
            other = ["mesh"]
        if other:
            raise InputError(f"{self._path} is from another case, with another {', '.join(other)}")

    def _history_of(self, saved: Checkpoint) -> dict[str, Array]:
        """The columns that this run records. One that is asked for only now has no past."""
        columns = dict(saved.history)
        for i, (ours, theirs) in enumerate(zip(self._points, saved.history_points, strict=False)):
            if not np.array_equal(ours[:2], theirs[:2]):
                for field in "uvp":
                    del columns[f"{field}:{i}"]
        missing = np.full(saved.step, np.nan)
        return {name: columns.get(name, missing) for name in self._stepper.history}


def _to_root(comm: MPI.Comm, count: int) -> Exchange:
    return Exchange(comm, np.zeros(count, dtype=np.int64))


def _gather(function: Function) -> CellData:
    """On rank 0 the values of all cells, in the mesh's original order."""
    msh = function.function_space.mesh
    offsets, values = function._cellwise()
    cells = _to_root(msh.comm, len(offsets) - 1)
    order = np.argsort(cells.send(msh._part.cell_labels()))
    counts = cells.send(np.diff(offsets))
    values = _to_root(msh.comm, len(values)).send(values)
    chosen = ranges(offsets_of(counts)[order], counts[order])
    return CellData(offsets_of(counts[order]), values[chosen])


def _scatter(data: CellData | None, function: Function) -> None:
    msh = function.function_space.mesh
    data = data or CellData(np.zeros(1, dtype=np.int64), np.zeros(0))
    counts = np.diff(function._cellwise()[0])
    cells = _to_root(msh.comm, len(counts))
    starts = cells.reply(data.offsets[cells.send(msh._part.cell_labels())])
    entries = _to_root(msh.comm, counts.sum())
    function._set_cellwise(entries.reply(data.values[entries.send(ranges(starts, counts))]))
