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
from vem_petsc.fem.transfer import transfer
from vem_petsc.forms.probing import probe
from vem_petsc.parallel import IndexMap, PETSc


class Vector:
    """A rank's DoFs in `array`: those it owns, then its ghosts."""

    def __init__(self, index_map: IndexMap) -> None:
        self.index_map = index_map
        self._array = np.zeros(index_map.size_with_ghosts)

    @property
    def array(self) -> Array:
        """The values. Assigning copies into the same memory."""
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
    """A member of a space, zero at first. In a form it stands for its projections.

    Args:
        V: From `fem.functionspace`.
        name: What output files call it.

    Attributes:
        x: Its DoFs: `x.array` on this rank, `x.scatter_forward()`, and `x.petsc_vec`.

    Raises:
        InputError: If `V` is no such space.

    Example:
        >>> V = fem.functionspace(mesh.create_voronoi(MPI.COMM_WORLD, 20), ("H1", 2))
        >>> f = fem.Function(V)
        >>> f.interpolate(lambda x: x[0] * x[1])
        >>> f.at([(0.5, 0.4)]).round(12).tolist()
        [0.2]
    """

    def __init__(self, V: FunctionSpace, name: str | None = None) -> None:
        if not isinstance(V, FunctionSpace):
            raise InputError("a Function needs a space from fem.functionspace")
        super().__init__(V)
        self.function_space = V
        self.name = name or "f"
        self.x = Vector(V.dofmap.index_map)

    def interpolate(self, source: Data) -> None:
        """Set the DoFs to those of some data. Collective.

        Args:
            source: A callable of `x`, a UFL expression, a Function or numbers. A Function may
                be on another mesh of the same domain; a divergence-free one then stays so.

        Raises:
            InputError: If the data have another shape, are not finite, or miss part of the mesh.
        """
        space = self.function_space
        if isinstance(source, Function) and source.function_space.dofmap is space.dofmap:
            self.x.array[:] = source.x.array
        elif isinstance(source, Function) and not _share_cells(source.function_space, space):
            self.x.array[:] = transfer(source, space)
        else:
            self.x.array[:] = interpolate(as_expression(source, space.mesh, self.ufl_shape), space)

    def at(self, points: ArrayLike) -> Array:
        """Evaluate it at points. Collective; every rank gets the same answer.

        On an edge a continuous function is known exactly; within a cell, by its polynomial.

        Args:
            points: A list of (x, y), the same on every rank.

        Returns:
            An array with a value for each point. The cells that meet at one are averaged.

        Raises:
            InputError: If a point is outside the mesh.
        """
        return probe(self, self.function_space.mesh, points)

    def copy(self) -> "Function":
        """A new Function with the same space, name and values."""
        twin = Function(self.function_space, self.name)
        twin.x.array[:] = self.x.array
        return twin

    def __str__(self) -> str:
        return self.name


def _share_cells(source: FunctionSpace, target: FunctionSpace) -> bool:
    """A periodic mesh shares its cells, and so its discontinuous Functions, with its parent."""
    if source.dofmap.nodes:
        return source.mesh is target.mesh
    return source.mesh.ufl_domain() is target.mesh.ufl_domain()
