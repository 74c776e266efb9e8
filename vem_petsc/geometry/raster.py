"""Tells which points lie within an outline of many segments, in a time that does not grow with it.

Shapely visits every segment at a point's height. Here only the points in the pixels that the
outline passes through are left to it.
"""

from collections.abc import Iterable

import numpy as np
import shapely

from vem_petsc.arrays import Array, ranges

_PIXELS_A_SEGMENT = 40
# Up to here Shapely alone is faster.
_FEW_SEGMENTS = 1000
_INSIDE, _CROSSED = 1, 2


class Raster:
    """The inside of a region.

    Args:
        region: A Shapely geometry, which this prepares.
        starts: The complex start of each segment of its rings.
        ends: Their ends.
    """

    def __init__(self, region: shapely.Geometry, starts: Array, ends: Array) -> None:
        shapely.prepare(region)
        self._region = region
        self._pixels: Array | None = None
        self._box = region.bounds if len(starts) == 4 and region.equals(region.envelope) else None
        if len(starts) <= _FEW_SEGMENTS:
            return
        left, bottom, right, top = region.bounds
        width, height, pixels = right - left, top - bottom, _PIXELS_A_SEGMENT * len(starts)
        # Long segments would cross more pixels than there are.
        side = max(np.sqrt(width * height / pixels), 4 * abs(ends - starts).sum() / pixels)
        self._origin, self._scale = complex(left, bottom) - side * (1.5 + 1.5j), 1 / side
        shape = int(height / side) + 4, int(width / side) + 4
        self._pixels = _painted(shape, self._in_pixels(starts), self._in_pixels(ends))

    def contains(self, points: Array) -> Array:
        """Whether each complex point lies strictly inside."""
        if self._box:
            return in_box(points, self._box)
        if self._pixels is None:
            return shapely.contains_xy(self._region, points.real, points.imag)
        rows, columns = self._pixels.shape
        with np.errstate(invalid="ignore"):
            at = self._in_pixels(points)
        # These send what is not finite, too, to the empty pixels of the rim.
        row, column = (
            np.fmin(np.fmax(at.imag, 0), rows - 1),
            np.fmin(np.fmax(at.real, 0), columns - 1),
        )
        state = self._pixels[row.astype(np.intp), column.astype(np.intp)]
        inside, crossed = state == _INSIDE, np.flatnonzero(state == _CROSSED)
        near = points[crossed]
        inside[crossed] = shapely.contains_xy(self._region, near.real, near.imag)
        return inside

    def _in_pixels(self, points: Array) -> Array:
        return (points - self._origin) * self._scale


def in_box(points: Array, box: Iterable[float]) -> Array:
    """Whether complex points lie strictly between a left, a bottom, a right and a top."""
    left, bottom, right, top = box
    x, y = points.real, points.imag
    return (x > left) & (x < right) & (y > bottom) & (y < top)


def _painted(shape: tuple[int, int], starts: Array, ends: Array) -> Array:
    """The state of each pixel, from segments that are measured in pixels."""
    parts = abs(ends - starts).astype(np.intp) + 1
    segment, step = np.repeat(np.arange(len(parts)), parts), ranges(0 * parts, parts)
    t = np.array([step, step + 1]) / parts[segment]
    # A piece is shorter than a pixel, and starts exactly where another ends.
    pieces = (1 - t) * starts[segment] + t * ends[segment]
    x, y = pieces.real, pieces.imag
    columns, rows, above = x.astype(np.intp), y.astype(np.intp), (y + 0.5).astype(np.intp)
    # Along the middle of a row, each piece that crosses it leads in or out.
    crossing = np.flatnonzero(above[0] != above[1])
    places = np.minimum(*above[:, crossing]) * shape[1] + columns[0, crossing]
    places, counts = np.unique(places, return_counts=True)
    pixels = np.zeros(shape, dtype=np.uint8)
    pixels.ravel()[places] = counts % 2
    np.bitwise_xor.accumulate(pixels, axis=1, out=pixels)
    pixels.ravel()[rows[:, None] * shape[1] + columns] = _CROSSED
    return pixels
