"""The `x` of a Function, which warns a program that takes moments for values."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array
from vem_petsc.element import DG
from vem_petsc.fem.space import FunctionSpace
from vem_petsc.la import Vector
from vem_petsc.parallel import MPI, warn


class PlainResults(np.ndarray):
    """An array of which what is computed is an ordinary array."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if array is self:
            return self
        return array[()] if array.ndim == 0 else array.view(np.ndarray)


class Moments(PlainResults):
    """DoFs in which a number, added or assigned to all, is not that constant function."""

    def __getitem__(self, key: Any) -> Any:
        part = np.asarray(self)[key]
        return part.view(Moments) if _is_run(key) else part

    def __setitem__(self, key: Any, value: Any) -> None:
        if _is_run(key):
            _warn_of(value)
        super().__setitem__(key, value)

    def __iadd__(self, value: Any) -> Any:  # type: ignore[misc]
        return super().__iadd__(_warn_of(value))

    def __isub__(self, value: Any) -> Any:  # type: ignore[misc]
        return super().__isub__(_warn_of(value))

    def fill(self, value: Any) -> None:
        """As NumPy's."""
        super().fill(_warn_of(value))

    def max(self, *arguments: Any, **keywords: Any) -> Any:
        """As NumPy's."""
        _warn("for the extremes, interpolate it into ('DG', 0) or ('H1', 1)")
        return np.asarray(self).max(*arguments, **keywords)

    def min(self, *arguments: Any, **keywords: Any) -> Any:
        """As NumPy's."""
        _warn("for the extremes, interpolate it into ('DG', 0) or ('H1', 1)")
        return np.asarray(self).min(*arguments, **keywords)


class _MomentVector(Vector):
    @property
    def array(self) -> Array:
        return self._array.view(Moments)

    @array.setter
    def array(self, values: ArrayLike) -> None:
        self.array[:] = values


def vector_for(V: FunctionSpace) -> Vector:
    """Zeros for the DoFs of a space."""
    moments = any(field.element.family is DG and field.element.degree > 0 for field in V.fields)
    return (_MomentVector if moments else Vector)(V.dofmap.index_map, V.dofmap.index_map_bs)


def _is_run(key: object) -> bool:
    return key is ... or (isinstance(key, slice) and key.step in (None, 1))


def _warn_of(value: Any) -> Any:
    if np.ndim(value) == 0 and value != 0 and np.isfinite(value):
        _warn("set a constant with f.interpolate(c), and add one with f.interpolate(f + c)")
    return value


def _warn(advice: str) -> None:
    warn(MPI.COMM_SELF, f"x.array holds moments, not values, for DG of degree 1 or more: {advice}")
