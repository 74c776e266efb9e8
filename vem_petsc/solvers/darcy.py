"""The inverse Schur complement as νM⁻¹ + (B W Bᵀ)⁻¹, and the last correction of the fluxes."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly.matrices import converted, diagonal_matrix
from vem_petsc.assembly.system import System
from vem_petsc.parallel import PETSc
from vem_petsc.solvers.options import prefixed
from vem_petsc.solvers.packages import TWO_LEVELS, algebraic_multigrid
from vem_petsc.solvers.recipe import correction

# Of the measured conductance. Half saves a sixth of the iterations, in boxes, channels and pores.
_SHARE = 0.5


class DarcyFlow:
    """The flow W Bᵀ p that a pressure drives, for a diagonal conductance W.

    Attributes:
        pc: Algebraic multigrid for B W Bᵀ, in unscaled pressures.
    """

    def __init__(self, system: System, prefix: str) -> None:
        self._system = system
        # Until it is given nothing flows, and no flux is corrected.
        self._conductance = system.blocks["uu"].createVecRight()
        self.pc = PETSc.PC().create(system.comm)
        self.pc.setOptionsPrefix(prefix)

    def prepare(self, system: System, conductance: PETSc.Vec) -> None:
        """Set up the multigrid for an assembly."""
        self._system, blocks = system, system.blocks
        self._conductance.destroy()
        self._conductance = conductance
        drift = blocks["up"].copy()
        drift.diagonalScale(self._conductance)
        laplacian = blocks["pu"].matMult(drift)
        drift.destroy()
        diagonal, unit = laplacian.createVecs()
        unit.array[:] = system.unit_pressure()
        laplacian.getDiagonal(diagonal)
        # Doubling one entry removes the free constant and changes no consistent solution.
        diagonal.array[system.pinned()] *= 2
        diagonal.array -= blocks["pp"].getDiagonal().array
        diagonal.array[diagonal.array <= 0] = 1.0
        laplacian.setDiagonal(diagonal)
        laplacian.diagonalScale(unit, -unit)
        self.pc.reset()
        self.pc.setFromOptions()
        # A copy lacks the product's workspace; in its own format hypre needs no second one.
        own = converted(laplacian, "hypre") if self.pc.getType() == "hypre" else laplacian.copy()
        self.pc.setOperators(own)
        for handle in (laplacian, own):
            handle.destroy()
        self.pc.setUp()

    def correct_fluxes(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Remove what is left of the divergence, by a small Darcy flow."""
        blocks, unit = self._system.blocks, self._system.unit_pressure()
        size = blocks["uu"].getLocalSize()[0]
        velocity, defect = blocks["pu"].createVecs()
        velocity.array[:] = x.array_r[:size]
        blocks["pu"].mult(velocity, defect)
        defect.array[:] = (defect.array - b.array_r[size:]) * unit
        potential = correction(self.pc, defect, "gmres", 1e-5, 30)[0]
        potential.array *= unit
        blocks["up"].mult(potential, velocity)
        x.array[:size] += self._conductance.array * velocity.array


class DarcySchur:
    """The preconditioner for the pressure.

    νM⁻¹ alone fails where walls or friction, not the viscosity, resist a slowly varying pressure:
    long channels, pores, Brinkman flow, small time steps. There the flow is W times its gradient,
    and W is measured as the velocity that a uniform force drives.

    PETSc adds the two terms as the levels of an additive PCMG. The "interpolation" between them
    only undoes the scaling, because algebraic multigrid needs a constant pressure to be constant.

    Attributes:
        mass: The diagonal matrix −M/ν.
        flow: The second term.
    """

    def __init__(self, system: System, prefix: str) -> None:
        self._system = system
        self.mass = diagonal_matrix(system.comm, self._mass_diagonal())
        self._unscale = diagonal_matrix(system.comm, system.unit_pressure())
        self.flow = DarcyFlow(system, prefix + "fieldsplit_p_mg_coarse_")

    def defaults(self, active: bool) -> dict[str, object]:
        """The options for the pressure; unless `active`, νM⁻¹ stands alone."""
        additive = TWO_LEVELS | {"pc_mg_type": "additive", "mg_levels_pc_type": "jacobi"}
        own: dict[str, object] = additive if active else {"pc_type": "jacobi"}
        own |= prefixed("mg_coarse_", algebraic_multigrid(self.mass))
        return prefixed("fieldsplit_p_", own)

    def attach(self, pressure_pc: PETSc.PC) -> None:
        """Give PETSc's additive PCMG its two terms."""
        pressure_pc.setMGInterpolation(1, self._unscale)
        # Unused, but PETSc cannot derive it from a square interpolation.
        pressure_pc.setMGRScale(1, self._unscale.getDiagonal())
        pressure_pc.getMGSmoother(1).setOperators(self.mass)
        self.flow.pc = pressure_pc.getMGCoarseSolve().getPC()

    def prepare(self, system: System, velocity_solver: PETSc.KSP) -> None:
        """Measure W for an assembly, and set up the multigrid for B W Bᵀ."""
        self._system = system
        diagonal, unit = self.mass.createVecs()
        diagonal.array[:], unit.array[:] = self._mass_diagonal(), self._system.unit_pressure()
        self.mass.setDiagonal(diagonal)
        self._unscale.setDiagonal(unit)
        self.flow.prepare(system, self._measure_conductance(velocity_solver))

    def _mass_diagonal(self) -> Array:
        return -1 / self._system.viscous_schur().clip(1e-12)

    def _measure_conductance(self, velocity_solver: PETSc.KSP) -> PETSc.Vec:
        uu = self._system.blocks["uu"]
        force, velocity = uu.createVecs()
        force.array[:] = self._system.lumped_mass()
        velocity_solver.solve(force, velocity)

        def by_node(values: Array) -> Array:
            width = uu.getBlockSize()
            return np.repeat(values.reshape(-1, width).sum(axis=1), width)

        work, size = by_node(velocity.array * force.array), by_node(force.array**2)
        # No node is stiffer than it would be with all its neighbours held still.
        least = 1 / np.abs(uu.getDiagonal().array)
        velocity.array[:] = _SHARE * np.maximum(work / np.maximum(size, 1e-300), least)
        return velocity
