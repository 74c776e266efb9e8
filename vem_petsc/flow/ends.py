"""The straight ends of a channel, and its round ports."""

import math
from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array, cross
from vem_petsc.element import quadrature
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import gather_everywhere, global_sum

# What coordinates of six digits may be off by, as a share of the mesh's size.
STRAIGHT = 1e-5


class End(NamedTuple):
    """A boundary that lies on a line, with the fluid on one hand.

    Attributes:
        first: Its first point, with the fluid on the left.
        last: Its last point.
        whole: Whether it has no gaps.
    """

    first: Array
    last: Array
    whole: bool

    @property
    def width(self) -> float:
        """From the first point to the last."""
        return math.dist(self.first, self.last)

    @property
    def inward(self) -> Array:
        """The unit normal."""
        x, y = (self.last - self.first) / self.width
        return np.array([-y, x])


def straight_end(msh: Mesh, edges: Array) -> End | None:
    """That of these edges, if they form one. Collective."""
    sides = msh.geometry.sides(msh.topology.corners.on_facets(edges))
    points = gather_everywhere(msh.comm, sides.points(np.linspace(0, 1, 3)))
    chords = points[:, -1] - points[:, 0]
    along, slack = chords.sum(axis=0), STRAIGHT * msh.geometry.diameter
    if not (len(chords) and (chords @ along > 0).all()):
        return None
    points = points.reshape(-1, 2)
    first, last = points[(points @ along).argmin()], points[(points @ along).argmax()]
    if np.ptp(cross(last - first, points)) > slack * math.dist(first, last):
        return None
    return End(first, last, math.dist(last - first, along) < slack)


def port_centre(msh: Mesh, edges: Array) -> tuple[Array, int] | None:
    """If these edges go once round their centre: that, and 1 for a hole or else −1. Collective."""
    sides = msh.geometry.sides(msh.topology.corners.on_facets(edges))
    t, weights = quadrature.gauss(8)
    weights = sides.weights(t, weights)
    moments = np.einsum("sq,sqc->c", weights, sides.points(t))
    centre = global_sum(msh.comm, moments) / global_sum(msh.comm, weights.sum())
    arms = gather_everywhere(msh.comm, sides.points(np.linspace(0, 1, 9))) - centre
    before, after = arms[:, :-1], arms[:, 1:]
    angles = np.arctan2(cross(before, after), (before * after).sum(axis=2))
    for sense in (1, -1):
        if (sense * angles < 0).all() and abs(sense * angles.sum() + 2 * math.pi) < 1e-9:
            return centre, sense
    return None
