"""What linear and nonlinear problems have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import ufl

from vem_petsc.arrays import as_list
from vem_petsc.assembly.closed import ClosedRegions
from vem_petsc.assembly.layout import Layout, mixed_values, store_values
from vem_petsc.assembly.system import System
from vem_petsc.assembly.system_assembler import SystemAssembler
from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.fem import blocks
from vem_petsc.fem.assemble import Forms, form
from vem_petsc.fem.bcs import Condition, Conditions, as_conditions, constraints_of
from vem_petsc.fem.function import Function
from vem_petsc.fem.pairs import check_pairs, stable_residuals, stable_table
from vem_petsc.fem.pitfalls import check_jumps, check_pressure_degree, check_stabilised
from vem_petsc.fem.space import FunctionSpace
from vem_petsc.fem.vectors import assign, create_vector
from vem_petsc.fem.whole import WholeSystem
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
        recipe: "direct" or "multigrid"; "monolithic" if neither converged; "whole" if the
            user's own preconditioner or null space was used.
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
        P: Forms,
        u: Unknowns | None,
        bcs: Conditions,
        petsc_options: Mapping[str, object] | None,
        prefix: str | None,
        kind: object,
        linear: bool,
    ) -> None:
        self.report = Report()
        self._options = Options(options_dict(petsc_options), prefix)
        self._several, nest = blocks.is_system(a), blocks.is_nest(kind)
        self._table = blocks.as_table(a)
        given = blocks.spaces_of_table(self._table)
        self._loads, self._conditions = blocks.as_column(L, given), as_conditions(bcs)
        self._unknowns, self._P = _unknowns(u, given), P
        self._functions = [field for function in self._unknowns for field in function.fields]
        spaces, conditions = blocks.fields_of(given), self._conditions
        table = blocks.table_by_fields(self._table, given, given)
        for check in (check_jumps, check_stabilised, check_pressure_degree, check_pairs):
            check(table, spaces)
        table, loads = stable_table(table, spaces), blocks.column_by_fields(self._loads, given)
        if not linear:
            loads = stable_residuals(loads, spaces, self._functions)
        if {id(V) for bc in conditions for V, _ in bc.constraint.parts} - set(map(id, spaces)):
            raise InputError("a boundary condition is on a space that is not among the unknowns'")
        self._comm, self._moves = spaces[0].mesh.comm, spaces[0].mesh.geometry.update()
        # PETSc destroys parallel objects that Python has dropped only when all ranks ask.
        PETSc.garbage_cleanup(self._comm)
        with stage("VEM assemble", self.report.seconds, "assemble"):
            coupled = any(own.inner_integrals for row in table for own in row if own)
            layout = Layout(spaces, self._options.flag("vem_reduce", True), coupled=coupled)
            self._make_source = lambda: SystemAssembler(
                table, loads, layout, constraints_of(conditions, spaces), linear
            )
            self._source = self._make_source()
        self._choice = choose_recipe(table, layout, self._options, nonlinear=not linear)
        self.report.recipe, self.report.reason = self._choice[:2]
        self._source.wants_coarse_level = self._choice.on_vertices
        self._for_whole = nest and self._several, petsc_options, prefix
        # No program for DOLFINx has these elements, and the recipes are made for them.
        self._takes_advice = all(space.element.family.componentwise for space in spaces)
        splits = self._options.given.get("pc_type") == "fieldsplit" and "p" not in layout.fields
        self._whole: WholeSystem | None = None
        if self._takes_advice and (P is not None or splits):
            self._keep_whole("the preconditioner was given")

    @property
    def bcs(self) -> tuple[Condition, ...]:
        """Its conditions."""
        return tuple(self._conditions)

    @property
    def preconditioner(self) -> Any:
        """The prepared forms of `P`."""
        return form(self._P)

    @property
    def P_mat(self) -> PETSc.Mat | None:
        """Their matrix, if it is used."""
        return self._whole.P_mat if self._whole else None

    @property
    def x(self) -> PETSc.Vec:
        """The solution, as a vector of the whole system. Collective."""
        if self._whole:
            return self._whole.x
        x = create_vector(
            [own.function_space for own in self._unknowns], "nest" if self._for_whole[0] else None
        )
        assign(self._unknowns, x)
        return x

    @property
    def u(self) -> Any:
        """The solution: a Function, or a list of them for a system."""
        return list(self._unknowns) if self._several else self._unknowns[0]

    @property
    def A(self) -> PETSc.Mat:
        """The matrix that is solved with: the whole one, or else the reduced and scaled one."""
        return self._whole.A if self._whole else self._source.matrix

    def closed_regions(self) -> ClosedRegions | None:
        """Where the pressure has a free constant, and is given zero mean. Collective."""
        return (self._source.last or self._source.assemble()[0]).closed

    def _prepared(self) -> tuple[Any, Any]:
        """The bilinear and the linear forms, nested as they were given, with spaces for zeros."""
        pairs = zip(self._loads, self._unknowns, strict=True)
        loads = [
            L or form(ufl.ZeroBaseForm((ufl.TestFunction(u.function_space),))) for L, u in pairs
        ]
        return (self._table, loads) if self._several else (self._table[0][0], loads[0])

    def _follow_mesh(self) -> None:
        """Start afresh if the mesh has moved."""
        moves = self._functions[0].function_space.mesh.geometry.update()
        if moves != self._moves and not self._whole:
            self._source, old = self._make_source(), self._source
            self._source.wants_coarse_level = old.wants_coarse_level
            self._forget_matrix()
        self._moves = moves

    def _keep_whole(self, reason: str) -> WholeSystem:
        """From now on, solve as DOLFINx does."""
        nest, given, prefix = self._for_whole
        options, loads = Options(given, prefix, our_splits=False), as_list(self._prepared()[1])
        parts = self._table, loads, self._P, self._unknowns, self._conditions
        self._whole = WholeSystem(*parts, nest, options)
        self.report.recipe, self.report.reason = "whole", reason
        return self._whole

    def _solve_whole(self, whole: WholeSystem, solver: PETSc.KSP | PETSc.SNES) -> None:
        report = self.report
        try:
            with stage("VEM solve", report.seconds, "solve"):
                whole.solve(solver)
        finally:
            ksp = solver.getKSP() if isinstance(solver, PETSc.SNES) else solver
            report.unknowns, report.iterations = whole.A.getSize()[0], ksp.getIterationNumber()
            report.residual = whole.residual

    def _take_null_spaces(self) -> dict[str, PETSc.NullSpace]:
        """Those that the user has attached to `A`, by their setters. They are for the whole."""
        matrix, found = self._source.matrix, {}
        for kind in (
            ("NullSpace", "TransposeNullSpace", "NearNullSpace") if not self._source.last else ()
        ):
            if attached := getattr(matrix, "get" + kind)():
                found["set" + kind] = attached
        for setter in found:
            getattr(matrix, setter)(PETSc.NullSpace())
        return found

    def _solve_without_locking(self, solve: Callable[[], System]) -> None:
        """Solve, and once more with a weaker stabilisation if the solution calls for one."""
        system = solve()
        diagonal = [row[i] for i, row in enumerate(system.forms)]
        suspects = {i: f for i, f in enumerate(diagonal) if f and system.sizes.anisotropic(i)}
        before = {i: energies(own, self._functions[i]) for i, own in suspects.items()}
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
