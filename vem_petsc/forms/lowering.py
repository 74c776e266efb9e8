"""Writes a UFL expression as a sum of terms: coefficient × test channel × trial channel."""

from collections.abc import Hashable
from functools import cache

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.core.expr import Expr
from ufl.sobolevspace import H1

from vem_petsc.errors import InputError
from vem_petsc.forms.elements import Element
from vem_petsc.forms.graph import NOT_POLYNOMIAL, ONE, OPERATIONS, ZERO, Node, apply, as_node, leaf
from vem_petsc.forms.protocols import Callback, DiscreteFunction
from vem_petsc.forms.terms import (
    PLAIN,
    VALUE,
    Channel,
    Terms,
    add_terms,
    averaged,
    multiply_terms,
    plain,
    restricted,
)

_GEOMETRY = {
    classes.CellDiameter: "diameter",
    classes.CellVolume: "area",
    classes.Circumradius: "circumradius",
    classes.MinCellEdgeLength: "shortest_side",
    classes.MaxCellEdgeLength: "longest_side",
    classes.FacetArea: "facet_length",
    classes.MinFacetEdgeLength: "facet_length",
    classes.MaxFacetEdgeLength: "facet_length",
}
_TRANSPARENT = (classes.Variable, classes.Conj, classes.Real)


def lower(expression: Expr, two_sided: bool = False) -> list[Terms]:
    """The terms of each component of an expression, in row-major order; `two_sided` for `dS`."""
    expression = apply_derivatives(apply_algebra_lowering(expression))
    if expression.ufl_free_indices:
        raise InputError("the expression has free indices: sum over them, or use as_tensor")
    lowering = _TwoSided() if two_sided else _Lowering()
    return [lowering.terms(expression, c, {}) for c in np.ndindex(expression.ufl_shape)]


def channel_degree(element: Element, channel: Channel, grade: int | None = None) -> int:
    """That of the polynomial which stands for the channel on cells of a grade; else the highest."""
    degree = max(element.inner_degrees) if grade is None else element.inner_degrees[grade]
    return max(degree - (channel.direction != VALUE) - len(channel.further), 0)


def on_grade(node: Node, grade: int) -> Node:
    """A stand-in for an expression, with the degrees that it has on cells of one grade."""

    @cache
    def copied(node: Node) -> Node:
        if node.kind == "function" and node.source.ufl_element().is_enriched:
            degree = channel_degree(node.source.ufl_element(), node.detail, grade)
            return leaf("function", (node.detail, degree), degree, node.source)
        return apply(node.kind, *map(copied, node.operands)) if node.operands else node

    return copied(node)


def function_leaf(function: DiscreteFunction, channel: Channel) -> Node:
    """The node of one channel of a Function."""
    return leaf("function", channel, channel_degree(function.ufl_element(), channel), function)


class _Lowering:
    def __init__(self) -> None:
        self._known: dict[Hashable, Terms] = {}

    def terms(self, expr: Expr, component: tuple[int, ...], bound: dict[int, int]) -> Terms:
        key = (id(expr), component, tuple(bound[i] for i in expr.ufl_free_indices))
        if key not in self._known:
            self._known[key] = self._visit(expr, component, bound)
        return self._known[key]

    def _visit(self, expr: Expr, component: tuple[int, ...], bound: dict[int, int]) -> Terms:
        operands = expr.ufl_operands
        if expr._ufl_is_terminal_:
            return _terminal(expr, component)
        if isinstance(expr, classes.Grad):
            return _derivative(expr, component)
        if isinstance(expr, classes.Restricted):
            raise InputError(
                "a restriction such as u('+'), jump or avg belongs in dS, and not within another "
                "or within cell_avg"
            )
        if isinstance(expr, classes.CellAvg | classes.FacetAvg):
            return averaged(self.terms(operands[0], component, bound), expr._ufl_handler_name_)
        if isinstance(expr, classes.Indexed):
            fixed = (
                int(i) if isinstance(i, classes.FixedIndex) else bound[i.count()]
                for i in operands[1]
            )
            return self.terms(operands[0], tuple(fixed), bound)
        if isinstance(expr, classes.ComponentTensor):
            free = {i.count(): c for i, c in zip(operands[1], component, strict=True)}
            return self.terms(operands[0], (), bound | free)
        if isinstance(expr, classes.IndexSum):
            index, values = operands[1][0].count(), range(expr.dimension())
            bounds = (bound | {index: value} for value in values)
            return add_terms(*(self.terms(operands[0], component, own) for own in bounds))
        if isinstance(expr, classes.ListTensor):
            return self.terms(operands[component[0]], component[1:], bound)
        if isinstance(expr, _TRANSPARENT):
            return self.terms(operands[0], component, bound)
        if isinstance(expr, classes.Sum):
            return add_terms(*(self.terms(operand, component, bound) for operand in operands))
        if isinstance(expr, classes.Product):
            return multiply_terms(*(self.terms(operand, (), bound) for operand in operands))
        return self._nonlinear(expr, component, bound)

    def _nonlinear(self, expr: Expr, component: tuple[int, ...], bound: dict[int, int]) -> Terms:
        operands = expr.ufl_operands

        def scalar(operand: Expr) -> Node:
            terms = self.terms(operand, component if operand.ufl_shape else (), bound)
            if set(terms) - {PLAIN}:
                raise InputError(
                    f"a test or trial function stands inside {type(expr).__name__}, but a form "
                    "must be linear in them; write a Function and use NonlinearProblem"
                )
            return terms.get(PLAIN, ZERO)

        if isinstance(expr, classes.Division):
            divisor = scalar(operands[1])
            return {k: n / divisor for k, n in self.terms(operands[0], component, bound).items()}
        if isinstance(expr, classes.Conditional):
            condition = scalar(operands[0])
            yes, no = (self.terms(operand, component, bound) for operand in operands[1:])
            return {
                key: apply("where", condition, yes.get(key, ZERO), no.get(key, ZERO))
                for key in yes | no
            }
        if isinstance(expr, classes.MinValue | classes.MaxValue):
            a, b = map(scalar, operands)
            comparison = "lt" if isinstance(expr, classes.MinValue) else "gt"
            return plain(apply("where", apply(comparison, a, b), a, b))
        if expr._ufl_handler_name_ not in OPERATIONS:
            raise InputError(f"{type(expr).__name__} is not supported in forms and expressions")
        return plain(apply(expr._ufl_handler_name_, *map(scalar, operands)))


