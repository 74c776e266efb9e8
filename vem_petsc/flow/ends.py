"""The straight ends of a channel, and the developed flow through one."""

import math
from typing import NamedTuple

import numpy as np
import ufl
from ufl.core.expr import Expr

from vem_petsc.arrays import Array, cross
from vem_petsc.errors import InputError
from vem_petsc.flow.boundaries import Segment
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import gather_everywhere

# What coordinates of six digits may be off by, as a share of the mesh's size.
_STRAIGHT = 1e-5
# In a channel narrower than so many screening lengths, the profile is a parabola.
_UNSCREENED = 1e-2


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
    sides = msh.geometry.sides(np.flatnonzero(np.isin(msh.topology.corners.facets, edges)))
    points = gather_everywhere(msh.comm, sides.points(np.linspace(0, 1, 3)))
    chords = points[:, -1] - points[:, 0]
    along, slack = chords.sum(axis=0), _STRAIGHT * msh.geometry.diameter
    if not (chords @ along > 0).all():
        return None
    points = points.reshape(-1, 2)
    first, last = points[(points @ along).argmin()], points[(points @ along).argmax()]
    if np.ptp(cross(last - first, points)) > slack * math.dist(first, last):
        return None
    return End(first, last, math.dist(last - first, along) < slack)


def developed_profile(msh: Mesh, inlet: Segment, walls: Array, resistivity: float) -> Expr:
    """The velocity of unit inflow in an endless channel as wide as the inlet. Collective.

    It vanishes at an end of the inlet that touches the `walls`, and has no slope at any other.
    """
    if (end := straight_end(msh, inlet.edges)) is None or not end.whole:
        raise InputError(
            f"a flow rate needs one straight stretch of the boundary, and {inlet.key!r} is none; "
            "give each stretch its own, or give a velocity"
        )
    on_walls = msh.geometry.points[msh.topology.facet_vertices[walls]].reshape(-1, 2)
    near = _STRAIGHT * end.width
    held = [
        msh.comm.allreduce(int((abs(on_walls - point).max(axis=1) < near).sum())) > 0
        for point in (end.first, end.last)
    ]
    mean = ufl.as_vector((end.inward / end.width).tolist())
    if not any(held):
        return mean
    axis = (end.first + end.last) / 2 if all(held) else end.last if held[0] else end.first
    half = end.width / sum(held)
    across = (end.last - end.first) / (end.width * half)
    s = ufl.dot(
        ufl.SpatialCoordinate(msh) - ufl.as_vector(axis.tolist()), ufl.as_vector(across.tolist())
    )
    if (a := half * math.sqrt(resistivity)) < _UNSCREENED:
        return 1.5 * (1 - s * s) * mean
    s = ufl.min_value(abs(s), 1)
    layers = (ufl.exp(a * (s - 1)) + ufl.exp(-a * (s + 1))) / (1 + math.exp(-2 * a))
    return (1 - layers) / (1 - math.tanh(a) / a) * mean
