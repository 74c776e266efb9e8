"""Members of a function space."""

from functools import cached_property

import numpy as np
import ufl
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array
from vem_petsc.assembly.interpolation import interpolate
from vem_petsc.errors import InputError
from vem_petsc.fem.coefficients import Data, as_expression
from vem_petsc.fem.space import FunctionSpace
from vem_petsc.forms.probing import probe
from vem_petsc.parallel import IndexMap, PETSc


class Vector:
    """A rank's DoFs in `array`: those it owns, then its ghosts."""

    def __init__(self, index_map: IndexMap) -> None:
        self.index_map = index_map
        self._array = np.zeros(index_map.size_with_ghosts)

    @property
    def array(self) -> Array:
        return self._array

    @array.setter
    def array(self, values: ArrayLike) -> None:
        self._array[:] = values

    def scatter_forward(self) -> None:
        """Give the ghosts their owners' values."""
        self.index_map.forward(self._array)

    @cached_property
    def petsc_vec(self) -> PETSc.Vec:
        """A ghosted PETSc vector that shares the array."""
        index_map = self.index_map
        return PETSc.Vec().createGhostWithArray(
            index_map.ghosts.astype(PETSc.IntType),
            self._array,
            size=(index_map.size_local, index_map.size_global),
            comm=index_map.comm,
        )


class Function(ufl.Coefficient):
    """A member of a space, zero at first. In a form it stands for its projections."""

    def __init__(self, V: FunctionSpace, name: str | None = None) -> None:
        if not isinstance(V, FunctionSpace):
            raise InputError("a Function needs a space from fem.functionspace")
        super().__init__(V)
        self.function_space = V
        self.name = name or "f"
        self.x = Vector(V.dofmap.index_map)

    def interpolate(self, source: Data) -> None:
        """Take the DoFs of a callable, UFL expression, Function or constant. Collective."""
        space = self.function_space
        if isinstance(source, Function) and (
            source.function_space.mesh is space.mesh and source.ufl_element() == self.ufl_element()
        ):
            self.x.array[:] = source.x.array
        else:
            self.x.array[:] = interpolate(as_expression(source, space.mesh, self.ufl_shape), space)

    def at(self, points: ArrayLike) -> Array:
        """The value at each point (x, y). Collective; every rank gets the same answer.

        On an edge a continuous function is known exactly; within a cell, by its polynomial.
        """
        return probe(self, self.function_space.mesh, points)

    def copy(self) -> "Function":
        twin = Function(self.function_space, self.name)
        twin.x.array[:] = self.x.array
        return twin

    def __str__(self) -> str:
        return self.name
