"""Scalar expressions. Equal ones are one object, so each is evaluated once."""

import math
import operator
from collections.abc import Callable, Hashable, Iterable
from functools import cache
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import scipy.special

from vem_petsc.arrays import Array

NOT_POLYNOMIAL = -math.inf

OPERATIONS: dict[str, Callable[..., Array]] = {
    "add": operator.add,
    "multiply": operator.mul,
    "divide": np.divide,
    "power": lambda base, exponent: np.asarray(base) ** exponent,
    "where": np.where,
    "abs": np.abs,
    "sign": np.sign,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "ln": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "erf": scipy.special.erf,
    "bessel_j": scipy.special.jv,
    "bessel_y": scipy.special.yv,
    "bessel_i": scipy.special.iv,
    "bessel_k": scipy.special.kv,
    "eq": np.equal,
    "ne": np.not_equal,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "and_condition": np.logical_and,
    "or_condition": np.logical_or,
    "not_condition": np.logical_not,
}
# Operations that take their operand from other points: one cell's side, or a whole cell or edge.
NONLOCAL = ("+", "-", "cell_avg", "facet_avg")


class Node:
    """An operation on other nodes, or a leaf.

    Attributes:
        kind: One of `OPERATIONS` or of `NONLOCAL`, or the kind of leaf.
        source: The Function, Constant or Field of a leaf.
        detail: A number's value, or which component and derivative a leaf stands for.
        degree: The highest degree, on a cell, among the summands that are polynomials.
        polynomial: Whether all summands are.
        kinds: Those of all leaves and nonlocal operations, in it and below it.
        leaves: The leaves below it that have a source, and itself if it is one.
    """

    def __init__(
        self, kind: str, operands: tuple["Node", ...], source: Any, detail: Any, degree: float
    ) -> None:
        self.kind, self.operands, self.source, self.detail = kind, operands, source, detail
        self.degree = degree
        self.polynomial: bool = degree >= 0 and all(node.polynomial for node in operands)
        self.kinds: frozenset[str] = frozenset(() if kind in OPERATIONS else [kind]).union(
            *(node.kinds for node in operands)
        )
        self._below: frozenset[Node] = frozenset().union(*(node.leaves for node in operands))

    @property
    def leaves(self) -> frozenset["Node"]:
        """Those below it that have a source, or itself if it has one."""
        return self._below if self.source is None else frozenset([self])

    @property
    def uniform(self) -> bool:
        """Whether it is constant on each cell."""
        return self.polynomial and self.degree == 0

    def __add__(self, other: "Node | float") -> "Node":
        other = as_node(other)
        if self is ZERO or other is ZERO:
            return other if self is ZERO else self
        return apply("add", self, other)

    def __mul__(self, other: "Node | float") -> "Node":
        other = as_node(other)
        if self is ZERO or other is ZERO:
            return ZERO
        if self is ONE or other is ONE:
            return other if self is ONE else self
        return apply("multiply", self, other)

    def __truediv__(self, other: "Node") -> "Node":
        return self if self is ZERO or other is ONE else apply("divide", self, other)

    def __sub__(self, other: "Node | float") -> "Node":
        return self + as_node(other) * -1.0


_NODES: "WeakValueDictionary[Hashable, Node]" = WeakValueDictionary()


def _intern(
    kind: str, operands: tuple[Node, ...], source: object, detail: Hashable, degree: float
) -> Node:
    key = (kind, tuple(map(id, operands)), id(source), detail)
    node = _NODES.get(key)
    if node is None:
        node = _NODES[key] = Node(kind, operands, source, detail, degree)
    return node


def leaf(kind: str, detail: Hashable = None, degree: float = 0, source: object = None) -> Node:
    """The one node without operands that has this kind, detail and source."""
    return _intern(kind, (), source, detail, degree)


def as_node(value: "Node | float") -> Node:
    """A node as it is, and a number as a leaf."""
    return value if isinstance(value, Node) else leaf("number", float(value))


ZERO, ONE = as_node(0), as_node(1)


def total(nodes: Iterable[Node]) -> Node:
    """Their sum."""
    return sum(nodes, start=ZERO)


def apply(kind: str, *operands: Node) -> Node:
    """The one node of an operation. Operations on numbers are carried out at once."""
    if kind in NONLOCAL and operands[0].kinds <= {"number", "constant"}:
        return operands[0]
    if all(node.kind == "number" for node in operands):
        with np.errstate(all="ignore"):
            return as_node(OPERATIONS[kind](*(node.detail for node in operands)))
    if kind == "where" and (operands[1] is operands[2] or operands[0].kind == "number"):
        return operands[2] if operands[0] is ZERO else operands[1]
    return _intern(kind, operands, None, None, _degree(kind, operands))


def _degree(kind: str, operands: tuple[Node, ...]) -> float:
    first, last = operands[0], operands[-1]
    if kind == "cell_avg" or all(node.uniform for node in operands):
        return 0
    if kind == "add" or kind in NONLOCAL or (kind == "where" and first.uniform):
        return max(node.degree for node in operands)
    if kind == "multiply" or (kind == "divide" and last.uniform):
        return first.degree + last.degree
    if kind == "power" and last.kind == "number" and last.detail > 0 and last.detail % 1 == 0:
        return first.degree * last.detail
    return NOT_POLYNOMIAL


def factor_degree(node: Node) -> float:
    """The degree of the polynomial factors of an expression that is no polynomial.

    Functions count only if it is a polynomial in them. Otherwise each derivative by them would
    have more factors, and a Jacobian another quadrature rule than its residual.
    """

    @cache
    def degrees(node: Node) -> tuple[float, float]:
        """With the Functions, or NaN; and without them."""
        if not node.operands or node.uniform:
            degree = max(node.degree, 0)
            return degree, degree * (node.kind != "function")
        parts = np.array([degrees(operand) for operand in node.operands])
        last = node.operands[-1]
        varies = any(leaf.kind == "function" and not leaf.uniform for leaf in node.leaves)
        if node.kind == "add":
            rough = [not operand.polynomial or node.polynomial for operand in node.operands]
            return tuple(np.max(parts[rough], axis=0))
        if node.kind in ("multiply", "+", "-"):
            return tuple(parts.sum(axis=0))
        if node.kind == "power" and last.kind == "number" and last.detail > 1:
            whole = last.detail % 1 == 0 or not varies
            return parts[0, 0] * last.detail if whole else math.nan, parts[0, 1] * last.detail
        if node.kind in ("divide", "where", "abs"):
            kept = parts[1:] if node.kind == "where" else parts[:1]
            return math.nan if varies else kept[:, 0].max(), kept[:, 1].max()
        return math.nan if varies else 0, 0

    with_functions, without = degrees(node)
    return math.ceil(without if math.isnan(with_functions) else with_functions)
