"""Elements on batches of polygons, in NumPy: no MPI, PETSc or UFL.

Numbers such as (33) are equations of "the paper": Beirão da Veiga, Lovadina and Vacca, Divergence
free virtual elements for the Stokes problem on polygonal meshes, in the numbering of its preprint.
⨍ is a mean over the cell K, and q and r stand for polynomials.
"""

from vem_petsc.element.base import LocalSpace
from vem_petsc.element.dg import DG
from vem_petsc.element.divfree import DivFree, DivFreeReduced
from vem_petsc.element.h1 import H1
from vem_petsc.element.real import Real

FAMILIES: dict[str, type[LocalSpace]] = {
    "DivFree": DivFree,
    "DivFreeReduced": DivFreeReduced,
    "H1": H1,
    "DG": DG,
    "Real": Real,
}

# Beyond this the Gram matrix of the monomials loses too many digits.
MAX_DEGREE = 10
# Beyond `MAX_DEGREE` more and more cells count as bent, and take the slower recurrence.
MAX_INNER_DEGREE = 16
