"""What linear and nonlinear problems have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import ufl

from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.fem.assembly import form_of_rank
from vem_petsc.fem.function import Function, joint_values, store_values
from vem_petsc.fem.locking import energies, relieved
from vem_petsc.fem.space import FunctionSpace
from vem_petsc.fem.strategy import choose_recipe
from vem_petsc.fem.system import BlockSystem
from vem_petsc.forms.form import Form, arguments_of, common_mesh
from vem_petsc.forms.lowering import VALUE
from vem_petsc.parallel.start import PETSc
from vem_petsc.parallel.warning import warn
from vem_petsc.solvers.krylov import Krylov
from vem_petsc.solvers.options import Options
from vem_petsc.solvers.stages import stage

Table = list[list[Form | None]]

ADVICE = "make a new problem, or change a Constant or a Function that this one holds"


@dataclass
class Report:
    """What the last solve did.

    Attributes:
        unknowns: The size of the system that was solved.
        iterations: Outer Krylov iterations of the last linear solve.
        residual: Its true relative residual.
        corrections: The further solves that its solution needed.
        recipe: "direct" or "multigrid"; "monolithic" if neither converged.
        reason: Why that recipe was used.
        closed: Whether some pressure is known only up to a constant, and was given zero mean.
        seconds: Spent on "assemble" and on "solve", by all solves so far.
        newton_residuals: Of a nonlinear solve, before each step and after the last.
    """

    unknowns: int = 0
    iterations: int = 0
    residual: float = np.nan
    corrections: int = 0
    recipe: str = ""
    reason: str = ""
    closed: bool = False
    seconds: dict[str, float] = field(default_factory=lambda: {"assemble": 0.0, "solve": 0.0})
    newton_residuals: list[float] = field(default_factory=list)


def options_dict(petsc_options: Any) -> dict[str, Any]:
    if not isinstance(petsc_options, Mapping | None):
        raise InputError(
            f"petsc_options must be a dict such as {{'ksp_monitor': None}}, not {petsc_options!r}"
        )
    return dict(petsc_options or {})


def is_mixed(form: Any) -> bool:
    """Whether a form was written on a `ufl.MixedFunctionSpace`."""
    return isinstance(form, ufl.Form) and any(a.part() is not None for a in arguments_of(form))


def as_table(a: Any) -> Table:
    a = ufl.extract_blocks(a) if is_mixed(a) else a
    rows = a if isinstance(a, list | tuple) else [[a]]
    if not rows or not all(isinstance(r, list | tuple) and len(r) == len(rows) for r in rows):
        raise InputError("a system of bilinear forms must be a square list of lists")
    return [[form_of_rank(block, 2) for block in row] for row in rows]


def spaces_of_table(table: Table) -> list[FunctionSpace]:
    spaces = []
    for i, row in enumerate(table):
        found = [block.function_spaces[0] for block in row if block]
        found += [other[i].function_spaces[1] for other in table if other[i]]  # type: ignore[union-attr]
        if not found:
            raise InputError(f"row and column {i} of the system hold no form")
        if any(space != found[0] for space in found):
            raise InputError(f"row {i} must test, and column {i} must try, functions of one space")
        spaces.append(found[0])
    common_mesh(spaces, [])
    return spaces


def as_column(L: Any, spaces: Sequence[FunctionSpace]) -> list[Form | None]:
    if is_mixed(L):
        L = ufl.extract_blocks(L)
    if isinstance(L, list | tuple) and any(map(is_mixed, L)):
        # `ufl.extract_blocks` ends its list at the last row that has a term.
        L = [*L, *[None] * (len(spaces) - len(L))]
    forms = [form_of_rank(block, 1) for block in (L if isinstance(L, list | tuple) else [L])]
    if len(forms) != len(spaces):
        raise InputError(f"the system has {len(spaces)} rows, but {len(forms)} linear forms")
    for i, (block, space) in enumerate(zip(forms, spaces, strict=True)):
        if block and block.function_spaces[0] != space:
            raise InputError(f"linear form {i} has a test function from another space than its row")
    return forms


def _check_jumps(table: Table, spaces: Sequence[FunctionSpace]) -> None:
    """The gradient of a DG unknown, or of its test function, misses the jumps between cells."""
    advice = "For a pressure, integrate by parts: write -p * div(v), not dot(grad(p), v)"
    for i in (i for i, space in enumerate(spaces) if not space.dofmap.nodes):
        for side, forms in enumerate((table[i], [row[i] for row in table])):
            found = [
                (channel.direction != VALUE, other is not spaces[i])
                for form, other in zip(forms, spaces, strict=True)
                for key in (form.keys if form else ())
                if (channel := key[side])
            ]
            if found and all(gradient for gradient, _ in found):
                raise InputError(
                    "a DG function enters only by its gradient, which misses its jumps and leaves "
                    f"its mean on each cell free. {advice}"
                )
            if (True, True) in found:
                warn(
                    spaces[i].mesh.comm, f"the gradient of a DG function misses its jumps. {advice}"
                )


class Problem(ABC):
    """Forms, their unknown Functions, and the system that is solved for them."""

    def __init__(
        self,
        a: Any,
        L: Any,
        u: Any,
        bcs: Sequence[Any] | None,
        petsc_options: Mapping[str, Any] | None,
        prefix: str | None,
        kind: Any,
    ) -> None:
        if kind not in (None, "nest", "mpi", "aij"):
            raise InputError(f"kind must be 'nest' or None, not {kind!r}")
        self.report = Report()
        self._options = Options(options_dict(petsc_options), prefix)
        self._several = isinstance(a, list | tuple) or is_mixed(a)
        table = as_table(a)
        spaces = spaces_of_table(table)
        _check_jumps(table, spaces)
        self._loads = as_column(L, spaces)
        self._functions = _unknowns(u, spaces)
        forms = [form for form in (*self._loads, *(f for row in table for f in row)) if form]
        # PETSc destroys parallel objects that Python has dropped only when all ranks ask.
        PETSc.garbage_cleanup(spaces[0].mesh.comm)
        with stage("VEM assemble", self.report.seconds, "assemble"):
            reduce = self._options.flag("vem_reduce", True)
            self._system = BlockSystem(table, spaces, bcs, reduce, max(f.degree for f in forms))

    @property
    def u(self) -> Any:
        """The solution: a Function, or a list of them for a system."""
        return list(self._functions) if self._several else self._functions[0]

    @property
    def A(self) -> PETSc.Mat:
        """The reduced and scaled matrix; a nest of the blocks u and p, if there are both."""
        return self._system.matrix

    def _start_krylov(self, ksp: PETSc.KSP, nonlinear: bool) -> Krylov:
        krylov = Krylov(ksp, self._options)
        krylov.name, self.report.reason, krylov.may_give_way = choose_recipe(
            self._system, self._options, nonlinear
        )
        self.report.recipe = krylov.name
        self._system.wants_coarse_level = krylov.name == "multigrid"
        return krylov

    def _solve_without_locking(self, solve: Callable[[], None]) -> None:
        """Solve, and once more with a weaker stabilisation if the solution calls for one."""
        solve()
        system = self._system
        diagonal = [row[i] for i, row in enumerate(system.forms)]
        suspects = {
            i: form for i, form in enumerate(diagonal) if form and system.sizes.anisotropic(i)
        }
        before = {i: energies(form, self._functions[i]) for i, form in suspects.items()}
        factors = {i: own.relief for i, own in before.items() if own.relief < 1}
        if factors:
            first, rows = (
                joint_values(self._functions),
                [(diagonal[i], self._loads[i]) for i in factors],
            )
            self._forget_matrix()
            try:
                with relieved(rows, list(factors.values())):
                    solve()
                    after = {i: energies(suspects[i], self._functions[i]) for i in factors}
                better = all(after[i].is_better_than(before[i]) for i in factors)
            except ConvergenceError:
                better = False
                warn(
                    system.comm, "anisotropic diffusion may lock here: refine, or raise the degree"
                )
            finally:
                self._forget_matrix()
            if not better:
                store_values(self._functions, first)
        self._options.report_unused(system.comm)

    @abstractmethod
    def _forget_matrix(self) -> None:
        """Have the next solve assemble it again."""

    def _write_report(self, krylov: Krylov) -> None:
        report = self.report
        if krylov.name != report.recipe:
            report.recipe, report.reason = krylov.name, f"{report.recipe} stalled"
            self._system.wants_coarse_level = False
        report.unknowns = self._system.matrix.getSize()[0]
        report.iterations = krylov.ksp.getIterationNumber()
        report.residual, report.corrections = krylov.residual, krylov.corrections
        report.closed = bool(self._system.closed)


def _unknowns(u: Any, spaces: Sequence[FunctionSpace]) -> list[Function]:
    if u is None:
        return [Function(space) for space in spaces]
    functions = list(u) if isinstance(u, list | tuple) else [u]
    if [getattr(function, "function_space", None) for function in functions] != list(spaces):
        raise InputError("u must be one Function for each column of the system, from its space")
    return functions
