"""What every element offers to the forms."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, TypeAlias

from vem_petsc.arrays import Array
from vem_petsc.element.cells import Cells

# Takes points (2, cells, q) and returns values (component, cells, q).
Field: TypeAlias = Callable[[Array], Array]


class LocalSpace(ABC):
    """An element on a batch of cells.

    The local DoFs are the values at the boundary nodes, counter-clockwise from the first vertex
    with the components together, and then the interior ones. A table takes DoFs to coefficients
    of the cells' orthonormal polynomials.
    """

    min_degree: ClassVar[int]
    continuous: ClassVar[bool]
    # Whether each component is a scalar function with DoFs of its own.
    componentwise: ClassVar[bool] = True
    # The value shapes that it can take, the default first.
    shapes: ClassVar[tuple[tuple[int, ...], ...]]

    def __init__(self, cells: Cells, degree: int, components: int) -> None:
        self.cells = cells
        self.degree = degree
        self.components = components
        self.boundary_size = cells.sides * degree * components if self.continuous else 0
        self.size = self.boundary_size + self.interior_size(degree, components)

    @staticmethod
    @abstractmethod
    def interior_size(degree: int, components: int) -> int:
        """The number of DoFs that a cell shares with no other."""

    @abstractmethod
    def values(self, degree: int) -> Array:
        """The table (cells, component, polynomial, DoF) of the projection on a degree.

        It has fewer polynomials than the degree does where the rest would be zero.
        """

    @property
    @abstractmethod
    def gradient(self) -> Array:
        """The table (cells, component, direction, polynomial, DoF) of the projected gradient."""

    @abstractmethod
    def interior_dofs(self, field: Field, quadrature_degree: int) -> Array:
        """The interior DoFs (cells, DoF) of a smooth function."""
