#!/bin/bash
# Submit from the top of the checkout: qsub [-v CASE=CASE.toml] demos/jobs/pbs.sh
# For OpenPBS and PBS Professional. Add your site's -A and -q; pass CELLS and OPTIONS with -v.
#
# The case needs [time] and [checkpoint]. A job that is rerun, or submitted again after its time
# limit, goes on from the last checkpoint. Without a case it runs the steady Stokes demo.
#PBS -N vem-stokes
#PBS -l select=2:ncpus=32:mpiprocs=32:mem=64gb
#PBS -l walltime=00:20:00
#PBS -j oe
#PBS -r y
set -euo pipefail
cd "$PBS_O_WORKDIR"

# Load here the same modules as for `make setup`.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
ranks=$(wc -l <"$PBS_NODEFILE")

if [ -n "${CASE:-}" ]; then
    program=(-m vem_petsc solve "$CASE" --restart --json "results/case-$PBS_JOBID.json")
    program+=(${OPTIONS:+-options_file "$OPTIONS"})
else
    program=(demos/stokes_voronoi.py --cells "${CELLS:-$((50000 * ranks))}")
    program+=(--json "results/stokes-$PBS_JOBID.json")
    program+=(-options_file "${OPTIONS:-demos/options/profile.opts}")
fi

mpiexec -n "$ranks" .venv/bin/python "${program[@]}"
