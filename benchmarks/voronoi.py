"""Times the Voronoi generator on the unit square: `python benchmarks/voronoi.py CELLS`."""

import argparse
import resource
import time

from mpi4py import MPI

from vem_petsc import mesh

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", type=int)
    cells = parser.parse_args().cells
    comm = MPI.COMM_WORLD
    comm.barrier()
    wall, processor = time.perf_counter(), time.process_time()
    mesh.create_voronoi(comm, cells)
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    wall, processor, megabytes = (comm.allreduce(x, MPI.MAX) for x in (wall, processor, megabytes))
    if comm.rank == 0:
        print(f"{wall:.1f} s; largest rank: {processor:.1f} s of processor, {megabytes:.0f} MB")
