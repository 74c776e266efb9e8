"""Evaluates expressions at points of a batch of cells."""

from functools import cached_property
from typing import Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import LocalSpace, quadrature
from vem_petsc.element.polynomials import dimension
from vem_petsc.element.virtual import VirtualSpace
from vem_petsc.errors import InputError
from vem_petsc.forms.batch import Batch
from vem_petsc.forms.graph import OPERATIONS, Node
from vem_petsc.forms.lowering import VALUE, Channel, channel_degree


def channel_table(space: LocalSpace, channel: Channel, energy: bool = False) -> Array:
    """The table (cells, polynomial, DoF) of a channel: its L² projection, or that of Π∇."""
    if energy and isinstance(space, VirtualSpace):
        if channel.direction == VALUE:
            return space.energy_projection[:, channel.component]
        return space.energy_gradient[:, channel.component, channel.direction]
    if channel.direction == VALUE:
        return space.values(space.degree)[:, channel.component]
    return space.gradient[:, channel.component, channel.direction]


def local_dofs(function: Any, batch: Batch) -> Array:
    return function.x.array[function.function_space.dofmap.of_batch(batch)]


class Sites:
    """Equally many points in each cell of a batch.

    A value is a number, or an array that broadcasts to (cells, points).

    Attributes:
        shapes: The cells whose tables are used: the batch, or one cell that stands for all.
    """

    def __init__(self, batch: Batch, points: Array | None = None) -> None:
        self.batch = self.shapes = batch
        self._points = points
        self._energy = False
        self._values: dict[Node, Any] = {}
        self._sources: dict[Any, Array] = {}
        self._bases: dict[str, Array] = {}

    @property
    def points(self) -> Array:
        """Coordinates (2, cells, points)."""
        assert self._points is not None
        return self._points

    def basis(self, size: int) -> Array:
        """The first orthonormal polynomials, of shape (cells, polynomial, points)."""
        if "basis" not in self._bases or self._bases["basis"].shape[1] < size:
            degree = next(d for d in range(size) if dimension(d) >= size)
            self._bases["basis"] = self.shapes.geometry.basis(degree, self._shape_points)
        return self._bases["basis"][:, :size]

    @property
    def _shape_points(self) -> Array:
        return self.points

    def value(self, node: Node) -> Any:
        # A conditional evaluates both of its branches everywhere.
        with np.errstate(all="ignore"):
            return self._value(node)

    def full(self, node: Node) -> Array:
        return np.broadcast_to(self.value(node), self.points.shape[1:])

    def _value(self, node: Node) -> Any:
        if node not in self._values:
            if node.operands:
                self._values[node] = OPERATIONS[node.kind](*map(self._value, node.operands))
            else:
                self._values[node] = self._leaf(node)
        return self._values[node]

    def _leaf(self, node: Node) -> Any:
        match node.kind:
            case "number":
                return node.detail
            case "constant":
                return float(node.source.value[node.detail])
            case "x":
                return self.points[node.detail]
            case "function":
                return self._function(node.source, node.detail)
            case "field":
                if id(node.source) not in self._sources:
                    self._sources[id(node.source)] = node.source._call(self.points)
                return self._sources[id(node.source)][node.detail]
            case "diameter":
                return self.shapes.geometry.diameter[:, None]
            case "aspect":
                return (self.shapes.geometry.radius**2 / self.shapes.geometry.determinant)[:, None]
            case "sides":
                return float(self.batch.corners.shape[1])
            case "area":
                return self.shapes.geometry.area[:, None]
        raise InputError("FacetNormal and FacetArea exist only on edges: integrate with ds")

    def _dofs(self, function: Any) -> Array:
        if id(function) not in self._sources:
            self._sources[id(function)] = local_dofs(function, self.batch)
        return self._sources[id(function)]

    def _function(self, function: Any, channel: Channel) -> Array:
        element = function.ufl_element()
        if element.degree == 0:
            return self._dofs(function)[:, channel.component, None] * (channel.direction == VALUE)
        table = channel_table(self.shapes.space(element), channel, self._energy)
        coefficients = table @ self._dofs(function)[:, :, None]
        if channel_degree(element, channel) == 0:
            return coefficients[:, 0]
        return (coefficients.transpose(0, 2, 1) @ self.basis(table.shape[1]))[:, 0]


