"""Divergence-free virtual elements for incompressible flow on polygons."""

from vem_petsc import parallel as _parallel  # noqa: F401  (starts MPI, then PETSc)
from vem_petsc._version import __version__
from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.parallel.arguments import parse_args

__all__ = ["ConvergenceError", "InputError", "__version__", "parse_args"]
