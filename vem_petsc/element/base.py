"""The protocol of an element: its DoFs on each entity, and what it can compute from them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, TypeAlias

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element.cells import Cells
from vem_petsc.element.polynomials import degree_for
from vem_petsc.element.traces import Trace

# Takes points (2, cells, q) and returns values (component, cells, q).
Field: TypeAlias = Callable[[Array], Array]


class LocalSpace(ABC):
    """An element on a batch of cells.

    The local DoFs are those of the trace's nodes, counter-clockwise from the first vertex with the
    components together, and then the interior ones. A *table* takes DoFs to coefficients of the
    cells' orthonormal polynomials.

    The degree k in all formulas is that within the cell. A `trace` may have a lower one.

    Attributes:
        min_degree: The lowest that it has.
        shapes: The value shapes that it can take, the default first.
        trace_type: Its DoFs on vertices and edges; None if cells share none. The first interior
            DoFs must then be the components' means, which condensation keeps.
        componentwise: Whether each component is a scalar function with DoFs of its own.
        exact_divergence: Whether the divergence is a polynomial that the DoFs give exactly.
        is_global: Whether all cells share its interior DoFs.
        projection_degree: That of `projection_at`.
    """

    min_degree: ClassVar[int]
    shapes: ClassVar[tuple[tuple[int, ...], ...]]
    trace_type: ClassVar[type[Trace] | None] = None
    componentwise: ClassVar[bool] = True
    exact_divergence: ClassVar[bool] = False
    is_global: ClassVar[bool] = False

    def __init__(
        self, cells: Cells, degree: int, components: int, trace: Trace | None = None
    ) -> None:
        self.cells, self.degree, self.components = cells, degree, components
        self.projection_degree = degree
        self.boundary_size = cells.sides * trace.per_corner * components if trace else 0
        self.size = self.boundary_size + self.interior_size(degree, components)

    @staticmethod
    @abstractmethod
    def interior_size(degree: int, components: int) -> int:
        """The number of DoFs that a cell shares with no other."""

    @abstractmethod
    def interior_dofs(self, field: Field, degree: int, divergence: Field | None = None) -> Array:
        """The interior DoFs (cells, DoF) of a smooth function, by a rule of this degree.

        An element with `exact_divergence` is also given the function's divergence, if it is known.
        """

    @abstractmethod
    def values(self, degree: int) -> Array:
        """The table (cells, component, polynomial, DoF) of Π⁰v, with ⨍ (v − Π⁰v) q = 0.

        It has fewer polynomials than the degree does where the rest would be zero.
        """

    @property
    @abstractmethod
    def gradient(self) -> Array:
        """The table (cells, component, direction, polynomial, DoF) of Π⁰∇v, of degree k − 1."""

    @property
    def stiffness(self) -> Array:
        """Rows (cells, row, DoF) whose products add up to the mean of Π⁰∇u : Π⁰∇v."""
        return self.gradient.reshape(self.cells.count, -1, self.size)

    @property
    def divergence(self) -> Array:
        """The table (cells, polynomial, DoF) of the trace of Π⁰∇v."""
        return self.gradient[:, 0, 0] + self.gradient[:, 1, 1]

    @property
    def hessian(self) -> Array:
        """The table (cells, component, direction, direction, polynomial, DoF) of ∇∇v, for k > 1."""
        slopes = self.cells.gradients(degree_for(self.gradient.shape[3])).swapaxes(2, 3)
        return slopes[:, None, None] @ self.gradient[:, :, :, None]

    def projection_at(self, dofs: Array, points: Array) -> Array:
        """Π∇v (cells, q, component, column), from DoFs (cells, DoF, column), at (2, cells, q)."""
        basis = self.cells.basis(self.degree, points)
        return (basis[:, None].swapaxes(2, 3) @ (self.energy_projection @ dofs[:, None])).swapaxes(
            1, 2
        )

    @property
    def energy_projection(self) -> Array:
        """The table of Π∇v, which is v itself if that is a polynomial."""
        return self.values(self.degree)

    @property
    def energy_gradient(self) -> Array:
        """The table of ∇Π∇v, shaped like `gradient`."""
        return self.gradient

    @property
    def remainder(self) -> Array:
        """The DoFs of v − Π∇v, of shape (cells, DoF of the remainder, DoF of v)."""
        return np.zeros((self.cells.count, 0, self.size))
