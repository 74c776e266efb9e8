"""DOLFINx's older Newton solver. New programs are better served by `fem.petsc.NonlinearProblem`."""

from vem_petsc.nls import petsc

__all__ = ["petsc"]
