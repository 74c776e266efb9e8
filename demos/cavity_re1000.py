"""The lid-driven cavity at Reynolds number 1000, from rest and with default options."""

import argparse
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from vem_petsc import flow, mesh, parse_args


def size(x):
    """Small near the walls, and smaller near the ends of the lid."""
    across = np.minimum(x[0], 1 - x[0])
    to_a_wall = np.minimum(across, np.minimum(x[1], 1 - x[1]))
    return np.minimum(0.15 + to_a_wall, 0.02 + np.hypot(across, 1 - x[1]))


def solve(cells, degree=3):
    msh = mesh.create_voronoi(MPI.COMM_WORLD, cells, size=size)
    boundary = {"top": flow.Velocity((1, 0)), "default": flow.NoSlip()}
    return flow.NavierStokes(msh, degree, boundary=boundary, viscosity=1e-3).solve()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use a coarse mesh")
    parser.add_argument("--output", type=Path, default=Path("results"), help="folder for results")
    args = parse_args(parser)

    solution = solve(150 if args.quick else 2000)
    least, (x, y) = solution.stream_extremum("min")
    PETSc.Sys.Print(f"min ψ {least:.7f} at ({x:.4f}, {y:.4f})")
    PETSc.Sys.Print("Botella and Peyret (1998): -0.1189366 at (0.5308, 0.5652)")

    levels = [-0.115, -0.1, -0.08, -0.06, -0.04, -0.02, -5e-3, -1e-4, 1e-5, 1e-4, 5e-4, 1.2e-3]
    psi = solution.stream_function()
    solution.plot(args.output / "cavity_re1000.png", streamlines=psi, levels=levels)
    solution.write(args.output / "cavity_re1000.pvd")


if __name__ == "__main__":
    main()
