"""Tells energies, which are stabilised as their derivatives are, from distances, which are not."""

from functools import cache

from vem_petsc.forms.graph import Node
from vem_petsc.forms.lowering import VALUE


def is_distance(integrand: Node) -> bool:
    """Whether it measures how far Functions are from something else, as an error norm does.

    It does if values, as far as it holds any, are compared with something before they are
    multiplied, and gradients likewise.
    """
    compared: set[bool] = set()

    @cache
    def visit(node: Node, in_product: bool) -> None:
        if node.kind == "add" and in_product:
            for one, other in (node.operands, node.operands[::-1]):
                own = functions_in(one)
                if own and _is_linear(one) and not own.keys() & functions_in(other).keys():
                    compared.update(_kinds(one))
        for operand in node.operands:
            visit(operand, in_product or not _passes_on(node))

    visit(integrand, False)
    return bool(compared) and _kinds(integrand) <= compared


def functions_in(node: Node) -> dict[int, object]:
    """The Functions of an expression, by their UFL numbers."""
    return {leaf.source.count(): leaf.source for leaf in node.leaves if leaf.kind == "function"}


def is_polynomial_in(node: Node, numbers: set[int]) -> bool:
    """Whether it is a polynomial in the values and gradients of these Functions."""

    def holds(node: Node) -> bool:
        return bool(functions_in(node).keys() & numbers)

    @cache
    def visit(node: Node) -> bool:
        if not (node.operands and holds(node)):
            return True
        first, last = node.operands[0], node.operands[-1]
        allowed = {
            "add": True,
            "multiply": True,
            "divide": not holds(last),
            "where": not holds(first),
            "power": last.kind == "number" and last.detail >= 0 and last.detail % 1 == 0,
        }
        return allowed.get(node.kind, False) and all(map(visit, node.operands))

    return visit(node)


def _kinds(node: Node) -> set[bool]:
    """True stands for values of continuous Functions, and False for their gradients."""
    return {
        leaf.detail.direction == VALUE
        for leaf in node.leaves
        if leaf.kind == "function" and leaf.source.function_space.dofmap.nodes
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
