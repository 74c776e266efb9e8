"""Divergence-free virtual elements for incompressible flow on polygons.

Attributes:
    __version__: The version, as a string.
    default_real_type: `numpy.float64`.
    default_scalar_type: `numpy.float64`.
    has_adios2: False: `io.VTXWriter` writes VTK.
    has_petsc: True.
    has_petsc4py: True.
"""

import importlib
from types import ModuleType

import numpy as _np

from vem_petsc import parallel as _parallel  # noqa: F401  (starts MPI, then PETSc)
from vem_petsc._version import __version__
from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.lacking import explain_lacking
from vem_petsc.parallel.arguments import parse_args

__all__ = [
    "ConvergenceError",
    "InputError",
    "__version__",
    "default_real_type",
    "default_scalar_type",
    "has_adios2",
    "has_petsc",
    "has_petsc4py",
    "parse_args",
]

default_real_type = default_scalar_type = _np.float64
has_adios2, has_petsc, has_petsc4py = False, True, True
_MODULES = (
    "mesh",
    "fem",
    "la",
    "nls",
    "io",
    "flow",
    "dolfinx",
    "log",
    "common",
    "geometry",
    "plot",
    "demo",
)


def __getattr__(name: str) -> ModuleType:
    """Import a public subpackage when it is first used, as in `vem_petsc.mesh`."""
    if name in _MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


explain_lacking(__name__)
