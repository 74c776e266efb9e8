"""Times the Voronoi generator on the unit square, less some discs, from the shapes to the mesh."""

import argparse
import math
import resource
import time

import numpy as np
from mpi4py import MPI

from vem_petsc import mesh


def pack(side):
    """Rows (x, y, r) of discs that stray from a grid. They leave a porosity of 0.6."""
    rng = np.random.default_rng(0)
    radii = rng.uniform(0.25, 0.45, (side**2, 1))
    grid = np.indices((side, side)).reshape(2, -1).T + 0.5
    return np.hstack([grid + rng.uniform(-1, 1, grid.shape) * (0.49 - radii), radii]) / side


def seconds(comm, cells, discs):
    """On the wall, and of the busiest processor."""
    comm.barrier()
    wall, processor = time.perf_counter(), time.process_time()
    domain = mesh.Rectangle((0, 0), (1, 1))
    for x, y, radius in discs:
        domain -= mesh.Disk((x, y), radius)
    mesh.create_voronoi(comm, cells, domain=domain)
    own = time.perf_counter() - wall, time.process_time() - processor
    return [comm.allreduce(x, MPI.MAX) for x in own]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", type=int)
    parser.add_argument("--discs", type=int, default=0, help="rounded down to a square number")
    parser.add_argument("--runs", type=int, default=1, help="the fastest counts")
    given, comm = parser.parse_args(), MPI.COMM_WORLD
    discs = pack(math.isqrt(given.discs))
    seconds(comm, 10, pack(1))  # This loads the modules.
    wall, processor = np.min([seconds(comm, given.cells, discs) for _ in range(given.runs)], axis=0)
    megabytes = comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, MPI.MAX)
    if comm.rank == 0:
        print(f"{wall:.3g} s; largest rank: {processor:.3g} s of processor, {megabytes:.0f} MB")
