"""What linear and nonlinear problems have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from vem_petsc.arrays import as_list
from vem_petsc.assembly.closed import ClosedRegions
from vem_petsc.assembly.layout import Layout, mixed_values, store_values
from vem_petsc.assembly.system import System
from vem_petsc.assembly.system_assembler import SystemAssembler
from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.fem import blocks
from vem_petsc.fem.assemble import Forms
from vem_petsc.fem.bcs import Conditions, as_conditions, constraints_of
from vem_petsc.fem.function import Function
from vem_petsc.fem.space import FunctionSpace
from vem_petsc.parallel import PETSc, warn
from vem_petsc.solvers.krylov import Krylov
from vem_petsc.solvers.locking import energies, relieved
from vem_petsc.solvers.options import Options
from vem_petsc.solvers.stages import stage
from vem_petsc.solvers.strategy import choose_recipe

Unknowns: TypeAlias = Function | Sequence[Function]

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


def options_dict(petsc_options: Mapping[str, object] | None) -> dict[str, object]:
    """A copy of the user's options, which must be a mapping or None."""
    if not isinstance(petsc_options, Mapping | None):
        raise InputError(
            f"petsc_options must be a dict such as {{'ksp_monitor': None}}, not {petsc_options!r}"
        )
    return dict(petsc_options or {})


class Problem(ABC):
    """Forms, their unknown Functions, and the system that is solved for them."""

    def __init__(
        self,
        a: Forms,
        L: Forms,
        u: Unknowns | None,
        bcs: Conditions,
        petsc_options: Mapping[str, object] | None,
        prefix: str | None,
        kind: str | None,
        linear: bool,
    ) -> None:
        blocks.check_kind(kind)
        self.report = Report()
        self._options = Options(options_dict(petsc_options), prefix)
        self._several = isinstance(a, list | tuple) or blocks.is_mixed(a)
        table = blocks.as_table(a)
        spaces = blocks.spaces_of_table(table)
        blocks.check_jumps(table, spaces)
        blocks.check_pressure_degree(table, spaces)
        loads, conditions = blocks.as_column(L, spaces), as_conditions(bcs)
        self._functions = _unknowns(u, spaces)
        if not all(any(bc.function_space is space for space in spaces) for bc in conditions):
            raise InputError("a boundary condition is on a space that is not among the unknowns'")
        self._comm = spaces[0].mesh.comm
        # PETSc destroys parallel objects that Python has dropped only when all ranks ask.
        PETSc.garbage_cleanup(self._comm)
        with stage("VEM assemble", self.report.seconds, "assemble"):
            coupled = any(form.inner_integrals for row in table for form in row if form)
            layout = Layout(spaces, self._options.flag("vem_reduce", True), coupled=coupled)
            constraints = constraints_of(conditions, spaces)
            self._source = SystemAssembler(table, loads, layout, constraints, linear)
        self._choice = choose_recipe(table, layout, self._options, nonlinear=not linear)
        self.report.recipe, self.report.reason = self._choice[:2]
        self._source.wants_coarse_level = self._choice.on_vertices

    @property
    def u(self) -> Any:
        """The solution: a Function, or a list of them for a system."""
        return list(self._functions) if self._several else self._functions[0]

    @property
    def A(self) -> PETSc.Mat:
        """The reduced and scaled matrix; a nest of the blocks u and p, if there are both."""
        return self._source.matrix

    def closed_regions(self) -> ClosedRegions | None:
        """Where the pressure has a free constant, and is given zero mean. Collective."""
        return (self._source.last or self._source.assemble()[0]).closed

    def _solve_without_locking(self, solve: Callable[[], System]) -> None:
        """Solve, and once more with a weaker stabilisation if the solution calls for one."""
        system = solve()
        diagonal = [row[i] for i, row in enumerate(system.forms)]
        suspects = {i: f for i, f in enumerate(diagonal) if f and system.sizes.anisotropic(i)}
        before = {i: energies(form, self._functions[i]) for i, form in suspects.items()}
        factors = {i: own.relief for i, own in before.items() if own.relief < 1}
        if factors:
            first = mixed_values(self._functions)
            rows = [(diagonal[i], self._source.loads[i]) for i in factors]
            self._forget_matrix()
            try:
                with relieved(rows, list(factors.values())):
                    solve()
                    after = {i: energies(suspects[i], self._functions[i]) for i in factors}
                better = all(after[i].is_better_than(before[i]) for i in factors)
            except ConvergenceError:
                better = False
                warn(self._comm, "anisotropic diffusion may lock here: refine, or raise the degree")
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
            self._source.wants_coarse_level = False
        report.unknowns = self.A.getSize()[0]
        report.iterations = krylov.ksp.getIterationNumber()
        report.residual, report.corrections = krylov.residual, krylov.corrections
        report.closed = bool(self._source.last and self._source.last.closed)


def _unknowns(u: Unknowns | None, spaces: Sequence[FunctionSpace]) -> list[Function]:
    if u is None:
        return [Function(space) for space in spaces]
    functions = as_list(u)
    if [getattr(function, "function_space", None) for function in functions] != list(spaces):
        raise InputError("u must be one Function for each column of the system, from its space")
    return functions
