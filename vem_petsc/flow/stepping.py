"""Time stepping by the backward differentiation formula of order 2."""

import math
import numbers
import os
import pathlib
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from vem_petsc import fem, io
from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.fixed import fixed
from vem_petsc.flow.boundaries import Tag
from vem_petsc.flow.data import Data, Snapshot, is_number, time
from vem_petsc.flow.history import History, HistoryFile
from vem_petsc.flow.problems import Problem
from vem_petsc.flow.solution import Solution
from vem_petsc.flow.start import is_impulsive
from vem_petsc.flow.system import Inertia
from vem_petsc.io.paths import user_path
from vem_petsc.io.series import read_listing
from vem_petsc.parallel.failure import on_root
from vem_petsc.parallel.progress import Progress

Path = str | os.PathLike[str]

# Weights of the last three velocities in the first guess, after no, one and more steps.
_EXTRAPOLATION = ((1, 0, 0), (2, -1, 0), (3, -3, 1))


@fixed(advice="make a new stepper, with initial=stepper.solution and start=stepper.time")
class TimeStepper:
    """Adds ∂u/∂t to a problem and advances it in equal, fully implicit steps of order 2.

    The first step is backward Euler's, and after an impulsive start the second too; the others are
    BDF2. All methods are collective.

    Args:
        problem: A `Stokes`, `Brinkman` or `NavierStokes` problem.
        dt: The length of a step.
        initial: The first velocity, as data or as a `Solution`; rest by default.
        start: The first time.
        force: Boundaries whose force goes into the history.
        flux: Boundaries whose flux does.
        points: Points whose velocity and pressure do.

    Attributes:
        step: The number of steps that were taken.
    """

    def __init__(
        self,
        problem: Problem,
        dt: float,
        *,
        initial: Any = None,
        start: float = 0.0,
        force: Iterable[Tag] = (),
        flux: Iterable[Tag] = (),
        points: Any = (),
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"TimeStepper needs a flow problem, not {type(problem).__name__}")
        if not (is_number(dt) and 0 < dt < math.inf):
            raise InputError(f"the time step must be a positive number, not {dt!r}")
        if not (is_number(start) and math.isfinite(start)):
            raise InputError(f"the start time must be a number, not {start!r}")
        self.problem = problem
        self.dt = float(dt)
        self.start = float(start)
        self.step = 0
        # The mark by which this run, and a restart of it, tell their series from another run's.
        self._run: str = problem.mesh.comm.bcast(uuid.uuid4().hex)
        self._finished = False
        self._restored_at: float | None = None
        self._opened: set[pathlib.Path] = set()
        # Rank 0 calls these before `run` writes a file, and says whether it will be continued.
        self._file_watchers: list[Callable[[pathlib.Path, bool], None]] = []
        self._history = History(force, flux, points)
        problem.check_report(self._history.forces, self._history.fluxes, points)

        V = problem._equations.V
        self._inertia = Inertia(fem.Constant(problem.mesh, 1 / dt), fem.Function(V))
        defaults = {"vem_reuse_jacobian": True} if problem._convection else {}
        self._probes = problem._system(defaults, self._inertia)
        system = self._probes.system
        self._velocities = [system.u, fem.Function(V), fem.Function(V)]
        names = ("velocity", "previous_velocity", "older_velocity")
        self._fields = {**dict(zip(names, self._velocities, strict=True)), "pressure": system.p}
        if initial is not None:
            self._begin_with(initial)
        self._set_inertia(0, euler=True)

    @property
    def time(self) -> float:
        """The time of the present fields."""
        return self.start + self.step * self.dt

    @property
    def solution(self) -> Solution:
        """A copy of the present flow. The pressure is zero until the first step."""
        return Solution(self._probes, self.time, self.step)

    @property
    def history(self) -> dict[str, list[float]]:
        """A value for each step under "time", "divergence_l2" and the chosen results."""
        return self._history.columns

    def advance(self) -> Solution:
        """Take one step. If it fails, the state stays that of the last one."""
        inertia, clock = self._inertia, time(self.problem.mesh)
        before = Snapshot([*self._fields.values(), inertia.rate, inertia.target, clock])
        now, previous, older = (u.x.array for u in self._velocities)
        a, b, c = _EXTRAPOLATION[min(self.step, 2)]
        guess = a * now + b * previous + c * older
        older[:], previous[:], now[:] = previous.copy(), now.copy(), guess
        self._set_inertia(self.step + 1, euler=self.step == 0)
        t = self.start + (self.step + 1) * self.dt
        try:
            self._probes.system.solve(t)
            if self.step == 1 and self._began_with_a_jump():
                self._set_inertia(2, euler=True)
                self._probes.system.solve(t)
            solution = Solution(self._probes, t, self.step + 1)
            self._history.record(solution)
        except BaseException as error:
            before.restore()
            if isinstance(error, InputError | ConvergenceError):
                raise type(error)(f"in the step to t = {t:g}: {error}") from error
            raise
        self.step += 1
        self._finished = False
        return solution

    def run(
        self,
        end: float,
        *,
        output: Path | None = None,
        every: int = 1,
        history: Path | None = None,
        after_step: Callable[["TimeStepper"], bool | None] | None = None,
    ) -> Solution:
        """Step until a time, and return the flow then.

        Args:
            end: The last time, a whole number of steps after `start`.
            output: A .pvd file for a ParaView series. It is continued if this run, or the one
                whose checkpoint it goes on from, wrote it; another run's is replaced.
            every: The series gets every so many steps, the first state and the last.
            history: A CSV file for `history`, which is kept up to date during the run.
            after_step: Called with this stepper after each step. If it returns True, the run ends.
        """
        last = self._steps_until(end)
        if not isinstance(every, numbers.Integral) or every < 1:
            raise InputError(f"every must be a positive whole number of steps, not {every!r}")
        comm = self.problem.mesh.comm
        with ExitStack() as stack:
            series = table = None
            if output is not None:
                series = stack.enter_context(self._open_series(user_path(output)))
                if self.step in (0, last):
                    series.write_function(self.solution._output(), self.time)
            if history is not None:
                self._announce(user_path(history), continued=self.step > 0)
                table = stack.enter_context(HistoryFile(comm, history, self._history))
            progress = stack.enter_context(Progress(comm, "time steps", last - self.step))
            while self.step < last:
                solution = self.advance()
                if series is not None and (self.step % every == 0 or self.step == last):
                    series.write_function(solution._output(), self.time)
                if table is not None:
                    table.refresh()
                progress.advance(note=f"t = {self.time:.6g}")
                if after_step is not None and comm.allreduce(bool(after_step(self))):
                    break
        self._finished = self.step == last
        return self.solution

    def _open_series(self, path: pathlib.Path) -> io.VTKFile:
        comm = self.problem.mesh.comm
        writer = on_root(comm, lambda: listing.run if (listing := read_listing(path)) else None)
        # A restart is refused, by the mode "a", if what may be its own series cannot be read.
        own = self._restored_at is not None if writer is None else writer == self._run
        continued = self.step > 0 and own
        series = io.VTKFile(comm, path, "a" if continued else "w")
        self._announce(path, continued)
        # What lies beyond the checkpoint is from another attempt, perhaps with other data.
        stale_after = (
            self._restored_at if continued and path.resolve() not in self._opened else None
        )
        series._claim(self._run, math.inf if stale_after is None else stale_after)
        self._opened.add(path.resolve())
        return series

    def _announce(self, path: pathlib.Path, continued: bool) -> None:
        def tell_watchers() -> None:
            for watcher in self._file_watchers:
                watcher(path, continued)

        on_root(self.problem.mesh.comm, tell_watchers)

    def _restore(self, step: int, history: Mapping[str, Sequence[float]], run: str = "") -> None:
        """Go on from a saved state, once the values of `_fields` are back."""
        self._history.restore(step, history)
        self.step, self._run = int(step), run
        self._restored_at, self._opened = self.time, set()
        self._set_inertia(step, euler=step < 2 or (step == 2 and self._began_with_a_jump()))
        time(self.problem.mesh).value = self.time

    def _steps_until(self, end: float) -> int:
        if not (is_number(end) and math.isfinite(steps := (end - self.start) / self.dt)):
            raise InputError(f"the end time must be a number, not {end!r}")
        if abs(steps - round(steps)) > 1e-6:
            raise InputError(
                f"from t = {self.start:g} to {end:g} is {steps:.8g} steps of {self.dt:g}, "
                "not a whole number"
            )
        if round(steps) < self.step:
            raise InputError(f"the end time {end:g} lies before the present one, {self.time:g}")
        return round(steps)

    def _begin_with(self, initial: Any) -> None:
        data = Data(self.problem.mesh)
        velocity = initial.velocity if isinstance(initial, Solution) else initial
        with data.at_time(self.start):
            self._velocities[0].interpolate(data.convert(velocity, "the initial velocity", (2,)))

    def _began_with_a_jump(self) -> bool:
        return is_impulsive(self.problem._equations, self.start, self._velocities)

    def _set_inertia(self, step: int, euler: bool) -> None:
        """Write the difference quotient that gives the velocity of a step."""
        now, previous, older = (u.x.array for u in self._velocities)
        self._inertia.rate.value = (1.0 if euler else 1.5) / self.dt
        target = (previous if step else now) if euler else (4 * previous - older) / 3
        self._inertia.target.x.array[:] = target
