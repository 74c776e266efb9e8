"""Runs a case in time, with its checkpoints."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from vem_petsc import flow
from vem_petsc.cli.case import Case, parse_case
from vem_petsc.cli.meshing import make_mesh
from vem_petsc.cli.physics import as_data
from vem_petsc.cli.results import note
from vem_petsc.errors import InputError
from vem_petsc.flow.fingerprint import same_mesh
from vem_petsc.flow.migration import earlier_mesh
from vem_petsc.flow.problems import Problem
from vem_petsc.flow.restart import CaseCheckpoints
from vem_petsc.io.checkpoint import read_checkpoint
from vem_petsc.io.lock import Lock
from vem_petsc.io.stored_mesh import share_of
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.boundary_parts import exact_part, whole_edges
from vem_petsc.mesh.partition.distribute import build_mesh
from vem_petsc.parallel import MPI, on_root


def to_resume(comm: MPI.Comm, case: Case) -> tuple[Mesh, Case]:
    """The mesh and the elements of the case's checkpoint, if any. Another case's is refused.

    A generator may give other cells in another release, whereas a mesh file speaks for itself,
    unless an earlier release drew its curves with chords.
    """
    assert case.checkpoint is not None
    path = case.checkpoint.file
    if not on_root(comm, path.exists):
        return make_mesh(comm, case.mesh), case
    saved = read_checkpoint(path, comm)
    if not saved.case:
        raise InputError(f"{path} is from another case: a Python script wrote it")
    if keys := case.differences(parse_case(saved.case, Path())):
        raise InputError(f"{path} is from another case, with another {', '.join(keys)}")
    if saved.version < 3:
        case = replace(case, flow=replace(case.flow, inner_degree=case.flow.degree))
    if not case.mesh.file:
        return build_mesh(comm, saved.mesh), case
    # 0.1.0 split no edge where a named boundary ends.
    for edges in (exact_part, whole_edges)[: 1 + bool(case.mesh.boundaries)]:
        msh = make_mesh(comm, case.mesh, edges=edges)
        if same_mesh(msh, share_of(msh), saved.mesh):
            return msh, case
        if earlier := earlier_mesh(msh, saved, regraded=False):
            return earlier, case
    return msh, case


def run_steps(
    problem: Problem, case: Case, tolerance: float, restart: bool, lock: Lock | None
) -> flow.TimeStepper | None:
    """The stepper at the end time, or None if a signal stopped the run."""
    assert case.time is not None
    saving, report, output = case.checkpoint, case.report, case.output
    resumed = bool(saving and restart and on_root(problem.mesh.comm, saving.file.exists))
    initial = None
    if not resumed:
        steady = case.time.initial == "steady"
        initial = problem.solve() if steady else as_data(case.time.initial, tolerance)
    stepper = flow.TimeStepper(
        problem,
        case.time.step,
        tolerance=case.time.tolerance,
        scheme=case.time.scheme,
        initial=initial,
        start=case.time.start,
        points=report.points,
        **report.named(),
    )
    run = partial(
        stepper.run,
        case.time.end,
        output=output.file,
        every=output.every,
        subdivisions=output.subdivisions,
        history=output.history,
    )
    if saving is None or lock is None:
        run()
        return stepper
    intervals = {"every": saving.every, "minutes": saving.minutes}
    checkpoints = CaseCheckpoints(
        stepper, lock, case.text, path=saving.file, restart=restart, **intervals
    )
    with checkpoints:
        if stepper.time > case.time.end + (case.time.step or 0) / 2:
            raise InputError(f"{saving.file} is at t = {stepper.time:.9g}, later than time.end")
        if resumed:
            note(f"going on from step {stepper.step}, t = {stepper.time:.9g}, of {saving.file}")
        elif restart:
            note(f"{saving.file} does not exist yet; starting from the beginning")
        run(after_step=checkpoints.after_step)
    if checkpoints.stopped:
        note(f"stopped by SIGTERM at t = {stepper.time:.9g}; --restart goes on from {saving.file}")
        return None
    return stepper
