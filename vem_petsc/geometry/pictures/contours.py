"""Follows the walls of a picture from pixel to pixel. Lengths are in pixels, and y runs up."""

from typing import NamedTuple

import numpy as np
from skimage.measure import find_contours

from vem_petsc.arrays import Array, ranges
from vem_petsc.errors import InputError
from vem_petsc.geometry.complex_plane import distances_along, wedge
from vem_petsc.geometry.pictures.chains import Chains

MOST_STEPS = 2_000_000
# A contour keeps this far from the centres of the pixels that it parts, and so from any other.
_CLEAR = 0.2
_SPACING, _FEWEST_POINTS = 0.7, 12


class Contours(NamedTuple):
    """Lines with the fluid on their left. Each is closed, or has both ends on the frame.

    Attributes:
        chains: Their indices.
        points: Complex, and evenly spaced along each.
        spacing: The distance from each point to the next.
        areas: The signed area between each line and the origin.
        turns: The full turns of each line.
    """

    chains: Chains
    points: Array
    spacing: Array
    areas: Array
    turns: Array

    def select(self, lines: Array) -> "Contours":
        """The lines with these indices."""
        counts = self.chains.counts[lines]
        rows, closed = ranges(self.chains.offsets[lines], counts), self.chains.closed[lines]
        own = self.points[rows], self.spacing[rows], self.areas[lines], self.turns[lines]
        return Contours(Chains(counts, closed), *own)


def wall_steps(fluid: Array) -> int:
    """The number of pixels' sides that part the fluid from the solid."""
    return np.count_nonzero(np.diff(fluid, axis=0)) + np.count_nonzero(np.diff(fluid, axis=1))


def trace_walls(level: Array, fluid: Array) -> Contours:
    """Where the level is ½, around the pixels of the fluid. Row 0 is the bottom."""
    steps = wall_steps(fluid)
    if steps == 0:
        raise InputError("it shows nothing but fluid and noise")
    if steps > MOST_STEPS:
        raise InputError(f"its walls are {steps:,} pixels long, and the limit is {MOST_STEPS:,}")
    level = np.where(fluid, np.maximum(level, 0.501), np.minimum(level, 0.499))
    # The repeated rim takes each wall across the frame, half a pixel beyond the last centres.
    found = find_contours(np.pad(level, 1, "edge"), 0.5, "low", "low")
    closed = np.array([(path[0] == path[-1]).all() for path in found])
    lines, spacing, areas, turns = [], [], [], []
    for path, ring in zip(found, closed, strict=True):
        whole, part = np.divmod(path, 1)
        path = whole + np.where(part > 0, part.clip(_CLEAR, 1 - _CLEAR), 0) - 0.5
        y, x = path.clip(0, level.shape).T
        line = x + 1j * y
        chords = np.diff(line)
        lengths = distances_along(line)
        count = max(round(lengths[-1] / _SPACING), _FEWEST_POINTS)
        even = np.interp(np.linspace(0, lengths[-1], count + 1), lengths, line)
        even[[0, -1]] = line[[0, -1]]
        lines.append(even[:-1] if ring else even)
        spacing.append(lengths[-1] / count)
        areas.append(wedge(line[:-1], chords).sum() / 2)
        bends = np.angle(chords / np.roll(chords, 1))
        turns.append(bends[0 if ring else 1 :].sum() / (2 * np.pi))
    chains = Chains(np.array([len(line) for line in lines]), closed)
    own = np.array(spacing)[chains.chain]
    return Contours(chains, np.concatenate(lines), own, np.array(areas), np.array(turns))
