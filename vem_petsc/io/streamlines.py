"""Traces unbroken streamlines through an image of a velocity.

The work is bounded whatever the field: Matplotlib's adaptive steps take minutes on round-off noise.
"""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.geometry.complex_plane import dot

# Lengths in pixels.
_STEP = 3.0
_SEED_SPACING = 11
_GAP = 16
_SHORTEST = 36
_MAX_STEPS = 800
# A line ends where one step would turn it by more than this cosine: the direction is noise there.
_SHARPEST_TURN = 0.7


def trace_streamlines(velocity: Array) -> list[Array]:
    """Lines of points (column, row) that follow the flow and keep apart.

    Args:
        velocity: Of shape (rows, columns, 2), in pixels per time, and NaN outside the fluid.
    """
    rows, columns = (np.arange(_SEED_SPACING // 2, n, _SEED_SPACING) for n in velocity.shape[:2])
    seeds = np.stack(np.meshgrid(columns, rows), axis=2).reshape(-1, 2).astype(float)
    field = velocity[..., 0] + 1j * velocity[..., 1]
    (ahead, loops), (behind, _) = (_follow(sign * field, seeds @ [1, 1j]) for sign in (1, -1))
    lines = [
        forwards if loop else np.r_[back[:0:-1], forwards]
        for forwards, back, loop in zip(ahead, behind, loops, strict=True)
    ]
    return [np.column_stack([line.real, line.imag]) for line in _spread_out(lines, field.shape)]


def _follow(field: Array, seeds: Array) -> tuple[list[Array], Array]:
    """The path from each seed, by the midpoint rule, and whether it came round to its seed.

    Points and directions are complex numbers.
    """
    field = np.pad(field, 1, constant_values=np.nan)
    paths = np.empty((_MAX_STEPS + 1, len(seeds)), dtype=complex)
    paths[0], counts, active = seeds, np.ones(len(seeds), dtype=int), np.arange(len(seeds))
    loops = np.zeros(len(seeds), dtype=bool)
    heading = first = _direction(field, seeds)
    for step in range(1, _MAX_STEPS + 1):
        here, start = paths[step - 1, active], seeds[active]
        halfway = _direction(field, here + _STEP / 2 * heading)
        there = here + _STEP * halfway
        onwards = _direction(field, there)
        goes_on = np.minimum(dot(halfway, heading), dot(onwards, heading)) > _SHARPEST_TURN
        passes = (dot(here - start, first[active]) < 0) & (dot(there - start, first[active]) >= 0)
        loops[active] = goes_on & passes & (np.abs(there - start) < 2 * _GAP)
        paths[step, active] = np.where(passes & (np.abs(there - start) < 1.5 * _STEP), start, there)
        counts[active[goes_on]] += 1
        goes_on &= ~loops[active]
        active, heading = active[goes_on], onwards[goes_on]
        if len(active) == 0:
            break
    return [paths[:count, seed] for seed, count in enumerate(counts)], loops


def _direction(padded: Array, points: Array) -> Array:
    """The unit vector at each point, interpolated; NaN outside the fluid and where it is still."""
    points = np.nan_to_num(points + (1 + 1j))
    x = np.clip(points.real, 0, padded.shape[1] - 1.5)
    y = np.clip(points.imag, 0, padded.shape[0] - 1.5)
    i, j = y.astype(int), x.astype(int)
    below, above = (padded[r, j] + (x - j) * (padded[r, j + 1] - padded[r, j]) for r in (i, i + 1))
    value = below + (y - i) * (above - below)
    with np.errstate(invalid="ignore"):
        return value / np.abs(value)


def _spread_out(lines: list[Array], shape: tuple[int, ...]) -> list[Array]:
    """The longest lines first, then each that runs clear of them for half its way, or for long."""
    around = np.mgrid[-_GAP : _GAP + 1, -_GAP : _GAP + 1].reshape(2, -1, 1)
    down, across = around[:, np.hypot(*around)[:, 0] <= _GAP]
    taken, kept = np.zeros(np.add(shape, 2 * _GAP), dtype=bool), []
    lines = [line for line in lines if len(line) * _STEP >= _SHORTEST]
    for line in sorted(lines, key=lambda line: (_winds(line), -len(line))):
        rows, columns = line.imag.astype(int) + _GAP, line.real.astype(int) + _GAP
        if np.count_nonzero(~taken[rows, columns]) > min(len(line) / 2, 20 * _GAP / _STEP):
            taken[rows + down, columns + across] = True
            kept.append(line)
    return kept


def _winds(line: Array) -> bool:
    """Whether it goes round more than once, as a loop does that drifted past its seed."""
    steps = np.diff(line)
    return bool(abs(np.angle(steps[1:] * steps[:-1].conj()).sum()) > 2.3 * np.pi)
