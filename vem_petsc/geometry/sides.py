"""The named lines, arcs and splines that a drawing is made of, in complex numbers."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.chords import within_arc
from vem_petsc.geometry.complex_plane import distances_along
from vem_petsc.geometry.splines import Smooth

# A curve is traced with chords that turn by less. A cubic then follows it to 1e-8 of its size.
_TRACED_ANGLE = 0.008
_FEWEST_STEPS, _MOST_HALVINGS = 8, 14


@dataclass(frozen=True, eq=False)
class Side:
    """A curve x(t) between two distinct ends, with t from 0 to 1.

    Attributes:
        points: The ends of a line or an arc; or many, through which a cubic spline passes.
        name: That of the boundary.
        sweep: The angle by which an arc turns to the left.
    """

    points: Array
    name: str
    sweep: float = 0.0

    @property
    def start(self) -> complex:
        """x(0)."""
        return complex(self.points[0])

    @property
    def end(self) -> complex:
        """x(1)."""
        return complex(self.points[-1])

    @property
    def straight(self) -> bool:
        """Whether it is a line."""
        return len(self.points) == 2 and not self.sweep

    @cached_property
    def centre(self) -> complex:
        """That of an arc."""
        return self.start + (self.end - self.start) / 2 * (1 + 1j / math.tan(self.sweep / 2))

    @property
    def radius(self) -> float:
        """That of an arc."""
        return abs(self.start - self.centre)

    @cached_property
    def spline(self) -> Smooth | None:
        """The curve, if it is no line or arc."""
        return Smooth(self.points, closed=False) if len(self.points) > 2 else None

    @cached_property
    def length(self) -> float:
        """That of a spline is its chords'."""
        return abs(self.sweep) * self.radius if self.sweep else abs(np.diff(self.points)).sum()

    @cached_property
    def drawn(self) -> Array:
        """Points along it, both ends included, whose chords stand for it."""
        if self.sweep:
            return np.r_[self.start, within_arc(self.centre, self.start, self.sweep), self.end]
        return self.spline.samples if self.spline else self.points

    def at(self, t: float) -> complex:
        """x(t)."""
        if self.spline:
            return complex(self.spline.points(np.array(t * self.spline.period)))
        if self.sweep:
            return self.centre + (self.start - self.centre) * cmath.exp(1j * self.sweep * t)
        return self.start + t * (self.end - self.start)

    def tangent(self, t: float) -> complex:
        """x′(t)."""
        if self.spline:
            period = self.spline.period
            return complex(period * self.spline.tangents(np.array(t * period)))
        return 1j * self.sweep * (self.at(t) - self.centre) if self.sweep else self.end - self.start

    def nearest(self, point: complex) -> float:
        """The t of the nearest place to a point that is near."""
        if self.spline:
            t = self.spline.parameters(np.array([point]))[0] / self.spline.period
        elif self.sweep:
            t = 0.5 + cmath.phase((point - self.centre) / (self.at(0.5) - self.centre)) / self.sweep
        else:
            t = ((point - self.start) / (self.end - self.start)).real
        return min(max(float(t), 0.0), 1.0)

    def part(self, first: float, last: float) -> "Side":
        """The stretch between two values of t."""
        if not self.spline:
            ends = np.array([self.at(first), self.at(last)])
            return Side(ends, self.name, self.sweep * (last - first))
        knots = distances_along(self.points)
        indices = np.arange(len(knots))
        low, high = np.interp([first, last], knots / knots[-1], indices)
        steps = np.linspace(low, high, 1 + max(math.ceil(high - low), _FEWEST_STEPS))
        return Side(self.spline.points(np.interp(steps, indices, knots)), self.name)

    def between(self, start: complex, end: complex) -> "Side":
        """With its ends moved a little. An arc stays on its circle if they do."""
        if (start, end) == (self.start, self.end):
            return self
        shares = distances_along(self.points)
        points = self.points + np.interp(
            shares, shares[[0, -1]], [start - self.start, end - self.end]
        )
        points[[0, -1]] = start, end
        if not self.sweep:
            return Side(points, self.name)
        turns = np.angle((points - self.centre) / (self.points - self.centre))
        return Side(points, self.name, self.sweep + turns[1] - turns[0])

    def backwards(self) -> "Side":
        """From its end to its start."""
        return Side(self.points[::-1], self.name, -self.sweep)

    def mapped(self, factor: complex, shift: complex, mirror: complex = 0) -> "Side":
        """Its image under z → factor z + mirror z̄ + shift. An arc may become an ellipse's."""

        def image(z: Array) -> Array:
            return factor * z + mirror * z.conj() + shift

        less, more = sorted((abs(factor), abs(mirror)))
        if self.sweep and less > tolerances.SAME_POINT * more:
            ray, angles = self.start - self.centre, np.array([0, self.sweep])
            return traced(lambda a: image(self.centre + ray * np.exp(1j * a)), angles, self.name)
        sign = 1 if abs(factor) > abs(mirror) else -1
        return replace(self, points=image(self.points), sweep=sign * self.sweep)


def arcs(centre: complex, start: complex, end: complex, sweep: float, name: str) -> list[Side]:
    """An arc; in halves if its ends are too near each other to fix its centre."""
    if abs(sweep) < 1.6 * np.pi:
        return [Side(np.array([start, end]), name, sweep * (abs(sweep) > tolerances.FLAT_ARC))]
    middle = centre + (start - centre) * cmath.exp(0.5j * sweep)
    return [Side(np.array(ends), name, sweep / 2) for ends in ((start, middle), (middle, end))]


def traced(curve: Callable[[Array], Array], knots: Array, name: str) -> Side:
    """A curve with no corner, as a function of a parameter that is smooth between some knots."""
    steps = np.arange((len(knots) - 1) * _FEWEST_STEPS + 1) / _FEWEST_STEPS
    t = np.interp(steps, np.arange(len(knots)), knots)
    points = curve(t)
    chord, rays = points[-1] - points[0], points - points[0]
    if chord and abs((rays / chord).imag).max() < tolerances.FLAT_ARC / 8:
        return Side(points[[0, -1]], name)
    for _ in range(_MOST_HALVINGS):
        chords = np.diff(points)
        turns = abs(np.angle(chords[1:] * chords[:-1].conj()))
        # Where the curvature passes through zero, the mean curvature sets the step.
        at_the_mean = abs(chords) * turns.sum() / abs(chords).sum()
        most = np.max([np.append(turns, 0), np.append(0, turns), at_the_mean], axis=0)
        halved = np.flatnonzero(most > _TRACED_ANGLE)
        # The directions of shorter chords are mostly round-off.
        halved = halved[abs(chords[halved]) > tolerances.SMALLEST_SHAPE * abs(points).max()]
        if len(halved) == 0:
            break
        t = np.insert(t, halved + 1, (t[halved] + t[halved + 1]) / 2)
        points = curve(t)
    return Side(points[np.append(True, np.diff(points) != 0)], name)
