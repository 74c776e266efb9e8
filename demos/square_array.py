"""The drag on a square array of cylinders, from one periodic cell."""

import argparse
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from vem_petsc import flow, mesh, parse_args

# F / (ν U) by the area fraction of the discs (Sangani and Acrivos, 1982).
REFERENCE = {0.1: 24.83, 0.5: 532.55}


def solve(fraction, cells, degree=3):
    disc = mesh.Disk((0.5, 0.5), np.sqrt(fraction / np.pi), name="disc")
    msh = mesh.create_voronoi(MPI.COMM_WORLD, cells, domain=mesh.Rectangle((0, 0), (1, 1)) - disc)
    boundary = {
        ("left", "right"): flow.Periodic(pressure_drop=1.0),
        ("bottom", "top"): flow.Periodic(),
        "disc": flow.NoSlip(),
    }
    return flow.Stokes(msh, degree, boundary=boundary).solve()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use a coarse mesh")
    parser.add_argument("--output", type=Path, default=Path("results"), help="folder for results")
    args = parse_args(parser)

    for fraction, reference in REFERENCE.items():
        solution = solve(fraction, 100 if args.quick else 1500)
        drag = solution.force("disc")[0] / solution.flux("right")
        PETSc.Sys.Print(
            f"area fraction {fraction}: F/(νU) {drag:.4f}; reference {reference}; "
            f"permeability {solution.permeability():.6g}"
        )
    solution.plot(args.output / "square_array.png")
    solution.write(args.output / "square_array.pvd")


if __name__ == "__main__":
    main()
