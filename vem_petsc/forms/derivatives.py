"""Partial derivatives of scalar expressions."""

import math

from vem_petsc.errors import InputError
from vem_petsc.forms.graph import ONE, ZERO, Node, apply, as_node, total

_PIECEWISE_CONSTANT = ("sign", "eq", "ne", "lt", "le", "gt", "ge")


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
        case "abs":
            return apply("sign", a)
        case "sqrt":
            return as_node(0.5) / node
        case "exp":
            return node
        case "ln":
            return ONE / a
        case "sin":
            return apply("cos", a)
        case "cos":
            return apply("sin", a) * -1.0
        case "tan":
            return node * node + 1
        case "sinh":
            return apply("cosh", a)
        case "cosh":
            return apply("sinh", a)
        case "tanh":
            return ONE - node * node
        case "asin" | "acos":
            return as_node(1 if node.kind == "asin" else -1) / apply("sqrt", ONE - a * a)
        case "atan":
            return ONE / (a * a + 1)
        case "atan2":
            return (a * -1.0 if index else b) / (a * a + b * b)
        case "erf":
            return apply("exp", a * a * -1.0) * (2 / math.sqrt(math.pi))
    raise InputError(f"{node.kind} of a Function that needs stabilising is not supported")
