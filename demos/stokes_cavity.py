"""Stokes flow in a lid-driven cavity: the main vortex, and the first eddy in a corner."""

import argparse
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from vem_petsc import flow, mesh, parse_args


def distance_to_a_corner(x):
    return np.hypot(np.minimum(x[0], 1 - x[0]), np.minimum(x[1], 1 - x[1]))


def solve(cells, degree=3):
    msh = mesh.create_voronoi(MPI.COMM_WORLD, cells, size=lambda x: 0.03 + distance_to_a_corner(x))
    boundary = {"top": flow.Velocity((1, 0)), "default": flow.NoSlip()}
    return flow.Stokes(msh, degree, boundary=boundary).solve()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use a coarse mesh")
    parser.add_argument("--output", type=Path, default=Path("results"), help="folder for results")
    args = parse_args(parser)

    solution = solve(200 if args.quick else 3000)
    psi = solution.stream_function()
    least, (x, y) = solution.stream_extremum("min")
    PETSc.Sys.Print(f"min ψ {least:.9f} at ({x:.6f}, {y:.6f}); reference -0.100076266")
    PETSc.Sys.Print(
        f"u at the centre {solution.at([(0.5, 0.5)])[0][0, 0]:.8f}; reference -0.20519171"
    )
    PETSc.Sys.Print(f"ψ in the eddy {psi.at([(0.037663, 0.038115)])[0]:.5e}; reference 2.22757e-06")

    levels = [*np.linspace(-0.095, -0.005, 10), -1e-3, -1e-4, -1e-5, 5e-7, 1.5e-6]
    solution.plot(args.output / "stokes_cavity.png", streamlines=psi, levels=levels)
    solution.write(args.output / "stokes_cavity.pvd")


if __name__ == "__main__":
    main()
