"""Exits with the reason if this Python and its petsc4py cannot run vem_petsc.

Any Python 3 can parse this. The status is 3 if there is no petsc4py to judge.
"""

import importlib.util
import sys

LEAST_PYTHON = (3, 11)
LEAST_PETSC = (3, 18)


def require(name, found, least):
    if tuple(found) < least:
        found, least = (".".join(map(str, version)) for version in (found, least))
        sys.exit(name + " " + found + " is too old; vem_petsc needs " + least + " or later")


if importlib.util.find_spec("petsc4py") is None:
    sys.exit(3)
require("Python", sys.version_info[:3], LEAST_PYTHON)
try:
    importlib.import_module("mpi4py.MPI")
    from petsc4py import PETSc
except ImportError as error:
    sys.exit("its petsc4py or mpi4py does not load: " + str(error))
require("PETSc", PETSc.Sys.getVersion(), LEAST_PETSC)
numbers = PETSc.ScalarType.__name__
if numbers != "float64":
    sys.exit("its PETSc is built for " + numbers + "; vem_petsc needs real numbers, float64")
