"""A preconditioner of the whole matrix: for users who ask for one, and as the last resort."""

import numpy as np

from vem_petsc.assembly.matrices import copy_values, joined
from vem_petsc.assembly.system import System
from vem_petsc.parallel import PETSc
from vem_petsc.solvers.options import Options
from vem_petsc.solvers.packages import FACTORISATIONS, factorisation
from vem_petsc.solvers.recipe import Recipe, exact_krylov, inexact_krylov


class Monolithic(Recipe):
    """One AIJ matrix, made regular by pinning a pressure in each closed region."""

    def __init__(self, system: System, options: Options) -> None:
        super().__init__(system, options)
        self.matrix = pinned_matrix(system)
        self.exact = options.given.get("pc_type", "lu") in FACTORISATIONS

    def defaults(self) -> dict[str, object]:
        """An LU factorisation that copes with the zero block, unless the user chose."""
        if not self.exact:
            return inexact_krylov(self.system)
        factor = saddle_factorisation(self.system.comm.size, bool(self.system.layout.reals))
        package = self.options.given.get("pc_factor_mat_solver_type")
        if package == "petsc" or "pc_factor_mat_ordering_type" in factor:
            # PETSc's own LU does not pivot; in this order no zero pivot arises.
            factor["pc_factor_mat_ordering_type"] = "natural"
        return exact_krylov() | factor

    def update(self, system: System) -> None:
        """Join the new blocks."""
        copy_values(pinned_matrix(system), self.matrix)


def saddle_factorisation(ranks: int, dense_rows: bool = False) -> dict[str, object]:
    """The options of an LU factorisation for a matrix with a zero block."""
    # Pivoting around the zero block needs far more workspace than MUMPS foresees.
    # SuperLU_DIST does not pivot; the corrections make up for the pivots that it replaces.
    room = {"mat_mumps_icntl_14": 400, "mat_superlu_dist_replacetinypivot": True}
    return factorisation(ranks, False, dense_rows) | room


def pinned_matrix(system: System) -> PETSc.Mat:
    """All blocks as one AIJ matrix, with a pressure pinned in each closed region."""
    pp = system.blocks["pp"].copy()
    diagonal = pp.getDiagonal()
    np.subtract.at(diagonal.array, system.pinned(), 1.0)
    pp.setDiagonal(diagonal)
    return joined(system.blocks | {"pp": pp})
