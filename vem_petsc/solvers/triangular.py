"""The multigrid recipe: a block-triangular preconditioner, and a last correction of the fluxes."""

from vem_petsc.assembly.matrices import nest
from vem_petsc.assembly.system import System
from vem_petsc.parallel import PETSc
from vem_petsc.solvers import darcy
from vem_petsc.solvers.multigrid import VelocitySolver
from vem_petsc.solvers.options import Options, prefixed
from vem_petsc.solvers.packages import OWN_SCHUR, REORTHOGONALISE
from vem_petsc.solvers.recipe import SYMMETRIC_METHODS, Recipe, inexact_krylov

# Entries of a rank's Krylov basis. Where convergence is steady, restarting costs a step or two.
_BASIS = 8_000_000
# With large contrasts a long basis loses its orthogonality, and GMRES stalls near 1e-9.
_CAREFUL = {REORTHOGONALISE: "refine_always"}


class Triangular(Recipe):
    """Preconditions with [[Â, Bᵀ], [0, Ŝ]], in the order that PETSc's manual assumes."""

    def __init__(self, system: System, options: Options, factorise: bool = False) -> None:
        super().__init__(system, options)
        blocks = system.blocks
        self._velocity = VelocitySolver(system, options, "fieldsplit_u_", factorise)
        self._darcy = darcy.DarcySchur(system, options.prefix)
        rows = [[self._velocity.matrix, blocks["up"]], [blocks["pu"], blocks["pp"]]]
        self.matrix = nest(rows)
        self._velocity_solver = PETSc.KSP()
        schur = options.given.get("pc_fieldsplit_type", "schur") == "schur"
        self._own_schur = schur and not options.any_of(
            "fieldsplit_p_pc_", "pc_fieldsplit_schur_precondition"
        )

    def defaults(self) -> dict[str, object]:
        """An upper Schur factorisation, or a diagonal one for symmetric methods."""
        inner = any(
            self.options.given.get(f"fieldsplit_{name}_ksp_type", "preonly") != "preonly"
            for name in "up"
        )
        method = self.options.given.get("ksp_type")
        vectors = _BASIS * self.system.comm.size // self.system.matrix.getSize()[0]
        steady = {"ksp_gmres_restart": min(max(vectors, 7), 20)}
        return {
            **inexact_krylov(self.system),
            **({"ksp_type": "fgmres"} if inner else {}),
            **(steady if self._velocity.light and self.system.symmetric else _CAREFUL),
            "pc_type": "fieldsplit",
            "pc_fieldsplit_type": "schur",
            "pc_fieldsplit_schur_fact_type": "diag" if method in SYMMETRIC_METHODS else "upper",
            "fieldsplit_u_ksp_type": "preonly",
            **prefixed("fieldsplit_u_", self._velocity.pc_defaults),
            "fieldsplit_p_ksp_type": "preonly",
            **self._darcy.defaults(self._own_schur),
        }

    def attach(self, pc: PETSc.PC) -> None:
        """Name the splits, and finish the solver of each."""
        u, p = self.matrix.getNestISs()[0]
        pc.setFieldSplitIS(("u", u), ("p", p))
        if "pc_fieldsplit_schur_precondition" not in self.options.given:
            pc.setFieldSplitSchurPreType(OWN_SCHUR, self._darcy.mass)
        pc.setUp()
        self._velocity_solver, pressure_solver = pc.getFieldSplitSubKSP()
        self._velocity.attach(self._velocity_solver.getPC())
        if self._own_schur:
            self._darcy.attach(pressure_solver.getPC())
        self._darcy.prepare(self.system, self._velocity_solver)

    def update(self, system: System) -> None:
        """Refresh both solvers."""
        self._velocity.update(system)
        self.matrix.assemble()
        self._darcy.prepare(system, self._velocity_solver)

    def polish(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Remove what is left of the divergence."""
        if self.system.incompressible:
            self._darcy.flow.correct_fluxes(b, x)
