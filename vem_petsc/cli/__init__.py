"""The `vem-petsc` program: case files, formulas and commands."""

from vem_petsc.cli.run import main

__all__ = ["main"]
