"""An element as forms see it: a family, a value shape, and its degrees on edges and in cells."""

import numpy as np
from ufl.sobolevspace import H1, L2

from vem_petsc.arrays import Array
from vem_petsc.element import FAMILIES, LocalSpace
from vem_petsc.element.cells import Cells
from vem_petsc.element.trefftz import Trefftz
from vem_petsc.element.virtual import shared_trace
from vem_petsc.mesh.grades import Grade
from vem_petsc.mesh.ufl_types import UflElement


class Element(UflElement):
    """One of `FAMILIES`.

    Attributes:
        family: The class that computes it on a batch, and says what it can do.
        trace: Its nodes on an edge, which keep `degree`; None if it is discontinuous.
        inner_degrees: For each `Grade` of cell, the degree of its polynomials and moments.
    """

    def __init__(
        self, name: str, degree: int, shape: tuple[int, ...], inner_degrees: tuple[int, ...] = ()
    ) -> None:
        super().__init__(name, degree, shape)
        self.family = family = FAMILIES[name]
        self.trace = shared_trace(family.trace_type, degree) if family.trace_type else None
        self.inner_degrees = inner_degrees or (degree,) * len(Grade)
        continuous = family.is_global or (self.trace and self.trace.per_vertex)
        self.sobolev_space = H1 if continuous else L2

    @property
    def interpolation_points(self) -> Array:
        """For `fem.Expression`. There are none, since a polygon has no reference cell."""
        return np.zeros((0, 2))

    @property
    def is_enriched(self) -> bool:
        """Whether any cell has a higher degree inside."""
        return max(self.inner_degrees) > self.degree

    @property
    def usual_degree(self) -> int:
        """The inner degree of an ordinary cell, by which batches are sized."""
        return self.inner_degrees[Grade.ORDINARY]

    def interior_size(self, grade: int) -> int:
        """The number of DoFs that such a cell shares with no other."""
        return self.family.interior_size(self.inner_degrees[grade], self.components)

    def on(self, cells: Cells, grade: int) -> LocalSpace:
        """Its space on cells of a grade."""
        return self.family(cells, self.inner_degrees[grade], self.components, self.trace)

    def __repr__(self) -> str:
        return super().__repr__()[:-1] + (f", {self.inner_degrees})" if self.is_enriched else ")")


class TrefftzElement(Element):
    """A `DivFree` element, of which some grades of cell take the `Trefftz` space instead.

    Attributes:
        projection_degrees: For each of those grades, the degree of its Stokes flows.
    """

    def __init__(self, general: Element, projection_degrees: dict[Grade, int]) -> None:
        k, self.projection_degrees = general.degree, projection_degrees
        inner = (k if g in projection_degrees else general.inner_degrees[g] for g in Grade)
        super().__init__("DivFree", k, (2,), tuple(inner))

    def interior_size(self, grade: int) -> int:
        """Those grades have none."""
        return 0 if grade in self.projection_degrees else super().interior_size(grade)

    def on(self, cells: Cells, grade: int) -> LocalSpace:
        """Either space."""
        if grade not in self.projection_degrees:
            return super().on(cells, grade)
        assert self.trace is not None
        return Trefftz(cells, self.trace, self.projection_degrees[Grade(grade)])

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, {self.projection_degrees})"
