"""Function spaces, mixed ones, and their subspaces."""

import numbers
from functools import cached_property
from typing import Any

import numpy as np
import ufl

from vem_petsc.arrays import Array
from vem_petsc.assembly.dofmap import Space
from vem_petsc.errors import InputError
from vem_petsc.fem.coordinates import dof_coordinates
from vem_petsc.fem.elements import ElementLike, element_of
from vem_petsc.fem.numbering import MixedDofMap, SubDofMap
from vem_petsc.forms.elements import Element, MixedElement
from vem_petsc.lacking.keywords import dolfinx_keywords
from vem_petsc.memo import memoised
from vem_petsc.mesh import Mesh


class FunctionSpace(Space):
    """An element on every cell of a mesh. Make one with `fem.functionspace`.

    Attributes:
        mesh: Its mesh.
        dofmap: Where its DoFs stand in `Function.x.array`.
    """

    def __init__(self, msh: Mesh, element: Element) -> None:
        if not isinstance(element, Element):
            raise InputError("make a space with fem.functionspace, in lower case")
        super().__init__(msh, element)

    @property
    def element(self) -> Element:
        """Its element."""
        return self.ufl_element()

    @property
    def dim(self) -> int:
        """The number of DoFs on all ranks together, those on the boundary included."""
        return self.dofmap.unrolled.size_global

    @property
    def fields(self) -> list["FunctionSpace"]:
        """The spaces of one element each that it is made of; of a component, the whole vector's."""
        return [self]

    @property
    def num_sub_spaces(self) -> int:
        """The parts of a mixed space, or the components of a vector or tensor; else 0."""
        return self.element.num_sub_elements

    def sub(self, component: int) -> "Subspace":
        """A part of a mixed space, or a component of a vector or, row by row, of a tensor.

        Args:
            component: Its number.

        Returns:
            A subspace, whose DoFs are numbered as they are in the whole space.

        Raises:
            InputError: If there is no such part.
        """
        if not (isinstance(component, numbers.Integral) and 0 <= component < self.num_sub_spaces):
            raise InputError(f"{self.ufl_element()} has no component {component!r}")
        return _subspace(self, int(component))

    def collapse(self) -> tuple["FunctionSpace", list[Array]]:
        """A subspace as a space of its own. Collective.

        Returns:
            That space, and a list of one array: where each of its DoFs stands in the whole space.

        Raises:
            InputError: If it is no subspace, or is a component of a divergence-free space.
        """
        raise InputError("only a subspace, such as W.sub(0), can be collapsed")

    def clone(self) -> "FunctionSpace":
        """A space with the same DoFs, which boundary conditions tell from this one."""
        return functionspace(self.mesh, self.element)

    def contains(self, V: "FunctionSpace") -> bool:
        """Compare two spaces.

        Args:
            V: Another.

        Returns:
            Whether that is this one, or a subspace of it.
        """
        return all(any(field is own for own in self.fields) for field in V.fields)

    def tabulate_dof_coordinates(self) -> Array:
        """The point (x, y, 0) of each node, which holds one DoF for each component.

        Raises:
            InputError: If the space is mixed or a subspace, or has DoFs that are no values.
        """
        if type(self) is not FunctionSpace:
            raise InputError("only a space of one element has coordinates: collapse a subspace")
        return dof_coordinates(self)


class MixedSpace(FunctionSpace):
    """The space of a `MixedElement`, made of a space for each of its parts. Collective."""

    dofmap: Any

    def __init__(self, msh: Mesh, element: MixedElement) -> None:
        ufl.FunctionSpace.__init__(self, msh.ufl_domain(), element)
        self.mesh = msh
        self.parts = [functionspace(msh, part) for part in element.sub_elements]
        self.dofmap = MixedDofMap([field.dofmap for field in self.fields])

    @property
    def fields(self) -> list[FunctionSpace]:
        """Those of its parts, in order."""
        return [field for part in self.parts for field in part.fields]


