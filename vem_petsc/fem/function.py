"""Members of a function space."""

import numpy as np
import ufl
from numpy.typing import ArrayLike, DTypeLike

from vem_petsc.arrays import Array, ranges
from vem_petsc.assembly.interpolation import interpolate
from vem_petsc.errors import InputError
from vem_petsc.fem.coefficients import Data, as_expression, parts_of
from vem_petsc.fem.entries import vector_for
from vem_petsc.fem.locate import as_indices
from vem_petsc.fem.space import FunctionSpace, MixedSpace, Subspace, collapsed
from vem_petsc.fem.transfer import transfer
from vem_petsc.forms.elements import MixedElement
from vem_petsc.forms.probing import probe, values_in_cells
from vem_petsc.la.vectors import Vector, check_dtype
from vem_petsc.lacking.keywords import dolfinx_keywords
from vem_petsc.memo import memoised
from vem_petsc.parallel import collective


class Function(ufl.Coefficient):
    """A member of a space, zero at first. In a form it stands for its projections.

    Args:
        V: From `fem.functionspace`.
        name: What output files call it.
        dtype: Only float64.
        x: A vector whose memory it is to share.

    Attributes:
        function_space: `V`.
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

    dtype = np.dtype(np.float64)

    def __init__(
        self,
        V: FunctionSpace,
        name: str | Vector | None = None,
        dtype: DTypeLike | None = None,
        *,
        x: Vector | None = None,
    ) -> None:
        if not isinstance(V, FunctionSpace):
            raise InputError("a Function needs a space from fem.functionspace")
        check_dtype(dtype)
        # In DOLFINx the second argument is the vector.
        x, name = (name, None) if isinstance(name, Vector) else (x, name)
        if x is None and isinstance(V, Subspace):
            raise InputError("a Function on a subspace needs the collapsed space: V.collapse()[0]")
        if x is not None and not (isinstance(x, Vector) and len(x.array) == V.dofmap.size):
            raise InputError("x must be a la.Vector with an entry for each DoF of the space")
        super().__init__(V)
        self.function_space = V
        self.name = name or "f"
        self.x = vector_for(V) if x is None else x

    @property
    def dofs(self) -> Array:
        """Its own, which for part of a Function are a copy of some of `x.array`. May be set."""
        return np.asarray(self.x.array)[self._places]

    @dofs.setter
    def dofs(self, values: Array) -> None:
        self.x.array[self._places] = values

    @property
    def _places(self) -> Array | slice:
        space = self.function_space
        return space.places if isinstance(space, Subspace) else slice(None)

    @property
    def fields(self) -> list["Function"]:
        """Its parts in spaces of one element each."""
        if not isinstance(self.ufl_element(), MixedElement):
            return [self]
        return [field for part in self.split() for field in part.fields]

    @dolfinx_keywords(u0="source")
    def interpolate(
        self, source: Data, cells0: ArrayLike | None = None, cells1: ArrayLike | None = None
    ) -> None:
        """Set the DoFs to those of some data. Collective.

        Args:
            source: A callable of `x`, a UFL expression, a Function or numbers. A Function may
                be on another mesh of the same domain; a divergence-free one then stays so.
            cells0: If given, only the DoFs of these cells of this rank are set.
            cells1: The same. If both are given, `cells0` are the source's, and are not needed.

        Raises:
            InputError: If the data have another shape, are not finite, or miss part of the mesh.
        """
        space, fields = collapsed(self.function_space), self.fields
        for own in (self, source) if isinstance(source, Function) else (self,):
            own.function_space.mesh.geometry.update()
        if isinstance(source, Function) and _shapes(source.fields) == _shapes(fields):
            sources: list[Data] = list(source.fields)
        elif isinstance(space, MixedSpace):
            sources = list(
                parts_of(as_expression(source, space.mesh, self.ufl_shape), space.fields)
            )
        else:
            sources = [source]
        # The data may hold this very Function.
        values = [_dofs(*pair) for pair in zip(sources, space.fields, strict=True)]
        cells = cells0 if cells1 is None else cells1
        for field, own, new in zip(fields, space.fields, values, strict=True):
            field.dofs = new if cells is None else np.where(_on(own, cells), new, field.dofs)

    def interpolate_nonmatching(
        self, u0: "Function", cells: ArrayLike, interpolation_data: object
    ) -> None:
        """Interpolate a Function on another mesh, as `interpolate` does too. Collective.

        Args:
            u0: Its mesh must cover this one.
            cells: Only the DoFs of these cells of this rank are set.
            interpolation_data: Not used.
        """
        self.interpolate(u0, cells)

    def eval(self, x: ArrayLike, cells: ArrayLike, u: Array | None = None) -> Array:
        """Evaluate it at points whose cells are known, on this rank alone.

        Args:
            x: A point, or a list of them.
            cells: The cell of each, as from `geometry.compute_colliding_cells`. A point with a
                negative one is passed over.
            u: An array to hold the result.

        Returns:
            A row of components for each point; for a single point, that row.

        Raises:
            InputError: If there is not one cell of this rank for each point.
        """
        values = values_in_cells(self, self.function_space.mesh, x, cells)
        if u is not None:
            u[...] = values.reshape(u.shape)
        return values[0] if len(values) == 1 else values

    def sub(self, i: int) -> "Function":
        """A part of a mixed Function, or a component. It shares `x` with the whole.

        Args:
            i: Its number.

        Returns:
            A Function on `function_space.sub(i)`.

        Raises:
            InputError: If there is no such part, or it is a component of a "DivFree" Function.
        """
        return _part(self, i)

    def split(self) -> tuple["Function", ...]:
        """All of its parts, for output. In a form that is to be derived, use `ufl.split`."""
        return tuple(map(self.sub, range(max(self.function_space.num_sub_spaces, 1))))

    def collapse(self) -> "Function":
        """A copy of a part of a Function, in a space of its own. Collective."""
        twin = Function(collapsed(self.function_space), self.name)
        twin.dofs = self.dofs
        return twin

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
        return self.collapse()

    def __str__(self) -> str:
        return self.name


@memoised
def _part(whole: Function, i: int) -> Function:
    """Always the same object, by which forms know the unknowns of a mixed problem."""
    return Function(whole.function_space.sub(i), f"{whole.name}_{i}", x=whole.x)


def _shapes(fields: list[Function]) -> list[tuple[int, ...]]:
    return [field.ufl_shape for field in fields]


def _dofs(source: Data, space: FunctionSpace) -> Array:
    if isinstance(source, Function) and not isinstance(source.ufl_element(), MixedElement):
        if collapsed(source.function_space).dofmap is space.dofmap:
            return source.dofs.copy()
        if not _share_cells(source.function_space, space):
            return transfer(source, space)
    shape = space.element.reference_value_shape
    return interpolate(as_expression(source, space.mesh, shape), space)


def _on(space: FunctionSpace, cells: ArrayLike) -> Array:
    """For each DoF, whether it belongs to one of these cells on any rank."""
    (offsets, dofs), chosen = space.dofmap.of_cells, np.zeros(space.dofmap.size, dtype=bool)
    with collective(space.mesh.comm):
        cells = as_indices(cells, len(offsets) - 1, "cells")
    chosen[dofs[ranges(offsets[cells], np.diff(offsets)[cells])]] = True
    return space.dofmap.unrolled.combine(chosen, np.logical_or)


def _share_cells(source: FunctionSpace, target: FunctionSpace) -> bool:
    """A periodic mesh shares its cells, and so its discontinuous Functions, with its parent."""
    if source.dofmap.nodes:
        return source.mesh is target.mesh
    return source.mesh.ufl_domain() is target.mesh.ufl_domain()
