"""How `-vem_solver auto` chooses a recipe."""

import numpy as np

from vem_petsc.fem.system import BlockSystem
from vem_petsc.mesh.quality import thin_cells
from vem_petsc.solvers.options import Options, has

# Unknowns beyond which multigrid wins on good cells, and beyond which a factorisation is too big.
_SMALL = 60_000
_HUGE = 3_000_000


def choose_recipe(system: BlockSystem, options: Options, nonlinear: bool) -> tuple[str, str, bool]:
    """The recipe, the reason, and whether it may give way to a surer one if it stalls."""
    asked = options.choice("vem_solver", ("auto", "direct", "multigrid"))
    if asked != "auto":
        return asked, "asked for", False
    split = "fieldsplit_u_" if "p" in system.layout.fields else ""
    if options.any_of(split + "mg_") or options.given.get(split + "pc_type") == "mg":
        return "multigrid", "its options were given", False
    if options.any_of(split + "pc_", "pc_type") and options.given.get("pc_type") != "fieldsplit":
        factorised = options.given.get(split + "pc_type", options.given.get("pc_type", "lu"))
        if factorised in ("lu", "cholesky") or "pc_type" in options.given:
            return "direct", "the options choose the preconditioner", False
        return "multigrid", "the options choose the preconditioner", False
    may_give_way = "ksp_max_it" not in options.given
    ranks, unknowns = system.comm.size, system.matrix.getSize()[0]
    small, huge = _SMALL, _HUGE * np.sqrt(ranks)
    if not has("mumps"):
        small, huge = _SMALL // 4, _HUGE / 10
    if not system.layout.nodal:
        return "direct", "multigrid needs one reduced continuous field", may_give_way
    if unknowns <= small:
        return "direct", "the system is small", may_give_way
    if unknowns <= huge and nonlinear:
        return "direct", "the problem is nonlinear", may_give_way
    if unknowns <= huge and thin_cells(system.mesh) > 0.02:
        return "direct", "many cells are thin", may_give_way
    return "multigrid", "the system is large", may_give_way
