"""A UFL expression that is to be interpolated, or evaluated cell by cell."""

import math

import numpy as np
import ufl
from numpy.typing import ArrayLike, DTypeLike
from ufl.core.expr import Expr

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.forms.reference_points import reference_values
from vem_petsc.la.vectors import check_dtype
from vem_petsc.mesh import Mesh


class Expression:
    """What DOLFINx wraps around UFL for `Function.interpolate`, which here takes plain UFL too.

    Args:
        e: The expression.
        X: Reference points, which only `eval` uses. Else pass `V.element.interpolation_points`.
        comm: Not used.
        form_compiler_options: Not used: nothing is compiled.
        jit_options: Not used.
        dtype: Only float64.

    Attributes:
        ufl_expression: As given.
        value_shape: Its shape.
        value_size: Its number of components.

    Raises:
        InputError: If `e` is no UFL expression.
    """

    dtype = np.dtype(np.float64)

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
        self.value_shape: tuple[int, ...] = self.ufl_expression.ufl_shape
        self.value_size = math.prod(self.value_shape)
        self._points = np.array(X, dtype=float, ndmin=2)

    def X(self) -> Array:
        """The reference points, one in each row."""
        return self._points

    def eval(self, mesh: Mesh, entities: ArrayLike, values: Array | None = None) -> Array:
        """Evaluate it at the reference points of some of this rank's cells. Not collective.

        Straight triangles and quadrilaterals are mapped as `geometry.dofmap` orders them. The
        point (1/3, 1/3) alone stands for the mean of any cell's vertices. Points with one
        coordinate run counter-clockwise along a side.

        Args:
            mesh: The mesh.
            entities: Cells; or rows of a cell and a side's place in its `connectivity(2, 1)`.
            values: An array to hold the result.

        Returns:
            An array (entity, point, *value_shape).

        Raises:
            InputError: If these cells have no such points, or it holds a test or trial function.
        """
        found = reference_values(self.ufl_expression, mesh, self._points, entities)
        found = found.reshape(*found.shape[:2], *self.value_shape)
        if values is None:
            return found
        if values.shape != found.shape:
            raise InputError(f"values must have the shape {found.shape}, not {values.shape}")
        values[...] = found
        return values
