"""Spaces, functions, boundary conditions and assembly, with the names of DOLFINx."""

from vem_petsc.assembly.dofmap import DofMap  # noqa: F401  (for programs' annotations)
from vem_petsc.fem import petsc
from vem_petsc.fem.assemble import assemble_scalar, form, integrate
from vem_petsc.fem.bcs import DirichletBC, bcs_by_block, dirichletbc, slipbc
from vem_petsc.fem.blocks import extract_function_spaces
from vem_petsc.fem.coefficients import Constant, Field
from vem_petsc.fem.domains import IntegralType, compute_integration_domains
from vem_petsc.fem.elements import element, mixed_element, real_element
from vem_petsc.fem.expression import Expression
from vem_petsc.fem.function import Function
from vem_petsc.fem.lifting import apply_lifting, set_bc
from vem_petsc.fem.locate import locate_dofs_geometrical, locate_dofs_topological
from vem_petsc.fem.native import assemble_matrix, assemble_vector, create_matrix, create_vector
from vem_petsc.fem.norms import discrete_norm, interpolation_error
from vem_petsc.fem.recovery import recover_pressure
from vem_petsc.fem.space import FunctionSpace, functionspace
from vem_petsc.fem.transfer import create_interpolation_data
from vem_petsc.forms import Element as FiniteElement  # noqa: F401  (likewise)
from vem_petsc.forms import Form  # noqa: F401  (likewise)
from vem_petsc.lacking import explain_lacking

__all__ = [
    "Constant",
    "DirichletBC",
    "Expression",
    "Field",
    "Function",
    "FunctionSpace",
    "IntegralType",
    "apply_lifting",
    "assemble_matrix",
    "assemble_scalar",
    "assemble_vector",
    "bcs_by_block",
    "compute_integration_domains",
    "create_interpolation_data",
    "create_matrix",
    "create_vector",
    "dirichletbc",
    "discrete_norm",
    "element",
    "extract_function_spaces",
    "form",
    "functionspace",
    "integrate",
    "interpolation_error",
    "locate_dofs_geometrical",
    "locate_dofs_topological",
    "mixed_element",
    "petsc",
    "real_element",
    "recover_pressure",
    "set_bc",
    "slipbc",
]

explain_lacking(__name__)
