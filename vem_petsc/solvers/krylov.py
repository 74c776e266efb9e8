"""Runs the outer Krylov method with a recipe, and checks what it returns."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import cast

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly.matrices import copy_values, joined
from vem_petsc.assembly.system import System
from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.parallel import PETSc, warn
from vem_petsc.parallel.memory import release_free_memory
from vem_petsc.solvers.corrector import Corrector, plain_defect
from vem_petsc.solvers.direct import Augmented, Single
from vem_petsc.solvers.memory import allocation_errors, memory_errors
from vem_petsc.solvers.monolithic import Monolithic
from vem_petsc.solvers.multigrid import VelocitySolver
from vem_petsc.solvers.options import Options
from vem_petsc.solvers.packages import FACTORISATIONS
from vem_petsc.solvers.recipe import Recipe
from vem_petsc.solvers.schwarz import Schwarz
from vem_petsc.solvers.strategy import Choice
from vem_petsc.solvers.triangular import Triangular

# A recipe that `auto` chose falls back to the next after this many steps.
_PATIENCE = {"multigrid": 100, "direct": 40}
# A preconditioner that the user has chosen may be weak, and gets PETSc's usual number of steps.
_PETSC_LIMIT = 10_000
# A residual of this size, relative to the solution, is round-off in a scaled system.
ROUND_OFF = 2e-14
# With fewer unknowns on a rank, fetching the pages again costs more than they are worth.
_WORTH_RELEASING = 50_000
_PASSED_ON = (InputError, ConvergenceError, KeyboardInterrupt, MemoryError)


def reason_name(kinds: type, reason: int) -> str:
    """The name in one of PETSc's `ConvergedReason` classes."""
    names = [name for name, value in vars(kinds).items() if value == reason and "VERGED_" in name]
    return max(names, key=len, default=str(reason))


def reshapes_fieldsplit(options: Options) -> bool:
    """Whether the user's options need the blocks in their usual order, without augmentation."""
    given = options.given
    return (
        bool(options.any_of("pc_fieldsplit_", "fieldsplit_p_", "fieldsplit_u_mg_"))
        or given.get("fieldsplit_u_pc_type", "lu") not in FACTORISATIONS
        or given.get("fieldsplit_u_ksp_type", "preonly") != "preonly"
        or given.get("ksp_type", "gmres") not in ("gmres", "fgmres", "gcr", "richardson")
    )


@contextmanager
def petsc_errors() -> Iterator[None]:
    """Say in one message what PETSc objects to, which is usually an option."""
    try:
        yield
    except PETSc.Error as error:
        if isinstance(error.__cause__ or error.__context__, _PASSED_ON):
            raise (error.__cause__ or error.__context__) from None
        lines = [line.split("] ", 1)[-1] for line in str(error).splitlines()[1:]]
        said = " ".join(line for line in lines if "() at " not in line) or str(error)
        raise InputError(f"PETSc refused the solver's options or matrix: {said}") from error


