"""`vem-petsc solve`."""

import signal
import time
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path

from vem_petsc.cli.accuracy import solve_steady
from vem_petsc.cli.case import Case, parse_case, read_text
from vem_petsc.cli.meshing import check_size, make_mesh, near_tolerance
from vem_petsc.cli.overrides import overridden
from vem_petsc.cli.physics import make_problem
from vem_petsc.cli.results import check_outputs, note, show, summary_rows
from vem_petsc.cli.summary import add_tensor, case_summary, periodic_results
from vem_petsc.cli.unsteady import run_steps, to_resume
from vem_petsc.errors import InputError, blaming
from vem_petsc.flow import Solution
from vem_petsc.io import write_json
from vem_petsc.io.lock import Lock
from vem_petsc.io.plots import checked_window
from vem_petsc.parallel import MPI, PETSc, on_root
from vem_petsc.parallel.installation import prepare_job
from vem_petsc.solvers.unused import complaints, unused


def solve(
    path: Path,
    json: Path | None,
    restart: bool,
    petsc_names: Sequence[str],
    settings: Sequence[str],
) -> int:
    """Solve a case, and return the exit status."""
    comm, started = MPI.COMM_WORLD, time.perf_counter()
    prepare_job(comm)
    with blaming(path):
        text = on_root(comm, lambda: read_text(path))
        case = parse_case(overridden(text, settings), path.parent)
        if restart and case.checkpoint is None:
            raise InputError("--restart needs a [checkpoint] table")
        check_size(comm, case.mesh)
    outputs = {
        **case.output.files(),
        "checkpoint.file": case.checkpoint.file if case.checkpoint else None,
        "--json": json,
    }
    shapes = case.mesh.domain.files() if case.mesh.domain else []
    on_root(comm, lambda: check_outputs(outputs, [path, case.mesh.file, case.mesh.tags, *shapes]))
    if case.time is None and (timed := [f.key for f in case.formulas() if f.uses("t")]):
        note(f"the case has no [time] table, so t is 0 in {', '.join(timed)}")
    _set_unless_given(case.petsc)

    # A second job is to stop at once, not after it has made the mesh.
    lock = Lock(case.checkpoint.file) if case.checkpoint else None
    with lock.held(comm) if lock else nullcontext(), blaming(path):
        before_mesh = time.perf_counter()
        if restart:
            msh, case = to_resume(comm, case)
        else:
            msh = make_mesh(comm, case.mesh, case.accuracy.max_cells if case.accuracy else None)
        mesh_seconds = time.perf_counter() - before_mesh
        for repair in msh.repairs:
            note(f"mesh repaired: {repair}")
        tolerance = near_tolerance(msh)
        problem = make_problem(msh, case, tolerance)
        report = case.report
        problem.check_report(points=report.points, **report.named())
        for profile in case.output.profiles:
            profile.check(problem)
        checked_window(msh, case.output.plot_limits)
        if case.time:
            if (stepper := run_steps(problem, case, tolerance, restart, lock)) is None:
                return 128 + signal.SIGTERM
            solution, (periodic, missed) = stepper.solution, periodic_results(stepper, report)
            if case.output.history_plot:
                stepper.plot_history(case.output.history_plot)
        else:
            periodic, (solution, missed) = {}, solve_steady(problem, case)
        _write_outputs(solution, case)
        summary = case_summary(solution, case, tolerance) | periodic
        if report.permeability_tensor:
            add_tensor(summary, problem, case)

    total = time.perf_counter() - started
    summary["seconds"] = {"mesh": mesh_seconds, **summary["seconds"], "total": total}
    if json:
        write_json(comm, json, summary)
    show(
        [
            *summary_rows(summary, case.reports_darcy),
            *(("wrote", str(file)) for file in outputs.values() if file),
        ]
    )
    for complaint in complaints(unused([*case.petsc, *petsc_names])):
        note(complaint)
    if missed:
        raise missed
    return 0


def _set_unless_given(options: Mapping[str, str]) -> None:
    """Set options, but keep those of the command line, PETSC_OPTIONS and -options_file."""
    database = PETSc.Options()
    given = {name.lower() for name in database.getAll()}
    for name, value in options.items():
        if name not in given:
            database[name] = value or None
            if name == "log_view":
                PETSc.Log.begin()


def _write_outputs(solution: Solution, case: Case) -> None:
    output = case.output
    if output.file and not case.time:
        solution.write(output.file, subdivisions=output.subdivisions)
    for profile in output.profiles:
        profile.write(solution)
    if output.plot:
        solution.plot(output.plot, field=output.plot_field, limits=output.plot_limits)
