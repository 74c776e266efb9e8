"""Turns the text of a formula into a tree. Python's parser reads it; nothing is ever run."""

import ast
import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise

from vem_petsc.cli.operations import FUNCTIONS, OPERATORS, Operation
from vem_petsc.cli.suggest import shortened, unknown
from vem_petsc.errors import InputError

MAX_LENGTH = 20_000
MAX_DEPTH = 200
MAX_OPERATIONS = 20_000

_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "π": "pi", "^": "**"})
_FOREIGN = re.compile(r"[^A-Za-z0-9_ .,+\-*/%()<>=!]")
_HINTS = {"&": "; write 'and'", "|": "; write 'or'", "[": "; write x and y, and round brackets"}
_TOO_DEEP = f"the formula is nested more than {MAX_DEPTH} levels deep; give names to its parts"


@dataclass(frozen=True)
class Node:
    """A number, a variable's name, or an operation on other nodes."""

    head: float | str | Operation
    arguments: tuple["Node", ...] = ()
    variables: frozenset[str] = field(default=frozenset(), compare=False)
    depth: int = field(default=0, compare=False)
    operations: int = field(default=0, compare=False)


def variable(name: str) -> Node:
    """A leaf whose value is given when the formula is evaluated."""
    return Node(name, variables=frozenset([name]))


BUILT_IN = {"x": variable("x"), "y": variable("y"), "t": variable("t"), "pi": Node(math.pi)}
# A variable of the viscosity alone. A case may give the name a meaning of its own.
SHEAR_RATE = "shear_rate"
EVERY_VARIABLE = ("x", "y", "t", SHEAR_RATE)


def parse(text: str, names: Mapping[str, Node]) -> Node:
    """The tree of a formula that may use these names."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text)} characters; the limit is {MAX_LENGTH}")
    source = " ".join(text.translate(_TYPOGRAPHY).split())
    if not source:
        raise InputError("the formula is empty")
    if found := _FOREIGN.search(source):
        raise InputError(f"formulas do not use {found[0]!r}{_HINTS.get(found[0], '')}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval")
    except SyntaxError as error:
        raise InputError(f"cannot read {shortened(text)!r}: {_diagnosis(source, error)}") from None
    except (RecursionError, MemoryError):
        raise InputError(_TOO_DEEP) from None
    return _convert(tree.body, names, 0)


def _diagnosis(source: str, error: SyntaxError) -> str:
    if source.count("(") != source.count(")"):
        return "its brackets do not match"
    if "too many nested" in error.msg:
        return _TOO_DEEP
    if re.search(r"(?<![<>=!])=(?!=)", source):
        return "'=' compares nothing; write near(a, b)"
    if re.search(r"(\b\d[\d.]*|\)) ?(?!and\b|or\b|[eE][-+]?\d)[A-Za-z]", source):
        return "a product needs its '*'"
    rest = source[max((error.offset or 0) - 1, 0) :] if error.offset else ""
    return f"unexpected {shortened(rest, 20)!r}" if rest else "it ends too early"


def _convert(node: ast.expr, names: Mapping[str, Node], depth: int) -> Node:
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)

    def each(*children: ast.expr) -> list[Node]:
        return [_convert(child, names, depth + 1) for child in children]

    operator = OPERATORS.get(type(getattr(node, "op", None)).__name__)
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            if abs(number) > 1.7e308:
                raise InputError("a number in the formula is too large")
            return Node(float(number))
        case ast.Name(id=name):
            if name in FUNCTIONS:
                raise InputError(f"{name} is a function: write {name}(...)")
            if name not in names:
                raise InputError(unknown("name", name, names))
            return names[name]
        case ast.UnaryOp() if operator:
            return _apply(operator, *each(node.operand))
        case ast.BinOp() if operator:
            return _apply(operator, *each(node.left, node.right))
        case ast.BoolOp() if operator:
            return _fold(operator, each(*node.values))
        case ast.Compare() if all(type(op).__name__ in OPERATORS for op in node.ops):
            pairs = zip(node.ops, pairwise(each(node.left, *node.comparators)), strict=True)
            tests = [_apply(OPERATORS[type(op).__name__], *pair) for op, pair in pairs]
            return _fold(OPERATORS["And"], tests)
        case ast.Call(func=ast.Name(id=name), keywords=[]) if name not in names:
            return _call(name, each(*node.args))
        case ast.Call(keywords=[]) if not isinstance(node.func, ast.Attribute):
            raise InputError("a product needs its '*', also before a bracket")
        case ast.Tuple():
            raise InputError("write decimals with a point, and a vector as a list of two formulas")
        case ast.IfExp():
            raise InputError("write where(condition, a, b) instead of 'if'")
    raise InputError(
        "formulas hold only numbers, names, + - * / % ** ^, comparisons, and, or, not, "
        "and functions such as sin(x)"
    )


def _call(name: str, arguments: list[Node]) -> Node:
    if name not in FUNCTIONS:
        raise InputError(unknown("function", name, FUNCTIONS))
    function = FUNCTIONS[name]
    if name in ("min", "max") and len(arguments) > 2:
        return _fold(function, arguments)
    if name == "near" and len(arguments) == 2:
        arguments.append(variable("tolerance"))
    if len(arguments) != function.arity:
        wanted = "2 or 3" if name == "near" else function.arity
        plural = "s" * (function.arity > 1)
        raise InputError(f"{name} takes {wanted} argument{plural}, not {len(arguments)}")
    return _apply(function, *arguments)


def _fold(operation: Operation, arguments: list[Node]) -> Node:
    return reduce(lambda left, right: _apply(operation, left, right), arguments)


def _apply(operation: Operation, *arguments: Node) -> Node:
    depth = 1 + max(argument.depth for argument in arguments)
    operations = 1 + sum(argument.operations for argument in arguments)
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if operations > MAX_OPERATIONS:
        raise InputError(f"with its names written out, it has over {MAX_OPERATIONS} operations")
    variables = frozenset().union(*(argument.variables for argument in arguments))
    return Node(operation, arguments, variables, depth, operations)
