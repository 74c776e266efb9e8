"""The functions and operators of formulas, with their derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.special


@dataclass(frozen=True)
class Operation:
    """A function of arrays.

    Attributes:
        arity: How many arguments it takes.
        value: The function.
        slopes: Its derivative by each argument; None if it is piecewise constant.
        is_condition: Whether the result means true or false.
    """

    arity: int
    value: Callable[..., Any]
    slopes: Callable[..., tuple[Any, ...]] | None = None
    is_condition: bool = False


def _smooth(value: Callable[..., Any], slope: Callable[..., Any]) -> Operation:
    return Operation(1, value, lambda a: (slope(a),))


def _condition(arity: int, test: Callable[..., Any]) -> Operation:
    # Numbers, not booleans, so that (x > 0) + (y > 0) can be 2.
    return Operation(arity, lambda *a: np.multiply(test(*a), 1.0), is_condition=True)


FUNCTIONS = {
    "sin": _smooth(np.sin, np.cos),
    "cos": _smooth(np.cos, lambda a: -np.sin(a)),
    "tan": _smooth(np.tan, lambda a: np.cos(a) ** -2),
    "asin": _smooth(np.arcsin, lambda a: (1 - a**2) ** -0.5),
    "acos": _smooth(np.arccos, lambda a: -((1 - a**2) ** -0.5)),
    "atan": _smooth(np.arctan, lambda a: 1 / (1 + a**2)),
    "atan2": Operation(2, np.arctan2, lambda a, b: (b / (a**2 + b**2), -a / (a**2 + b**2))),
    "sinh": _smooth(np.sinh, np.cosh),
    "cosh": _smooth(np.cosh, np.sinh),
    "tanh": _smooth(np.tanh, lambda a: 1 - np.tanh(a) ** 2),
    "asinh": _smooth(np.arcsinh, lambda a: (a**2 + 1) ** -0.5),
    "acosh": _smooth(np.arccosh, lambda a: (a**2 - 1) ** -0.5),
    "atanh": _smooth(np.arctanh, lambda a: 1 / (1 - a**2)),
    "exp": _smooth(np.exp, np.exp),
    "log": _smooth(np.log, lambda a: 1 / a),
    "ln": _smooth(np.log, lambda a: 1 / a),
    "log2": _smooth(np.log2, lambda a: 1 / (a * np.log(2))),
    "log10": _smooth(np.log10, lambda a: 1 / (a * np.log(10))),
    "sqrt": _smooth(np.sqrt, lambda a: 0.5 / np.sqrt(a)),
    "erf": _smooth(scipy.special.erf, lambda a: 2 / np.sqrt(np.pi) * np.exp(-(a**2))),
    "erfc": _smooth(scipy.special.erfc, lambda a: -2 / np.sqrt(np.pi) * np.exp(-(a**2))),
    "abs": _smooth(np.abs, np.sign),
    "sign": Operation(1, np.sign),
    "floor": Operation(1, np.floor),
    "ceil": Operation(1, np.ceil),
    "pow": Operation(2, np.power, lambda a, b: (b * a ** (b - 1), a**b * np.log(a))),
    "hypot": Operation(2, np.hypot, lambda a, b: (a / np.hypot(a, b), b / np.hypot(a, b))),
    "min": Operation(2, np.minimum, lambda a, b: (a <= b, a > b)),
    "max": Operation(2, np.maximum, lambda a, b: (a >= b, a < b)),
    "where": Operation(
        3, lambda c, a, b: np.where(c != 0, a, b), lambda c, *_: (0, c != 0, c == 0)
    ),
    "near": _condition(3, lambda a, b, tolerance: np.abs(a - b) <= tolerance),
}

# The keys are the names of Python's syntax nodes.
OPERATORS = {
    "Add": Operation(2, np.add, lambda a, b: (1, 1)),
    "Sub": Operation(2, np.subtract, lambda a, b: (1, -1)),
    "Mult": Operation(2, np.multiply, lambda a, b: (b, a)),
    "Div": Operation(2, np.divide, lambda a, b: (1 / b, -a / b**2)),
    "Mod": Operation(2, np.mod, lambda a, b: (1, -np.floor(a / b))),
    "Pow": FUNCTIONS["pow"],
    "USub": _smooth(np.negative, lambda a: -1),
    "UAdd": _smooth(np.positive, lambda a: 1),
    "Lt": _condition(2, np.less),
    "LtE": _condition(2, np.less_equal),
    "Gt": _condition(2, np.greater),
    "GtE": _condition(2, np.greater_equal),
    "Eq": _condition(2, np.equal),
    "NotEq": _condition(2, np.not_equal),
    "And": _condition(2, np.logical_and),
    "Or": _condition(2, np.logical_or),
    "Not": _condition(1, np.logical_not),
}
