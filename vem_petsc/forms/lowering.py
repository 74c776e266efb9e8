"""Writes a UFL expression as a sum of terms: coefficient × test channel × trial channel."""

from collections.abc import Hashable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.core.expr import Expr

from vem_petsc.errors import InputError
from vem_petsc.forms.elements import Element
from vem_petsc.forms.graph import NOT_POLYNOMIAL, ONE, OPERATIONS, ZERO, Node, apply, as_node, leaf
from vem_petsc.forms.protocols import Callback, DiscreteFunction

VALUE = -1


class Channel(NamedTuple):
    """One component of a function: its value, or its derivative in a direction."""

    component: int
    direction: int = VALUE

    @property
    def position(self) -> int:
        """Its place among all values, or among all derivatives."""
        return self.component if self.direction == VALUE else 2 * self.component + self.direction


Key: TypeAlias = tuple[Channel | None, Channel | None]
Terms: TypeAlias = dict[Key, Node]

PLAIN: Key = (None, None)
_CELL_QUANTITIES = {
    classes.CellDiameter: "diameter",
    classes.CellVolume: "area",
    classes.FacetArea: "facet_length",
}
_TRANSPARENT = (classes.Variable, classes.Conj, classes.Real)


def lower(expression: Expr) -> list[Terms]:
    """The terms of each component of an expression, in row-major order."""
    expression = apply_derivatives(apply_algebra_lowering(expression))
    if expression.ufl_free_indices:
        raise InputError("the expression has free indices: sum over them, or use as_tensor")
    lowering = _Lowering()
    return [lowering.terms(expression, c, {}) for c in np.ndindex(expression.ufl_shape)]


def channel_degree(element: Element, channel: Channel, grade: int | None = None) -> int:
    """That of the polynomial which stands for the channel on cells of a grade; else the highest."""
    degree = max(element.inner_degrees) if grade is None else element.inner_degrees[grade]
    return degree if channel.direction == VALUE else max(degree - 1, 0)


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


def _plain(node: Node) -> Terms:
    return {} if node is ZERO else {PLAIN: node}


def add_terms(*summands: Terms) -> Terms:
    """Their sum, without the terms that are zero."""
    result: Terms = {}
    for terms in summands:
        for key, node in terms.items():
            result[key] = result.get(key, ZERO) + node
    return {key: node for key, node in result.items() if node is not ZERO}


def _multiply(left: Terms, right: Terms) -> Terms:
    products = []
    for (test, trial), a in left.items():
        for (other_test, other_trial), b in right.items():
            if (test and other_test) or (trial and other_trial):
                raise InputError("a form must be linear in its test and trial functions")
            products.append({(test or other_test, trial or other_trial): a * b})
    return add_terms(*products)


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
            if not isinstance(operands[0], classes.FormArgument):
                raise InputError(
                    "second derivatives of a virtual element function are not supported; "
                    "integrate by parts"
                )
            return _form_argument(operands[0], component[:-1], component[-1])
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
            return _multiply(*(self.terms(operand, (), bound) for operand in operands))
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
            return _plain(apply("where", apply(comparison, a, b), a, b))
        if expr._ufl_handler_name_ not in OPERATIONS:
            raise InputError(f"{type(expr).__name__} is not supported in forms and expressions")
        return _plain(apply(expr._ufl_handler_name_, *map(scalar, operands)))


def _terminal(expr: Expr, component: tuple[int, ...]) -> Terms:
    if isinstance(expr, classes.Zero):
        return {}
    if isinstance(expr, classes.RealValue):
        return _plain(as_node(float(expr)))
    if isinstance(expr, classes.Identity | classes.PermutationSymbol):
        return _plain(as_node(float(expr[component])))
    if isinstance(expr, classes.FormArgument):
        return _form_argument(expr, component, VALUE)
    if isinstance(expr, ufl.Constant):
        if not hasattr(expr, "value"):
            raise InputError("a ufl.Constant has no value: use fem.Constant(msh, value)")
        return _plain(leaf("constant", component, source=expr))
    if isinstance(expr, classes.SpatialCoordinate):
        return _plain(leaf("x", component[0], degree=1))
    if isinstance(expr, classes.FacetNormal):
        return _plain(leaf("normal", component[0]))
    if type(expr) in _CELL_QUANTITIES:
        return _plain(leaf(_CELL_QUANTITIES[type(expr)]))
    raise InputError(
        f"{type(expr).__name__} is not supported; of the geometry, polygons offer "
        "SpatialCoordinate, FacetNormal, FacetArea, CellDiameter and CellVolume"
    )


def _form_argument(expr: Expr, component: tuple[int, ...], direction: int) -> Terms:
    flat = int(np.ravel_multi_index(component, expr.ufl_shape)) if component else 0
    channel = Channel(flat, direction)
    if isinstance(expr, ufl.Argument):
        if expr.number() > 1:
            raise InputError("forms with more than two arguments are not supported")
        return {(None, channel) if expr.number() else (channel, None): ONE}
    if isinstance(expr, Callback):
        if direction != VALUE:
            raise InputError("a Field cannot be differentiated: write it in UFL, or interpolate it")
        return _plain(leaf("field", flat, NOT_POLYNOMIAL, expr))
    if not hasattr(expr, "x"):
        raise InputError("a ufl.Coefficient has no values: use fem.Function(V)")
    return _plain(function_leaf(expr, channel))
