"""Spaces, functions, boundary conditions and assembly, with the names of DOLFINx."""

from vem_petsc.fem import petsc
from vem_petsc.fem.assemble import assemble_scalar, assemble_vector, form, integrate
from vem_petsc.fem.bcs import (
    DirichletBC,
    dirichletbc,
    locate_dofs_geometrical,
    locate_dofs_topological,
    slipbc,
)
from vem_petsc.fem.coefficients import Constant, Field
from vem_petsc.fem.elements import element, real_element
from vem_petsc.fem.expression import Expression
from vem_petsc.fem.function import Function
from vem_petsc.fem.norms import discrete_norm, interpolation_error
from vem_petsc.fem.recovery import recover_pressure
from vem_petsc.fem.space import FunctionSpace, functionspace

__all__ = [
    "Constant",
    "DirichletBC",
    "Expression",
    "Field",
    "Function",
    "FunctionSpace",
    "assemble_scalar",
    "assemble_vector",
    "dirichletbc",
    "discrete_norm",
    "element",
    "form",
    "functionspace",
    "integrate",
    "interpolation_error",
    "locate_dofs_geometrical",
    "locate_dofs_topological",
    "petsc",
    "real_element",
    "recover_pressure",
    "slipbc",
]
