"""Preconditioners for the velocity block, whose cost grows in proportion to its size."""

from vem_petsc.arrays import Array
from vem_petsc.assembly.matrices import converted, copy_values
from vem_petsc.assembly.system import System
from vem_petsc.parallel import PETSc
from vem_petsc.solvers.options import Options, prefixed
from vem_petsc.solvers.packages import (
    FACTORISATIONS,
    TWO_LEVELS,
    algebraic_multigrid,
    factorisation,
)
from vem_petsc.solvers.recipe import Recipe, inexact_krylov


class VelocitySolver(Recipe):
    """Gauss–Seidel, then algebraic multigrid on the vertex values; or what the user asks for.

    By itself it is the multigrid recipe for a problem that has one block.

    Args:
        system: The problem.
        options: The user's.
        prefix: Where the block's options begin, after the problem's own prefix.
        factorise: Whether to factorise the block unless the user says otherwise.

    Attributes:
        pc_defaults: The preconditioner's own options.
        light: Whether the problem is easy enough for the cheapest cycle.
    """

    def __init__(
        self, system: System, options: Options, prefix: str = "", factorise: bool = False
    ) -> None:
        super().__init__(system, options)
        self.light = self._patched = self._for_hypre = False
        self._pc = PETSc.PC()
        kind = options.given.get(prefix + "pc_type", "lu" if factorise else "mg")
        self._coarse = system.take_coarse_level() if kind == "mg" else None
        self.matrix = system.blocks["uu"]
        if self._coarse is None or options.any_of(prefix + "mg_levels_pc_type"):
            self.matrix = converted(self.matrix, "aij")
            if motions := system.rigid_motions():
                self.matrix.setNearNullSpace(_near_null_space(self.matrix, motions))
        if self._coarse is not None:
            self.pc_defaults = self._two_levels(options, prefix)
            key = "mg_coarse_pc_type"
            self._for_hypre = options.given.get(prefix + key, self.pc_defaults[key]) == "hypre"
        elif kind in FACTORISATIONS:
            self.pc_defaults = factorisation(system.comm.size, system.symmetric)
        else:
            self.pc_defaults = algebraic_multigrid(self.matrix) if kind == "mg" else {}

    def defaults(self) -> dict[str, object]:
        """GMRES with this preconditioner."""
        return inexact_krylov(self.system) | self.pc_defaults

    def attach(self, pc: PETSc.PC) -> None:
        """Give a preconditioner that has read its options the coarse level and the patches."""
        self._pc = pc
        self._hand_over(self._coarse)
        self._coarse = None
        if self._patched:
            self._add_patches(pc.getMGSmoother(1).getPC(), pc.getOptionsPrefix() or "")

    def update(self, system: System) -> None:
        """Follow a new assembly."""
        self.system = system
        if self.matrix is not self.system.blocks["uu"]:
            copy_values(self.system.blocks["uu"], self.matrix)
        else:
            # Newer PETSc keeps Gauss–Seidel's old diagonal blocks; zeroing no rows clears them.
            self.matrix.zeroRows([])
        if self._pc.getType() == "mg":
            self._hand_over(self.system.take_coarse_level())

    def _add_patches(self, smoother: PETSc.PC, prefix: str) -> None:
        """After each sweep, solve exactly on each rank's elongated cells.

        In a thin cell a constant divergence ties motion across it to motion along it, like a large
        grad-div term, which no point smoother damps.
        """
        smoother.setType("composite")
        smoother.setCompositeType(PETSc.PC.CompositeType.MULTIPLICATIVE)
        smoother.addCompositePCType("sor")
        smoother.addCompositePCType("asm")
        patch, rows = smoother.getCompositePC(1), self.system.elongated_rows()
        patch.setOptionsPrefix(prefix + "patch_")
        patch.setASMOverlap(0 if self.system.comm.size == 1 else 2)
        unknowns = PETSc.IS().createBlock(self.matrix.getBlockSize(), rows, comm=PETSc.COMM_SELF)
        patch.setASMLocalSubdomains(1, [unknowns])

    def _hand_over(self, level: tuple[PETSc.Mat, PETSc.Mat] | None) -> None:
        if level is None:
            return
        interpolation, matrix = level
        # In its own format hypre needs no second copy.
        own = converted(matrix, "hypre") if self._for_hypre else matrix
        # PETSc takes either orientation for both, and the one with fewer rows is smaller.
        restriction = interpolation.transpose(PETSc.Mat())
        self._pc.setMGInterpolation(1, restriction)
        self._pc.setMGRestriction(1, restriction)
        self._pc.getMGCoarseSolve().setOperators(own)
        # Python alone would free a parallel matrix much later.
        for handle in (interpolation, restriction, matrix, own):
            handle.destroy()

    def _two_levels(self, options: Options, prefix: str) -> dict[str, object]:
        system = self.system
        rough = system.rough_cells()
        coarse = algebraic_multigrid(self.matrix, cycles=2 if rough else 1)
        if system.stiff_bodies:
            # Algebraic multigrid does not find the bodies' rotations.
            coarse = factorisation(system.comm.size, system.symmetric)
        defaults = TWO_LEVELS | {"mg_levels_pc_type": "sor"} | prefixed("mg_coarse_", coarse)
        methods = {options.given.get(start + "ksp_type", "gmres") for start in ("", prefix)}
        chosen = options.any_of(prefix + "mg_levels_", prefix + "pc_mg_")
        if chosen or not methods <= {"gmres", "fgmres"}:
            return defaults
        if rough:
            self._patched = system.comm.allreduce(len(system.elongated_rows())) > 0
            if self._patched:
                defaults |= {"mg_levels_pc_type": "composite", "patch_sub_pc_type": "lu"}
        elif not system.jumps:
            # The coarse level and then one sweep read the matrix once, where a V-cycle reads it
            # five times; GMRES needs no symmetry, and takes only a few more steps.
            self.light = True
            defaults |= {"pc_mg_type": "kaskade", "mg_levels_pc_sor_local_forward": True}
        return defaults


def _near_null_space(matrix: PETSc.Mat, motions: list[Array]) -> PETSc.NullSpace:
    """The motions made orthonormal, less those that depend on earlier ones."""
    vectors: list[PETSc.Vec] = []
    for motion in motions:
        vector = matrix.createVecRight()
        vector.array[:] = motion
        size = vector.norm()
        for earlier in vectors:
            vector.axpy(-vector.dot(earlier), earlier)
        if vector.normalize() > 1e-8 * size:
            vectors.append(vector)
    return PETSc.NullSpace().create(vectors=vectors, comm=matrix.comm)
