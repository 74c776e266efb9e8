"""The flux through large random packs of discs, to an estimated 1e-3: time a disc, and memory."""

import argparse
import json
import resource
import shlex
import sys
import time
from pathlib import Path

import numpy as np
from launch import RunFailed, measure, progress
from tables import machine, publish, table

TOLERANCE = 1e-3
POROSITY = 0.6
# The least gap, between discs and to the walls, in mean radii.
GAP = 0.2


def random_pack(count, seed=0):
    """Rows (x, y, r) of discs in the unit square, placed at random one by one, largest first."""
    rng = np.random.default_rng(seed)
    radii = np.sort(rng.uniform(5, 9, count))[::-1]
    radii *= np.sqrt((1 - POROSITY) / (np.pi * radii**2).sum())
    gap = GAP * radii.mean()
    # A box of this grid holds one centre at most.
    width = np.sqrt(2) * radii[-1]
    reach = int((2 * radii[0] + gap) / width) + 1
    boxes = np.full((int(1 / width) + 2 * reach + 1,) * 2, count)
    around = np.arange(2 * reach + 1)
    # The last row, far away, stands in the empty boxes.
    discs = np.full((count + 1, 3), [-9.0, -9.0, 0.0])
    for n, radius in enumerate(radii):
        for _ in range(10_000):
            centres = rng.uniform(radius + gap, 1 - radius - gap, (32, 2))
            i, j = (centres.T // width).astype(int)
            near = discs[boxes[i[:, None, None] + around[:, None], j[:, None, None] + around]]
            distances = np.linalg.norm(near[..., :2] - centres[:, None, None], axis=-1)
            if len(free := np.flatnonzero((distances - near[..., 2]).min((1, 2)) >= radius + gap)):
                discs[n] = *centres[free[0]], radius
                boxes[i[free[0]] + reach, j[free[0]] + reach] = n
                break
        else:
            raise ValueError(f"{count} discs do not fit at this porosity; try more")
    return discs[:-1]


def solve(count, path):
    """One run, on the ranks that this process belongs to."""
    from mpi4py import MPI
    from whole_jobs.ours import pack

    comm, discs = MPI.COMM_WORLD, random_pack(count)
    pack([(0.5, 0.5, 0.2)], tolerance=0.1)
    comm.barrier()
    start = time.perf_counter()
    found = pack(discs, tolerance=TOLERANCE)
    found["seconds"] = time.perf_counter() - start
    found["memory"] = comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)
    if comm.rank == 0:
        path.write_text(json.dumps(found))


def rows(counts, all_ranks):
    for count in counts:
        first = None
        for ranks in all_ranks:
            found = measure(__file__, "--discs", count, ranks=ranks)
            seconds = found["seconds"]
            first = first or seconds
            progress(f"{count} discs on {ranks} ranks: {seconds:.1f} s")
            yield [
                *(f"{count:,}", ranks, f"{found['cells']:,}", f"{found['flux']:.4e}"),
                *(f"{seconds:.1f}", f"{1e3 * seconds / count:.1f}", f"{first / seconds:.2f}"),
                f"{found['memory']:.2f}",
            ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--discs", type=int, nargs="+", default=[1000, 10_000])
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--write", action="store_true", help="rewrite the table of the docs")
    parser.add_argument("--json", type=Path, help="solve the first pack here, and write its record")
    args = parser.parse_args()
    if args.json:
        return solve(args.discs[0], args.json)
    header = ["Discs", "Ranks", "Cells", "Flux", "Seconds", "ms a disc", "Speed-up"]
    try:
        found = table([*header, "Peak GiB, all ranks"], rows(args.discs, args.ranks))
    except RunFailed as error:
        sys.exit(f"A run failed:\n{error}")
    command = shlex.join(["python", "benchmarks/large_packs.py", *sys.argv[1:]])
    text = f"`{command}` on {machine()}:\n\n{found}"
    print(text)
    if args.write:
        publish("large_packs", text)


if __name__ == "__main__":
    main()
