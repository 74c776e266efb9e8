#!/bin/bash
# Weak scaling from 1 rank to all of the job's: sbatch demos/jobs/slurm_scaling.sh
#SBATCH --job-name=vem-scaling
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=32
#SBATCH --exclusive
#SBATCH --time=00:30:00
set -euo pipefail

# Load here the same modules as for `make setup`.
ranks=()
for ((n = 1; n < SLURM_NTASKS; n *= 2)); do ranks+=("$n"); done

.venv/bin/python benchmarks/scaling.py --weak --cells "${CELLS:-50000}" \
    --ranks "${ranks[@]}" "$SLURM_NTASKS" \
    --launcher "srun --nodes=1-$SLURM_JOB_NUM_NODES --ntasks" \
    --output "results/scaling-$SLURM_JOB_ID"
