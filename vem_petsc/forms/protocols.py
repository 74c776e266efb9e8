"""What forms need of the coefficients that `fem` defines."""

from typing import Protocol, runtime_checkable

import ufl

from vem_petsc.arrays import Array
from vem_petsc.forms.elements import Element


class Values(Protocol):
    """A rank's DoFs."""

    array: Array


class DiscreteFunction(Protocol):
    """A `fem.Function`."""

    function_space: ufl.FunctionSpace
    x: Values
    dofs: Array

    def ufl_element(self) -> Element:
        """That of its space."""

    def count(self) -> int:
        """UFL's number for it."""


@runtime_checkable
class Callback(Protocol):
    """A `fem.Field`. Its `version` counts the changes that the user has announced."""

    version: int

    def values_at(self, points: Array) -> Array:
        """Values (component, cells, q) at points (2, cells, q)."""
