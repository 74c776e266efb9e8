"""Problems and assembly that use PETSc, with the names of DOLFINx."""

from vem_petsc.fem.linear import LinearProblem
from vem_petsc.fem.matrices import apply_lifting, assemble_matrix, assemble_vector, set_bc
from vem_petsc.fem.nonlinear import NonlinearProblem

__all__ = [
    "LinearProblem",
    "NonlinearProblem",
    "apply_lifting",
    "assemble_matrix",
    "assemble_vector",
    "set_bc",
]
