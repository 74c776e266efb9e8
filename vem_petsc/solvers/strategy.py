"""How `-vem_solver auto` chooses a recipe, and which form the multigrid recipe takes."""

from typing import NamedTuple

import numpy as np

from vem_petsc.assembly.assembler import Table
from vem_petsc.assembly.layout import Layout
from vem_petsc.assembly.scaling import velocity_and_pressure
from vem_petsc.mesh.quality import many_thin_cells
from vem_petsc.solvers.options import Options, has
from vem_petsc.solvers.packages import FACTORISATIONS
from vem_petsc.solvers.recipe import SYMMETRIC_METHODS

# Unknowns beyond which multigrid wins on good cells, and beyond which a factorisation is too big.
_SMALL = 60_000
_HUGE = 3_000_000
# A factorisation in the plane has too little work for so many ranks, and its solves even less.
_MANY_RANKS, _LARGE = 16, 500_000


class Choice(NamedTuple):
    """How to solve a problem.

    Attributes:
        recipe: "direct" or "multigrid".
        reason: For the report.
        may_fall_back: Whether a solve that stalls may turn to a surer recipe.
        schwarz: Whether multigrid is to treat both fields at once.
    """

    recipe: str
    reason: str
    may_fall_back: bool
    schwarz: bool = False

    @property
    def on_vertices(self) -> bool:
        """Whether it needs the coarse level of vertex values."""
        return self.recipe == "multigrid" and not self.schwarz


def choose_recipe(forms: Table, layout: Layout, options: Options, nonlinear: bool) -> Choice:
    """By the user's options, or else by the problem's size and kind. Collective."""
    schwarz = _needs_schwarz(forms, layout, options)
    choice = _by_options(layout, options, schwarz)
    if choice is None:
        choice = Choice(*_by_size(layout, nonlinear, schwarz), "ksp_max_it" not in options.given)
    return choice._replace(schwarz=schwarz)


def _by_options(layout: Layout, options: Options, schwarz: bool) -> Choice | None:
    asked = options.choice("vem_solver", ("auto", "direct", "multigrid"))
    if asked != "auto":
        return Choice(asked, "asked for", False)
    split = "fieldsplit_u_" if "p" in layout.fields and not schwarz else ""
    if options.any_of(split + "mg_") or options.given.get(split + "pc_type") == "mg":
        return Choice("multigrid", "its options were given", False)
    if options.any_of(split + "pc_", "pc_type") and options.given.get("pc_type") != "fieldsplit":
        factorised = options.given.get(split + "pc_type", options.given.get("pc_type", "lu"))
        if factorised in FACTORISATIONS or "pc_type" in options.given:
            return Choice("direct", "the options choose the preconditioner", False)
        return Choice("multigrid", "the options choose the preconditioner", False)
    return None


def _by_size(layout: Layout, nonlinear: bool, schwarz: bool) -> tuple[str, str]:
    ranks, unknowns = layout.mesh.comm.size, layout.mesh.comm.allreduce(len(layout.owned))
    small, huge = _SMALL, _HUGE * np.sqrt(ranks)
    if not has("mumps"):
        small, huge = _SMALL // 4, _HUGE / 10
    if not layout.nodal:
        return "direct", "multigrid needs one reduced continuous field"
    if unknowns <= small:
        return "direct", "the system is small"
    if schwarz and ranks >= _MANY_RANKS and unknowns > _LARGE:
        return "multigrid", "there are many ranks"
    if unknowns <= huge and nonlinear:
        return "direct", "the problem is nonlinear"
    if unknowns <= huge and many_thin_cells(layout.mesh):
        return "direct", "many cells are thin"
    if unknowns <= huge and schwarz:
        return "direct", "the problem has convection"
    return "multigrid", "the system is large"


def _needs_schwarz(forms: Table, layout: Layout, options: Options) -> bool:
    """Whether the options ask for it, or leave the choice open and the fieldsplit would stall."""
    pair = velocity_and_pressure(forms, layout)
    if not (pair and layout.nodal and len(layout.spaces) == 2):
        return False
    if options.given.get("pc_type") == "mg":
        return True
    symmetric = options.given.get("ksp_type") in SYMMETRIC_METHODS
    if symmetric or options.any_of("pc_type", "pc_fieldsplit_", "fieldsplit_"):
        return False
    # On one rank the fieldsplit's patch of thin cells is in one piece, and serves.
    cut_patch = layout.mesh.comm.size > 1 and many_thin_cells(layout.mesh)
    form = forms[pair[0]][pair[0]]
    return cut_patch or bool(form and form.has_convection)
