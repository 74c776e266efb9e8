"""Partial derivatives of scalar expressions."""

import math
from collections.abc import Callable

from vem_petsc.errors import InputError
from vem_petsc.forms.graph import ONE, ZERO, Node, apply, as_node, total

_PIECEWISE_CONSTANT = ("cell_avg", "sign", "eq", "ne", "lt", "le", "gt", "ge")
# The derivative of y = f(x), from x and y.
_SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "abs": lambda x, y: apply("sign", x),
    "sqrt": lambda x, y: as_node(0.5) / y,
    "exp": lambda x, y: y,
    "ln": lambda x, y: ONE / x,
    "sin": lambda x, y: apply("cos", x),
    "cos": lambda x, y: apply("sin", x) * -1.0,
    "tan": lambda x, y: y * y + 1,
    "sinh": lambda x, y: apply("cosh", x),
    "cosh": lambda x, y: apply("sinh", x),
    "tanh": lambda x, y: ONE - y * y,
    "asin": lambda x, y: ONE / apply("sqrt", ONE - x * x),
    "acos": lambda x, y: as_node(-1) / apply("sqrt", ONE - x * x),
    "atan": lambda x, y: ONE / (x * x + 1),
    "erf": lambda x, y: apply("exp", x * x * -1.0) * (2 / math.sqrt(math.pi)),
}


def differentiate(node: Node, variable: Node) -> Node:
    """∂node/∂variable, where the variable is a leaf."""
    known = {variable: ONE}

    def visit(node: Node) -> Node:
        if variable not in node.leaves or node.kind in _PIECEWISE_CONSTANT:
            return ZERO
        if node not in known:
            if node.kind == "where":
                known[node] = apply("where", node.operands[0], *map(visit, node.operands[1:]))
            else:
                slopes = enumerate(map(visit, node.operands))
                known[node] = total(_partial(node, i) * s for i, s in slopes if s is not ZERO)
        return known[node]

    return visit(node)


def _partial(node: Node, index: int) -> Node:
    """The derivative of an operation by one of its operands."""
    a, b = node.operands[0], node.operands[-1]
    if node.kind in _SLOPES:
        return _SLOPES[node.kind](a, node)
    match node.kind:
        case "add":
            return ONE
        case "multiply":
            return a if index else b
        case "divide":
            return node / b * -1.0 if index else ONE / b
        case "power" if index:
            return node * apply("ln", a)
        case "power":
            return b * (ONE if b is ONE else a if b is as_node(2) else apply("power", a, b - 1))
        case "atan2":
            return (a * -1.0 if index else b) / (a * a + b * b)
    raise InputError(f"{node.kind} of a Function that needs stabilising is not supported")
