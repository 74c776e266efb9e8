"""The PETSc option files and the job scripts of demos/, and the benchmarks at tiny sizes."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import launch
import pytest
from launch import ROOT

pytestmark = pytest.mark.serial

DEMO = ROOT / "demos/stokes_voronoi.py"
# What -ksp_view or the log shows only if the file took effect.
SIGNS = {
    "direct": "type: cholesky",
    "gamg": "type: gamg",
    "low_memory": "restart=10,",
    "monolithic_lu": "type: lu",
    "profile": "true resid norm",
}
SRUN = """#!/bin/sh
ranks=$SLURM_NTASKS
if [ "$2" = --ntasks ]; then ranks=$3; shift 3; fi
exec {mpirun} -n "$ranks" "$@"
"""


def solve(folder, *options):
    path = folder / "summary.json"
    ended = launch.run(2, DEMO, "--cells", 500, "--json", path, *options, cwd=folder)
    return json.loads(path.read_text()), ended.stdout


@pytest.fixture(scope="module")
def default_errors(tmp_path_factory):
    return solve(tmp_path_factory.mktemp("default"))[0]["errors"]


@pytest.mark.parametrize("path", sorted(ROOT.glob("demos/options/*.opts")), ids=lambda p: p.stem)
def test_an_option_file_takes_effect_and_gives_the_same_answer(path, tmp_path, default_errors):
    summary, printed = solve(tmp_path, "-options_file", path, "-ksp_view", "-options_left")
    assert SIGNS[path.stem] in printed
    assert "Option left" not in printed
    assert summary["errors"] == pytest.approx(default_errors, rel=1e-4)
    assert summary["norms"]["divergence_l2"] < 1e-11 * summary["norms"]["velocity_h1"]


def scheduler(folder):
    """The environment of a job of 2 ranks, with an srun that calls mpirun."""
    for name in ("demos", "benchmarks"):
        (folder / name).symlink_to(ROOT / name)
    (folder / ".venv").symlink_to(sys.prefix)
    (folder / "nodes").write_text("localhost\nlocalhost\n")
    mpirun = shlex.quote(launch.command(2)[0])
    (folder / "srun").write_text(SRUN.format(mpirun=mpirun))
    (folder / "srun").chmod(0o755)
    path = os.pathsep.join([str(folder), str(Path(sys.executable).parent), os.environ["PATH"]])
    slurm = {"SLURM_NTASKS": "2", "SLURM_JOB_ID": "7", "SLURM_JOB_NUM_NODES": "1"}
    pbs = {"PBS_JOBID": "7", "PBS_O_WORKDIR": str(folder), "PBS_NODEFILE": str(folder / "nodes")}
    return launch.environment() | slurm | pbs | {"PATH": path, "CELLS": "300"}


def submit(script, folder, *arguments, **variables):
    ended = subprocess.run(
        ["bash", ROOT / "demos/jobs" / script, *arguments],
        cwd=folder,
        env=scheduler(folder) | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout + ended.stderr


@pytest.mark.parametrize("script", ["slurm.sh", "pbs.sh"])
def test_a_job_solves_on_its_ranks(script, tmp_path):
    submit(script, tmp_path)
    summary = json.loads((tmp_path / "results/stokes-7.json").read_text())
    assert (summary["ranks"], summary["cells"]) == (2, 300)


@pytest.mark.parametrize("script", ["slurm.sh", "pbs.sh"])
def test_a_requeued_job_goes_on_from_its_checkpoint(script, tmp_path):
    version_1 = ROOT / "tests/cli/version_1"
    shutil.copy(version_1 / "checkpoint.h5", tmp_path)
    case = str(version_1 / "case.toml")
    assert "going on from step 2" in submit(script, tmp_path, case, CASE=case)
    assert json.loads((tmp_path / "results/case-7.json").read_text())["steps"] == 4


@pytest.mark.parametrize(("sent", "requeued"), [("USR1", True), ("TERM", False)])
def test_a_job_requeues_itself_when_warned_but_not_when_cancelled(tmp_path, sent, requeued):
    signalled = "kill -TERM $$" if sent == "TERM" else ":"
    for name, text in {
        "srun": "trap 'sleep 0.2; touch saved; exit 143' TERM; echo $$ >step\n"
        f"kill -{sent} $PPID; {signalled}; for i in $(seq 600); do sleep 0.1; done",
        "scancel": 'test "$*" = "--signal=TERM 7" && kill -TERM "$(cat step)"',
        "scontrol": 'test -e saved && test "$*" = "requeue 7" && touch requeued',
    }.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    job = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_ID": "7"}
    command = ["bash", ROOT / "demos/jobs/slurm.sh", "case.toml"]
    assert subprocess.run(command, cwd=tmp_path, env=job, timeout=120).returncode == 143
    assert (tmp_path / "saved").exists()
    assert (tmp_path / "requeued").exists() == requeued


def test_the_scaling_job_measures_and_labels_its_model(tmp_path):
    assert "A model, not a measurement" in submit("slurm_scaling.sh", tmp_path)
    one, two = json.loads((tmp_path / "results/scaling-7/scaling.json").read_text())
    assert (one["cells"], one["halo"], one["neighbours"]) == (300, 0, 0)
    assert (two["cells"], two["neighbours"]) == (600, 1)
    # The cut across 600 cells has about 50 edges, each with 4 DoFs.
    assert 100 < two["halo"] < 400


def test_the_comparison_finds_a_mesh_that_just_meets_the_error(tmp_path):
    subset = ["--codes", "vem_petsc", "--families", "squares", "--degrees", 2, "--ranks", 1]
    launch.run(1, ROOT / "benchmarks/compare.py", *subset, "--coarser", 10, cwd=tmp_path)
    [final] = json.loads((tmp_path / "results/compare.json").read_text())["finals"]
    assert 0.9 * 1.2e-2 < final["error"] <= 1.2e-2
    assert (tmp_path / "results/work_precision.png").exists()