class Krylov:
    """A KSP, and the recipe that preconditions it.

    Args:
        ksp: The user's.
        options: The user's.
        choice: The first recipe.
        defaults: Options that take the place of any recipe's own.

    Attributes:
        name: "multigrid", "direct", or the last resort, "monolithic".
        may_fall_back: Whether a solve that stalls is repeated with the next of those.
        residual: The true relative residual at which the last Krylov solve ended.
        operator: The system's matrix, or a copy of it that PETSc can save.
        corrections: How many further solves its solution needed.
    """

    def __init__(
        self, ksp: PETSc.KSP, options: Options, choice: Choice, defaults: Mapping[str, object]
    ) -> None:
        self.ksp, self.options = ksp, options
        self.name, self.may_fall_back = choice.recipe, choice.may_fall_back
        self.residual, self.corrections = np.nan, 0
        self.operator = PETSc.Mat()
        self._recipe: Recipe | None = None
        self._made_for: tuple[object, ...] = ()
        self._extra_defaults, self._defaults = dict(defaults), dict(defaults)
        self._schwarz, self._warned = choice.schwarz, False

    def prepare(self, system: System) -> Recipe:
        """The recipe, with a preconditioner that fits this system. Collective."""
        # Else the work vectors of each parallel solve would pile up over a long run.
        PETSc.garbage_cleanup(system.comm)
        wanted = (self.name, system.symmetric, system.incompressible, system.matrix.handle)
        if self._recipe is None or wanted != self._made_for:
            self._recipe, self._made_for = self._build(system), wanted
        elif system is not self._recipe.system:
            with self.configured():
                self._recipe.update(system)
            self._recipe.system = system
            if self.operator is not system.matrix:
                copy_values(joined(system.blocks), self.operator)
        return self._recipe

    @contextmanager
    def configured(self) -> Iterator[None]:
        """Lend PETSc the options, and turn its errors into ours."""
        with self.options.applied(self._defaults), petsc_errors(), allocation_errors():
            yield

    def solve(self, system: System, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Solve into x, with ever surer recipes if that is allowed. Collective."""
        while True:
            recipe = self.prepare(system)
            try:
                return self._solve(recipe, b, x)
            except ConvergenceError:
                if not self.fall_back():
                    raise

    def fall_back(self) -> bool:
        """Turn to the next, surer recipe, if that is allowed and there is one."""
        has_next = self.name == "multigrid" or isinstance(self._recipe, Augmented)
        if not (self.may_fall_back and has_next):
            return False
        self.name = "direct" if self.name == "multigrid" else "monolithic"
        return True

    def _solve(self, recipe: Recipe, b: PETSc.Vec, x: PETSc.Vec) -> None:
        system, ksp, size = recipe.system, self.ksp, b.norm()
        if not ksp.getInitialGuessNonzero():
            x.zeroEntries()
        with self.configured(), memory_errors(ksp):
            ksp.solve(b, x)
        reason = ksp.getConvergedReason()
        defect = plain_defect(system, b, x)
        left = defect.norm()
        self.residual, self.corrections = left / size if size else left, 0
        rtol, atol = ksp.getTolerances()[:2]
        # The method's own estimate may be in another norm, or (with preonly) absent.
        allowed = max(
            1e3 * rtol * size, 1e-7 * size, atol, min(50 * ROUND_OFF * x.norm(), 1e-4 * size)
        )
        if reason < 0 or not left <= (np.inf if recipe.exact else allowed):
            raise ConvergenceError(self._failure(reason))
        with self.configured():
            if left > atol:
                self.corrections = self.corrector(system).improve(b, x, defect)
            defect.destroy()
            if left > 0:
                recipe.polish(b, x)

    def corrector(self, system: System) -> Corrector:
        """For this system's preconditioner. Use it within `configured`."""
        recipe, restart = (
            self.prepare(system),
            cast(int, self._defaults.get("ksp_gmres_restart", 0)),
        )
        return Corrector(self.ksp, recipe, restart, self._hint(), self.warn_of_round_off)

    def solve_further(self, system: System, rows: Array, rtol: float = 0.0) -> Array:
        """Solve for another right-hand side, to the looser of `rtol` and the user's KSP's."""
        b = PETSc.Vec().createWithArray(rows.copy(), (len(rows), PETSc.DECIDE), comm=system.comm)
        with self.configured():
            x = self.corrector(system).solve(b, rtol)
            self.prepare(system).polish(b, x)
        return x.array.copy()

    def warn_of_round_off(self, share: float) -> None:
        """Tell the user, once, that it changes a field by this share."""
        if not self._warned:
            self._warned = True
            warn(
                self.ksp.comm.tompi4py(),
                f"round-off changes a field of the solution by {share:.0e} of its size or more. "
                "Leave out a static or hydrostatic pressure, lessen the contrast of the "
                "coefficients, or shorten very long cells",
            )

    def _hint(self) -> str:
        if self.ksp.getType() == "preonly" and not (self._recipe and self._recipe.exact):
            return "-ksp_type preonly needs an exact preconditioner, such as -pc_type lu"
        if "ksp_max_it" in self.options.given:
            return "Raise -ksp_max_it"
        if self.name == "multigrid":
            return "Try -vem_solver direct"
        return "The problem may be singular: check its boundary conditions"

    def _failure(self, reason: int) -> str:
        name = reason_name(PETSc.KSP.ConvergedReason, reason)
        return (
            f"the linear solve did not converge ({name if reason < 0 else 'large true residual'}): "
            f"the relative residual is {self.residual:.1e} after "
            f"{self.ksp.getIterationNumber()} iterations. {self._hint()}"
        )

    def _build(self, system: System) -> Recipe:
        ksp = self.ksp
        if self._recipe is not None:
            # A fieldsplit cannot change its splits, so the next recipe gets a new PC.
            self._recipe = None
            ksp.reset()
            ksp.setPC(PETSc.PC().create(system.comm))
            ksp.setOptionsPrefix(self.options.prefix or None)
            PETSc.garbage_cleanup(system.comm)
        else:
            self._keep_settings()
        recipe = self._choose(system)
        self._defaults = recipe.defaults()
        if not recipe.exact and self.options.given.get("pc_type") not in (None, "mg", "fieldsplit"):
            self._defaults["ksp_max_it"] = _PETSC_LIMIT
        self._defaults |= self._extra_defaults
        # Otherwise -ksp_diagonal_scale would leave the matrix scaled.
        self._defaults["ksp_diagonal_scale_fix"] = "ksp_diagonal_scale" in self.options.given
        if self.options.given.get("ksp_pc_side") == "left":
            self._defaults["ksp_type"] = "gmres"
        if self.options.given.get("ksp_type", self._defaults["ksp_type"]) == "gmres":
            # On the right, the residual that GMRES minimises is the true one.
            self._defaults["ksp_pc_side"] = "right"
        elif "ksp_type" in self.options.given:
            del self._defaults["ksp_gmres_restart"]
        if self.may_fall_back and (self.name == "multigrid" or isinstance(recipe, Augmented)):
            self._defaults["ksp_max_it"] = _PATIENCE[self.name]
        self.operator = self._viewable(system, recipe)
        ksp.setOperators(self.operator, recipe.matrix)
        with self.configured():
            ksp.setFromOptions()
            recipe.attach(ksp.getPC())
        if len(system.layout.owned) > _WORTH_RELEASING:
            release_free_memory()
        return recipe

    def _viewable(self, system: System, recipe: Recipe) -> PETSc.Mat:
        """PETSc shows a nest's structure alone, and writes nothing of it to a file."""
        given = self.options.given
        if given.get("ksp_view_pmat") and recipe.matrix.getType() == "nest":
            raise InputError(
                "-ksp_view_pmat cannot save a nest of blocks; -ksp_view_mat saves the matrix, and "
                "-fieldsplit_u_ksp_view_pmat that of the velocity's solver"
            )
        wanted = "ksp_view_mat" in given and "pp" in system.blocks
        return joined(system.blocks) if wanted else system.matrix

    def _keep_settings(self) -> None:
        """What the user has given the KSP itself takes the place of our defaults."""
        for key, chosen in (("ksp_type", self.ksp), ("pc_type", self.ksp.getPC())):
            if chosen.getType():
                self.options.suggest(key, chosen.getType())
        untouched = PETSc.KSP().create(PETSc.COMM_SELF)
        own, usual = self.ksp.getTolerances(), untouched.getTolerances()
        untouched.destroy()
        if own[0] != usual[0]:
            self._extra_defaults["ksp_rtol"] = own[0]
        if own[3] != usual[3]:
            self._extra_defaults["ksp_max_it"], self.may_fall_back = own[3], False

    def _choose(self, system: System) -> Recipe:
        options, multigrid = self.options, self.name == "multigrid"
        if "pp" not in system.blocks:
            return (VelocitySolver if multigrid else Single)(system, options)
        kind = options.given.get("pc_type")
        if multigrid and self._schwarz and system.layout.nodal and kind in (None, "mg"):
            return Schwarz(system, options)
        if self.name == "monolithic" or kind not in (None, "fieldsplit"):
            return Monolithic(system, options)
        if multigrid or reshapes_fieldsplit(options):
            return Triangular(system, options, factorise=not multigrid)
        return Augmented(system, options)
