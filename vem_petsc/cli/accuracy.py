"""Solves a steady case to its tolerance, and reports the errors of any case."""

from typing import Any

from vem_petsc.arrays import Array
from vem_petsc.cli.case import Case
from vem_petsc.cli.results import note
from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.flow import Solution
from vem_petsc.flow.permeability import darcy_weights
from vem_petsc.flow.problems import Problem
from vem_petsc.flow.wanted import Results, named_results
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.components import position_of
from vem_petsc.parallel import global_max, global_sum

# A larger relative error gets a warning.
_NOTABLE = 0.05
# An error sits in few cells if one has this share of it.
_FEW = 0.2


def solve_steady(problem: Problem, case: Case) -> tuple[Solution, ConvergenceError | None]:
    """The solution; or the best one, and why it misses the tolerance. Collective."""
    if case.accuracy is None:
        return problem.solve(), None
    reported = _reported(case)
    if case.report.permeability_tensor and not any(named_results(**reported)):
        # The tensor has flows of its own. This one need not be resolved at the grains' corners.
        try:
            reported["permeability"] = darcy_weights(problem.weak_form).any()
        except InputError:
            return problem.solve(), None
    try:
        return problem.solve(**vars(case.accuracy), **reported), None
    except ConvergenceError as error:
        if error.solution is None:
            raise
        return error.solution, error


def estimates(solution: Solution, case: Case) -> dict[str, Any]:
    """Those of the summary, after a warning for the large ones. Collective."""
    found = solution.estimated(Results() if case.time else named_results(**_reported(case)))
    # A velocity may be singular at a corner, and yet give results that meet the tolerance.
    controlled = case.accuracy and (found.results or case.report.permeability_tensor)
    checked = [] if controlled else [found.velocity]
    large = [e for e in (*checked, *found.results.values()) if not e.relative <= _NOTABLE]
    if large:
        errors = ", ".join(f"{estimate.relative:.0%} in {estimate.name}" for estimate in large)
        state, more = (
            ("last state", "") if case.time else ("flow", ", or give [accuracy] a tolerance")
        )
        note(
            f"warning: the {state} is under-resolved: the estimated error is {errors}"
            f"{_place(solution.mesh, large[0].cells)}. "
            f"Use more cells or a higher degree{'' if case.accuracy else more}"
        )
    return found.as_dict()


def tensor_estimate(flows: list[Solution]) -> float:
    """The larger error of its diagonal entries, after a warning if it is notable. Collective."""
    wanted = Results()._replace(permeability=True)
    found = [own.estimated(wanted).results["permeability", None] for own in flows]
    error = max(estimate.absolute for estimate in found)
    if not (worst := max(estimate.relative for estimate in found)) <= _NOTABLE:
        note(
            f"warning: the cell is under-resolved: the estimated error is {worst:.0%} in the "
            "permeability tensor. Use more cells or a higher degree, or give [accuracy] a tolerance"
        )
    return error


def uncontrolled(case: Case) -> list[str]:
    """The keys of the results that a case's tolerance says nothing about."""
    asked = {
        "points": case.report.points,
        "stream_function": case.report.stream_function,
        "profiles": case.output.profiles,
    }
    return [key for key, given in asked.items() if given and case.accuracy]


def _place(msh: Mesh, parts: Array) -> str:
    """Where an error sits, if that is in a few cells."""
    largest = global_max(msh.comm, parts)
    if not largest > _FEW * global_sum(msh.comm, parts.sum()):
        return ""
    place = position_of(msh, parts > largest / 2)
    return f", much of it near {place}, where the flow may be singular"


def _reported(case: Case) -> dict[str, Any]:
    return {**case.report.named(), "permeability": case.report.permeability}
