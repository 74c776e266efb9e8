"""The frequency and the range of a force that has become periodic."""

from typing import TYPE_CHECKING, Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import ConvergenceError
from vem_petsc.flow.coefficients import Reference

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

# So many periods at the end must agree, to this share of the lift's range.
_PERIODS, _ALIKE = 3, 0.01
# A smaller change of the amplitude in a period shows no trend.
_NO_TREND = 5e-4
# A lift that varies by less than this share of the force is the solver's noise.
_STEADY = 1e-6
_FEWEST_STEPS = 10
# With strong harmonics, or after a period has doubled, the lift rises several times in one.
_MOST_RISES = 4
_SAMPLES = 2048


def shedding(times: Array, coefficients: Array, reference: Reference) -> dict[str, Any]:
    """See `TimeStepper.shedding`. The coefficients are (2, steps), and NaN before their record."""
    from scipy.interpolate import CubicSpline

    known = np.isfinite(coefficients).all(axis=0)
    times, coefficients = times[known], coefficients[:, known]
    if len(times) < _PERIODS * _FEWEST_STEPS:
        raise ConvergenceError(f"{len(times)} steps are too few to show {_PERIODS} periods")
    late = coefficients[:, np.searchsorted(times, times[-1] - np.ptp(times) / _PERIODS) - 1 :]
    if np.ptp(late[1]) <= _STEADY * np.abs(late).max():
        raise ConvergenceError("the lift is steady, so nothing is shed")
    curves = CubicSpline(times, coefficients, axis=1)
    period = _period(curves, _rises(times, coefficients[1], (late[1].min() + late[1].max()) / 2))
    _, lift = cycles = _last_periods(curves, period)
    _require_saturation(lift.std(axis=1))
    harmonic = 1 + int(np.abs(np.fft.rfft(lift.mean(axis=0)))[1:].argmax())
    steps = np.count_nonzero(times > times[-1] - _PERIODS * period) / (_PERIODS * harmonic)
    if steps < _FEWEST_STEPS:
        raise ConvergenceError(
            f"the lift swings once in {steps:.0f} steps, too few to resolve it; take shorter ones"
        )
    frequency = harmonic / period
    ranges = {
        name: {"mean": float(values.mean()), "min": float(values.min()), "max": float(values.max())}
        for name, values in zip(("drag", "lift"), cycles, strict=True)
    }
    strouhal = frequency * reference.length / reference.speed
    since = float(times[-1] - _PERIODS * period)
    return {"strouhal": strouhal, "frequency": frequency, "since": since, **ranges}


def _rises(times: Array, lift: Array, level: float) -> Array:
    """When the lift passes a level on its way up."""
    from scipy.interpolate import CubicSpline

    curve = CubicSpline(times, lift)
    crossings = curve.solve(level, extrapolate=False)
    rises = crossings[curve(crossings, 1) > 0]
    # A crossing at the end of a step may be found in the next one too.
    return rises[np.diff(rises, prepend=-np.inf) > 1e-3 * np.diff(times).min()]


def _period(curves: "CubicSpline", rises: Array) -> float:
    """The shortest after which both coefficients repeat."""
    misfits = []
    for count in range(1, min(_MOST_RISES, (len(rises) - 1) // 2) + 1):
        period = float(rises[-1] - rises[-1 - 2 * count]) / 2
        if _PERIODS * period > np.ptp(curves.x):
            break
        drag, lift = _last_periods(curves, period)
        # The drag swings far less than it is large.
        scales = max(np.ptp(drag), np.ptp(lift), 0.1 * np.abs(drag).max()), np.ptp(lift)
        misfits.append((np.ptp([drag, lift], axis=1).max(axis=1) / scales).max())
        if misfits[-1] <= _ALIKE:
            return period
    if not misfits:
        raise ConvergenceError(f"the lift has not gone through {_PERIODS} periods yet; run longer")
    raise ConvergenceError(
        f"the force is not periodic yet: its last {_PERIODS} periods differ by {misfits[0]:.1%} "
        f"of their range, and {_ALIKE:.0%} is allowed; run longer"
    )


def _last_periods(curves: "CubicSpline", period: float) -> Array:
    """Values (2, periods, samples) at equal steps, up to the last time."""
    back = np.arange(_PERIODS * _SAMPLES)[::-1].reshape(_PERIODS, _SAMPLES) / _SAMPLES
    return curves(curves.x[-1] - period * back)


def _require_saturation(amplitudes: Array) -> None:
    """Near the onset of shedding, periods look alike long before the amplitude has settled."""
    before, last = np.diff(amplitudes[-3:]) / amplitudes[-1]
    if abs(last) < _NO_TREND or before * last <= 0:
        return
    # What is left of a geometric series of such changes is last² / (before − last).
    if last**2 > _ALIKE * (abs(before) - abs(last)):
        raise ConvergenceError(
            f"the force is not periodic yet: the lift's amplitude still "
            f"{'grows' if last > 0 else 'falls'} by {abs(last):.2%} in a period; run longer"
        )
