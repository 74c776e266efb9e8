"""Steady flow past a cylinder at Reynolds number 20: Schäfer and Turek's case 2D-1."""

import argparse
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from vem_petsc import flow, mesh, parse_args

# Nabh, 1998.
REFERENCE = {"drag": 5.57953523384, "lift": 0.0106189, "pressure difference": 0.11752016697}


def size(x):
    return 0.01 + np.hypot(x[0] - 0.2, x[1] - 0.2) - 0.05


def solve(cells, degree=3):
    domain = mesh.Rectangle((0, 0), (2.2, 0.41)) - mesh.Disk((0.2, 0.2), 0.05, name="cylinder")
    msh = mesh.create_voronoi(MPI.COMM_WORLD, cells, domain=domain, size=size)
    boundary = {
        "left": flow.Velocity(lambda x: (1.2 * x[1] * (0.41 - x[1]) / 0.41**2, 0)),
        "right": flow.Outflow(),
        "default": flow.NoSlip(),
    }
    return flow.NavierStokes(msh, degree, boundary=boundary, viscosity=0.001).solve()


def coefficients(solution):
    drag, lift = 2 * solution.force("cylinder") / (0.2**2 * 0.1)
    front, back = solution.at([(0.15, 0.2), (0.25, 0.2)])[1]
    return {"drag": drag, "lift": lift, "pressure difference": front - back}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use a coarse mesh")
    parser.add_argument("--output", type=Path, default=Path("results"), help="folder for results")
    args = parse_args(parser)

    solution = solve(200 if args.quick else 4000)
    PETSc.Sys.Print(f"{solution.report.unknowns} unknowns")
    for name, value in coefficients(solution).items():
        PETSc.Sys.Print(f"{name} {value:.8f}, off by {value / REFERENCE[name] - 1:.4%}")
    solution.plot(args.output / "cylinder.png", limits=(0, 1.1, 0, 0.41))
    solution.write(args.output / "cylinder.pvd")


if __name__ == "__main__":
    main()
