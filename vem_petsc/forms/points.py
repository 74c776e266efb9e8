"""Evaluates expressions at points of a batch of cells."""

from functools import cached_property
from typing import TypeAlias

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import LocalSpace
from vem_petsc.element.polynomials import degree_for
from vem_petsc.errors import InputError
from vem_petsc.forms.batch import Batch
from vem_petsc.forms.cell_quantities import CELL_QUANTITIES
from vem_petsc.forms.elements import Element
from vem_petsc.forms.graph import OPERATIONS, Node, factor_degree
from vem_petsc.forms.lowering import channel_degree
from vem_petsc.forms.options import MAX_QUADRATURE_DEGREE
from vem_petsc.forms.protocols import DiscreteFunction
from vem_petsc.forms.terms import VALUE, Channel
from vem_petsc.memo import memoised

Value: TypeAlias = Array | float

# What the rule of a `cell_avg` has to spare for data that are no polynomial.
_SPARE_DEGREE = 8


def channel_tables(space: LocalSpace, of_values: bool, energy: bool = False) -> Array:
    """Those (cells, channel, polynomial, DoF) of all values or all slopes: Π⁰ of them, or Π∇."""
    if of_values:
        return space.energy_projection if energy else space.values(space.degree)
    gradient = space.energy_gradient if energy else space.gradient
    return gradient.reshape(len(gradient), -1, *gradient.shape[3:])


def channel_table(space: LocalSpace, channel: Channel, energy: bool = False) -> Array:
    """One of them, or a derivative of one."""
    table = channel_tables(space, channel.direction == VALUE, energy)[:, channel.position]
    for order, direction in enumerate(channel.further):
        if table.shape[1] == 1:
            return np.zeros_like(table)
        if order == 0 and not energy:
            table = space.hessian[:, channel.component, channel.direction, direction]
        else:
            slopes = space.cells.gradients(degree_for(table.shape[1]))
            table = slopes[:, direction].swapaxes(1, 2) @ table
    return table


def local_dofs(function: DiscreteFunction, batch: Batch) -> Array:
    """A Function's values (cells, DoF), in its element's order."""
    return function.x.array[function.function_space.dofmap.of_batch(batch)]


class Places:
    """Rows of points, and the values there of expressions that need no cell.

    A value is a number, or an array that broadcasts to (rows, points).

    Attributes:
        x: Their coordinates (2, rows, points), which each kind of points supplies.
        kinds: The leaves that it knows.
    """

    x: Array
    kinds = frozenset(["number", "constant", "x", "field"])

    def __init__(self, x: Array | None = None) -> None:
        if x is not None:
            self.x = x
        self._values: dict[Node, Value] = {}
        self._sources: dict[int, Array] = {}

    def value(self, node: Node) -> Value:
        """That of an expression. Each node is computed once."""
        if node in self._values:
            return self._values[node]
        # A conditional evaluates both of its branches everywhere.
        with np.errstate(all="ignore"):
            return self._value(node)

    def full(self, node: Node) -> Array:
        """The same, spread to the shape (cells, points)."""
        return np.broadcast_to(self.value(node), self.x.shape[1:])

    def _value(self, node: Node) -> Value:
        if node not in self._values:
            if node.kind in OPERATIONS:
                self._values[node] = OPERATIONS[node.kind](*map(self._value, node.operands))
            else:
                self._values[node] = self._leaf(node)
        return self._values[node]

    def _leaf(self, node: Node) -> Value:
        match node.kind:
            case "number":
                return node.detail
            case "constant":
                return float(node.source.value[node.detail])
            case "x":
                return self.x[node.detail]
        if id(node.source) not in self._sources:
            self._sources[id(node.source)] = node.source.values_at(self.x)
        return self._sources[id(node.source)][node.detail]


