"""Saves a time stepper's state as it runs, and puts it back on any number of ranks."""

import os
import signal
import sys
import threading
import time
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.flow.data import Snapshot, is_number
from vem_petsc.flow.fingerprint import Mark, fingerprint, same_mark, same_mesh
from vem_petsc.flow.migration import earlier_mesh
from vem_petsc.flow.stepping import FilePath, TimeStepper
from vem_petsc.flow.stored_fields import field_share, load_fields, oldest_version
from vem_petsc.io import earlier_runs
from vem_petsc.io.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from vem_petsc.io.lock import Lock
from vem_petsc.io.paths import user_path
from vem_petsc.io.stored_mesh import share_of
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.parallel import MPI, collective, on_root, warn
from vem_petsc.parallel.signals import handling, take_held_signals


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
            is renamed to `run.previous.h5`; if its run is unfinished, it is also kept for good,
            with its series and history, as `run.previous-1.h5`, then -2, and so on.

    Attributes:
        stopped: Whether SIGTERM ended the run.

    Raises:
        InputError: If `every` or `minutes` is not positive. On entering, if the file is damaged,
            from another problem, or in use by another job.

    Example:
        A second stepper goes on from where the first one ended, with u = f t.

        >>> msh = mesh.create_unit_square(MPI.COMM_WORLD, 3, 3)
        >>> sides = {("left", "right"): flow.Outflow(), "default": flow.Slip()}
        >>> problem = flow.Stokes(msh, boundary=sides, force=(2, 0))
        >>> for end in (0.5, 1.0):
        ...     stepper = flow.TimeStepper(problem, 0.25)
        ...     with flow.Checkpoints(stepper, "run.h5", restart=True) as checkpoints:
        ...         first = stepper.step
        ...         solution = stepper.run(end, after_step=checkpoints.after_step)
        ...     print(first, stepper.step, round(solution.flux("right"), 6))
        0 2 1.0
        2 4 2.0
    """

    def __init__(
        self,
        stepper: TimeStepper,
        path: FilePath,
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
        self._inputs = Snapshot(stepper.problem.weak_form.data.inputs)
        self._problem = self._marks(stepper.time) if stepper.dt else None
        self._points = np.array(stepper.run_record.history.points, dtype=float)
        self._names = stepper.run_record.history.stored_names
        self._version = oldest_version(stepper.problem.weak_form.V)
        self._case_text = ""
        self._signals: list[int] = []
        self._saved_step, self._saved_at = stepper.step, time.monotonic()
        self._first_step, self._saved_as_finished = stepper.step, False
        self._undo = ExitStack()
        # These three serve rank 0.
        self._lock = Lock(self._path)
        self._outputs: set[str] = set()
        # The least number under which to keep the files that this run would replace, if any.
        self._keep_from: int | None = None

    def __enter__(self) -> "Checkpoints":
        with ExitStack() as undo:
            undo.enter_context(self._lock.held(self._comm))
            if on_root(self._comm, self._path.exists):
                if self._restart:
                    self._restore()
                else:
                    self._set_aside()
            self._stepper.run_record.file_watchers.append(self._before_writing)
            undo.callback(self._stepper.run_record.file_watchers.remove, self._before_writing)
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGTERM, signal.SIGUSR1):
                    undo.enter_context(handling(number, self._note_signal))
            self._signals += take_held_signals()
            self._first_step, self._undo = self._stepper.step, undo.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        step = self._stepper.step
        finished = (
            self._stepper.run_record.finished and not self.stopped and step != self._first_step
        )
        with self._undo:
            if kind is None and (finished or step != self._saved_step):
                self._write(finished)

    def after_step(self, stepper: TimeStepper) -> bool:
        """Write the file if it is due. Collective.

        Args:
            stepper: The run, as `TimeStepper.run` passes it.

        Returns:
            Whether the run is to stop, because a rank has received SIGTERM.

        Raises:
            InputError: If the file cannot be written, or another job has taken it over.
        """
        on_root(self._comm, self._lock.verify)
        received = [self._signals.pop() for _ in range(len(self._signals))]
        old = time.monotonic() - self._saved_at >= self._seconds
        # The file of a finished run that goes on must not say "finished" any longer.
        due = bool(received) or old or self._saved_as_finished
        # Clocks differ between ranks, and a signal may reach only some of them.
        urgency = self._comm.allreduce(due + (signal.SIGTERM in received), op=MPI.MAX)
        if urgency or (self._every and stepper.step % self._every == 0):
            self._write(finished=False)
        self.stopped = urgency == 2
        return self.stopped

    def _note_signal(self, number: int, frame: FrameType | None) -> None:
        self._signals.append(number)

    def _set_aside(self) -> None:
        saved = None
        with suppress(InputError):
            saved = read_checkpoint(self._path, self._comm)
        on_root(self._comm, lambda: self._keep_and_retire(saved))

    def _keep_and_retire(self, saved: Checkpoint | None) -> None:
        if saved is None or not saved.finished:
            folder, names = self._path.parent.resolve(), saved.outputs if saved else ()
            named = [Path(os.path.relpath(folder / name)) for name in names]
            outputs = [path for path in named if path.is_file()]
            number = earlier_runs.free_number([self._path, *outputs])
            kept = [earlier_runs.keep_output(path, number) for path in outputs]
            _note_kept([earlier_runs.keep_checkpoint(self._path, number), *kept])
            # A file that is damaged, moved, or of 0.1.0 does not lead to its outputs.
            self._keep_from = None if outputs else number
        earlier_runs.retire_checkpoint(self._path)

    def _before_writing(self, path: Path, continued: bool) -> None:
        name = os.path.relpath(path.parent.resolve() / path.name, self._path.parent.resolve())
        if self._keep_from and not continued and name not in self._outputs and path.is_file():
            number = earlier_runs.free_number([path], self._keep_from)
            _note_kept([earlier_runs.keep_output(path, number)])
        self._outputs.add(name)

    @cached_property
    def _mesh(self) -> Polygons:
        return share_of(self._stepper.problem.mesh)

    def _write(self, finished: bool) -> None:
        stepper, scheme = self._stepper, self._stepper.time_scheme.saved_state()
        state = Checkpoint(
            mesh=self._mesh,
            fields={name: field_share(f) for name, f in stepper.time_scheme.fields.items()},
            step=stepper.step,
            time=stepper.time,
            history={self._names[name]: np.array(own) for name, own in stepper.history.items()},
            history_points=self._points,
            problem=self._problem or self._marks(stepper.time),
            case=self._case_text,
            run=stepper.run_record.run,
            finished=finished,
            version=4 if scheme else self._version,
            scheme=scheme,
            outputs=tuple(sorted(self._outputs)),
        )
        on_root(self._comm, self._lock.verify)
        write_checkpoint(self._path, state, self._comm)
        self._saved_step, self._saved_at = stepper.step, time.monotonic()
        self._saved_as_finished = finished

    def _restore(self) -> None:
        stepper, msh = self._stepper, self._stepper.problem.mesh
        saved = read_checkpoint(self._path, self._comm)
        if same_mesh(msh, self._mesh, saved.mesh):
            self._refuse_if_foreign(saved.problem, self._problem or self._marks(saved.time))
            load_fields(msh, saved, stepper.time_scheme.fields)
        elif theirs := earlier_mesh(msh, saved, regraded=True):
            self._move_from_stored_mesh(theirs, saved)
        else:
            raise InputError(f"{self._path} is from another case, with another mesh")
        stepper.step, self._saved_as_finished = saved.step, saved.finished
        stepper.time_scheme.resume(saved.step, saved.scheme)
        stepper.run_record.resume(saved.step, stepper.time, self._history_of(saved), saved.run)
        # If a series is not continued, then another run has written it since.
        self._saved_step, self._keep_from = saved.step, 1

    def _move_from_stored_mesh(self, theirs: Mesh, saved: Checkpoint) -> None:
        """Read the fields on the file's own mesh, and move them to the run's."""
        ours = self._marks(saved.time, theirs)
        self._refuse_if_foreign(_kinds_only(saved.problem), _kinds_only(ours))
        load_fields(theirs, saved, self._stepper.time_scheme.fields)
        warn(
            self._comm,
            f"{self._path} holds the mesh that an earlier release made of this domain. Its fields "
            "were moved to this mesh, and its boundary values were not compared with this run's",
        )

    def _marks(self, time: float, other: Mesh | None = None) -> dict[str, Mark]:
        """With the data as the script gave them: in the first of equal steps, or else at `time`."""
        stepper = self._stepper
        with self._inputs.in_effect():
            return fingerprint(stepper, stepper.start + stepper.dt if stepper.dt else time, other)

    def _refuse_if_foreign(self, theirs: dict[str, Any], ours: dict[str, Any]) -> None:
        theirs = {"density": 1.0} | theirs
        with collective(self._comm):
            if other := [k for k, mark in theirs.items() if not same_mark(ours[k], mark)]:
                names = ", ".join(other)
                raise InputError(f"{self._path} is from another case, with another {names}")

    def _history_of(self, saved: Checkpoint) -> dict[str, Array]:
        """The columns that this run records. One that is asked for only now has no past."""
        columns = dict(saved.history)
        for i, (ours, theirs) in enumerate(zip(self._points, saved.history_points, strict=False)):
            if not np.array_equal(ours[:2], theirs[:2]):
                for field in "uvp":
                    del columns[f"{field}:{i}"]
        missing = np.full(saved.step, np.nan)
        return {name: columns.get(stored, missing) for name, stored in self._names.items()}


class CaseCheckpoints(Checkpoints):
    """Those of a case file: they store its text, and share a lock that the job has taken."""

    def __init__(self, stepper: TimeStepper, lock: Lock, text: str, **options: Any) -> None:
        super().__init__(stepper, **options)
        self._lock, self._case_text = lock, text


def _kinds_only(marks: dict[str, Any]) -> dict[str, Any]:
    """Without the boundary's samples, which depend on its edges."""
    return marks | {"boundary": [mark[0] for mark in marks["boundary"]]}


def _note_kept(paths: list[Path]) -> None:
    names = ", ".join(map(str, paths))
    print(f"vem-petsc: an earlier run is kept as {names}", file=sys.stderr, flush=True)
