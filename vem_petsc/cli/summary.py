"""Gathers the results that a case's [report] asks for."""

from typing import Any

from vem_petsc.cli.accuracy import estimates, tensor_estimate, uncontrolled
from vem_petsc.cli.case import Case
from vem_petsc.cli.physics import as_data
from vem_petsc.cli.report_table import ReportTable
from vem_petsc.errors import ConvergenceError
from vem_petsc.flow import Solution, TimeStepper
from vem_petsc.flow.problems import Problem
from vem_petsc.flow.tensor import cell_flows, tensor_of


def case_summary(solution: Solution, case: Case, tolerance: float) -> dict[str, Any]:
    """Those of one state. Collective."""
    velocity, pressure = (as_data(f, tolerance) for f in (case.exact.velocity, case.exact.pressure))
    report = case.report
    summary = solution.summary(
        points=report.points, exact_velocity=velocity, exact_pressure=pressure, **report.named()
    )
    if report.reference:
        summary["coefficients"] = {}
        for name in report.force:
            drag, lift = solution.coefficients(name, **report.reference._asdict()).tolist()
            summary["coefficients"][name] = {"drag": drag, "lift": lift}
    if report.permeability:
        summary["permeability"] = solution.permeability()
    if report.estimates:
        summary["estimates"] = estimates(solution, case)
    if keys := uncontrolled(case):
        summary["uncontrolled"] = keys
    if report.stream_function:
        extrema = {kind: solution.stream_extremum(kind) for kind in ("min", "max")}
        summary["stream_function"] = {
            kind: {"value": float(value), "x": x.tolist()} for kind, (value, x) in extrema.items()
        }
    return summary


def add_tensor(summary: dict[str, Any], problem: Problem, case: Case) -> None:
    """The permeability tensor takes solves of its own. Collective."""
    accuracy = vars(case.accuracy) if case.accuracy else {}
    flows = cell_flows(problem.weak_form.statement, **accuracy)
    summary["permeability_tensor"] = tensor_of(flows).tolist()
    if case.report.estimates:
        summary["estimates"]["permeability_tensor"] = tensor_estimate(flows)


def periodic_results(
    stepper: TimeStepper, report: ReportTable
) -> tuple[dict[str, Any], ConvergenceError | None]:
    """Those of the last periods, and why some of them are missing."""
    found, reasons = {}, []
    for name in report.strouhal:
        assert report.reference is not None
        try:
            found[name] = stepper.shedding(name, **report.reference._asdict())
        except ConvergenceError as error:
            reasons.append(str(error))
    missed = ConvergenceError(". Also ".join(reasons)) if reasons else None
    return {"shedding": found} if found else {}, missed
