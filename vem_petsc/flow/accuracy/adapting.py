"""Solves, estimates and refines until a tolerance is met."""

import gc
import math
import numbers
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.flow.accuracy.estimates import Estimate
from vem_petsc.flow.accuracy.marking import largest_errors
from vem_petsc.flow.creeping import is_creeping
from vem_petsc.flow.data import Datum, is_number
from vem_petsc.flow.equations import Equations
from vem_petsc.flow.solution import Solution
from vem_petsc.flow.statement import DefaultDegree
from vem_petsc.flow.wanted import Results
from vem_petsc.forms.batch import forget_batches
from vem_petsc.mesh import Mesh, refine
from vem_petsc.mesh.grades import Grade, cell_grades
from vem_petsc.mesh.refinement.refine import refine_cells
from vem_petsc.parallel import global_max, global_sum

Solver = Callable[[Mesh, int, Datum | Solution | None], Solution]

LEAST_TOLERANCE = 1e-11
_MAX_CELLS = 50_000
# A result's digits up to which the degrees 2, 3, 4 and 5 are soonest; then comes 6.
_DIGITS = 1.5, 3.5, 5.5, 7.5
# A mesh whose cells times degree² exceed this is tried at each degree in turn, unless this share
# of its cells wraps round bodies.
_LARGE, _WRAPPED = 200_000, 0.25
# A round refines what it takes to reach this share of the tolerance, up to that of the errors.
_AIM, _BULK = 0.6, 0.85
# A cell that alone spoils this share of a result does not wait its turn behind worse ones.
_GROSS = 0.01
# The search ends if so many rounds have not cut the error to this share.
_PATIENCE, _PROGRESS = 8, 0.7
# An error sits in few cells if one has this share of it, and has fallen if that is cut to the next.
_FEW, _FALLEN = 0.1, 0.8
# An error below this share of the tolerance needs no such proof.
_SAFE = 1e-3
# A first mesh on which the solver fails is refined everywhere, so many times.
_RETRIES = 2
_WORTH_COLLECTING = 1000


class _Round(NamedTuple):
    """The estimate that is furthest from the tolerance, and its largest part on a cell."""

    worst: Estimate
    peak: float


def solve_to_tolerance(
    solve: Solver,
    equations: Equations,
    initial: Datum | Solution | None,
    tolerance: float,
    results: Results,
    max_cells: int | None,
) -> Solution:
    """See `Problem.solve`. Collective."""
    msh = equations.mesh
    max_cells = _checked(msh, tolerance, max_cells)
    degree, highest = _degrees(equations, tolerance, any(results))
    solution = _first_solution(solve, msh, degree, initial, max_cells)
    rounds: list[_Round] = []
    best: tuple[Solution, Estimate] | None = None
    while True:
        last, errors = _assess(solution, results, tolerance)
        msh, worst, rounds = solution.mesh, last.worst, [*rounds, last]
        best = (solution, worst) if best is None or worst.relative <= best[1].relative else best
        _say(msh, f"round {len(rounds)}: {_describe(solution, worst, degree)}")
        met = worst.relative <= tolerance
        # No flux is infinite.
        stresses = results.force or any(one.kind != "sections" for one in results.scalars)
        finite = any(results) and not stresses
        if met and (finite or worst.relative <= _SAFE * tolerance or _converges(rounds)):
            return solution
        if degree < highest and not met:
            degree = degree + 1 if _is_fine(msh, highest) else highest
            rounds[-1] = last._replace(peak=0.0)
        elif _stalls(rounds):
            raise _missed(*best, tolerance, "refining no longer helps, as for an infinite result")
        else:
            # The velocity's parts are squares.
            excess = max(worst.relative / tolerance, 1) ** (1 if any(results) else 2)
            room = (max_cells - msh.num_cells) // 3
            gross = max(_GROSS, tolerance)
            alone = (
                gross / worst.relative if any(results) and gross < worst.relative < np.inf else 1
            )
            cells = largest_errors(msh, errors, min(_BULK, 1 - _AIM / excess), room, alone)
            if not msh.comm.allreduce(len(cells)):
                if met and msh.num_cells == equations.mesh.num_cells:
                    return solution
                raise _missed(
                    *best, tolerance, f"no cell can be refined within max_cells = {max_cells}"
                )
            msh = refine_cells(msh, cells, redistribute=True)[0]
        if solution.mesh is not equations.mesh:
            forget_batches(solution.mesh)
        # A mesh and its tables refer to each other, and would outlive their round.
        if solution.mesh.num_cells > _WORTH_COLLECTING:
            gc.collect()
        try:
            # A linear solve gains nothing from a start.
            solution = solve(msh, degree, solution if equations.is_nonlinear else None)
        except ConvergenceError as error:
            raise _missed(*best, tolerance, f"the next solve failed: {error}") from error


