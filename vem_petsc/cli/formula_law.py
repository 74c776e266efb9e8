"""A formula in `shear_rate` as UFL, which Newton's method can differentiate."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import ufl
from ufl.core.expr import Expr

from vem_petsc.cli.formula import Formula
from vem_petsc.cli.operations import FUNCTIONS, OPERATORS
from vem_petsc.cli.syntax import SHEAR_RATE, Node
from vem_petsc.errors import InputError
from vem_petsc.flow.data import Converter, Datum, Law


def _truth(test: Callable[..., Expr]) -> Callable[..., Expr]:
    return lambda *values: ufl.conditional(test(*values), 1.0, 0.0)


_SAME = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "atan2")
_IN_UFL: dict[str, Callable[..., Expr]] = {
    **{name: getattr(ufl, name) for name in (*_SAME, "exp", "ln", "sqrt", "sign", "erf")},
    "log": ufl.ln,
    "log2": lambda a: ufl.ln(a) / math.log(2),
    "log10": lambda a: ufl.ln(a) / math.log(10),
    "asinh": lambda a: ufl.sign(a) * ufl.ln(abs(a) + ufl.sqrt(a * a + 1)),
    "acosh": lambda a: ufl.ln(a + ufl.sqrt(a * a - 1)),
    "atanh": lambda a: ufl.ln((1 + a) / (1 - a)) / 2,
    "erfc": lambda a: 1 - ufl.erf(a),
    "hypot": lambda a, b: ufl.sqrt(a * a + b * b),
    "abs": abs,
    "pow": operator.pow,
    "min": ufl.min_value,
    "max": ufl.max_value,
    "where": lambda test, a, b: ufl.conditional(ufl.ne(test, 0), a, b),
    "Add": operator.add,
    "Sub": operator.sub,
    "Mult": operator.mul,
    "Div": operator.truediv,
    "Pow": operator.pow,
    "USub": operator.neg,
    "UAdd": lambda a: a,
    "Lt": _truth(ufl.lt),
    "LtE": _truth(ufl.le),
    "Gt": _truth(ufl.gt),
    "GtE": _truth(ufl.ge),
    "And": _truth(lambda a, b: ufl.ne(a * b, 0)),
    "Or": _truth(lambda a, b: ufl.ne(abs(a) + abs(b), 0)),
    "Not": _truth(lambda a: ufl.eq(a, 0)),
}
_NAMES = {operation: name for name, operation in (FUNCTIONS | OPERATORS).items()}
_SIGNS = {"Mod": "%", "Eq": "==", "NotEq": "!="}


@dataclass(frozen=True)
class FormulaLaw(Law):
    """The parts of the formula that are free of the rate become data, by `as_datum`."""

    formula: Formula
    as_datum: Callable[[Formula], Datum]

    def viscosity(self, rate: Expr, convert: Converter) -> Expr:
        """See `Law`."""

        @cache
        def expression(node: Node) -> Expr:
            if SHEAR_RATE not in node.variables:
                datum = self.as_datum(Formula(node, self.formula.key))
                return ufl.as_ufl(datum) if isinstance(datum, float) else convert(datum)
            if isinstance(node.head, str | float):
                return rate
            if (name := _NAMES[node.head]) not in _IN_UFL:
                raise InputError(
                    f"{self.formula.key}: {_SIGNS.get(name, name)} cannot act on {SHEAR_RATE}"
                )
            return _IN_UFL[name](*map(expression, node.arguments))

        try:
            return expression(self.formula.tree)
        except (ArithmeticError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"{self.formula.key} has no finite value") from error
