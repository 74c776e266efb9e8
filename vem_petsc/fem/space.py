"""Function spaces."""

import numbers
from dataclasses import dataclass

from vem_petsc.assembly.dofmap import Space
from vem_petsc.element import FAMILIES, MAX_DEGREE, MAX_INNER_DEGREE
from vem_petsc.errors import InputError
from vem_petsc.forms import Element
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.grades import Grade

_LAGRANGE = ("Lagrange", "CG", "P", "Q")


class FunctionSpace(Space):
    """An element on every cell of a mesh. Make one with `fem.functionspace`."""

    def __init__(self, msh: Mesh, element: Element) -> None:
        if not isinstance(element, Element):
            raise InputError("make a space with fem.functionspace, in lower case")
        super().__init__(msh, element)

    @property
    def dim(self) -> int:
        """The number of DoFs on all ranks together, those on the boundary included."""
        return self.dofmap.index_map.size_global

    def sub(self, component: int) -> "Component":
        """One component of a vector space, for boundary conditions.

        Args:
            component: 0 or 1.

        Returns:
            What `dirichletbc` and the `locate_dofs_*` functions take in place of the space.

        Raises:
            InputError: If the space has no such component.
        """
        if self.ufl_element().reference_value_shape != (2,) or component not in (0, 1):
            raise InputError(f"{self.ufl_element()} has no component {component!r}")
        return Component(self, component)


@dataclass(frozen=True)
class Component:
    """What `V.sub(index)` stands for."""

    space: FunctionSpace
    index: int


def functionspace(
    msh: Mesh,
    element: tuple[str, int] | tuple[str, int, tuple[int, ...]],
    inner_degree: int | None = None,
) -> FunctionSpace:
    """The space of an element on a mesh. Collective.

    Args:
        msh: The mesh.
        element: `(family, degree)` or `(family, degree, shape)`. The families are "DivFree" and
            "DivFreeReduced" (vectors, degree 2 or more), "H1" (scalars or vectors, degree 1 or
            more) and "DG".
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
    return FunctionSpace(msh, element_of(element, inner_degree))


def element_of(
    element: tuple[str, int] | tuple[str, int, tuple[int, ...]], inner_degree: int | None
) -> Element:
    """The one that the arguments of `functionspace` describe; else an `InputError`."""
    if not isinstance(element, tuple | list) or len(element) not in (2, 3):
        raise InputError(f"give the element as (family, degree), not as {element!r}")
    name, degree = element[:2]
    if name not in FAMILIES:
        hint = ". H1 takes its place, and DivFree for a velocity" if name in _LAGRANGE else ""
        raise InputError(f"there is no element {name!r}; there are {', '.join(FAMILIES)}{hint}")
    family = FAMILIES[name]
    most = MAX_DEGREE if family.trace_type else MAX_INNER_DEGREE
    _check_degree(f"the degree of {name}", degree, family.min_degree, most)
    if inner_degree is not None and not family.trace_type and inner_degree != degree:
        raise InputError(
            f"{name} has one degree only; beside a velocity with inner_degree=m, "
            "the pressure is ('DG', m - 1)"
        )
    inner = degree if inner_degree is None else inner_degree
    _check_degree("inner_degree", inner, degree, MAX_INNER_DEGREE)
    shape = family.shapes[0] if len(element) == 2 or element[2] is None else element[2]
    shape = tuple(shape) if isinstance(shape, list) else shape
    if shape not in family.shapes:
        allowed = " or ".join(map(str, family.shapes))
        raise InputError(f"the shape of {name} must be {allowed}, not {shape!r}")
    return Element(name, int(degree), shape, (int(inner),) * len(Grade))


def _check_degree(name: str, value: object, least: int, most: int) -> None:
    if not (isinstance(value, numbers.Integral) and least <= int(value) <= most):
        raise InputError(f"{name} must be from {least} to {most}, not {value!r}")
