"""Developed flow in a channel of layers, each with its own viscosity and Darcy drag."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import solve_banded

from vem_petsc.arrays import Array

# A layer is taken to be at least so many screening lengths thick, which is as good as clear fluid.
_CLEAR = 1e-12
# In a channel narrower than so many, the drag does not show beside the viscous term.
_UNSCREENED = 1e-4
# No cell follows a boundary layer that is thinner than a layer by more than this factor.
_THIN = 2.0


def layered_profile(
    places: Array, viscosities: Array, resistivities: Array, slips: Sequence[float]
) -> Callable[[Array], Array]:
    """The speed over its mean, where −(ν u′)′ + ν u / κ is uniform. It is exact in each layer.

    Lengths are in half widths.

    Args:
        places: The layers' borders, from −1 to 1.
        viscosities: That of each layer.
        resistivities: Its 1 / κ.
        slips: The slip lengths of both walls.
    """
    widths, viscosities = np.diff(places), viscosities / viscosities.max()
    a = np.maximum(widths * np.sqrt(resistivities), _CLEAR)
    if min(slips) == np.inf and a.sum() < _UNSCREENED:
        return np.ones_like
    # The stress at a layer's border is linear in the speeds at both.
    decay, shares = np.exp(-a), np.tanh(a / 2) / a
    stiffness = viscosities / widths * a / -np.expm1(-2 * a)
    # The cells would spread a border's speed deep into a tight medium, against all its drag. So
    # such a medium outweighs its neighbours, and its borders move at its own speed.
    weights = np.maximum(a / _THIN, 1) ** 2
    matrix = np.zeros((3, len(places)))
    matrix[0, 1:] = matrix[2, :-1] = -2 * decay * stiffness * weights
    matrix[1] = _at_borders((1 + decay**2) * stiffness * weights)
    for wall, slip in zip((0, -1), slips, strict=True):
        matrix[1, wall] += viscosities[wall] / max(slip, 1e-100)
    speeds = solve_banded((1, 1), matrix, _at_borders(widths * shares * weights))

    heights = widths**2 / viscosities / a**2
    bulges = np.where(a < 1e-2, a**2 / 12 - a**4 / 120 + 17 * a**6 / 20160, 1 - 2 * shares)
    mean = (_at_borders(widths * shares) @ speeds + widths @ (heights * bulges)) / 2

    def profile(s: Array) -> Array:
        s = np.clip(s, -1, 1)
        i = np.searchsorted(places[1:-1], s)
        near, far = (a[i] * abs(s - places[j]) / widths[i] for j in (i, i + 1))
        first = speeds[i] * np.exp(-near) * np.expm1(-2 * far)
        last = speeds[i + 1] * np.exp(-far) * np.expm1(-2 * near)
        bulge = heights[i] * np.expm1(-near) * np.expm1(-far) / (1 + decay[i])
        return ((first + last) / np.expm1(-2 * a[i]) + bulge) / mean

    return profile


def _at_borders(values: Array) -> Array:
    return np.append(values, 0) + np.append(0, values)
