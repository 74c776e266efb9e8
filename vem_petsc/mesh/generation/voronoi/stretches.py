"""The curves that the stretches of an outline lie on, evaluated for many stretches at once."""

from collections.abc import Callable

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.geometry.outline import Outline
from vem_petsc.geometry.splines import Smooth


class Stretches:
    """Numbered from 1: the curves of an outline, then its round holes. 0 stands for none.

    The parameter of a circle is the angle. The methods take the numbers of curved stretches, and
    a value or a row of values for each.

    Attributes:
        tags: The tag of each.
        curved: Whether it is an arc or a spline.
        periods: The range of its parameter if its curve is closed, and else 0.
    """

    def __init__(self, outline: Outline) -> None:
        sources, holes = [curve.source for curve in outline.curves], outline.holes
        self.tags = np.append([0, *(source.tag for source in sources)], holes.tags)
        self._centres = np.append([0j, *(source.start for source in sources)], holes.centres)
        self._radii = np.append([0.0, *(source.radius for source in sources)], holes.radii)
        self._splines = {i: source.spline for i, source in enumerate(sources, 1) if source.spline}
        self.curved, self.periods = self._radii > 0, 2 * np.pi * (self._radii > 0)
        for number, spline in self._splines.items():
            self.curved[number], self.periods[number] = True, spline.period * spline.closed

    def points(self, numbers: Array, s: Array) -> Array:
        """Those at these parameters."""
        on_circles = self._centres[numbers] + self._radii[numbers] * np.exp(1j * s)
        return self._with_splines(Smooth.points, numbers, s, on_circles)

    def tangents(self, numbers: Array, s: Array) -> Array:
        """The derivatives by the parameter."""
        on_circles = (1j * self._radii[numbers] * np.exp(1j * s).T).T
        return self._with_splines(Smooth.tangents, numbers, s, on_circles)

    def turns(self, numbers: Array, first: Array, steps: Array) -> Array:
        """The angles between the tangents at some parameters and a step further."""
        turns, rows = abs(steps), np.flatnonzero(self._radii[numbers] == 0)
        before, after = (self.tangents(numbers[rows], s[rows]) for s in (first, first + steps))
        turns[rows] = abs(np.angle(after / before))
        return turns

    def parameters(self, numbers: Array, points: Array) -> Array:
        """Those of the nearest places to points that are very near."""
        on_circles = np.angle(points - self._centres[numbers])
        return self._with_splines(Smooth.parameters, numbers, points, on_circles)

    def _with_splines(
        self, method: Callable[[Smooth, Array], Array], numbers: Array, given: Array, result: Array
    ) -> Array:
        rows = np.flatnonzero(self._radii[numbers] == 0)
        if len(rows):
            rows = rows[np.argsort(numbers[rows], kind="stable")]
            for own in np.split(rows, np.flatnonzero(np.diff(numbers[rows])) + 1):
                result[own] = method(self._splines[numbers[own[0]]], given[own])
        return result
