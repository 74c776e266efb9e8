"""Default options for factorisations and algebraic multigrid, from what this PETSc has."""

from vem_petsc.parallel import PETSc
from vem_petsc.solvers.options import has, prefixed

FACTORISATIONS = ("lu", "cholesky")
# A PCMG whose matrices we supply, with one smoothing step and one coarse solve.
TWO_LEVELS: dict[str, object] = {
    "pc_type": "mg",
    "pc_mg_levels": 2,
    "pc_mg_galerkin": "none",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_coarse_ksp_type": "preonly",
}
# PETSc 3.26 renamed the option for a second Gram–Schmidt step, and dropped the older enum.
REORTHOGONALISE = (
    "ksp_gmres_cgs_refinement_type"
    if PETSc.Sys.getVersion() < (3, 26)
    else "ksp_orthogonalization_cgs_refinement_type"
)
OWN_SCHUR = (getattr(PETSc.PC, "FieldSplitSchurPreType", None) or PETSc.PC.SchurPreType).USER
_MINIMUM_FILL, _QUASI_DENSE = 2, 6
# On a few rows its estimate of the eigenvalues can break down.
_TOO_SMALL_FOR_GAMG = 100


def factorisation(ranks: int, definite: bool, dense_rows: bool = False) -> dict[str, object]:
    """For a matrix that is symmetric and definite, or is any. Real unknowns give `dense_rows`."""
    # Of the symmetric factorisations, only that of MUMPS can pivot on a multiplier's zero.
    kind = "cholesky" if definite and (has("mumps") or not dense_rows) else "lu"
    if has("mumps"):
        mumps = {"pc_type": kind, "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 100}
        if dense_rows:
            # Minimum fill would take quadratic time over them.
            return mumps | {"mat_mumps_icntl_7": _QUASI_DENSE}
        # In the plane, minimum fill costs less than dissection saves, but leaves few branches.
        return mumps | {"mat_mumps_icntl_7": _MINIMUM_FILL} if ranks <= 2 else mumps
    if ranks > 1 and has("superlu_dist"):
        return {"pc_type": "lu", "pc_factor_mat_solver_type": "superlu_dist"}
    serial: dict[str, object] = {"pc_type": kind}
    if has("suitesparse") and kind == "lu":
        serial["pc_factor_mat_solver_type"] = "umfpack"
    else:
        serial["pc_factor_mat_ordering_type"] = "nd"
    return serial if ranks == 1 else {"pc_type": "redundant", **prefixed("redundant_", serial)}


def algebraic_multigrid(matrix: PETSc.Mat, cycles: int = 1) -> dict[str, object]:
    """For a matrix of at most this one's size."""
    if has("hypre"):
        boomer = {
            "coarsen_type": "HMIS",
            "interp_type": "ext+i",
            "P_max": 6,
            "strong_threshold": 0.25,
            "relax_type_down": "SOR/Jacobi",
            "relax_type_up": "backward-SOR/Jacobi",
            "no_CF": True,
            "max_iter": cycles,
        }
        return {"pc_type": "hypre", **prefixed("pc_hypre_boomeramg_", boomer)}
    if matrix.getSize()[0] <= _TOO_SMALL_FOR_GAMG:
        return factorisation(matrix.comm.size, definite=False)
    return {
        "pc_type": "gamg",
        "pc_mg_multiplicative_cycles": cycles,
        "pc_gamg_threshold": 0.02,
        "mg_levels_ksp_type": "richardson",
        "mg_levels_ksp_max_it": 1,
        "mg_levels_pc_type": "sor",
    }
