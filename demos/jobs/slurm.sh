#!/bin/bash
# Submit from the top of the checkout: sbatch demos/jobs/slurm.sh [CASE.toml]
# Add your site's --account and --partition. CELLS and OPTIONS may come from the environment.
#
# The case needs [time] and [checkpoint]. Before the time limit the job saves it and requeues
# itself, and after any requeue it goes on. Without a case it runs the steady Stokes demo.
#SBATCH --job-name=vem-stokes
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --cpus-per-task=1
#SBATCH --time=00:20:00
#SBATCH --requeue
#SBATCH --open-mode=append
# These seconds must be enough for a time step and a checkpoint.
#SBATCH --signal=B:USR1@300
set -euo pipefail

most_requeues=50
warned=false
stop_after_this_step() {
    echo "The time limit is near: stopping after this step."
    warned=true
    scancel --signal=TERM "$SLURM_JOB_ID" || true
}
# The steady demo has no checkpoint, so it uses the time that is left.
if [ $# -gt 0 ]; then trap stop_after_this_step USR1; else trap : USR1; fi
# When Slurm preempts or cancels the job, outlast the ranks: they may still write a checkpoint.
trap warned=false TERM

# Load here the same modules as for `make setup`.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

if [ $# -gt 0 ]; then
    program=(-m vem_petsc solve "$1" --restart --json "results/case-$SLURM_JOB_ID.json")
    program+=(${OPTIONS:+-options_file "$OPTIONS"})
else
    program=(demos/stokes_voronoi.py --cells "${CELLS:-$((50000 * SLURM_NTASKS))}")
    program+=(--json "results/stokes-$SLURM_JOB_ID.json")
    program+=(-options_file "${OPTIONS:-demos/options/profile.opts}")
fi

# A shell runs its traps only while it waits, and each of them ends the wait.
srun .venv/bin/python "${program[@]}" &
step=$!
while kill -0 $step 2>/dev/null; do wait $step || true; done
status=0
wait $step || status=$?

if $warned && [ $status -gt 128 ] && [ "${SLURM_RESTART_COUNT:-0}" -lt $most_requeues ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
