"""Steps of one given length: implicit ones of order 2, or semi-implicit ones of order 3."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ufl.core.expr import Expr

from vem_petsc.arrays import Array
from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.flow.problems import Problem
from vem_petsc.flow.steps.implicit import Implicit
from vem_petsc.flow.steps.multistep import LEADING, Multistep, State
from vem_petsc.flow.steps.semi_implicit import SemiImplicit
from vem_petsc.flow.steps.start import is_impulsive

# Newton's method leaves about this share of the step's own error. A restart differs by as little.
_NEWTON_RTOL = 1e-7
# An extrapolation that misses by so many times as much as the last has met a jump in the data.
_SUDDEN = 30.0
# Convection that is off by this share of the speed must come so much nearer in a further solve.
_FAR, _NEARER = 0.05, 0.5
# Steps are rough if the velocity's fourth difference is this share of its third, as in a wave of
# 15 steps.
_ROUGH = 0.4
# From this share of the speed on, each growth by this factor calls for a new drift.
_NOTABLE, _ALARM = 1e-4, 3.0
# Once they have grown so many times, to this share of the speed, only so many steps may follow.
_GROWN, _HARMFUL, _MOST_ROUGH = 10.0, 1e-2, 12


@dataclass
class Watched(State):
    """The state, with what tells of an instability.

    Attributes:
        calm: The least size that the velocity's high differences have had since the last jump.
        alarm: The size from which rough steps call for a new drift.
        rough: How many of the last steps were harmfully rough.
    """

    calm: float | None = None
    alarm: float = 0.0
    rough: int = 0


class EqualSteps(Multistep):
    """Each formula has the highest order that the velocities since the last jump allow."""

    state: Watched

    def __init__(
        self, problem: Problem, implicit: bool, start: float, initial: Expr | None, dt: float
    ) -> None:
        self._order, self._dt = 2 if implicit else 3, dt
        solver = Implicit(problem, _NEWTON_RTOL) if implicit else SemiImplicit(problem)
        super().__init__(solver, start, initial, depth=self._order)
        self.state = Watched(time=start, lengths=(dt,) * len(self._past))

    def reachable(self, end: float) -> float:
        """The end of a whole number of steps."""
        steps = (end - self._start) / self._dt
        if not (math.isfinite(steps) and abs(steps - round(steps)) <= 1e-6):
            raise InputError(
                f"from t = {self._start:g} to {end:g} is {steps:.8g} steps of {self._dt:g}, "
                "not a whole number"
            )
        return self._start + round(steps) * self._dt

    def advance(self, end: float | None) -> None:
        """One step of `dt`."""
        state, step = self.state, round((self.time - self._start) / self._dt) + 1
        self._shift()
        guess = self._solve(step)
        if step == 2 and is_impulsive(self._equations, self._start, self.velocities):
            state.known = 1
            guess = self._solve(step)
        if isinstance(self.solver, SemiImplicit) and self._equations.has_convection:
            self._check_convection(self.solver)
        smooth = not isinstance(self.solver, SemiImplicit) or self._check(guess)
        state.known = min(state.known + 1, len(self._past)) if smooth else 1

    def saved_state(self) -> dict[str, Any]:
        """Nothing for implicit steps, whose state follows from the fields."""
        return super().saved_state() if isinstance(self.solver, SemiImplicit) else {}

    def resume(self, step: int, saved: Mapping[str, Any] | None = None) -> None:
        """Without a saved state the steps were implicit."""
        if not saved:
            jump = step == 2 and is_impulsive(self._equations, self._start, self.velocities)
            used = 1 if step < 2 or jump else 2
            saved = {"time": self._start + step * self._dt, "known": min(step + 1 - jump, 3)}
            saved = {**saved, "used": used, "rate": LEADING[used] / self._dt}
        super().resume(step, saved)

    def _solve(self, step: int) -> Array:
        known = self.state.known
        used = min(known, self._order)
        t = self._start + step * self._dt
        return self._attempt(t, self._dt, used, LEADING[used] / self._dt, known)

    def _check_convection(self, solver: SemiImplicit) -> None:
        """If it was taken far from the result, solve again, and raise unless that comes nearer."""
        u, convected = self.velocities[0].x.array, solver.explicit.velocity.x.array
        speed, missed = self._largest(u, u - convected)
        if math.isinf(speed):
            raise self._unstable()
        if missed > _FAR * speed and missed > self._round_off():
            solver.solve_again(self.time)
            if self._largest(u - convected)[0] > _NEARER * missed:
                raise self._unstable()

    def _check(self, guess: Array) -> bool:
        """Raise if the steps are unstable, and else say whether this one continues the others."""
        state, u, ahead = self.state, self.velocities[0].x.array, self._extrapolated(self._order)
        speed, third, fourth = self._largest(u, u - ahead, u - guess)
        if math.isinf(speed):
            raise self._unstable()
        rough, state.rough, state.urgent = state.rough, 0, False
        if state.known <= self._order:
            return True
        size = max(third, fourth)
        calm = state.calm = size if state.calm is None else min(state.calm, size)
        if not state.age:
            state.alarm = _ALARM * size
        if size <= max(_NOTABLE * speed, _ALARM * calm) or fourth <= _ROUGH * third:
            return True
        if size <= self._round_off():
            return True
        if not rough and third > _SUDDEN * self._largest(guess - ahead)[0]:
            state.calm, state.wait = None, 1
            return False
        state.urgent = size > state.alarm
        if self._equations.has_convection and size > max(_GROWN * calm, _HARMFUL * speed):
            state.rough = rough + 1
            if state.rough > _MOST_ROUGH:
                raise self._unstable()
        return True

    def _unstable(self) -> ConvergenceError:
        return ConvergenceError(
            f"semi-implicit steps of {self._dt:g} are unstable, or too long for this flow. Give a "
            "tolerance in place of the step, shorten the step, or choose the scheme 'implicit'"
        )
