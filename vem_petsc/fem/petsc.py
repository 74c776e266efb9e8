"""Problems and assembly that use PETSc, with the names of DOLFINx."""

from vem_petsc.fem.callbacks import assemble_jacobian, assemble_residual
from vem_petsc.fem.lifting import apply_lifting, set_bc
from vem_petsc.fem.linear import LinearProblem
from vem_petsc.fem.matrices import assemble_matrix, create_matrix
from vem_petsc.fem.newton_problem import NewtonSolverNonlinearProblem
from vem_petsc.fem.nonlinear import NonlinearProblem
from vem_petsc.fem.vectors import assemble_vector, assign, create_vector
from vem_petsc.lacking import explain_lacking

__all__ = [
    "LinearProblem",
    "NewtonSolverNonlinearProblem",
    "NonlinearProblem",
    "apply_lifting",
    "assemble_jacobian",
    "assemble_matrix",
    "assemble_residual",
    "assemble_vector",
    "assign",
    "create_matrix",
    "create_vector",
    "set_bc",
]

explain_lacking(__name__)
