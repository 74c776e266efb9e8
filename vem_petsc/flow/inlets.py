"""The developed flow with which a given volume enters through a straight end."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import ufl
from ufl.core.expr import Expr

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.flow.boundaries import Segment
from vem_petsc.flow.data import shear_rate
from vem_petsc.flow.ends import STRAIGHT, straight_end
from vem_petsc.flow.sheared_profile import RATES, sheared_profile
from vem_petsc.forms import Sampler
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import collective, gather_everywhere

# In a channel narrower than so many screening lengths, the profile is a parabola.
_UNSCREENED = 1e-2


class Inlet:
    """An endless channel as wide as a segment, with the walls that touch its ends. Collective.

    Args:
        msh: The mesh.
        segment: The inlet.
        walls: Edges, each with their slip length. At any other end the profile is level.
    """

    def __init__(self, msh: Mesh, segment: Segment, walls: Sequence[tuple[Array, Expr]]) -> None:
        if (end := straight_end(msh, segment.edges)) is None or not end.whole:
            raise InputError(
                f"a flow rate needs one straight stretch of the boundary, and {segment.key!r} is "
                "none; give each stretch its own, or give a velocity"
            )
        self._mesh, self._end, self._edges, self._walls = msh, end, segment.edges, walls
        self._centre = (end.first + end.last) / 2
        self._across = 2 * (end.last - end.first) / end.width**2
        self._mean = ufl.as_vector((end.inward / end.width).tolist())
        self._update: Callable[[], None] = lambda: None

    def newtonian(self, resistivity: float) -> Expr:
        """The velocity of unit inflow, where −u″ + resistivity u is uniform."""
        position = ufl.SpatialCoordinate(self._mesh) - ufl.as_vector(self._centre.tolist())
        s = ufl.dot(position, ufl.as_vector(self._across.tolist()))
        # The walls' conditions are θ u + (1 − θ) ∂u/∂n = 0, where s is −1 and 1.
        first, last = (1 / (1 + slip) for slip in self._slip_lengths())
        if not (first or last):
            return self._mean
        if (a := self._end.width / 2 * math.sqrt(resistivity)) < _UNSCREENED:
            level, slope = np.linalg.solve([[first, -1], [last, 1]], [2 - first, 2 - last])
            return (level + slope * s - s * s) / (level - 1 / 3) * self._mean
        near, far = ([t + (1 - t) * sign * a for t in (first, last)] for sign in (1, -1))
        decay = math.exp(-2 * a)
        matrix = [[near[0], decay * far[0]], [decay * far[1], near[1]]]
        depths = np.linalg.solve(matrix, [first, last])
        s = ufl.max_value(ufl.min_value(s, 1), -1)
        layers = depths[0] * ufl.exp(-a * (1 + s)) + depths[1] * ufl.exp(-a * (1 - s))
        return (1 - layers) / (1 + depths.sum() * math.expm1(-2 * a) / (2 * a)) * self._mean

    def sheared(self, viscosity: Expr, inflow: Expr) -> Expr:
        """That of a viscosity which holds `shear_rate`. Its shape is set by `update`."""
        msh, shape = self._mesh, np.ones_like
        rates = fem.Field(msh, lambda x: RATES)
        law = ufl.as_vector([ufl.replace(viscosity, {shear_rate(msh): rates}), inflow])

        def update() -> None:
            nonlocal shape
            viscosities, inflows = self._at(self._edges, self._centre, law, len(RATES)).T
            rate = 2 * abs(inflows[0]) / self._end.width**2
            shape = sheared_profile(viscosities, rate, self._slip_lengths())

        self._update = update
        return fem.Field(msh, lambda x: shape((x[:2].T - self._centre) @ self._across)) * self._mean

    def update(self) -> None:
        """Follow the present data. Collective."""
        self._update()

    def _slip_lengths(self) -> list[float]:
        """Those at both ends, in half widths."""
        lengths = [math.inf, math.inf]
        for edges, length in self._walls:
            for i, point in enumerate((self._end.first, self._end.last)):
                found = self._at(edges, point, length, 1, STRAIGHT * self._end.width)
                lengths[i] = (2 * found / self._end.width).min(initial=lengths[i])
        return lengths

    def _at(
        self, edges: Array, point: Array, value: Expr, count: int, reach: float = math.inf
    ) -> Array:
        """So many samples at the vertex of some edges that is nearest to a point, if in reach."""
        msh, sampler = self._mesh, Sampler(value, self._mesh)
        corners = np.flatnonzero(np.isin(msh.topology.corners.facets, edges))
        ends = msh.geometry.sides(corners).points(np.array([0.0, 1.0]))
        distances = np.linalg.norm(ends - point, axis=2).ravel()
        least = gather_everywhere(msh.comm, distances).min(initial=math.inf)
        with collective(msh.comm), np.errstate(all="ignore"):
            samples = np.zeros((0, len(sampler.nodes)))
            if least < reach and (distances == least).any():
                side, t = divmod(int(distances.argmin()), 2)
                samples = sampler.on_sides(corners[[side]], np.full(count, float(t)))[0]
        return gather_everywhere(msh.comm, samples)[:count]
