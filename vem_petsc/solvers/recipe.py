"""What a way of preconditioning offers to the Krylov solver."""

from abc import ABC, abstractmethod

from vem_petsc.assembly.system import System
from vem_petsc.parallel import PETSc
from vem_petsc.solvers.options import Options

# They need a preconditioner that is symmetric and definite.
SYMMETRIC_METHODS = ("minres", "symmlq", "cr")


class Recipe(ABC):
    """Default options, and the matrices that they need.

    Attributes:
        matrix: What PETSc builds the preconditioner from.
        exact: Whether that is a factorisation.
    """

    matrix: PETSc.Mat
    exact = False

    def __init__(self, system: System, options: Options) -> None:
        self.system, self.options = system, options

    @abstractmethod
    def defaults(self) -> dict[str, object]:
        """PETSc's options, without a prefix."""

    def attach(self, pc: PETSc.PC) -> None:  # noqa: B027
        """Finish a preconditioner that has read its options."""

    def update(self, system: System) -> None:  # noqa: B027
        """Follow a new assembly of the system."""

    def polish(self, b: PETSc.Vec, x: PETSc.Vec) -> None:  # noqa: B027
        """Improve a solution that has met the tolerance."""


def correction(
    pc: PETSc.PC, defect: PETSc.Vec, method: str, rtol: float, limit: int, restart: int = 30
) -> tuple[PETSc.Vec, float]:
    """Solve with a preconditioner and its own matrix. Returns the relative residual too."""
    krylov, change = PETSc.KSP().create(pc.comm), defect.duplicate()
    krylov.setPC(pc)
    krylov.setType(method)
    krylov.setPCSide(PETSc.PC.Side.RIGHT)
    krylov.setGMRESRestart(restart)
    krylov.setTolerances(rtol=rtol, atol=0.0, max_it=limit)
    size = defect.norm()
    if size > 0:
        krylov.solve(defect, change)
    else:
        change.zeroEntries()
    left = krylov.getResidualNorm() / size if size else 0.0
    krylov.destroy()
    return change, left


def exact_krylov() -> dict[str, object]:
    """For a preconditioner that is nearly exact. The flexible method is immune to its noise."""
    return {"ksp_type": "fgmres", "ksp_rtol": 1e-12, "ksp_max_it": 200, "ksp_gmres_restart": 50}


def inexact_krylov(system: System) -> dict[str, object]:
    """For a preconditioner that takes many steps."""
    # Vectors are allocated as they are needed; the restart only caps a large problem's memory.
    restart = 100 if system.matrix.getSize()[0] < 2_000_000 * system.comm.size else 40
    return {
        "ksp_type": "gmres",
        "ksp_rtol": 1e-10,
        "ksp_max_it": 1000,
        "ksp_gmres_restart": restart,
    }
