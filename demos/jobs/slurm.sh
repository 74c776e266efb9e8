#!/bin/bash
# Submit from the top of the checkout: sbatch demos/jobs/slurm.sh
# Add your site's --account and --partition. CELLS and OPTIONS may come from the environment.
#SBATCH --job-name=vem-stokes
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --cpus-per-task=1
#SBATCH --time=00:20:00
set -euo pipefail

# Load here the same modules as for `make setup`.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

srun .venv/bin/python demos/stokes_voronoi.py \
    --cells "${CELLS:-$((50000 * SLURM_NTASKS))}" \
    --json "results/stokes-$SLURM_JOB_ID.json" \
    -options_file "${OPTIONS:-demos/options/profile.opts}"
