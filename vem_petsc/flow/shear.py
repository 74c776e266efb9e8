"""The shear rate that a viscosity feels, and the way to a flow whose viscosity depends on it.

A power law is singular at rest, so every law is taken at √(γ̇² + ε²). The floor ε ends as a tiny
share of the flow's own shear rate. It starts as all of it, where the equations are nearly linear.
"""

import math
from collections.abc import Callable, Sequence

import ufl
from ufl import grad, sym
from ufl.core.expr import Expr

from vem_petsc import fem
from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.flow.data import Snapshot
from vem_petsc.parallel import Progress

# The last floor, as a share of the root mean square shear rate.
FLOOR = 1e-6
# A floor serves flows whose shear rate is within this factor of that which it was chosen for.
_NEAR = 3.0
_FIRST_RATIO, _LEAST_RATIO = 10.0, 1.2
_MOST_GUESSES = 30
# One guess at the shear rate differs from the last by at most this factor.
_LEAP = 1e4
# A slower fluid is at rest, in any units.
_AT_REST = 1e-60


class Shear:
    """That of the velocity among some fields.

    Attributes:
        constants: The floor, and a factor on the flow's own rate, which is 0 while that is guessed.
    """

    def __init__(self, fields: Sequence[fem.Function]) -> None:
        msh = fields[0].function_space.mesh
        self._fields, self._comm = fields, msh.comm
        self.constants = self._floor, self._feedback = [fem.Constant(msh, 1.0) for _ in range(2)]
        self._fitted = 0.0
        self._squared = 2 * sym(grad(fields[0])) ** 2
        dx = ufl.Measure("dx", domain=msh)
        self._integrals = fem.form([self._squared * dx(metadata={"stabilisation": 0}), 1 * dx])

    def felt(self, squared: Expr | None = None) -> Expr:
        """The rate at which the law is taken: the velocity's, or that with this square."""
        squared = self._squared if squared is None else squared
        return ufl.sqrt(self._feedback * squared + self._floor**2)

    def fit_floor(self) -> None:
        """Choose it for the present velocity. Collective."""
        rate = self._fitted = self._typical()
        self._set(FLOOR * rate if rate > _AT_REST else 1.0)

    def solve(
        self, attempt: Callable[[bool], None], creep: Callable[[], None], settle: Callable[[], None]
    ) -> None:
        """After `fit_floor`: start from the fields if they are near, else from rest. Collective.

        Args:
            attempt: Solves with the present floor; if it is told so, only roughly.
            creep: Solves roughly, and without convection.
            settle: Solves roughly, from such a flow.

        Raises:
            ConvergenceError: If no way succeeds. The fields are then as they were.
        """
        start = Snapshot([*self._fields, *self.constants])
        try:
            rate = self._fitted
            if rate > _AT_REST and _succeeds(attempt, False) and _near(self._typical(), rate):
                return
            if self._find_rate(creep, rate if rate > _AT_REST else 1.0):
                settle()
                self._lower_floor(attempt)
        except BaseException:
            start.restore()
            raise

    def _find_rate(self, creep: Callable[[], None], guess: float) -> bool:
        """Seek the Newtonian flow with the viscosity of its own shear rate; False if it rests."""
        last, slope = None, 1.0
        for _ in range(_MOST_GUESSES):
            self._set(guess, feedback=0.0)
            for field in self._fields:
                field.x.array[:] = 0.0
            creep()
            if (rate := self._typical()) <= _AT_REST:
                return False
            if _near(rate, guess):
                break
            # The secant method on the logarithms, which is exact for a power law.
            x, misfit = math.log(guess), math.log(rate / guess)
            if last is not None:
                slope = max((last[1] - misfit) / (x - last[0]), 0.05)
            last, leap = (x, misfit), math.log(_LEAP)
            guess *= math.exp(min(max(misfit / slope, -leap), leap))
        self._set(rate)
        return True

    def _lower_floor(self, attempt: Callable[[bool], None]) -> None:
        ratio = _FIRST_RATIO
        with Progress(self._comm, "shear rate") as progress:
            while True:
                reached, last = float(self._floor), FLOOR * self._typical()
                trial = max(reached / ratio, last)
                self._set(trial)
                if not _succeeds(attempt, trial > last):
                    self._set(reached)
                    if (ratio := math.sqrt(reached / trial)) < _LEAST_RATIO:
                        raise ConvergenceError(_verdict(FLOOR * reached / last))
                elif trial == last:
                    return
                else:
                    ratio **= 1.5
                progress.advance(note=f"floor at {FLOOR * trial / last:.0e} of it")

    def _set(self, floor: float, feedback: float = 1.0) -> None:
        self._floor.value, self._feedback.value = floor, feedback

    def _typical(self) -> float:
        squares, area = fem.integrate(self._integrals)
        return math.sqrt(max(squares, 0.0) / area)


def _near(rate: float, other: float) -> bool:
    return other / _NEAR < rate < other * _NEAR


def _succeeds(attempt: Callable[[bool], None], roughly: bool) -> bool:
    try:
        attempt(roughly)
    except ConvergenceError as error:
        if isinstance(error, InputError):
            raise
        return False
    return True


def _verdict(share: float) -> str:
    return (
        f"Newton's method fails where the shear rate is below {share:.0e} of its mean: the "
        "viscosity changes too steeply there, or the stress falls as the shear rate grows. "
        "A law with a plateau at rest, such as Carreau's, is easier"
    )
