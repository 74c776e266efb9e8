#!/usr/bin/env bash
# On demand: runs demos/jobs/slurm.sh under a one-node Slurm of its own, through the warning of a
# time limit and two requeues, and compares the result with an uninterrupted run.
# It needs root, `make setup`, and Debian's packages slurm-wlm, libpmix-dev and iproute2.
set -euo pipefail
cd "$(dirname "$0")/.."

fail() { echo "FAILED: $1" >&2 && exit 1; }

if [ "${1:-}" != --inside ]; then
    [ "$(id -u)" = 0 ] || fail "this needs root"
    [ -x .venv/bin/python ] || fail "run make setup first"
    for tool in slurmctld slurmd munged ip; do
        command -v $tool >/dev/null || fail "no $tool; install slurm-wlm and iproute2"
    done
    dpkg-query -L libpmix-dev >/dev/null || fail "srun finds PMIx only through libpmix-dev"
    # In these namespaces there is no network but loopback, and every process ends with this script.
    exec unshare --net --uts --pid --mount-proc --fork --kill-child bash ci/check_slurm.sh --inside
fi

checkout=$PWD
work=$(mktemp -d)
chmod 755 "$work"
finish() {
    local status=$?
    [ $status = 0 ] && rm -rf "$work" || echo "The logs are in $work" >&2
    exit $status
}
trap finish EXIT
trap 'exit 130' INT TERM

await() {
    local what=$1 deadline=$((SECONDS + 600))
    shift
    until "$@" >/dev/null 2>&1; do
        [ $SECONDS -lt $deadline ] || fail "waited in vain for $what"
        sleep 0.2
    done
    echo "after $SECONDS s: $what"
}

start_slurm() {
    hostname localhost
    ip link set lo up
    # The resolver gives Slurm no address unless the machine has one besides 127.0.0.1.
    ip address add 127.0.0.2/8 dev lo
    mkdir "$work"/{state,spool,tmp}
    (umask 077 && head -c 128 /dev/urandom >"$work/munge.key")
    munged --foreground --key-file="$work/munge.key" --socket="$work/munge.socket" \
        --pid-file="$work/munge.pid" --seed-file="$work/munge.seed" 2>"$work/munged.log" &
    await "munged" test -S "$work/munge.socket"
    unset "${!SLURM_@}" "${!SBATCH_@}"
    export SLURM_CONF=$work/slurm.conf
    cat >"$SLURM_CONF" <<TEXT
ClusterName=check
SlurmctldHost=localhost
SlurmUser=root
# A requeued job waits until its credential has expired.
AuthInfo=socket=$work/munge.socket,cred_expire=10
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
TmpFS=$work/tmp
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=pmix
SchedulerParameters=sched_interval=2
SlurmdParameters=config_overrides
NodeName=localhost CPUs=2
PartitionName=all Nodes=localhost Default=YES
TEXT
    slurmctld -D 2>"$work/slurmctld.log" &
    slurmd -D 2>"$work/slurmd.log" &
    await "an idle node" eval 'sinfo -h -o %t | grep -x idle'
}

submit() {
    mkdir "$work/$1" && cd "$work/$1"
    ln -s "$checkout/.venv" .venv
    cat >case.toml <<'TEXT'
mesh.voronoi = 200
flow = { equations = "navier-stokes", viscosity = 0.01 }
boundary = { top = { velocity = ["sin(t)", 0] }, default = "no-slip" }
time = { step = 0.01, end = 3 }
report = { force = ["top"], points = [[0.5, 0.7]] }
output = { file = "flow.pvd", every = 10, history = "history.csv" }
checkpoint.file = "run.h5"
TEXT
    job=$(sbatch --parsable --nodes=1 --ntasks-per-node=2 --output=log "$checkout/demos/jobs/slurm.sh" case.toml)
}

job_shows() { scontrol show job "$job" | grep -w "$1"; }
frames() { grep -c '<DataSet' flow.pvd; }
has_frames() { [ "$(frames)" -ge "$1" ]; }
await_end() {
    await "the end of job $job" eval 'job_shows JobState=COMPLETED || job_shows JobState=FAILED'
    job_shows JobState=COMPLETED >/dev/null && [ -d results ] || fail "job $job: $(cat log)"
}

export OMPI_MCA_pml=ob1 OMPI_MCA_btl=^tcp,uct,openib,ofi OMPI_MCA_mpi_yield_when_idle=1
start_slurm

submit whole
await_end

submit interrupted
await "the first steps" has_frames 3
# Slurm looks at time limits every 30 s. Meanwhile the ranks are halted, or they might finish.
scancel --signal=STOP "$job"
scontrol update JobId="$job" TimeLimit=5
await "the warning of the time limit" grep "time limit is near" log
scancel --signal=CONT "$job"
await "the job's own requeue" job_shows Restarts=1
grep -q "stopped by SIGTERM" log || fail "the job did not stop in good order: $(cat log)"
scontrol update JobId="$job" TimeLimit=20
await "more steps" has_frames $(($(frames) + 3))
scontrol requeue "$job"
await "a requeue from outside, as in preemption" job_shows Restarts=2
await_end
cat log
[ "$(grep -c 'going on from step' log)" = 2 ] || fail "the job did not go on twice"

.venv/bin/python - "$work/whole" "$work/interrupted" <<'TEXT'
import json
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np


def results(folder):
    [summary] = (json.loads(path.read_text()) for path in folder.glob("results/*.json"))
    assert summary["ranks"] == 2
    times = [step.get("timestep") for step in ElementTree.parse(folder / "flow.pvd").iter("DataSet")]
    history = np.loadtxt(folder / "history.csv", delimiter=",", skiprows=1)
    return times, np.append(history, list(summary["norms"].values()))


(times, numbers), (other_times, other_numbers) = (results(Path(name)) for name in sys.argv[1:])
difference = abs(numbers - other_numbers).max()
print(f"{len(times)} frames; the histories and norms differ by {difference:.1e}")
assert times == other_times and difference < 1e-8
TEXT

if srun --mpi=none --ntasks=2 .venv/bin/python -m vem_petsc solve case.toml >no_pmi.log 2>&1; then
    fail "srun without PMI was not refused"
fi
grep -m 1 -E 'srun started|launched using "srun"' no_pmi.log || fail "no word of srun: $(cat no_pmi.log)"
echo "PASSED under $(sinfo --version)"
