"""The chords that stand for circles and arcs while shapes are joined and cut."""

import numpy as np

from vem_petsc.arrays import Array

# The chords of a circle that meets another outline, and of one that keeps clear. Multiples of 4.
CHORDS, FEW_CHORDS = 848, 32


def on_circle(centre: Array | complex, radius: Array | float, turns: Array) -> Array:
    """The points at these fractions of a full turn; exact at the quarters."""
    rays = np.exp(2j * np.pi * turns)
    quarters = 4 * turns == np.rint(4 * turns)
    rays[quarters] = rays[quarters].round()
    return centre + radius * rays


def within_arc(centre: complex, start: complex, sweep: float) -> Array:
    """Points between an arc's ends: those of its whole circle, so that the two can coincide."""
    first = np.angle(start - centre) / (2 * np.pi) * CHORDS
    low, high = sorted((first, first + sweep / (2 * np.pi) * CHORDS))
    steps = np.arange(np.ceil(low + 0.01), high - 0.01)
    steps = steps[:: 1 if sweep > 0 else -1] if len(steps) else np.array([(low + high) / 2])
    return on_circle(centre, abs(start - centre), steps / CHORDS)
