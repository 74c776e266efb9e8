"""Solves a flow's linear problem for thousands of loads, with little but arithmetic for each."""

import time
from dataclasses import replace

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly import transfer
from vem_petsc.assembly.elimination import Elimination
from vem_petsc.assembly.system import System
from vem_petsc.fem.problem import Report
from vem_petsc.fem.responses import RespondingProblem
from vem_petsc.solvers.corrector import plain_defect
from vem_petsc.solvers.saddle import SaddleFactors
from vem_petsc.solvers.stages import stage

# Beyond so many unknowns the recipes' packages factorise much faster than `SaddleFactors`.
_SMALL = 60_000
# An iteration leaves this share of the guess's residual, within these relative residuals.
_SHARE, _RTOL_RANGE = 1e-4, (1e-10, 1e-8)
# The relative residual that a factorisation is to reach.
_ROUND_OFF = 1e-14


class RepeatedProblem(RespondingProblem):
    """A problem in a velocity and a pressure, whose caller makes the loads and watches the matrix.

    A small system on one rank takes one pair of triangular solves, unless there are options for
    its solver. Any other goes through the recipes. All methods are collective.
    """

    _elimination: Elimination
    _factors: SaddleFactors | None = None

    def is_stale(self) -> bool:
        """Whether a coefficient has changed since `prepare`."""
        return self._is_stale(self._state())

    def prepare(self) -> None:
        """Assemble the matrix with the present coefficients, and solve with it from now on."""
        report, last = self.report, self._factors
        with stage("VEM assemble", report.seconds, "assemble"):
            self._source.assembler.keep_tables()
            self._forget_matrix()
            state, system = self._state(), self._source.assemble(find_motions=False)[0]
            self._assembled_for, self._elimination = state, Elimination(system)
        report.unknowns, report.closed = self.A.getSize()[0], bool(system.closed)
        if self._comm.size == 1 and report.unknowns <= _SMALL and not self._has_options:
            with stage("VEM set-up", report.seconds, "solve"):
                factors = SaddleFactors(system, last.order if last else None)
            report.iterations, report.residual = 1, factors.residual
            self._factors = factors if factors.sound else None

    def boundary_values(self) -> Array:
        """Those (constrained node, 2) of today's data, checked and balanced."""
        system = self._system
        places = system.layout.of_nodes(0, system.constraints[0].constrained)
        return transfer.boundary_values(system, np.zeros(system.layout.size))[places]

    def solve_for(self, load: Array, prescribed: Array, guess: Array) -> tuple[Array, Report]:
        """Put the solution into `u`.

        Args:
            load: This rank's share of that on the velocity.
            prescribed: As from `boundary_values`.
            guess: A velocity. An iteration's tolerance is relative to the residual there.

        Returns:
            This rank's share of the residual (constrained node, 2), and a copy of the report.
        """
        began, (u, p) = time.perf_counter(), (function.x.array for function in self._functions)
        elimination, factors = self._elimination, self._factors
        b, condensed = elimination.reduce(load, prescribed)
        if factors:
            x = factors.solve(b)
        else:
            x = self._iterate(b, elimination.unknowns(np.concatenate([guess, p])))
        mixed, reactions = elimination.recover(x, condensed, prescribed)
        u[:], p[:] = mixed[: len(u)], mixed[len(u) :]
        self.report.seconds["solve"] += time.perf_counter() - began
        return reactions, replace(self.report, seconds=dict(self.report.seconds))

    @property
    def _has_options(self) -> bool:
        return bool(self._options.any_of("ksp_", "pc_", "fieldsplit_", "mat_", "vem_"))

    @property
    def _system(self) -> System:
        assert self._source.last is not None
        return self._source.last

    def _iterate(self, b: Array, guess: Array) -> Array:
        system, krylov, x = self._system, self._krylov, self.b.duplicate()
        self.b.array[:], x.array[:] = b, guess
        system.make_consistent(self.b.array)
        defect = plain_defect(system, self.b, x)
        system.make_consistent(defect.array)
        missed = defect.norm() / size if (size := self.b.norm()) else np.inf
        try:
            exact, given = krylov.prepare(system).exact, self._options.given
            if exact and missed < 1 and not self._has_options:
                # A correction of the guess needs no further ones.
                x.array += krylov.solve_further(system, defect.array, _ROUND_OFF / (missed or 1))
                krylov.residual = plain_defect(system, self.b, x).norm() / size
            else:
                if not exact and "ksp_rtol" not in given:
                    krylov.ksp.setTolerances(rtol=float(np.clip(_SHARE * missed, *_RTOL_RANGE)))
                krylov.ksp.setInitialGuessNonzero(missed < 1 and krylov.ksp.getType() != "preonly")
                krylov.solve(system, self.b, x)
        finally:
            self._write_report(krylov)
        self._options.report_unused(self._comm)
        return x.array.copy()