class Points(Places):
    """Equally many points in each cell of a batch, where any expression has values.

    Attributes:
        template: The cells whose tables are used: the batch, or one cell that stands for all.
    """

    def __init__(self, batch: Batch, template: Batch, energy: bool = False) -> None:
        super().__init__()
        self.batch, self.template, self._energy = batch, template, energy
        self._bases: list[Array] = []
        self._channels: dict[tuple[int, bool], Array] = {}

    def basis(self, size: int) -> Array:
        """The first orthonormal polynomials, of shape (cells, polynomial, points)."""
        if not self._bases or self._bases[0].shape[1] < size:
            self._bases[:] = [self.template.geometry.basis(degree_for(size), self._template_x)]
        return self._bases[0][:, :size]

    def polynomials(self, element: Element, channel: Channel, energy: bool = False) -> Array:
        """The table (cells, polynomial, DoF) of a test or trial function's channel."""
        if channel.average is None:
            return channel_table(self.template.space(element), channel, energy)
        kind, factor = channel.average
        if kind != "cell_avg":
            raise only_on_edges()
        points = self._averaging(factor, channel_degree(element, channel, self.batch.grade))
        table = channel_table(points.template.space(element), channel, energy)
        return points.weighted_mean(factor, table)[:, None]

    def _averaging(self, node: Node, more: int = 0) -> "QuadraturePoints":
        """Those of a rule for an expression times polynomials of a degree."""
        degree = node.degree
        if not node.polynomial:
            degree = max(degree, factor_degree(node) + _SPARE_DEGREE)
        degree = min(degree + more, MAX_QUADRATURE_DEGREE)
        return QuadraturePoints(self.batch, int(degree), self._energy)

    @property
    def _template_x(self) -> Array:
        return self.x

    def _leaf(self, node: Node) -> Value:
        if node.kind in Places.kinds:
            return super()._leaf(node)
        if node.kind in CELL_QUANTITIES:
            return CELL_QUANTITIES[node.kind](self.template.geometry)[:, None]
        match node.kind:
            case "function":
                return self._function(node.source, node.detail)
            case "sides":
                return float(self.batch.corners.shape[1])
            case "cell_avg":
                return self._averaging(node.operands[0]).mean(node.operands[0])[:, None]
        raise only_on_edges()

    def _dofs(self, function: DiscreteFunction) -> Array:
        if id(function) not in self._sources:
            self._sources[id(function)] = local_dofs(function, self.batch)
        return self._sources[id(function)]

    def _function(self, function: DiscreteFunction, channel: Channel) -> Array:
        element = function.ufl_element()
        if element.inner_degrees[self.batch.grade] == 0:
            return self._dofs(function)[:, channel.component, None] * (channel.direction == VALUE)
        if channel.further:
            table = self.polynomials(element, channel, self._energy)
            coefficients = (table @ self._dofs(function)[:, :, None]).swapaxes(1, 2)
            return (coefficients @ self.basis(table.shape[1]))[:, 0]
        key = id(function), channel.direction == VALUE
        if key not in self._channels:
            tables = channel_tables(self.template.space(element), key[1], self._energy)
            flat = tables.reshape(len(tables), -1, tables.shape[3])
            values = (flat @ self._dofs(function)[:, :, None]).reshape(-1, *tables.shape[1:3])
            if channel_degree(element, channel, self.batch.grade) == 0:
                values = values[..., :1]
            else:
                values = values @ self.basis(tables.shape[2])
            # With each channel in one piece, NumPy's loops over it are long.
            self._channels[key] = values.swapaxes(0, 1).copy()
        return self._channels[key][channel.position]


def only_on_edges() -> InputError:
    """The error for a quantity of an edge in a cell."""
    return InputError(
        "FacetNormal, FacetArea, facet_avg and their like exist only on edges: use ds or dS"
    )


class CellPoints(Points):
    """Points (2, cells, points) that are given by their coordinates."""

    def __init__(self, batch: Batch, x: Array) -> None:
        super().__init__(batch, batch)
        self.x = x


@memoised
def _kept_basis(batch: Batch, degree: int) -> list[Array]:
    return []


class QuadraturePoints(Points):
    """The points of a quadrature rule, made only if a coefficient varies within a cell."""

    def __init__(self, batch: Batch, degree: int, energy: bool = False) -> None:
        super().__init__(batch, batch.template, energy)
        self._degree, self._bases = degree, _kept_basis(batch, degree)
        self._powers: list[Array] = []

    @cached_property
    def x(self) -> Array:
        """Those of the template, moved to each cell."""
        if self.template is self.batch:
            return self._template_x
        shifts = self.batch.vertices[:, 0] - self.template.vertices[:, 0]
        return self._template_x + shifts.T[:, :, None]

    @property
    def _template_x(self) -> Array:
        return self.template.rule(self._degree)[0]

    @property
    def weights(self) -> Array:
        """They sum to one on each cell."""
        return self.template.rule(self._degree)[1]

    @memoised
    def products(self, node: Node, rows: int, columns: int) -> Array:
        """The means of an expression times two polynomials, of the first so many each."""
        cells, degrees = self.template.geometry, (degree_for(rows), degree_for(columns))
        weights = self.value(node) * self.weights
        if len(cells.bent(max(degrees))):
            return (self.basis(rows) * weights[:, None]) @ self.basis(columns).transpose(0, 2, 1)
        if not self._powers or self._powers[0].shape[2] <= sum(degrees):
            self._powers[:] = [cells.powers(2 * max(degrees), self._template_x)]
        return cells.weighted_products(weights, self._powers[0], *degrees)

    def mean(self, node: Node) -> Array:
        """The mean on each cell, or one for all."""
        value = np.asarray(self.value(node), dtype=float)
        if value.ndim and value.shape[1] > 1:
            return np.einsum("cq,cq->c", value, self.weights)
        return value.reshape(-1)

    def weighted_mean(self, node: Node, table: Array) -> Array:
        """The means (cells, DoF) of an expression times the polynomials of a table."""
        weighted = (self.value(node) * self.weights)[:, None]
        return (weighted @ self.basis(table.shape[1]).swapaxes(1, 2) @ table)[:, 0]

    def constant(self, node: Node) -> Array | None:
        """The value on each cell, or one for all; None if it varies within a cell."""
        value = np.asarray(self.value(node))
        if value.ndim and value.shape[1] > 1:
            varies = value[0, 0] != value[0, -1] or (value != value[:, :1]).any()
            return None if varies else value[:, 0]
        return self.mean(node)
