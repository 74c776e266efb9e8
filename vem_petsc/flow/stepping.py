"""Runs a flow problem in time."""

import math
import numbers
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.fixed import fixed
from vem_petsc.flow.boundaries import Tag, Tags
from vem_petsc.flow.coefficients import checked_reference
from vem_petsc.flow.data import Data, Datum, is_number
from vem_petsc.flow.gauges import Gauges
from vem_petsc.flow.history import History, HistoryFile
from vem_petsc.flow.probes import check_results
from vem_petsc.flow.problems import Problem
from vem_petsc.flow.record import Record
from vem_petsc.flow.shedding import shedding
from vem_petsc.flow.solution import Solution, output_fields
from vem_petsc.flow.steps.controlled import LEAST_TOLERANCE, ControlledSteps
from vem_petsc.flow.steps.equal import EqualSteps
from vem_petsc.flow.steps.multistep import Multistep
from vem_petsc.flow.wanted import Sections, Torques, named_results
from vem_petsc.io.charts import save_charts
from vem_petsc.io.paths import user_path
from vem_petsc.io.plots import picture_path
from vem_petsc.parallel import Progress, on_root

FilePath = str | os.PathLike[str]
SCHEMES = ("implicit", "semi-implicit")


@fixed(advice="make a new stepper, with initial=stepper.solution and start=stepper.time")
class TimeStepper:
    """Adds ∂u/∂t to a problem and advances it, in equal steps or in such as meet a tolerance.

    The steps are backward differentiation formulas. All methods are collective.

    Args:
        problem: A `Stokes`, `Brinkman` or `NavierStokes` problem.
        dt: The length of every step; None with a `tolerance`.
        tolerance: Choose each step so that its estimated error is below this share of the largest
            speed.
        scheme: "implicit", the default with `dt`, solves for convection by Newton's method.
            "semi-implicit", the default with a `tolerance`, extrapolates it: a step is then one
            linear solve with a matrix that is kept.
        initial: The first velocity, as data or as a `Solution`; rest by default.
        start: The first time.
        force: Boundaries whose force goes into the history.
        flux: Boundaries whose flux does.
        points: Points whose velocity and pressure do.
        torque: Boundaries whose torque about the origin does; or a dict with their axes.
        pressure: Boundaries whose mean pressure does.
        sections: The two ends of each section whose flux does, by a name of your choice.

    Attributes:
        step: The number of steps that were taken.

    Raises:
        InputError: If `problem` is none of those, there is not just one of a positive `dt` and a
            `tolerance` below 1, `scheme` is unknown, `start` is not finite, or `initial`, a tag or
            a point does not fit the mesh.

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
        dt: float | None = None,
        *,
        tolerance: float | None = None,
        scheme: str | None = None,
        initial: Datum | Solution | None = None,
        start: float = 0.0,
        force: Tags = (),
        flux: Tags = (),
        points: ArrayLike = (),
        torque: Torques = (),
        pressure: Tags = (),
        sections: Sections = None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"TimeStepper needs a flow problem, not {type(problem).__name__}")
        _check_steps(dt, tolerance, scheme)
        if not (is_number(start) and math.isfinite(start)):
            raise InputError(f"the start time must be a number, not {start!r}")
        self.problem = problem
        self.dt = None if dt is None else float(dt)
        self.tolerance = None if tolerance is None else float(tolerance)
        self.scheme = scheme or default_scheme(dt, problem.weak_form.has_shear_law)
        if problem.weak_form.has_shear_law and self.scheme != "implicit":
            raise InputError(
                "a viscosity that depends on the shear rate needs the implicit scheme, since it "
                "changes the matrix in every step. Leave out the scheme; a tolerance still works"
            )
        self.start = float(start)
        self.step = 0
        results = named_results(force, flux, torque, pressure, sections)
        self.run_record = Record(problem.mesh.comm, History(results, points))
        check_results(problem.weak_form, results)
        problem.check_report(points=points)
        velocity = initial.velocity if isinstance(initial, Solution) else initial
        if velocity is not None:
            velocity = Data(problem.mesh).convert(velocity, "the initial velocity", (2,))
        shared = problem, self.scheme == "implicit", self.start, velocity
        self.time_scheme: Multistep = (
            ControlledSteps(*shared, self.tolerance)
            if self.tolerance
            else EqualSteps(*shared, cast(float, self.dt))
        )
        self._gauges = Gauges(self.time_scheme.probes, self.run_record.history)
        # During `run`: where it ends, and whether none of the user's code comes between its steps.
        self._end: float | None = None
        self._unobserved = False

    @property
    def time(self) -> float:
        """The time of the present fields."""
        return self.time_scheme.time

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
            ConvergenceError: If the solver fails, or semi-implicit steps are unstable.
        """
        scheme, history = self.time_scheme, self.run_record.history
        try:
            with scheme.undone_on_error():
                scheme.advance(self._end)
                solution = Solution(scheme.probes, self.time, self.step + 1, not self._unobserved)
                row = self._gauges.row(self.time, self.step + 1, scheme.solver.reactions)
        except (InputError, ConvergenceError) as error:
            raise type(error)(f"in the step to t = {scheme.attempted:g}: {error}") from error
        history.add_row(row)
        self.step += 1
        self.run_record.finished = False
        return solution

    def run(
        self,
        end: float,
        *,
        output: FilePath | None = None,
        every: int = 1,
        subdivisions: int = 0,
        history: FilePath | None = None,
        after_step: Callable[["TimeStepper"], bool | None] | None = None,
    ) -> Solution:
        """Step until a time. Collective.

        Args:
            end: The last time; with `dt`, a whole number of steps after `start`.
            output: A .pvd file for a ParaView series. It is continued if this run, or the one
                whose checkpoint it goes on from, wrote it; another run's is replaced.
            every: The series gets every so many steps, the first state and the last.
            subdivisions: Those of the series' cells, as in `io.VTKFile`.
            history: A CSV file for `history`, which is kept up to date during the run.
            after_step: Called with this stepper after each step. If it returns True, the run ends.

        Returns:
            The flow after the last step that was taken.

        Raises:
            InputError: If `end` lies in the past or between two steps, `every` is no positive whole
                number, a file cannot be written, or the data of a step cannot be used.
            ConvergenceError: If the solver fails in a step, or semi-implicit ones are unstable.
        """
        if not (is_number(end) and math.isfinite(end)):
            raise InputError(f"the end time must be a number, not {end!r}")
        scheme, comm = self.time_scheme, self.problem.mesh.comm
        end = scheme.reachable(float(end))
        if end < self.time:
            raise InputError(f"the end time {end:g} lies before the present one, {self.time:g}")
        if not isinstance(every, numbers.Integral) or every < 1:
            raise InputError(f"every must be a positive whole number of steps, not {every!r}")
        with ExitStack() as stack:
            stack.enter_context(self._running(end, unobserved=after_step is None))
            series = table = None
            if output is not None:
                series = stack.enter_context(
                    self.run_record.open_series(user_path(output), self.step, subdivisions)
                )
                if self.step == 0 or self.time == end:
                    series.write_function(output_fields(self.solution), self.time)
            if history is not None:
                self.run_record.announce(user_path(history), continued=self.step > 0)
                table = stack.enter_context(HistoryFile(comm, history, self.run_record.history))
            progress = stack.enter_context(Progress(comm, "time steps", end - self.time))
            while (before := self.time) < end:
                solution = self.advance()
                if series is not None and (self.step % every == 0 or self.time == end):
                    series.write_function(output_fields(solution), self.time)
                if table is not None:
                    table.refresh()
                progress.advance(self.time - before, note=f"t = {self.time:.6g}")
                if after_step is not None and comm.allreduce(bool(after_step(self))):
                    break
        self.run_record.finished = self.time == end
        return self.solution

    def shedding(
        self, name: Tag, *, speed: float, length: float, direction: ArrayLike = (1, 0)
    ) -> dict[str, Any]:
        """The Strouhal number and the coefficients of a force that has become periodic.

        Args:
            name: A boundary whose force is in the history.
            speed: The reference speed U.
            length: The reference length L.
            direction: A vector along the stream.

        Returns:
            The lift's "frequency" f, and "strouhal", f L / U. Under "drag" and "lift", the "mean",
            "min" and "max" of the coefficient in the last three periods, which began at "since".

        Raises:
            InputError: If the history lacks that force, a scale is not positive, or the direction
                is no vector.
            ConvergenceError: If the lift is steady, or the force is not periodic to 1% yet.
        """
        reference, history = checked_reference(speed, length, direction), self.run_record.history
        coefficients = reference.coefficients(history.force(name), self.problem.weak_form.density)
        try:
            return shedding(np.array(history.columns["time"]), coefficients, reference)
        except ConvergenceError as error:
            raise ConvergenceError(
                f"no Strouhal number of {name} at t = {self.time:g}: {error}"
            ) from None

    def plot_history(self, path: FilePath) -> None:
        """Draw the history against time, with a panel for each kind of result. Collective.

        Args:
            path: A .png, .jpg, .pdf or .svg file.

        Raises:
            InputError: If the file cannot be written or has another extension.
        """
        file, panels = picture_path(path), self.run_record.history.panels()
        on_root(self.problem.mesh.comm, lambda: save_charts(file, self.history["time"], panels))

    @contextmanager
    def _running(self, end: float, unobserved: bool) -> Iterator[None]:
        self._end, self._unobserved = end, unobserved
        try:
            yield
        finally:
            self._end, self._unobserved = None, False


def default_scheme(dt: float | None, has_shear_law: bool = False) -> str:
    """A given step may be too long for any but the implicit scheme."""
    return "implicit" if dt or has_shear_law else "semi-implicit"


def _check_steps(dt: object, tolerance: object, scheme: object) -> None:
    if (dt is None) == (tolerance is None):
        raise InputError("give either the time step dt or a tolerance, and not both")
    if tolerance is None and not (is_number(dt) and 0 < dt < math.inf):
        raise InputError(f"the time step must be a positive number, not {dt!r}")
    if dt is None and not (is_number(tolerance) and LEAST_TOLERANCE <= tolerance < 1):
        raise InputError(
            f"the tolerance is relative, and must be from {LEAST_TOLERANCE:g} to below 1, "
            f"not {tolerance!r}"
        )
    if scheme not in (None, *SCHEMES):
        raise InputError(f"the scheme must be 'implicit' or 'semi-implicit', not {scheme!r}")
