"""How `-vem_solver auto` chooses a recipe."""

from typing import NamedTuple

import numpy as np

from vem_petsc.assembly.layout import Layout
from vem_petsc.mesh.quality import thin_cells
from vem_petsc.solvers.options import Options, has

# Unknowns beyond which multigrid wins on good cells, and beyond which a factorisation is too big.
_SMALL = 60_000
_HUGE = 3_000_000


class Choice(NamedTuple):
    """A recipe, the reason for it, and whether a solve that stalls may turn to a surer one."""

    recipe: str
    reason: str
    may_fall_back: bool


def choose_recipe(layout: Layout, options: Options, nonlinear: bool) -> Choice:
    """By the user's options, or else by the problem's size and kind. Collective."""
    asked = options.choice("vem_solver", ("auto", "direct", "multigrid"))
    if asked != "auto":
        return Choice(asked, "asked for", False)
    split = "fieldsplit_u_" if "p" in layout.fields else ""
    if options.any_of(split + "mg_") or options.given.get(split + "pc_type") == "mg":
        return Choice("multigrid", "its options were given", False)
    if options.any_of(split + "pc_", "pc_type") and options.given.get("pc_type") != "fieldsplit":
        factorised = options.given.get(split + "pc_type", options.given.get("pc_type", "lu"))
        if factorised in ("lu", "cholesky") or "pc_type" in options.given:
            return Choice("direct", "the options choose the preconditioner", False)
        return Choice("multigrid", "the options choose the preconditioner", False)
    may_fall_back = "ksp_max_it" not in options.given
    ranks, unknowns = layout.mesh.comm.size, layout.mesh.comm.allreduce(len(layout.owned))
    small, huge = _SMALL, _HUGE * np.sqrt(ranks)
    if not has("mumps"):
        small, huge = _SMALL // 4, _HUGE / 10
    if not layout.nodal:
        return Choice("direct", "multigrid needs one reduced continuous field", may_fall_back)
    if unknowns <= small:
        return Choice("direct", "the system is small", may_fall_back)
    if unknowns <= huge and nonlinear:
        return Choice("direct", "the problem is nonlinear", may_fall_back)
    if unknowns <= huge and thin_cells(layout.mesh) > 0.02:
        return Choice("direct", "many cells are thin", may_fall_back)
    return Choice("multigrid", "the system is large", may_fall_back)
