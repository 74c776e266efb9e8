"""Runs a flow problem in time."""

import math
import numbers
import os
from collections.abc import Callable
from contextlib import ExitStack

from numpy.typing import ArrayLike

from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.fixed import fixed
from vem_petsc.flow.bdf2 import BDF2
from vem_petsc.flow.boundaries import Tags
from vem_petsc.flow.data import Data, Datum, is_number
from vem_petsc.flow.history import History, HistoryFile
from vem_petsc.flow.problems import Problem
from vem_petsc.flow.record import Record
from vem_petsc.flow.solution import Solution, output_fields
from vem_petsc.io.paths import user_path
from vem_petsc.parallel import Progress

FilePath = str | os.PathLike[str]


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

    Raises:
        InputError: If `problem` is none of those, `dt` is not positive, `start` is not finite,
            or `initial`, a tag or a point does not fit the mesh.

    Example:
        A uniform force accelerates the fluid between slip walls as a body, u = f t.

        >>> msh = mesh.create_unit_square(MPI.COMM_WORLD, 3, 3)
        >>> sides = {("left", "right"): flow.Outflow(), "default": flow.Slip()}
        >>> problem = flow.Stokes(msh, boundary=sides, force=(2, 0))
        >>> stepper = flow.TimeStepper(problem, 0.25, flux=["right"])
        >>> stepper.run(0.75).time
        0.75
        >>> [round(flux, 6) for flux in stepper.history["flux:right"]]
        [0.5, 1.0, 1.5]
    """

    def __init__(
        self,
        problem: Problem,
        dt: float,
        *,
        initial: Datum | Solution | None = None,
        start: float = 0.0,
        force: Tags = (),
        flux: Tags = (),
        points: ArrayLike = (),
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
        self.run_record = Record(problem.mesh.comm, History(force, flux, points))
        problem.check_report(self.run_record.history.forces, self.run_record.history.fluxes, points)
        velocity = initial.velocity if isinstance(initial, Solution) else initial
        if velocity is not None:
            velocity = Data(problem.mesh).convert(velocity, "the initial velocity", (2,))
        self.time_scheme = BDF2(problem, self.dt, self.start, velocity)

    @property
    def time(self) -> float:
        """The time of the present fields."""
        return self.start + self.step * self.dt

    @property
    def solution(self) -> Solution:
        """A copy of the present flow, whose pressure is zero until the first step. Collective."""
        return Solution(self.time_scheme.probes, self.time, self.step)

    @property
    def history(self) -> dict[str, list[float]]:
        """A value for each step under "time", "divergence_l2" and the chosen results."""
        return self.run_record.history.columns

    def advance(self) -> Solution:
        """Take one step. If it fails, the state stays that of the last one. Collective.

        Returns:
            The flow after the step.

        Raises:
            InputError: If the data cannot be used at the new time.
            ConvergenceError: If the solver fails.
        """
        before, t = self.time_scheme.snapshot(), self.start + (self.step + 1) * self.dt
        try:
            self.time_scheme.solve(self.step + 1)
            solution = Solution(self.time_scheme.probes, t, self.step + 1)
            self.run_record.history.add_row(solution, self.time_scheme.probes.divergence())
        except BaseException as error:
            before.restore()
            if isinstance(error, InputError | ConvergenceError):
                raise type(error)(f"in the step to t = {t:g}: {error}") from error
            raise
        self.step += 1
        self.run_record.finished = False
        return solution

    def run(
        self,
        end: float,
        *,
        output: FilePath | None = None,
        every: int = 1,
        history: FilePath | None = None,
        after_step: Callable[["TimeStepper"], bool | None] | None = None,
    ) -> Solution:
        """Step until a time. Collective.

        Args:
            end: The last time, a whole number of steps after `start`.
            output: A .pvd file for a ParaView series. It is continued if this run, or the one
                whose checkpoint it goes on from, wrote it; another run's is replaced.
            every: The series gets every so many steps, the first state and the last.
            history: A CSV file for `history`, which is kept up to date during the run.
            after_step: Called with this stepper after each step. If it returns True, the run ends.

        Returns:
            The flow after the last step that was taken.

        Raises:
            InputError: If `end` lies in the past or between two steps, `every` is no positive whole
                number, a file cannot be written, or the data of a step cannot be used.
            ConvergenceError: If the solver fails in a step.
        """
        last = self._steps_until(end)
        if not isinstance(every, numbers.Integral) or every < 1:
            raise InputError(f"every must be a positive whole number of steps, not {every!r}")
        comm = self.problem.mesh.comm
        with ExitStack() as stack:
            series = table = None
            if output is not None:
                series = stack.enter_context(
                    self.run_record.open_series(user_path(output), self.step)
                )
                if self.step in (0, last):
                    series.write_function(output_fields(self.solution), self.time)
            if history is not None:
                self.run_record.announce(user_path(history), continued=self.step > 0)
                table = stack.enter_context(HistoryFile(comm, history, self.run_record.history))
            progress = stack.enter_context(Progress(comm, "time steps", last - self.step))
            while self.step < last:
                solution = self.advance()
                if series is not None and (self.step % every == 0 or self.step == last):
                    series.write_function(output_fields(solution), self.time)
                if table is not None:
                    table.refresh()
                progress.advance(note=f"t = {self.time:.6g}")
                if after_step is not None and comm.allreduce(bool(after_step(self))):
                    break
        self.run_record.finished = self.step == last
        return self.solution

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
