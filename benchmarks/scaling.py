"""Strong or weak scaling on your machine, with load balance, halo sizes and iterations.

Run it once, without mpirun, inside a job that has the most ranks asked for: it starts the runs.
PETSc options after `--` go to every run.
"""

import argparse
import json
import math
import os
import shlex
import sys
from pathlib import Path

from launch import ROOT, RunFailed, measure, progress
from tables import machine, publish, table

MODEL_RANKS = 1000
MODEL_CELLS_A_RANK = (1000, 10_000, 100_000)
# Of one iteration: the matrix, two sweeps and a residual on each level, and the two transfers.
EXCHANGES_A_LEVEL = 6
REDUCTIONS = 2
# Coarse operators reach further: a rank's neighbours double on each level, up to this many.
MOST_NEIGHBOURS = 100
BYTES_A_DOF = 8


def run_all(args):
    runs = []
    for ranks in args.ranks:
        cells = args.cells * (ranks if args.weak else 1)
        progress(f"{cells:,} cells on {ranks} ranks")
        size = ["--cells", cells, "--degree", args.degree, "-vem_solver", "multigrid", *args.petsc]
        found = measure(ROOT / "benchmarks/problems.py", *size, ranks=ranks, launcher=args.launcher)
        runs.append(found | {"ranks": ranks})
    return runs


def cost(run):
    """Processor seconds a cell."""
    return run["seconds"] * run["ranks"] / run["cells"]


def measured_table(runs, cores):
    rows = []
    for run in runs:
        share = run["halo"] * run["ranks"] / run["dofs"]
        times = [f"{run['mesh_seconds']:.1f}", f"{run['seconds']:.1f}"]
        times.append(f"{cost(runs[0]) / cost(run):.0%}")
        rows.append(
            [
                *(run["ranks"], f"{run['cells']:,}"),
                *(f"{run['cell_imbalance']:.2f}", f"{run['dof_imbalance']:.2f}"),
                *(f"{run['halo']:,} ({share:.1%})", run["neighbours"], run["iterations"]),
                f"{run['memory']:.0f}",
                *(times if run["ranks"] <= cores else ["–"] * 3),
            ]
        )
    header = ["Ranks", "Cells", "Cells, most / mean", "DoFs, most / mean", "Halo DoFs"]
    header += ["Neighbours", "Iterations", "MB a rank", "Mesh s", "Solve s", "Efficiency"]
    note = "The halo counts the DoFs that the busiest rank sends or receives in one update."
    if runs[-1]["ranks"] > cores:
        note += " Times are left out where ranks outnumber cores."
    return f"{table(header, rows)}\n\n{note}"


def model_table(runs, latency, bandwidth):
    """Work from the first run; imbalance, halo and iterations from the last."""
    first, last = runs[0], runs[-1]
    rows = []
    for cells in MODEL_CELLS_A_RANK:
        halo = last["halo"] * math.sqrt(cells * last["ranks"] / last["cells"])
        work = (
            cost(first) * cells * last["dof_imbalance"] * last["iterations"] / first["iterations"]
        )
        levels = range(round(math.log(cells * MODEL_RANKS, 4)))
        neighbours = [min(last["neighbours"] * 2**level, MOST_NEIGHBOURS) for level in levels]
        messages = EXCHANGES_A_LEVEL * sum(neighbours)
        messages += REDUCTIONS * math.log2(MODEL_RANKS)
        # Each level's halo is half that of the one above.
        volume = 2 * EXCHANGES_A_LEVEL * halo * BYTES_A_DOF
        talk = last["iterations"] * (messages * latency * 1e-6 + volume / (bandwidth * 1e9))
        row = [
            f"{cells:,}",
            f"{cells * MODEL_RANKS:,}",
            f"{halo:,.0f}",
            f"{work:.2f}",
            f"{talk:.3f}",
        ]
        rows.append([*row, f"{cost(first) * cells / (work + talk):.0%}"])
    header = ["Cells a rank", "Cells", "Halo DoFs", "Work s", "Messages s", "Efficiency"]
    return (
        f"**A model, not a measurement**, for {MODEL_RANKS:,} ranks. It takes the time a cell from "
        f"the first row above, and the imbalance, neighbours and iterations from the last; the "
        f"halo grows as the square root of a rank's cells. It assumes a latency of {latency:g} µs "
        f"and {bandwidth:g} GB/s, and that the neighbours double on each coarser level, up to "
        f"{MOST_NEIGHBOURS}. It leaves out the memory bandwidth that ranks share, and the "
        f"messages of multigrid's set-up, so expect less.\n\n{table(header, rows)}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--ranks", type=int, nargs="+", default=[1, 2, 4, 8, 16, 32])
    add("--cells", type=int, default=100_000, help="in all, or for each rank with --weak")
    add("--weak", action="store_true")
    add("--degree", type=int, default=2)
    add("--launcher", help="what precedes the number of ranks, such as 'srun -n'")
    add("--latency", type=float, default=2, help="of a message in µs, for the model")
    add("--bandwidth", type=float, default=1, help="of a rank in GB/s, for the model")
    add("--output", type=Path, default=Path("results"))
    add("--write", action="store_true", help="also put the tables in docs/performance.md")
    add("petsc", nargs="*", help="PETSc options, after --")
    args = parser.parse_args()
    args.ranks.sort()
    try:
        runs = run_all(args)
    except RunFailed as error:
        sys.exit(f"A run failed:\n{error}")

    command = shlex.join(["python", "benchmarks/scaling.py", *sys.argv[1:]])
    cores = math.inf if args.launcher else os.cpu_count()
    parts = [f"`{command}` on {machine()}:", measured_table(runs, cores)]
    if runs[-1]["ranks"] > 1:
        parts.append(model_table(runs, args.latency, args.bandwidth))
    print(text := "\n\n".join(parts))
    args.output.mkdir(parents=True, exist_ok=True)
    (args.output / "scaling.json").write_text(json.dumps(runs, indent=1))
    if args.write:
        publish("scaling", text)


if __name__ == "__main__":
    main()