class QuadratureSites(Sites):
    """The points of a quadrature rule, made only if a coefficient varies within a cell."""

    def __init__(self, batch: Batch, degree: int, energy: bool = False) -> None:
        super().__init__(batch)
        self._energy = energy
        self._degree = degree
        self.shapes = batch.template
        self._bases = batch.remembered.setdefault(("bases", degree), {})

    @property
    def points(self) -> Array:
        if self._points is None:
            self._points = self._shape_points
            if self.shapes is not self.batch:
                shifts = self.batch.vertices[:, 0] - self.shapes.vertices[:, 0]
                self._points = self._points + shifts.T[:, :, None]
        return self._points

    @property
    def _shape_points(self) -> Array:
        return self.shapes.rule(self._degree)[0]

    @property
    def weights(self) -> Array:
        """They sum to one on each cell."""
        return self.shapes.rule(self._degree)[1]

    def mean(self, node: Node) -> Array:
        """The mean on each cell, or one for all."""
        value = self.value(node)
        if np.ndim(value) and value.shape[1] > 1:
            return np.einsum("cq,cq->c", value, self.weights)
        return np.asarray(value, dtype=float).reshape(-1)

    def constant(self, node: Node) -> Array | None:
        """The value on each cell, or one for all; None if it varies within a cell."""
        value = self.value(node)
        if np.ndim(value) and value.shape[1] > 1:
            varies = value[0, 0] != value[0, -1] or (value != value[:, :1]).any()
            return None if varies else value[:, 0]
        return self.mean(node)


class EdgeSites(Sites):
    """Points on the sides of cells, where a continuous function is known exactly.

    Args:
        batch: The cells.
        corners: For each point, the corner at which its side starts.
        t: The fraction of that side. Both broadcast to (cells, points).
    """

    def __init__(self, batch: Batch, corners: Array, t: Array) -> None:
        self._side = corners - batch.corners[:, :1]
        self._rows = np.arange(len(corners))[:, None]
        self._t = t
        ends = self._side, (self._side + 1) % batch.corners.shape[1]
        start, end = (batch.vertices[self._rows, side].transpose(2, 0, 1) for side in ends)
        self._along = end - start
        # Written so that the ends, and a coordinate that both share, come out exactly.
        super().__init__(batch, np.where(t == 1, end, start + t * self._along))

    @cached_property
    def length(self) -> Array:
        return np.hypot(*self._along)

    def table(self, element: Any, channel: Channel) -> Array:
        """The channel of each shape function, of shape (cells, points, DoF)."""
        space = self.batch.space(element)
        if not (space.continuous and channel.direction == VALUE):
            table = channel_table(space, channel)
            return self.basis(table.shape[1]).transpose(0, 2, 1) @ table
        table = np.zeros((*self.points.shape[1:], space.size))
        dofs = self._side_dofs(element, channel)
        np.put_along_axis(table, dofs, quadrature.lagrange(element.degree, self._t), axis=2)
        return table

    def _side_dofs(self, element: Any, channel: Channel) -> Array:
        k = element.degree
        nodes = (self._side[..., None] * k + np.arange(k + 1)) % (self.batch.corners.shape[1] * k)
        return nodes * element.components + channel.component

    def _leaf(self, node: Node) -> Any:
        if node.kind == "normal":
            return (-self._along[0] if node.detail else self._along[1]) / self.length
        return self.length if node.kind == "facet_length" else super()._leaf(node)

    def _function(self, function: Any, channel: Channel) -> Array:
        element = function.ufl_element()
        if element.family_name == "DG" or channel.direction != VALUE:
            return super()._function(function, channel)
        nodal = self._dofs(function)[self._rows[..., None], self._side_dofs(element, channel)]
        return (quadrature.lagrange(element.degree, self._t) * nodal).sum(axis=-1)
