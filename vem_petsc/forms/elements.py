"""An element as forms see it: a family, a degree and a value shape."""

from ufl.sobolevspace import H1, L2

from vem_petsc.element import FAMILIES
from vem_petsc.element.virtual import shared_trace
from vem_petsc.mesh.ufl_types import UflElement


class Element(UflElement):
    """One of `FAMILIES`.

    Attributes:
        family: The class that computes it on a batch, and says what it can do.
        trace: Its nodes on an edge; None if it is discontinuous.
        interior_size: The number of DoFs that a cell shares with no other.
    """

    def __init__(self, name: str, degree: int, shape: tuple[int, ...]) -> None:
        super().__init__(name, degree, shape)
        self.family = family = FAMILIES[name]
        self.trace = shared_trace(family.trace_type, degree) if family.trace_type else None
        self.interior_size = family.interior_size(degree, self.components)
        self.sobolev_space = H1 if self.trace and self.trace.per_vertex else L2
