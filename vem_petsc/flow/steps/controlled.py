"""Steps of order 3 whose lengths follow a tolerance."""

import math
from dataclasses import dataclass

import numpy as np
from ufl.core.expr import Expr

from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.flow.problems import Problem
from vem_petsc.flow.steps.implicit import Implicit
from vem_petsc.flow.steps.multistep import LEADING, Multistep, State
from vem_petsc.flow.steps.semi_implicit import SemiImplicit

LEAST_TOLERANCE = 1e-10
_ORDER = 3
# Newton's method leaves about this share of the step's own error.
_NEWTON_RTOL = 1e-4
# The rates form a ladder with this ratio, so that few matrices are needed.
_RUNG = math.sqrt(2)
_MOST_RUNGS = 6
# The shares of the tolerance that a new length aims at, and at which the next step is shorter.
_AIM, _NEAR = 0.4, 0.7
# So many steps of one length come before a longer one; more if longer ones have just failed.
_LEAST_PATIENCE, _MOST_PATIENCE = 4, 256
# A new matrix costs many steps, so a climb by few rungs waits: for this over their square.
_WORTHWHILE = 24
# A run takes at least so many steps, lest it pass over all that its data do.
_FEWEST_STEPS = 25
# A flow that has slowed down is measured against this share of its earlier speed.
_MEMORY = 0.1
_MOST_JUMPS = 8
# Changes that differ by less than this share from one step to the next are a trend.
_EVEN = 0.25
# A step shorter than this share of the time is lost in its round-off.
_RESOLUTION = 1e-14


@dataclass
class Control(State):
    """The state, with what chooses the next length.

    Attributes:
        base: The rate on the ladder's rung 0, which is that of the first attempt.
        rung: That of the next step; a higher one is longer.
        patience: The steps to take on a rung before a higher one is tried.
        taken: Those that were taken on it.
        worst: The largest of their errors, of which older ones count less.
        climbed: Whether it was reached from below.
        speed: The largest so far.
        longest: Of the steps so far, and the first attempt.
        missed: The error of the last attempt that failed.
        jumps: How many have followed each other closely.
    """

    base: float = 0.0
    rung: int = 0
    patience: int = _LEAST_PATIENCE
    taken: int = 0
    worst: float = 0.0
    climbed: bool = False
    speed: float = 0.0
    longest: float = 0.0
    missed: float = 0.0
    jumps: int = 0


class ControlledSteps(Multistep):
    """A step's error is estimated by its distance from the extrapolation of the four before it.

    An instability of semi-implicit steps shows in that distance too, and shortens them.
    """

    state: Control

    def __init__(
        self, problem: Problem, implicit: bool, start: float, initial: Expr | None, tolerance: float
    ) -> None:
        solver = Implicit(problem, _NEWTON_RTOL) if implicit else SemiImplicit(problem)
        super().__init__(solver, start, initial, depth=_ORDER + 1)
        self.state, self._tolerance = Control(time=start), tolerance

    def reachable(self, end: float) -> float:
        """Any time; the present one if only round-off lies between them."""
        return self.time if abs(end - self.time) <= 100 * _RESOLUTION * abs(end) else end

    def advance(self, end: float | None) -> None:
        """Try ever shorter steps until one meets the tolerance, or crosses a jump in the data."""
        state, now = self.state, self.time
        horizon = max(now - self._start, self._viscous_time()) if end is None else end - self._start
        most = horizon / _FEWEST_STEPS
        if not state.base:
            state.base, state.longest = 1 / most, most
        self._shift()
        order = max(state.known - 1, 1)
        highest = math.floor(math.log(most * state.base / LEADING[order], _RUNG) + 1e-6)
        state.rung = min(state.rung, highest)
        while (error := self._try(now, end, order)) > 1 and not self._is_jump(error):
            state.missed = error
            rungs = math.log(error / _AIM, _RUNG) / (order + 1)
            self._descend(math.ceil(min(rungs, _MOST_RUNGS)))
        state.longest = max(state.longest, state.lengths[0])
        if error > 1:
            state.known, state.jumps, state.patience = 1, state.jumps + 1, _LEAST_PATIENCE
            state.wait = 1
            if state.jumps > _MOST_JUMPS:
                if not self._is_ramp():
                    raise self._too_rough()
                state.jumps, state.missed = 0, 0.0
        elif state.known <= _ORDER:
            state.known += 1
        else:
            state.jumps = 0
            self._choose_next(error, highest)

    def _try(self, now: float, end: float | None, order: int) -> float:
        """Solve for a step on the present rung. Returns its error, as a share of that allowed."""
        state = self.state
        length = LEADING[order] * _RUNG**state.rung / state.base
        t = now + length
        if end is not None and (left := math.ceil((end - now) / length - 1e-6)) <= 4:
            length = (end - now) / max(left, 1)
            t = now + length if left > 1 else end
        if length <= _RESOLUTION * max(abs(now), _RESOLUTION * state.longest):
            raise self._too_rough()
        rung = round(math.log(length * state.base / LEADING[order], _RUNG) - 1e-6)
        try:
            guess = self._attempt(t, length, state.known, state.base / _RUNG**rung, state.known)
        except ConvergenceError as error:
            if isinstance(error, InputError) or length <= self._tolerance * state.longest:
                raise
            return math.inf
        u = self.velocities[0].x.array
        speed, distance = self._largest(u, u - guess)
        if math.isinf(speed):
            return math.inf
        noise = self._round_off()
        allowed = self._tolerance * max(speed, _MEMORY * state.speed) + noise
        # A fluid at rest has no scale but the speed that it is about to reach.
        if distance <= allowed or self._tolerance * state.speed <= noise:
            state.speed = max(state.speed, speed)
        return distance / allowed if distance else 0.0

    def _is_jump(self, error: float) -> bool:
        """Whether the error stays as steps shorten, and this one places its cause well enough."""
        state = self.state
        short = state.lengths[0] <= self._tolerance * state.longest
        return short and state.missed / 2 < error < 2 * state.missed

    def _is_ramp(self) -> bool:
        """Whether the last steps changed the velocity alike: a steep ramp looks like many jumps."""
        changes = np.diff([u.x.array for u in self.velocities], axis=0)
        change, bend = self._largest(changes[0], np.diff(changes, axis=0).ravel())
        return bend < _EVEN * change

    def _choose_next(self, error: float, highest: int) -> None:
        state = self.state
        state.taken, state.worst = state.taken + 1, max(error, state.worst / 2)
        if error > _NEAR and state.taken > _ORDER:
            self._descend(1)
        elif state.taken >= state.patience:
            room = math.floor(math.log(_AIM / max(state.worst, 1e-9), _RUNG) / (_ORDER + 1))
            rungs = min(room, _MOST_RUNGS if state.patience == _LEAST_PATIENCE else 1)
            rungs = min(rungs, highest - state.rung)
            if rungs > 0 and rungs**2 * state.taken >= _WORTHWHILE:
                if state.climbed:
                    state.patience = max(state.patience // 4, _LEAST_PATIENCE)
                state.rung, state.taken, state.climbed = state.rung + rungs, 0, True

    def _descend(self, rungs: int) -> None:
        state = self.state
        if state.climbed:
            state.patience = min(4 * state.patience, _MOST_PATIENCE)
        state.rung, state.taken, state.climbed = state.rung - rungs, 0, False

    def _too_rough(self) -> ConvergenceError:
        return ConvergenceError(
            f"no step is short enough for the tolerance {self._tolerance:g}: the flow or its data "
            "are unbounded or noisy here. Check the data, or raise the tolerance"
        )
