"""The functions and operators of formulas."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.special

from vem_petsc.arrays import Array


@dataclass(frozen=True)
class Operation:
    """A function of `arity` arrays. The value of a condition is 1 or 0."""

    arity: int
    value: Callable[..., Array]
    is_condition: bool = False


def _plain(function: np.ufunc) -> Operation:
    return Operation(function.nin, function)


def _condition(arity: int, test: Callable[..., Array]) -> Operation:
    # Numbers, not booleans, so that (x > 0) + (y > 0) can be 2.
    return Operation(arity, lambda *a: np.multiply(test(*a), 1.0), is_condition=True)


_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_AS_IN_NUMPY = ("exp", "log", "log2", "log10", "sqrt", "abs", "sign", "floor", "ceil", "hypot")

FUNCTIONS = {
    **{name: _plain(getattr(np, name)) for name in (*_TRIGONOMETRIC, *_AS_IN_NUMPY)},
    **{f"a{name}": _plain(getattr(np, f"arc{name}")) for name in (*_TRIGONOMETRIC, "tan2")},
    "ln": _plain(np.log),
    "pow": _plain(np.power),
    "erf": _plain(scipy.special.erf),
    "erfc": _plain(scipy.special.erfc),
    "min": _plain(np.minimum),
    "max": _plain(np.maximum),
    "where": Operation(3, np.where),
    "near": _condition(3, lambda a, b, tolerance: np.abs(a - b) <= tolerance),
}

# The keys are the names of Python's syntax nodes.
OPERATORS = {
    "Add": _plain(np.add),
    "Sub": _plain(np.subtract),
    "Mult": _plain(np.multiply),
    "Div": _plain(np.divide),
    "Mod": _plain(np.mod),
    "Pow": _plain(np.power),
    "USub": _plain(np.negative),
    "UAdd": _plain(np.positive),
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
