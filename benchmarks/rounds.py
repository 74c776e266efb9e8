"""Builds and solves a tiny problem again and again, and writes how memory and MPI fared."""

import argparse
import json
import resource
from pathlib import Path

from mpi4py import MPI
from problems import make_mesh, make_parser, stokes

from vem_petsc import parse_args

SAMPLES = 5


def resident_memory(comm):
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return comm.allreduce(pages * resource.getpagesize() / 2**20, op=MPI.MAX)


def communicators(comm):
    """About how many exist: MPI gives a new one the lowest free handle, in its low bits."""
    copies = [comm.Dup() for _ in range(32)]
    highest = max(copy.py2f() & 0xFFFFF for copy in copies)
    for copy in copies:
        copy.Free()
    return comm.allreduce(highest - len(copies), op=MPI.MAX)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=2500)
    parser.add_argument("--json", type=Path, required=True)
    args = parse_args(parser)
    comm, tiny = MPI.COMM_WORLD, make_parser().parse_args(["--family", "squares", "--cells", "16"])
    samples = []
    for sample in range(1, SAMPLES + 1):
        for _ in range(args.rounds // SAMPLES):
            stokes(make_mesh(comm, tiny), tiny).solve()
        done = sample * (args.rounds // SAMPLES)
        samples.append([done, resident_memory(comm), communicators(comm)])
    if comm.rank == 0:
        args.json.write_text(json.dumps(samples))


if __name__ == "__main__":
    main()
