"""The multigrid recipe for convection and thin cells: two-level Schwarz on both fields at once."""

from vem_petsc.assembly.aggregates import COARSE_UNKNOWNS, aggregates, coarse_space, subdomains
from vem_petsc.assembly.matrices import copy_values
from vem_petsc.assembly.system import System
from vem_petsc.mesh.quality import many_thin_cells
from vem_petsc.parallel import PETSc
from vem_petsc.parallel.memory import release_free_memory
from vem_petsc.solvers.darcy import DarcyFlow
from vem_petsc.solvers.monolithic import pinned_matrix, saddle_factorisation
from vem_petsc.solvers.options import Options, prefixed
from vem_petsc.solvers.packages import REORTHOGONALISE, TWO_LEVELS, algebraic_multigrid
from vem_petsc.solvers.recipe import Recipe, inexact_krylov

# Cells between the centres of aggregates, which then have about 30.
_AGGREGATE = 4
# The same for subdomains, of about 200 cells, and their overlap. PETSc grows them from their
# pressures, so its first layer only adds their own cells' nodes. Thin layers must be many.
_SUBDOMAINS, _THIN_SUBDOMAINS = (12, 2), (24, 7)
# With this on the pressure's diagonal, the subdomains' factorisations need no pivoting.
_PENALTY = 1e-6
# On the coarse diagonal, for an aggregate with so few free nodes that its functions are dependent.
_SHIFT = 1e-10


class Schwarz(Recipe):
    """A coarse flow on aggregates of cells, then exact flows on small overlapping subdomains.

    Each of these has its own pressure, so no Schur complement is approximated, and nothing depends
    on the direction of the flow. PETSc runs them as the two levels of a PCMG.
    """

    def __init__(self, system: System, options: Options) -> None:
        super().__init__(system, options)
        self.matrix = pinned_matrix(system)
        self._fluxes = DarcyFlow(system, options.prefix + "flux_")
        self._pc = PETSc.PC()
        self._aggregates = aggregates(system, _AGGREGATE)
        self._interpolation = coarse_space(system, self._aggregates)
        spacing, self._overlap = _THIN_SUBDOMAINS if many_thin_cells(system.mesh) else _SUBDOMAINS
        # Even a small mesh gets several.
        self._spacing = min(spacing, int(system.mesh.num_cells**0.5 / 3))

    def defaults(self) -> dict[str, object]:
        """The flexible method, which is immune to the noise of factorisations without pivoting."""
        system = self.system
        return {
            **inexact_krylov(system),
            "ksp_type": "fgmres",
            REORTHOGONALISE: "refine_ifneeded",
            **TWO_LEVELS,
            "pc_mg_type": "kaskade",
            "mg_levels_pc_type": "asm",
            "mg_levels_pc_asm_overlap": self._overlap,
            "mg_levels_sub_pc_type": "lu",
            **prefixed("mg_coarse_", saddle_factorisation(system.comm.size)),
            **prefixed("flux_", algebraic_multigrid(system.blocks["pp"])),
        }

    def attach(self, pc: PETSc.PC) -> None:
        """Supply the subdomains and the coarse level."""
        self._pc, smoother = pc, pc.getMGSmoother(1)
        smoother.setFromOptions()
        cores, owned = (
            [PETSc.IS().createGeneral(rows, comm=PETSc.COMM_SELF) for rows in sets]
            for sets in zip(*subdomains(self.system, self._spacing), strict=True)
        )
        smoother.getPC().setASMLocalSubdomains(len(cores), cores, owned)
        self._prepare(self.system)

    def update(self, system: System) -> None:
        """Follow a new assembly."""
        whole = pinned_matrix(system)
        copy_values(whole, self.matrix)
        whole.destroy()
        if system.scaling is not self.system.scaling:
            self._interpolation = coarse_space(system, self._aggregates)
        self._prepare(system)

    def polish(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Remove what is left of the divergence."""
        if self.system.incompressible:
            self._fluxes.correct_fluxes(b, x)

    def _prepare(self, system: System) -> None:
        # The coarse level comes first: the penalty would outweigh a slowly varying pressure.
        product = self.matrix.ptap(self._interpolation)
        # A copy lacks the product's workspace.
        coarse = product.copy()
        product.destroy()
        coarse.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        shift = coarse.createVecLeft()
        shift.set(_SHIFT)
        shift.array[COARSE_UNKNOWNS - 1 :: COARSE_UNKNOWNS] *= -1
        coarse.setDiagonal(shift, PETSc.InsertMode.ADD_VALUES)
        self._pc.setMGInterpolation(1, self._interpolation)
        self._pc.setMGRestriction(1, self._interpolation)
        solver = self._pc.getMGCoarseSolve()
        solver.reset()
        solver.setOperators(coarse)
        coarse.destroy()

        penalty = self.matrix.createVecLeft()
        size = system.blocks["uu"].getLocalSize()[0]
        penalty.array[size:] = -_PENALTY * system.compliance()
        self.matrix.setDiagonal(penalty, PETSc.InsertMode.ADD_VALUES)

        # The scaled velocity block is near 1.
        conductance = system.blocks["uu"].createVecRight()
        conductance.set(1.0)
        self._fluxes.prepare(system, conductance)
        # The factors, which are made next, are the peak of memory.
        PETSc.garbage_cleanup(system.comm)
        release_free_memory()
