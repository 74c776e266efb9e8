"""Coefficients that have no DoFs."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
import ufl
from numpy.typing import ArrayLike
from ufl.core.expr import Expr

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.fem.expression import Expression
from vem_petsc.lacking.keywords import dolfinx_keywords
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.locate import padded
from vem_petsc.mesh.ufl_types import UflElement

# Numbers, UFL, a tuple of those for a vector, or a function of the coordinates `x`.
Data: TypeAlias = (
    ArrayLike | Expr | Expression | Sequence[Expr | float] | Callable[[Array], ArrayLike]
)


class Constant(ufl.Constant):
    """A number, vector or matrix whose `value` may change between solves.

    Args:
        msh: The mesh of the forms that it stands in.
        value: Its first value, which fixes its shape.

    Attributes:
        dtype: float64.

    Raises:
        InputError: If a value is not made of finite real numbers, or has another shape.
    """

    dtype = np.dtype(np.float64)

    @dolfinx_keywords(domain="msh", c="value")
    def __init__(self, msh: Mesh, value: ArrayLike) -> None:
        self._value = _numbers(value)
        super().__init__(msh.ufl_domain(), self._value.shape)

    @property
    def value(self) -> Array:
        """An array of the Constant's shape. Assign to it, or change its entries."""
        return self._value

    @value.setter
    def value(self, value: ArrayLike) -> None:
        new = _numbers(value)
        if new.shape not in ((), self._value.shape):
            raise InputError(f"the Constant has shape {self._value.shape}, not {new.shape}")
        self._value[...] = new

    def __float__(self) -> float:
        return float(self._value)


class Field(ufl.Coefficient):
    """A Python function of position as a coefficient, for data that UFL cannot express.

    Args:
        msh: The mesh.
        function: Takes arrays `x[0]`, `x[1]`; returns values, or a tuple of them for a vector.
        shape: `()` or `(2,)`.

    Raises:
        InputError: When it is evaluated, if the function returns another shape.
    """

    def __init__(
        self, msh: Mesh, function: Callable[[Array], ArrayLike], shape: tuple[int, ...] = ()
    ) -> None:
        super().__init__(ufl.FunctionSpace(msh.ufl_domain(), UflElement("Callable", 1, shape)))
        self._function = function
        self.version = 0

    def changed(self) -> None:
        """Have matrices assembled anew. Solves find by themselves that the values have changed."""
        self.version += 1

    def values_at(self, points: Array) -> Array:
        """Values (component, cells, q) at points (2, cells, q)."""
        count, components = points[0].size, self.ufl_element().components
        answer = self._function(padded(points.reshape(2, -1).T))
        try:
            if answer is None:
                raise TypeError
            rows = list(answer) if self.ufl_shape else [np.squeeze(answer)]
            if len(self.ufl_shape) == 2 and len(rows) < components:
                rows = [entry for row in rows for entry in row]
            values = np.array([np.broadcast_to(row, (count,)) for row in rows], dtype=float)
            return values.reshape(components, *points.shape[1:])
        except (TypeError, ValueError):
            wanted = f"{components} components, each" if self.ufl_shape else "a scalar:"
            raise InputError(
                f"the function {getattr(self._function, '__name__', '')} must return {wanted} "
                "a number or an array as long as x[0]"
            ) from None


def as_expression(value: Data, msh: Mesh, shape: tuple[int, ...]) -> Expr:
    """Numbers, a callable or UFL, as UFL of this shape."""
    if isinstance(value, Expression):
        value = value.ufl_expression
    if isinstance(value, tuple | list) and any(isinstance(v, Expr) for v in value):
        value = ufl.as_tensor(value)
    if not isinstance(value, Expr):
        value = Field(msh, value, shape) if callable(value) else Constant(msh, value)
    if value.ufl_shape != shape:
        raise InputError(f"the value has shape {value.ufl_shape}, but the space needs {shape}")
    return value


def parts_of(mixed: Expr, spaces: Sequence[ufl.FunctionSpace]) -> Iterator[Expr]:
    """A vector whose components belong to some spaces in turn, as a value for each."""
    entries = iter(mixed)
    for space in spaces:
        own = np.empty(space.value_shape, dtype=object)
        for index in np.ndindex(own.shape):
            own[index] = next(entries)
        yield ufl.as_tensor(own.tolist()) if own.ndim else own[()]


def _numbers(value: ArrayLike) -> Array:
    try:
        numbers = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"expected real numbers, not {value!r}") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"expected finite numbers, not {value!r}")
    return numbers
