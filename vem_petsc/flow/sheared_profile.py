"""Developed flow in a channel, of a fluid whose viscosity depends on the shear rate."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.optimize import brentq

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError

# The law is tabulated at these shear rates, which leave room for any units.
RATES = np.logspace(-20, 20, 2001)
# Places across the channel, closer at the walls.
_PLACES = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 401))


def sheared_profile(
    viscosities: Array, rate: float, slips: Sequence[float]
) -> Callable[[Array], Array]:
    """The speed over its mean, as a function of the place from −1 to 1.

    Args:
        viscosities: Those at `RATES`.
        rate: The mean speed over the half width.
        slips: The slip lengths of both walls, in half widths.
    """
    if not rate or min(slips) == math.inf:
        return np.ones_like
    with np.errstate(all="ignore"):
        stresses = np.log(viscosities * RATES)
    # Beyond the range that a law was fitted in, it may overflow or turn back.
    kept = np.isfinite(stresses) & (abs(np.log10(RATES / rate)) < 6)
    kept[kept] = stresses[kept] > np.append(-np.inf, np.maximum.accumulate(stresses[kept])[:-1])
    if kept.sum() < 2:
        raise InputError("a flow rate needs a fluid whose stress grows with the shear rate")
    least, most = stresses[kept][[0, -1]]
    logarithm = PchipInterpolator(stresses[kept], np.log(RATES[kept] / rate))

    def slopes(gradient: float, peak: float) -> Array:
        """The stress is exp(gradient) times the distance from the place of the peak speed."""
        distances = peak - _PLACES
        stress = gradient + np.log(np.maximum(abs(distances), 1e-300))
        return np.sign(distances) * np.exp(logarithm(np.clip(stress, least, most)))

    def mismatch(peak: float, gradient: float) -> float:
        slope = slopes(gradient, peak)
        return slips[0] * slope[0] + np.diff(_PLACES) @ _means(slope) + slips[1] * slope[-1]

    def speeds(gradient: float) -> CubicSpline:
        if max(slips) == math.inf or slips[0] == slips[1]:
            peak = float(np.sign(slips[1] - slips[0]))
        else:
            peak = brentq(mismatch, -1, 1, (gradient,))
        slope, held = slopes(gradient, peak), -int(slips[1] < slips[0])
        speed = CubicSpline(_PLACES, slope).antiderivative()
        speed.c[-1] += slips[held] * abs(slope[held]) - speed(_PLACES[held])
        return speed

    def excess(gradient: float) -> float:
        return speeds(gradient).integrate(-1, 1) / 2 - 1

    bracketed = excess(least) < 0 < excess(most)
    speed = speeds(brentq(excess, least, most, xtol=1e-9) if bracketed else least + 1)
    mean = speed.integrate(-1, 1) / 2
    return lambda s: speed(np.clip(s, -1, 1)) / mean


def _means(values: Array) -> Array:
    return (values[1:] + values[:-1]) / 2
