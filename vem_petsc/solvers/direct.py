"""The direct recipe: one factorisation of the augmented velocity block."""

import numpy as np

from vem_petsc.assembly.matrices import converted, copy_values, insert, nest
from vem_petsc.assembly.system import System
from vem_petsc.parallel import PETSc
from vem_petsc.solvers.options import Options, prefixed
from vem_petsc.solvers.packages import FACTORISATIONS, OWN_SCHUR, factorisation
from vem_petsc.solvers.recipe import Recipe, exact_krylov, inexact_krylov

# Each Krylov step gains about this factor, until the factorisation's own round-off takes over.
_PENALTY = 1e-7


class Augmented(Recipe):
    """Preconditions with [[A, Bᵀ], [B, −εM]], of which the pressure is eliminated first.

    The Schur complement A + BᵀM⁻¹B/ε is known exactly, and has the sparsity of A.
    """

    exact = True

    def __init__(self, system: System, options: Options) -> None:
        super().__init__(system, options)
        blocks = system.blocks
        self._factor = factorisation(system.comm.size, system.symmetric, bool(system.layout.reals))
        if "mat_mumps_icntl_14" in self._factor:
            # The penalty makes every pivot look small; putting them off would only cause fill.
            self._factor["mat_mumps_cntl_1"] = 0 if system.symmetric else 1e-14
            # The matrix is scaled already, and needs no matching.
            self._factor |= {
                "mat_mumps_icntl_6": 0,
                "mat_mumps_icntl_8": 0,
                "mat_mumps_icntl_12": 1,
            }
        self._penalised = blocks["pp"].duplicate()
        self._schur = self._copy_velocity_block()
        rows = [[blocks["uu"], blocks["up"]], [blocks["pu"], self._penalised]]
        self.matrix = nest(rows)
        self._augment(system)

    def defaults(self) -> dict[str, object]:
        """A full Schur factorisation, whose complement is factorised."""
        coupled = any(coupling.pp.shape[1] > 1 for coupling in self.system.couplings())
        coupled = self.system.comm.allreduce(coupled) and not self.system.incompressible
        return {
            **exact_krylov(),
            "pc_type": "fieldsplit",
            "pc_fieldsplit_type": "schur",
            "pc_fieldsplit_schur_fact_type": "full",
            "fieldsplit_p_ksp_type": "preonly",
            "fieldsplit_p_pc_type": "bjacobi" if coupled else "jacobi",
            "fieldsplit_u_ksp_type": "preonly",
            **prefixed("fieldsplit_u_", self._factor),
        }

    def attach(self, pc: PETSc.PC) -> None:
        """Put the pressure first, and supply the augmented block."""
        u, p = self.matrix.getNestISs()[0]
        pc.setFieldSplitIS(("p", p), ("u", u))
        pc.setFieldSplitSchurPreType(OWN_SCHUR, self._schur)

    def update(self, system: System) -> None:
        """Augment the new velocity block."""
        copy_values(system.blocks["uu"], self._schur)
        self._augment(system)

    def _augment(self, system: System) -> None:
        self._penalised.zeroEntries()
        for coupling in system.couplings():
            size = coupling.pp.shape[1]
            pp = coupling.pp - _PENALTY * coupling.compliance[:, None, None] * np.eye(size)
            insert(self._penalised, coupling.cells, coupling.cells, pp)
            if size == 1:
                term = coupling.up * (coupling.pu / -pp)
            else:
                term = coupling.up @ np.linalg.solve(-pp, coupling.pu)
            insert(self._schur, coupling.rows, coupling.rows, term)
        self._penalised.assemble()
        self._schur.assemble()
        self.matrix.assemble()

    def _copy_velocity_block(self) -> PETSc.Mat:
        own = self.options.any_of("fieldsplit_u_pc_type", "fieldsplit_u_pc_factor_mat_solver")
        return for_factorisation(self.system, self._factor, bool(own))


class Single(Recipe):
    """Factorises a problem that has one block."""

    def __init__(self, system: System, options: Options) -> None:
        super().__init__(system, options)
        self._factor = factorisation(system.comm.size, system.symmetric, bool(system.layout.reals))
        portable = bool(options.any_of("pc_", "snes_type"))
        self.matrix = for_factorisation(system, self._factor, portable)
        self.exact = options.given.get("pc_type", "lu") in FACTORISATIONS

    def defaults(self) -> dict[str, object]:
        """The best factorisation there is, unless the user chose another method."""
        return exact_krylov() | self._factor if self.exact else inexact_krylov(self.system)

    def update(self, system: System) -> None:
        """Refresh the copy that is factorised."""
        copy_values(system.blocks["uu"], self.matrix)


def for_factorisation(system: System, factor: dict[str, object], portable: bool) -> PETSc.Mat:
    """A copy of the velocity block: in 2 × 2 blocks for MUMPS, else as every package takes it."""
    uu = system.blocks["uu"]
    if portable or factor.get("pc_factor_mat_solver_type") != "mumps" or uu.getBlockSize() == 1:
        return converted(uu, "aij")
    if not system.symmetric:
        return uu.copy()
    upper = converted(uu, "sbaij")
    upper.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
    return upper
