"""The developed flow with which a given volume enters through a straight end, or a port."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import ufl
from ufl.core.expr import Expr

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.flow.boundaries import Segment
from vem_petsc.flow.data import holds_shear_rate, shear_rate
from vem_petsc.flow.ends import STRAIGHT, End, port_centre
from vem_petsc.flow.layered_profile import layered_profile
from vem_petsc.flow.sheared_profile import RATES, sheared_profile
from vem_petsc.forms import Sampler
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import collective, gather_everywhere

# In a channel narrower than so many screening lengths, the profile is a parabola.
_UNSCREENED = 1e-2
# Data that vary along an inlet are taken as uniform on so many parts of each edge.
_LAYERS = 16
# A shear law in layers is taken at the rates of the last profile, until they settle to this share.
_MOST_ROUNDS, _SETTLED = 60, 1e-4
# A law may be singular at rest, so no layer shears at less than this share of the typical rate.
_LEAST_SLOPE = 1e-3


def port_velocity(msh: Mesh, segment: Segment) -> Expr:
    """That of unit inflow from a point source in the middle of a closed curve. Collective."""
    if (port := port_centre(msh, segment.edges)) is None:
        raise InputError(
            "a flow rate needs one straight stretch of the boundary, or one round port, and "
            f"{segment.key!r} is neither. Give each its own flow rate; or give a pressure, and the "
            "flow finds its own shares"
        )
    arm = ufl.SpatialCoordinate(msh) - ufl.as_vector(port[0].tolist())
    return port[1] / (2 * math.pi) * arm / arm**2


class Inlet:
    """An endless channel as wide as an end, with the walls that touch its ends. Collective.

    Args:
        msh: The mesh.
        end: The inlet.
        edges: Those of it.
        walls: Edges, each with their slip length. At any other end the profile is level.

    Attributes:
        shape: The speed over its mean, by the place from −1 to 1, if `update` sets it.
    """

    def __init__(
        self, msh: Mesh, end: End, edges: Array, walls: Sequence[tuple[Array, Expr]]
    ) -> None:
        self._mesh, self._end, self._edges, self._walls = msh, end, edges, walls
        self._centre = (end.first + end.last) / 2
        self._across = 2 * (end.last - end.first) / end.width**2
        self._mean = ufl.as_vector((end.inward / end.width).tolist())
        self.shape: Callable[[Array], Array] = np.ones_like
        self._find_shape = lambda: self.shape

    def uniform(self, resistivity: float) -> Expr:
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

    def layered(self, viscosity: Expr, resistivity: Expr | None, inflow: Expr) -> Expr:
        """That of data which may vary along the inlet, or change. Its shape is set by `update`."""
        msh, half = self._mesh, self._end.width / 2
        drag = ufl.as_ufl(0.0) if resistivity is None else resistivity
        if drag.ufl_shape:
            inward = ufl.as_vector(self._end.inward.tolist())
            drag = ufl.dot(inward, drag * inward)
        corners = msh.topology.corners.on_facets(self._edges)
        t = np.arange(_LAYERS) / _LAYERS
        starts = self._place(msh.geometry.sides(corners).points(t))
        starts = gather_everywhere(msh.comm, starts).ravel()
        order = starts.argsort()
        places = np.concatenate([[-1], starts[order[1:]], [1]])

        rates = np.ones(len(order))
        felt = fem.Field(msh, lambda x: rates[np.searchsorted(places[1:-1], self._place(x[:2].T))])
        law = ufl.replace(viscosity, {shear_rate(msh): felt})
        sampler = Sampler(ufl.as_vector([law, drag * half**2, inflow]), msh)

        def shape() -> Callable[[Array], Array]:
            rates[:], slips = 1.0, self._slip_lengths()
            for _ in range(_MOST_ROUNDS if holds_shear_rate(viscosity, msh) else 1):
                with collective(msh.comm):
                    values = sampler.on_sides(corners, t + 0.5 / _LAYERS)
                *data, inflows = gather_everywhere(msh.comm, values).reshape(-1, 3)[order].T
                profile = layered_profile(places, data[0], data[1], slips)
                slopes = np.hypot(np.diff(profile(places)) / np.diff(places), _LEAST_SLOPE)
                earlier, rates[:] = rates.copy(), slopes * (abs(inflows[0]) / 2 / half**2 or 1.0)
                if np.allclose(earlier, rates, rtol=_SETTLED, atol=0):
                    break
            return profile

        return self._following(shape)

    def sheared(self, viscosity: Expr, inflow: Expr) -> Expr:
        """That of a viscosity which holds `shear_rate`. Its shape is set by `update`."""
        msh = self._mesh
        rates = fem.Field(msh, lambda x: RATES)
        law = ufl.as_vector([ufl.replace(viscosity, {shear_rate(msh): rates}), inflow])

        def shape() -> Callable[[Array], Array]:
            viscosities, inflows = self._at(self._edges, self._centre, law, len(RATES)).T
            rate = 2 * abs(inflows[0]) / self._end.width**2
            return sheared_profile(viscosities, rate, self._slip_lengths())

        return self._following(shape)

    def update(self) -> None:
        """Follow the present data. Collective."""
        self.shape = self._find_shape()

    def _following(self, find_shape: Callable[[], Callable[[Array], Array]]) -> Expr:
        self._find_shape = find_shape
        return fem.Field(self._mesh, lambda x: self.shape(self._place(x[:2].T))) * self._mean

    def _place(self, points: Array) -> Array:
        """From −1 at the first point of the end to 1 at its last."""
        return (points - self._centre) @ self._across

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
        corners = msh.topology.corners.on_facets(edges)
        ends = msh.geometry.sides(corners).points(np.array([0.0, 1.0]))
        distances = np.linalg.norm(ends - point, axis=2).ravel()
        least = gather_everywhere(msh.comm, distances).min(initial=math.inf)
        with collective(msh.comm), np.errstate(all="ignore"):
            samples = np.zeros((0, len(sampler.nodes)))
            if least < reach and (distances == least).any():
                side, t = divmod(int(distances.argmin()), 2)
                samples = sampler.on_sides(corners[[side]], np.full(count, float(t)))[0]
        return gather_everywhere(msh.comm, samples)[:count]