class _TwoSided(_Lowering):
    """On an inner edge, where what may differ between its two cells must name one of them."""

    def __init__(self) -> None:
        super().__init__()
        self._one_sided = _Lowering()

    def _visit(self, expr: Expr, component: tuple[int, ...], bound: dict[int, int]) -> Terms:
        if isinstance(expr, classes.Restricted):
            terms = self._one_sided.terms(expr.ufl_operands[0], component, bound)
            return restricted(terms, expr.side())
        if not (expr._ufl_is_terminal_ or isinstance(expr, classes.Grad | classes.CellAvg)):
            return super()._visit(expr, component, bound)
        terms = self._one_sided.terms(expr, component, bound)
        if not _is_continuous(expr):
            name = (
                "a DG function" if isinstance(expr, classes.FormArgument) else type(expr).__name__
            )
            raise InputError(
                f"in dS, {name} differs between the two cells of an edge: restrict it with ('+') "
                "or ('-'), or take its jump or avg"
            )
        return restricted(terms, "+")


def _is_continuous(expr: Expr) -> bool:
    if isinstance(expr, classes.FormArgument):
        return isinstance(expr, Callback) or expr.ufl_element().sobolev_space == H1
    shared = classes.ConstantValue | ufl.Constant | classes.SpatialCoordinate
    return isinstance(expr, shared) or _GEOMETRY.get(type(expr)) == "facet_length"


def _derivative(expr: Expr, component: tuple[int, ...]) -> Terms:
    while isinstance(expr, classes.Grad):
        expr = expr.ufl_operands[0]
    if not isinstance(expr, classes.FormArgument):
        raise InputError(f"the gradient of {type(expr).__name__} is not supported")
    rank = len(expr.ufl_shape)
    return _form_argument(expr, component[:rank], *component[rank:])


def _terminal(expr: Expr, component: tuple[int, ...]) -> Terms:
    if isinstance(expr, classes.Zero):
        return {}
    if isinstance(expr, classes.RealValue):
        return plain(as_node(float(expr)))
    if isinstance(expr, classes.Identity | classes.PermutationSymbol):
        return plain(as_node(float(expr[component])))
    if isinstance(expr, classes.FormArgument):
        return _form_argument(expr, component, VALUE)
    if isinstance(expr, ufl.Constant):
        if not hasattr(expr, "value"):
            raise InputError("a ufl.Constant has no value: use fem.Constant(msh, value)")
        return plain(leaf("constant", component, source=expr))
    if isinstance(expr, classes.SpatialCoordinate):
        return plain(leaf("x", component[0], degree=1))
    if isinstance(expr, classes.FacetNormal):
        return plain(leaf("normal", component[0]))
    if type(expr) in _GEOMETRY:
        return plain(leaf(_GEOMETRY[type(expr)]))
    raise InputError(
        f"{type(expr).__name__} is not supported: a polygon has no reference cell. Of the geometry "
        f"there are SpatialCoordinate, FacetNormal, {', '.join(c.__name__ for c in _GEOMETRY)}"
    )


def _form_argument(expr: Expr, component: tuple[int, ...], direction: int, *further: int) -> Terms:
    flat = int(np.ravel_multi_index(component, expr.ufl_shape)) if component else 0
    channel = Channel(flat, direction, further)
    if isinstance(expr, ufl.Argument):
        if expr.number() > 1:
            raise InputError("forms with more than two arguments are not supported")
        return {(None, channel) if expr.number() else (channel, None): ONE}
    if isinstance(expr, Callback):
        if direction != VALUE:
            raise InputError("a Field cannot be differentiated: write it in UFL, or interpolate it")
        return plain(leaf("field", flat, NOT_POLYNOMIAL, expr))
    if not hasattr(expr, "x"):
        raise InputError("a ufl.Coefficient has no values: use fem.Function(V)")
    for field in expr.fields:
        if flat < field.ufl_element().components:
            break
        flat -= field.ufl_element().components
    return plain(function_leaf(field, channel._replace(component=flat)))
