"""Tells energies, which are stabilised as their derivatives are, from distances, which are not."""

import math
from functools import cache

from vem_petsc.forms.graph import ZERO, Node
from vem_petsc.forms.protocols import DiscreteFunction
from vem_petsc.forms.terms import VALUE


def is_distance(integrand: Node) -> bool:
    """Whether it measures how far Functions are from something else, as an error norm does.

    It does if values, as far as it holds any, are compared with something that varies before
    they are multiplied, and gradients likewise.
    """
    compared: set[bool] = set()

    @cache
    def visit(node: Node, in_product: bool) -> None:
        if node.kind == "add" and in_product:
            for one, other in (node.operands, node.operands[::-1]):
                own = functions_in(one)
                apart = not own.keys() & functions_in(other).keys()
                if own and apart and not other.uniform and _is_linear(one):
                    compared.update(_kinds(one))
        for operand in node.operands:
            visit(operand, in_product or not _passes_on(node))

    visit(integrand, False)
    return bool(compared) and _kinds(integrand) <= compared


def functions_in(node: Node) -> dict[int, DiscreteFunction]:
    """The Functions of an expression, by their UFL numbers."""
    return {leaf.source.count(): leaf.source for leaf in node.leaves if leaf.kind == "function"}


def degree_in(node: Node, numbers: set[int]) -> float:
    """As a polynomial in the values and gradients of these Functions; infinite if it is none."""

    @cache
    def visit(node: Node) -> float:
        if not functions_in(node).keys() & numbers:
            return 0
        if not node.operands:
            return 1
        parts, last = [visit(operand) for operand in node.operands], node.operands[-1]
        if node.kind == "multiply":
            return sum(parts)
        if node.kind == "power" and last.kind == "number" and last.detail % 1 == 0 < last.detail:
            return parts[0] * last.detail
        plain = {"add": True, "divide": not parts[-1], "where": not parts[0]}
        return max(parts) if plain.get(node.kind) else math.inf

    return visit(node)


def quadratic_part(node: Node, numbers: set[int]) -> Node:
    """The summands of degree 2 or less in these Functions.

    The second derivative of any other may have either sign, or no bound.
    """
    if degree_in(node, numbers) <= 2:
        return node
    a, b = node.operands[0], node.operands[-1]
    if node.kind == "add":
        return quadratic_part(a, numbers) + quadratic_part(b, numbers)
    if node.kind == "divide" and not degree_in(b, numbers):
        return quadratic_part(a, numbers) / b
    for factor, rest in ((a, b), (b, a)) if node.kind == "multiply" else ():
        if not degree_in(factor, numbers):
            return factor * quadratic_part(rest, numbers)
    return ZERO


def _kinds(node: Node) -> set[bool]:
    """True stands for values of continuous Functions, and False for their gradients."""
    return {
        leaf.detail.direction == VALUE
        for leaf in node.leaves
        if leaf.kind == "function" and leaf.source.ufl_element().trace
    }


def _passes_on(node: Node) -> bool:
    """Whether an operation is linear in the Functions that it holds."""
    holding = [bool(_kinds(operand)) for operand in node.operands]
    if node.kind == "multiply":
        return not all(holding)
    return node.kind == "add" or (node.kind == "divide" and not holding[1])


def _is_linear(node: Node) -> bool:
    if not (node.operands and _kinds(node)):
        return True
    return _passes_on(node) and all(map(_is_linear, node.operands))
