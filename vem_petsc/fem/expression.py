"""A UFL expression that is to be interpolated."""

import ufl
from numpy.typing import ArrayLike, DTypeLike
from ufl.core.expr import Expr

from vem_petsc.errors import InputError
from vem_petsc.la.vectors import check_dtype


class Expression:
    """What DOLFINx wraps around UFL for `Function.interpolate`, which here takes plain UFL too.

    Args:
        e: The expression.
        X: Not used: a polygon has no reference cell. Pass `V.element.interpolation_points`.
        comm: Not used.
        form_compiler_options: Not used: nothing is compiled.
        jit_options: Not used.
        dtype: Only float64.

    Attributes:
        ufl_expression: As given.

    Raises:
        InputError: If `e` is no UFL expression.
    """

    def __init__(
        self,
        e: Expr | float,
        X: ArrayLike,
        comm: object = None,
        form_compiler_options: object = None,
        jit_options: object = None,
        dtype: DTypeLike | None = None,
    ) -> None:
        check_dtype(dtype)
        if not isinstance(e, Expr | int | float):
            raise InputError(f"an Expression needs a UFL expression, not {type(e).__name__}")
        self.ufl_expression: Expr = ufl.as_ufl(e)