def _converges(rounds: list[_Round]) -> bool:
    """An error that sits in a few cells may be that of an infinite result, unless it has fallen."""
    *earlier, last = rounds
    return last.peak < _FEW * last.worst.absolute or (
        bool(earlier) and last.peak < _FALLEN * earlier[-1].peak
    )


def _stalls(rounds: list[_Round]) -> bool:
    errors = [one.worst.absolute for one in rounds[-_PATIENCE - 1 :]]
    return len(errors) > _PATIENCE and min(errors[1:]) > _PROGRESS * errors[0]


def _checked(msh: Mesh, tolerance: float, max_cells: int | None) -> int:
    if not (is_number(tolerance) and LEAST_TOLERANCE <= tolerance < 1):
        raise InputError(
            f"tolerance must be from {LEAST_TOLERANCE:g} to below 1, not {tolerance!r}"
        )
    if max_cells is None:
        return max(_MAX_CELLS, 4 * msh.num_cells)
    if not (is_number(max_cells) and isinstance(max_cells, numbers.Integral) and max_cells > 0):
        raise InputError(f"max_cells must be a positive whole number, not {max_cells!r}")
    return int(max_cells)


def _degrees(equations: Equations, tolerance: float, for_results: bool) -> tuple[int, int]:
    """The first and the last. A result converges twice as fast as the velocity does."""
    stated = equations.statement
    if not isinstance(stated.degree, DefaultDegree):
        return equations.degree, equations.degree
    digits = -math.log10(tolerance) * (1 if for_results else 1.5)
    # Without moments in the cells a degree costs far less.
    highest = 2 + int(np.searchsorted(_DIGITS, digits)) + is_creeping(equations)
    highest = min(highest, stated.inner_degree or highest)
    # Newton's many first steps are cheapest at the lowest degree.
    cautious = equations.is_nonlinear or _is_fine(equations.mesh, highest)
    return 2 if cautious else highest, highest


def _is_fine(msh: Mesh, degree: int) -> bool:
    """Whether the mesh is so large, and so fine beside its bodies, that less may be enough."""
    wrapped = msh.comm.allreduce(int((cell_grades(msh) == Grade.WRAPPED).sum()))
    return msh.num_cells * degree**2 > _LARGE and wrapped < _WRAPPED * msh.num_cells


def _first_solution(
    solve: Solver, msh: Mesh, degree: int, initial: Datum | Solution | None, max_cells: int
) -> Solution:
    for _ in range(_RETRIES):
        try:
            return solve(msh, degree, initial)
        except ConvergenceError as error:
            if isinstance(error, InputError) or 4 * msh.num_cells > max_cells:
                raise
            _say(msh, f"no solution on {msh.num_cells} cells; refining them all")
        msh, initial = refine(msh)[0], initial if isinstance(initial, Solution) else None
    return solve(msh, degree, initial)


def _assess(solution: Solution, results: Results, tolerance: float) -> tuple[_Round, Array]:
    """The round, and each cell's part in the errors that are near the tolerance or above."""
    found, comm = solution.estimated(results), solution.mesh.comm
    estimates = list(found.results.values()) or [found.velocity]
    worst = max(estimates, key=lambda estimate: estimate.relative)
    errors, peak = np.zeros(solution.mesh.topology.num_local_cells), 0.0
    for estimate in estimates:
        total = float(global_sum(comm, estimate.cells.sum()))
        if total > 0 and (estimate is worst or estimate.relative > _AIM * tolerance):
            errors += estimate.cells / total * min(estimate.relative, 1)
        if total > 0 and estimate is worst:
            share = global_max(comm, estimate.cells) / total
            peak = worst.absolute * (share if any(results) else share**0.5)
    return _Round(worst, peak), errors


def _describe(solution: Solution, worst: Estimate, degree: int) -> str:
    unknowns = solution.report and solution.report.unknowns
    return (
        f"{solution.mesh.num_cells} cells of degree {degree}, {unknowns} unknowns, "
        f"relative error {worst.relative:.1e} in {worst.name}"
    )


def _say(msh: Mesh, text: str) -> None:
    if msh.comm.rank == 0:
        print(text, file=sys.stderr, flush=True)


def _missed(best: Solution, worst: Estimate, tolerance: float, reason: str) -> ConvergenceError:
    error = ConvergenceError(
        f"the tolerance {tolerance:g} was not met: {reason}. The best result, on "
        f"{best.mesh.num_cells} cells, has an estimated relative error of {worst.relative:.1e} in "
        f"{worst.name}{', so it may even be zero' if worst.relative > 1 else ''}"
    )
    error.solution = best
    return error
