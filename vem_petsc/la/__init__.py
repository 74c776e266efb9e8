"""Vectors and matrices that are spread over the ranks, with the names of DOLFINx."""

from vem_petsc.la import petsc
from vem_petsc.la.matrix import MatrixCSR
from vem_petsc.la.norms import Norm, is_orthonormal, norm, orthonormalize
from vem_petsc.la.vectors import InsertMode, Vector, vector
from vem_petsc.lacking import explain_lacking

__all__ = [
    "InsertMode",
    "MatrixCSR",
    "Norm",
    "Vector",
    "is_orthonormal",
    "norm",
    "orthonormalize",
    "petsc",
    "vector",
]

explain_lacking(__name__)
