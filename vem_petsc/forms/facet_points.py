"""Evaluates expressions and shape functions at points on the sides of cells."""

from functools import cached_property

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element.traces import Trace
from vem_petsc.errors import InputError
from vem_petsc.forms.batch import Batch
from vem_petsc.forms.elements import Element
from vem_petsc.forms.graph import Node
from vem_petsc.forms.points import CellPoints, Value
from vem_petsc.forms.protocols import DiscreteFunction
from vem_petsc.forms.terms import VALUE, Channel
from vem_petsc.geometry.edges import Edges
from vem_petsc.memo import memoised


class FacetPoints(CellPoints):
    """Points on the sides of cells, where an element's trace gives a function's value.

    In an integral it gives the slope along the side too, if each component has DoFs of its own.

    Args:
        batch: The cells.
        corners: For each point, the corner at which its side starts.
        t: The parameter on that side. Both broadcast to (cells, points).
        rule: The weights on [0, 1], if the points are those of one rule, side after side.
    """

    def __init__(self, batch: Batch, corners: Array, t: Array, rule: Array | None = None) -> None:
        self._rule = rule
        self._side, self._t = corners - batch.corners[:, :1], t
        self._rows = np.arange(len(corners))[:, None]
        curved = batch.edges.curved[self._rows, self._side].any()
        edges = batch.edges if curved else Edges(batch.edges.starts, batch.edges.ends)
        self._edges = edges[
            self._rows, np.broadcast_arrays(self._side, t)[0] if curved else self._side
        ]
        # Each point has its own edge, so each edge has one parameter.
        self._on_own_edge = np.atleast_2d(t)[..., None]
        x = self._edges.points(self._on_own_edge)[..., 0, :]
        super().__init__(batch, np.moveaxis(x, -1, 0))

    def weights(self, weights: Array) -> Array:
        """Those for ∫ ds, from a weight on [0, 1] for each point."""
        return self._edges.weights(self._on_own_edge, weights[..., None])[..., 0]

    def table(self, element: Element, channel: Channel) -> Array:
        """The channel of each shape function, of shape (cells, points, DoF)."""
        if channel.average and channel.average.kind == "facet_avg":
            table = self.table(element, channel._replace(average=None))
            return self._side_means(self.full(channel.average.factor)[..., None] * table)
        if element.trace and channel.direction == VALUE and not channel.average:
            return self._spread(element, channel, self._shapes(element.trace))
        if element.trace and self._has_own_slope(element, channel):
            x, y = (self._projected(element, channel._replace(direction=d)) for d in range(2))
            along = self._spread(element, channel, self._slopes(element.trace))
            return _gradient(self._normals[..., None, :], x, y, along, channel.direction)
        return self._projected(element, channel)

    def _projected(self, element: Element, channel: Channel) -> Array:
        table = self.polynomials(element, channel)
        return self.basis(table.shape[1]).transpose(0, 2, 1) @ table

    def _spread(self, element: Element, channel: Channel, shapes: Array) -> Array:
        """From the nodes of each point's side to all of its cell's DoFs."""
        assert element.trace is not None
        around = self.batch.corners.shape[1] * element.trace.per_corner * element.components
        table = np.zeros((*self.x.shape[1:], around + element.interior_size(self.batch.grade)))
        dofs = self._side_nodes(element.trace) * element.components + channel.component
        np.put_along_axis(table, dofs, shapes, axis=2)
        return table

    def _has_own_slope(self, element: Element, channel: Channel) -> bool:
        if self._rule is None or channel.direction == VALUE or not channel.is_basic:
            return False
        return bool(element.family.componentwise and element.trace and element.trace.per_vertex)

    def _side_means(self, values: Array) -> Array:
        """Of values (cells, points, n), at each point the mean over its side."""
        if self._rule is None:
            raise InputError("facet_avg has no values at points: integrate it with ds or dS")
        count, size = len(values), len(self._rule)
        weights = self.weights(np.resize(self._rule, values.shape[1])).reshape(count, -1, size, 1)
        sums = (weights * values.reshape(*weights.shape[:3], -1)).sum(axis=2)
        return np.repeat(sums / weights.sum(axis=2), size, axis=1)

    @memoised
    def _shapes(self, trace: Trace) -> Array:
        return trace.basis(self._t)

    @memoised
    def _slopes(self, trace: Trace) -> Array:
        """The derivatives of those by the arc length."""
        return trace.slopes(self._t) / self.weights(np.ones(1))[..., None]

    @cached_property
    def _normals(self) -> Array:
        return self._edges.normals(self._on_own_edge)[..., 0, :]

    def _side_nodes(self, trace: Trace) -> Array:
        return trace.side_nodes(self._side, self.batch.corners.shape[1])

    def _leaf(self, node: Node) -> Value:
        if node.kind == "normal":
            return self._normals[..., node.detail]
        if node.kind == "facet_avg":
            return self._side_means(self.full(node.operands[0])[..., None])[..., 0]
        if node.kind == "facet_length":
            return self.batch.edges.lengths[self._rows, self._side]
        return super()._leaf(node)

    def _function(self, function: DiscreteFunction, channel: Channel) -> Array:
        element = function.ufl_element()
        projected, own_slope = super()._function, self._has_own_slope(element, channel)
        if element.trace is None or not (own_slope or channel.direction == VALUE):
            return projected(function, channel)
        dofs = self._side_nodes(element.trace) * element.components + channel.component
        nodal = self._dofs(function)[self._rows[..., None], dofs]
        if not own_slope:
            return (self._shapes(element.trace) * nodal).sum(axis=-1)
        x, y = (projected(function, channel._replace(direction=d)) for d in range(2))
        along = (self._slopes(element.trace) * nodal).sum(axis=-1)
        return _gradient(self._normals, x, y, along, channel.direction)


def _gradient(normals: Array, x: Array, y: Array, along: Array, direction: int) -> Array:
    """A component of the vector with the normal part of (x, y), and this part along the side."""
    nx, ny = normals[..., 0], normals[..., 1]
    across = nx * x + ny * y
    return ny * across + nx * along if direction else nx * across - ny * along
