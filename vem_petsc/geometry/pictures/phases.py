"""Parts the pixels of a picture into fluid and solid, through noise and blur."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.geometry.pictures.contours import wall_steps

# The widths, in pixels, of the Gaussian filters that are tried against noise.
_FILTERS = (0.0, 0.6, 0.85, 1.2, 1.7, 2.4, 3.4)
# Of the contrast: noise that leaves no specks, that deserves a warning, and that hides the phases.
_QUIET, _NOTABLE, _HOPELESS = 0.06, 0.15, 0.27
# A wider filter must cut the noise to this share.
_GAIN = 0.9
# In a grey picture a speck of up to so many pixels is noise. So is one that is never this sure.
SPECK, _SURE = 4, 0.7
# So many pixels tell the levels.
_SAMPLES = 1_000_000
# The width of the Gaussian through which slopes are measured.
_SLOPE_FILTER = 1.5
# A normal distribution's upper quartile.
_QUARTILE = 0.6745
# A picture with up to so many values holds labels.
_LABELS = 8


class Phases(NamedTuple):
    """What a picture shows.

    Attributes:
        level: For each pixel, from 0 in the solid to 1 in the fluid. The walls are at ½.
        blur: The standard deviation, in pixels, of the Gaussian that would widen a wall as much.
        noise: That of the levels.
        doubts: What the user should know, a sentence each.
    """

    level: Array
    blur: float
    noise: float
    doubts: list[str]


class _Levels(NamedTuple):
    """The medians of both phases, and the larger of their spreads as a share of the contrast.

    `plateaus` holds for each phase the samples that these come from.
    """

    dark: float
    bright: float
    noise: float
    plateaus: tuple[Array, ...] = ()


def find_phases(brightness: Array, white_is_fluid: bool) -> Phases:
    """A picture of two values is taken as it is. Any other is filtered and cut half way."""
    least, most = brightness.min(), brightness.max()
    if least == most:
        raise InputError("it has one colour or brightness, so it shows no wall")
    if ((brightness == least) | (brightness == most)).all():
        return Phases((brightness == (most if white_is_fluid else least)).astype("f4"), 0, 0, [])
    grey = ((brightness - np.float64(least)) / (float(most) - float(least))).astype(np.float32)
    grey = grey if white_is_fluid else 1 - grey
    by_slope = np.argsort(_sample(_slopes(grey)), kind="stable")
    width, filtered, levels = _least_filter(grey, by_slope)
    if levels.noise > _HOPELESS:
        raise InputError("its greys do not fall into a dark and a bright phase: segment it first")
    # A camera clips noise at black or at white. Clipping it alike in both phases moves no wall.
    dark, bright = (float(np.median(_sample(grey)[own])) for own in levels.plateaus)
    if width and dark < bright:
        filtered = ndimage.gaussian_filter(grey.clip(dark, bright), width, mode="nearest")
        levels = _levels(filtered, by_slope)
    level = (filtered - levels.dark) / np.float32(levels.bright - levels.dark)
    for sign in (1, -1):
        _remove_specks(level, sign)
    doubts = []
    cut = (dark + bright) / 2
    cut = float(least) + (float(most) - float(least)) * (cut if white_is_fluid else 1 - cut)
    if levels.noise > _NOTABLE or 2 < len(np.unique(_sample(grey))) <= _LABELS:
        doubts.append(f"it shows no two clear phases; what is brighter than {cut:.4g} is white")
    return Phases(level, _blur(level), levels.noise, doubts)


def _sample(pixels: Array) -> Array:
    if pixels.size <= _SAMPLES:
        return pixels.ravel()
    return pixels.ravel()[np.random.default_rng(0).integers(pixels.size, size=_SAMPLES)]


def _slopes(grey: Array) -> Array:
    return ndimage.gaussian_gradient_magnitude(grey, _SLOPE_FILTER, mode="nearest")


def _least_filter(grey: Array, by_slope: Array) -> tuple[float, Array, _Levels]:
    """The narrowest that quiets the noise, or else the last that helps; and what it leaves."""
    best = None
    for width in _FILTERS:
        filtered = ndimage.gaussian_filter(grey, width, mode="nearest")
        levels = _levels(filtered, by_slope)
        if best is None or levels.noise < _GAIN * best[2].noise:
            best = width, filtered, levels
        if best[2].noise <= _QUIET:
            break
    assert best is not None
    return best


def _levels(grey: Array, by_slope: Array) -> _Levels:
    """From the flatter half of each phase's samples, so that blur does not count as noise."""
    values = _sample(grey)[by_slope]
    if values.min() == values.max():
        return _Levels(0, 1, np.inf)
    cut = threshold_otsu(values)
    # Otsu's threshold leans towards the rarer phase. Half way between the medians does not.
    for _ in range(3):
        phases = np.flatnonzero(values <= cut), np.flatnonzero(values > cut)
        low, high = (own[: (len(own) + 1) // 2] for own in phases)
        dark, above = np.quantile(values[low], [0.5, 0.75]).tolist()
        bright, below = np.quantile(values[high], [0.5, 0.25]).tolist()
        cut = (dark + bright) / 2
    # Only the spread towards the other phase can mislead, and only that is never clipped.
    spread = max(above - dark, bright - below) / _QUARTILE
    return _Levels(dark, bright, spread / (bright - dark), (by_slope[low], by_slope[high]))


def _remove_specks(level: Array, sign: int) -> None:
    """Those of the fluid, or with a negative sign of the solid."""
    depth = sign * (level - 0.5)
    labels, count = ndimage.label(depth > 0, ndimage.generate_binary_structure(2, 1 + (sign < 0)))
    sure = np.bincount(labels[depth > _SURE - 0.5], minlength=count + 1) > 0
    noise = ~sure | (np.bincount(labels.ravel()) <= SPECK)
    noise[0] = False
    level[noise[labels]] = (1 - sign) / 2


def _blur(level: Array) -> float:
    """From the width of the band between the quartiles."""
    # Over all directions, a staircase is 4 / π times as long as its wall.
    length = max(wall_steps(level > 0.5), 1) * np.pi / 4
    return np.count_nonzero(abs(level - 0.5) < 0.25) / length / (2 * _QUARTILE)
