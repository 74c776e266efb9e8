#!/bin/bash
# Submit from the top of the checkout: qsub demos/jobs/pbs.sh
# For OpenPBS and PBS Professional. Add your site's -A and -q; pass CELLS and OPTIONS with -v.
#PBS -N vem-stokes
#PBS -l select=2:ncpus=32:mpiprocs=32:mem=64gb
#PBS -l walltime=00:20:00
#PBS -j oe
set -euo pipefail
cd "$PBS_O_WORKDIR"

# Load here the same modules as for `make setup`.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
ranks=$(wc -l <"$PBS_NODEFILE")

mpiexec -n "$ranks" .venv/bin/python demos/stokes_voronoi.py \
    --cells "${CELLS:-$((50000 * ranks))}" \
    --json "results/stokes-$PBS_JOBID.json" \
    -options_file "${OPTIONS:-demos/options/profile.opts}"
