"""The outline of an airfoil, from the rows of a .dat file in Selig's or Lednicer's layout."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.geometry.complex_plane import as_complex

# A trailing edge under this share of the chord is a sharp one, written with few digits.
_CLOSED = 2e-5
# A nose that turns by more at one point is a wedge.
_WEDGE = np.radians(150)
# Points that turn by less between their last step and their first start at no trailing edge.
_ROUND = np.radians(90)


def airfoil_outline(rows: Array) -> tuple[Array, list[int] | None]:
    """Its points from the trailing edge round to it again, and the corners among them."""
    if (rows == 999).all(axis=1).any():
        raise InputError("999 999 parts several airfoils here: give each its own file")
    counts = rows[0]
    if (counts % 1 == 0).all() and counts.min() >= 2:
        # Lednicer's layout counts the two surfaces, and runs along both from the nose.
        if counts.sum() != len(rows) - 1:
            raise InputError(f"it claims {counts.sum():g} points, but holds {len(rows) - 1}")
        upper, lower = np.split(rows[1:], [int(counts[0])])
        rows = np.concatenate([upper[::-1], lower])
    rows = rows[np.append(True, np.diff(rows, axis=0).any(axis=1))]
    points = as_complex(rows)
    tail = (points[0] + points[-1]) / 2
    nose = int(abs(points - tail).argmax())
    chord, gap = abs(points[nose] - tail), abs(points[0] - points[-1])
    if len(points) < 4:
        raise InputError("it is truncated: an airfoil needs at least 4 points")
    # A blunt edge lies across the airfoil; a gap along it is a surface that stops short.
    if gap > chord / 2 or abs(((points[0] - points[-1]) / (points[nose] - tail)).real) > 0.02:
        raise InputError(
            "it is truncated, or does not run from the trailing edge round to it again"
        )
    steps = np.diff(points)
    if abs(np.angle(steps[0] / steps[-1])) < _ROUND:
        return rows, None
    wedge = [nose] * bool(abs(np.angle(steps[nose] / steps[nose - 1])) > _WEDGE)
    if gap > _CLOSED * chord:
        return rows, [0, *wedge, len(rows) - 1]
    return np.vstack([[tail.real, tail.imag], rows[1:-1]]), [0, *wedge]