class Subspace(FunctionSpace):
    """What `parent.sub(index)` stands for. Making one does not communicate.

    Attributes:
        root: The whole space.
        axis: Which component of its one field it is; None if it consists of whole fields.
    """

    def __init__(self, parent: FunctionSpace, index: int) -> None:
        ufl.FunctionSpace.__init__(self, parent.ufl_domain(), parent.element.sub_elements[index])
        self.mesh, self._index = parent.mesh, index
        self.root: FunctionSpace = parent.root if isinstance(parent, Subspace) else parent
        self._parent, self._within = parent, collapsed(parent)
        self.axis = None if isinstance(self._within, MixedSpace) else index

    @property
    def fields(self) -> list[FunctionSpace]:
        """Those of the whole space that it covers."""
        return collapsed(self).fields if self.axis is None else [self._within]

    @cached_property
    def dofmap(self) -> SubDofMap:  # type: ignore[override]
        """Its DoFs, by their places in the whole space's array."""
        return SubDofMap(self.alone.dofmap, self.places, self.root.dofmap)

    @property
    def dim(self) -> int:
        """The number of its own DoFs."""
        return self.alone.dim

    @cached_property
    def alone(self) -> FunctionSpace:
        """The collapsed space."""
        if isinstance(self._within, MixedSpace):
            return self._within.parts[self._index]
        if not self._within.element.family.componentwise:
            raise InputError(
                f"the components of {self._within.element} have no DoFs of their own within the "
                "cells: write u[0], which can be interpolated, written or drawn"
            )
        return functionspace(self.mesh, self.element)

    @cached_property
    def places(self) -> Array:
        """Where each DoF of the collapsed space stands in the whole space's array. Ascending."""
        within = self._within
        if isinstance(within, MixedSpace):
            first = sum(len(part.fields) for part in within.parts[: self._index])
            own = within.dofmap.stack.places(first, first + len(self.fields))
        else:
            own = np.arange(self.alone.dofmap.size) * within.num_sub_spaces + self._index
        return self._parent.places[own] if isinstance(self._parent, Subspace) else own

    def collapse(self) -> tuple[FunctionSpace, list[Array]]:
        """DOLFINx gives an array for each type of cell, of which there is one here."""
        return self.alone, [self.places.copy()]


@memoised
def _subspace(parent: FunctionSpace, index: int) -> Subspace:
    return Subspace(parent, index)


def collapsed(V: FunctionSpace) -> FunctionSpace:
    """A subspace as a space of its own; any other as it is."""
    return V.alone if isinstance(V, Subspace) else V


def field_places(V: FunctionSpace) -> list[Array]:
    """For each of a space's `fields`, where its DoFs stand in the whole space's array."""
    root = V.root if isinstance(V, Subspace) else V
    if not isinstance(root, MixedSpace):
        return [np.arange(root.dofmap.size)]
    chosen = (i for i, field in enumerate(root.fields) if V.contains(field))
    return [root.dofmap.stack.places(i, i + 1) for i in chosen]


@dolfinx_keywords(mesh="msh")
def functionspace(
    msh: Mesh, element: ElementLike, inner_degree: int | None = None
) -> FunctionSpace:
    """The space of an element on a mesh. Collective.

    Args:
        msh: The mesh.
        element: `(family, degree)`, `(family, degree, shape)`, or from `fem.element` or
            `fem.mixed_element`. The families are "DivFree" and "DivFreeReduced" (vectors, degree 2
            or more), "H1" (degree 1 or more) and "DG". "Lagrange", "P", "CG" and "Q" mean "H1";
            "DP" and "DQ" mean "DG".
        inner_degree: A higher degree m for the moments and projections within the cells, while
            the edges keep theirs. It adds no global unknown, and makes coarse cells much more
            accurate. The pressure that goes with "DivFree" is then ("DG", m - 1).

    Returns:
        A space that UFL's test and trial functions take.

    Raises:
        InputError: If the family is unknown, or lacks the degree, the shape or the inner degree.

    Example:
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> fem.functionspace(square, ("DivFree", 2)).dim  # 9 vertices, 12 edges, 4 cells; 2 each
        50
    """
    if not isinstance(msh, Mesh):
        raise InputError(f"a space needs a vem_petsc mesh, not {type(msh).__name__}")
    if not isinstance(element, MixedElement):
        return FunctionSpace(msh, element_of(element, inner_degree))
    if inner_degree is not None:
        raise InputError("a mixed element takes no inner_degree: mix the .element of such spaces")
    return MixedSpace(msh, element)
