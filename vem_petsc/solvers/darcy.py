"""The inverse Schur complement as νM⁻¹ + (B W Bᵀ)⁻¹, and the last correction of the fluxes."""

from typing import Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.parallel.start import PETSc
from vem_petsc.solvers.options import prefixed
from vem_petsc.solvers.packages import algebraic_multigrid
from vem_petsc.solvers.system import System, diagonal_matrix

_CORRECTION_RTOL = 1e-6


class DarcySchur:
    """The preconditioner for the pressure: the sum of two PCs.

    νM⁻¹ alone fails where walls or friction, not the viscosity, resist a slowly varying pressure:
    long channels, pores, Brinkman flow, small time steps. There the flow is W times its gradient,
    and W is measured as the velocity that a uniform force drives.

    Attributes:
        mass: The diagonal matrix −M/ν.
    """

    def __init__(self, system: System, prefix: str) -> None:
        self._system = system
        self.mass = diagonal_matrix(system.comm, self._mass_diagonal())
        self._pc = PETSc.PC().create(system.comm)
        self._pc.setOptionsPrefix(prefix + "fieldsplit_p_sub_1_")

    @staticmethod
    def defaults(active: bool) -> dict[str, Any]:
        composite = {"pc_type": "composite", "pc_composite_type": "additive"}
        composite["pc_composite_pcs"] = "jacobi,none"
        own = composite if active else {"pc_type": "jacobi"}
        return prefixed("fieldsplit_p_", own | prefixed("sub_1_", algebraic_multigrid()))

    def attach(self, pressure_pc: PETSc.PC) -> None:
        self._pc = pressure_pc.getCompositePC(1)

    def prepare(self, velocity_solver: PETSc.KSP) -> None:
        blocks = self._system.blocks
        diagonal = self.mass.createVecRight()
        diagonal.array[:] = self._mass_diagonal()
        self.mass.setDiagonal(diagonal)
        self._conductance = self._measure_conductance(velocity_solver)
        drift = blocks["up"].copy()
        drift.diagonalScale(self._conductance)
        laplacian = blocks["pu"].matMult(drift)
        drift.destroy()
        laplacian.getDiagonal(diagonal)
        # Doubling one entry removes the free constant and changes no consistent solution.
        diagonal.array[self._system.pinned()] *= 2
        diagonal.array -= blocks["pp"].getDiagonal().array
        diagonal.array[diagonal.array <= 0] = 1.0
        laplacian.setDiagonal(diagonal)
        laplacian.scale(-1.0)
        self._pc.reset()
        # The copy lacks the product's workspace, which is several times its size.
        self._pc.setOperators(laplacian.copy())
        laplacian.destroy()
        self._pc.setFromOptions()
        self._pc.setUp()

    def _mass_diagonal(self) -> Array:
        return -1 / self._system.viscous_schur().clip(1e-12)

    def correct_fluxes(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Remove what is left of the divergence, by a small Darcy flow."""
        blocks = self._system.blocks
        size = blocks["uu"].getLocalSize()[0]
        velocity, defect = blocks["pu"].createVecs()
        velocity.array[:] = x.array_r[:size]
        blocks["pu"].mult(velocity, defect)
        defect.array[:] = defect.array - b.array_r[size:]
        krylov = PETSc.KSP().create(self._system.comm)
        krylov.setPC(self._pc)
        krylov.setType("gmres")
        krylov.setPCSide(PETSc.PC.Side.RIGHT)
        krylov.setTolerances(rtol=_CORRECTION_RTOL, max_it=30)
        potential = defect.duplicate()
        krylov.solve(defect, potential)
        krylov.destroy()
        blocks["up"].mult(potential, velocity)
        x.array[:size] += self._conductance.array * velocity.array

    def _measure_conductance(self, velocity_solver: PETSc.KSP) -> PETSc.Vec:
        uu = self._system.blocks["uu"]
        force, velocity = uu.createVecs()
        force.array[:] = self._system.lumped_mass()
        velocity_solver.solve(force, velocity)

        def by_node(values: Array) -> Array:
            width = uu.getBlockSize()
            return np.repeat(values.reshape(-1, width).sum(axis=1), width)

        measured = by_node(velocity.array * force.array) / np.maximum(
            by_node(force.array**2), 1e-300
        )
        # No node is stiffer than it would be with all its neighbours held still.
        velocity.array[:] = np.maximum(measured, 1 / np.abs(uu.getDiagonal().array))
        return velocity
