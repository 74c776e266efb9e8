"""An element as forms see it: a family, a value shape, and its degrees on edges and in cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from ufl.sobolevspace import H1, L2

from vem_petsc.arrays import Array
from vem_petsc.element import FAMILIES, LocalSpace
from vem_petsc.element.cells import Cells
from vem_petsc.element.traces import Trace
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
        blocked: Whether it is a block of scalar elements, as in Basix: a space's index map then
            counts nodes, and each component is interpolated alone.
    """

    def __init__(
        self,
        name: str,
        degree: int,
        shape: tuple[int, ...],
        inner_degrees: tuple[int, ...] = (),
        blocked: bool = False,
    ) -> None:
        super().__init__(name, degree, shape)
        self.blocked = blocked
        self.family = family = FAMILIES[name]
        self.trace = shared_trace(family.trace_type, degree) if family.trace_type else None
        self.inner_degrees = inner_degrees or (degree,) * len(Grade)
        continuous = family.is_global or (self.trace and self.trace.per_vertex)
        self.sobolev_space = H1 if continuous else L2

    @property
    def interpolation_points(self) -> Array:
        """For `fem.Expression`. A polygon has no reference cell, so only degree 0 has one."""
        return np.full((int(self.degree == 0), 2), 1 / 3)

    @property
    def value_shape(self) -> tuple[int, ...]:
        """That of its functions' values."""
        return self.reference_value_shape

    @property
    def block_size(self) -> int:
        """Its number of components, by Basix's name."""
        return self.components

    @property
    def sub_elements(self) -> list[Any]:
        """The scalar element of each component; for a family that has none, the nearest."""
        if not self.reference_value_shape:
            return []
        name = self.family_name if self.family.componentwise else "H1"
        return [Element(name, self.degree, (), self.inner_degrees, self.blocked)] * self.components

    @property
    def is_enriched(self) -> bool:
        """Whether any cell has a higher degree inside."""
        return max(self.inner_degrees) > self.degree

    @property
    def moves_with_mesh(self) -> bool:
        """Whether its DoFs are only values and means, which keep their meaning as vertices move."""
        highest = 2 if self.trace and self.trace.per_vertex else 0
        return self.family.componentwise and max(self.inner_degrees) <= highest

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


class MixedElement(UflElement):
    """Several elements, whose components stand one after another in a vector.

    Attributes:
        trace: That of the first part which has one.
    """

    interpolation_points = Element.interpolation_points
    value_shape = Element.value_shape

    def __init__(self, parts: Sequence["Element | MixedElement"]) -> None:
        size = sum(part.components for part in parts)
        super().__init__("Mixed", max(part.degree for part in parts), (size,))
        self._parts = list(parts)
        self.trace: Trace | None = next((part.trace for part in parts if part.trace), None)
        self.sobolev_space = H1 if all(part.sobolev_space == H1 for part in parts) else L2

    @property
    def sub_elements(self) -> list[UflElement]:
        """Its parts."""
        return list(self._parts)

    def __repr__(self) -> str:
        return f"MixedElement({self._parts})"

    def __str__(self) -> str:
        return f"Mixed({', '.join(map(str, self._parts))})"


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
