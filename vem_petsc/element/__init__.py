"""Elements on batches of polygons, in NumPy: no MPI, PETSc or UFL."""

from vem_petsc.element.base import LocalSpace
from vem_petsc.element.dg import DG
from vem_petsc.element.divfree import DivFree, DivFreeReduced
from vem_petsc.element.h1 import H1

__all__ = ["FAMILIES", "MAX_DEGREE", "DivFree", "LocalSpace"]

FAMILIES: dict[str, type[LocalSpace]] = {
    "DivFree": DivFree,
    "DivFreeReduced": DivFreeReduced,
    "H1": H1,
    "DG": DG,
}

# Beyond this the Gram matrix of the monomials loses too many digits.
MAX_DEGREE = 10
