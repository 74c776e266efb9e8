"""Function spaces."""

from dataclasses import dataclass

from vem_petsc.assembly.dofmap import Space
from vem_petsc.errors import InputError
from vem_petsc.fem.elements import ElementLike, element_of
from vem_petsc.forms import Element
from vem_petsc.mesh import Mesh


class FunctionSpace(Space):
    """An element on every cell of a mesh. Make one with `fem.functionspace`."""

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
    element: ElementLike,
    inner_degree: int | None = None,
) -> FunctionSpace:
    """The space of an element on a mesh. Collective.

    Args:
        msh: The mesh.
        element: `(family, degree)`, `(family, degree, shape)` or from `fem.element`. The families
            are "DivFree" and "DivFreeReduced" (vectors, degree 2 or more), "H1" (degree 1 or more)
            and "DG". "Lagrange", "P", "CG" and "Q" mean "H1"; "DP" and "DQ" mean "DG".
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
