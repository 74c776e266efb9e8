"""Closes a picture's walls along its frame, and cuts the solid out of that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from vem_petsc.arrays import Array
from vem_petsc.geometry.complex_plane import wedge
from vem_petsc.geometry.domains import Contour, Domain, Rectangle
from vem_petsc.geometry.outline import find_outlines
from vem_petsc.geometry.sides import Side
from vem_petsc.geometry.splines import Smooth

SOLID = "solid"
# Such chords keep far closer to a wall than its pixels can place it.
_CHORD_ANGLE = 0.12


@dataclass(frozen=True, eq=False)
class _Wall(Side):
    """A spline that is smooth all round if it ends where it starts."""

    @cached_property
    def spline(self) -> Smooth:
        return Smooth(self.points, self.start == self.end, chord_angle=_CHORD_ANGLE)


class _Block(Rectangle):
    """The solid before its pores are cut out."""


def framed(walls: list[Array], size: complex, pixel: float) -> tuple[tuple[bool, Domain], ...]:
    """The terms of a domain: the frame, less the solid.

    Args:
        walls: The knots of each, in pixels and with the fluid on their left.
        size: The frame's upper right corner, in pixels.
        pixel: The width of one.
    """
    outer = _around_pores([wall for wall in walls if wall[0] != wall[-1]], size)
    holes: list[list[Array]] = []
    for ring in (wall for wall in walls if wall[0] == wall[-1]):
        (outer if wedge(ring[:-1], ring[1:]).sum() > 0 else holes).append([ring])

    def contour(lines: list[Array]) -> Contour:
        return Contour([(_Wall if len(x) > 2 else Side)(pixel * x, SOLID) for x in lines])

    corners = (0, 0), (pixel * size.real, pixel * size.imag)
    solid = [(True, _Block(*corners, SOLID)), *((False, contour(lines)) for lines in outer)]
    terms = (solid if outer else []) + [(True, contour(lines)) for lines in holes]
    return (True, Rectangle(*corners)), (False, Domain(tuple(terms)))


def bulk_corners(domain: Domain) -> Array | None:
    """The convex hull of a domain with the solid of its pictures, if that reaches their frames."""
    filled = _filled(domain)
    if filled is domain:
        return None
    frames = [outline.frame for outline in find_outlines(filled)]
    return shapely.get_coordinates(shapely.GeometryCollection(frames).convex_hull)[:-1]


def _filled(domain: Domain, added: bool = True) -> Domain:
    """Without the solids that are cut out of it; the same object if it has none."""
    given = domain.terms
    terms = tuple(
        (sign, _filled(term, sign == added))
        for sign, term in given
        if sign or not (added and term.terms and isinstance(term.terms[0][1], _Block))
    )
    return domain if terms == given else Domain(terms)


def _around_pores(walls: list[Array], size: complex) -> list[list[Array]]:
    """Rings of walls and straight sides. From a wall's end, the frame leads on anticlockwise."""
    if not walls:
        return []
    corners = np.array([0, size.real, size, 1j * size.imag])
    stops = np.append([wall[0] for wall in walls], corners)
    order = np.argsort(np.angle(stops - size / 2))
    angles = np.angle(stops[order] - size / 2)
    rings, left = [], set(range(len(walls)))
    while left:
        ring, wall = [], min(left)
        while wall in left:
            left.remove(wall)
            ring.append(walls[wall])
            wall = len(walls)
            while wall >= len(walls):
                here = ring[-1][-1]
                wall = order[angles.searchsorted(np.angle(here - size / 2), "right") % len(order)]
                ring.append(np.array([here, stops[wall]]))
        rings.append(ring)
    return rings
