"""Solves one flow with strong convection and writes what was measured. targets.py starts it."""

import argparse
import time
from pathlib import Path

import numpy as np
from mpi4py import MPI
from problems import peak_memory, write

from vem_petsc import flow, mesh, parse_args

COURANT = 2
# Cells along a side of the mesh whose flow starts Newton's method.
START = 48


def cavity(msh, options):
    """The steady lid-driven cavity at Re 1000."""
    walls = {"top": flow.Velocity((1, 0)), ("left", "right", "bottom"): flow.NoSlip()}
    coarse = mesh.create_unit_square(msh.comm, START, START)
    start = flow.NavierStokes(coarse, 2, boundary=walls, viscosity=1e-3).solve()
    problem = flow.NavierStokes(msh, 2, boundary=walls, viscosity=1e-3, petsc_options=options)
    return lambda: problem.solve(initial=start)


def step(msh, options):
    """One implicit step of a vortex that fills the square, at Re 10,000."""

    def vortex(x):
        (sin_x, sin_y), (cos_x, cos_y) = np.sin(np.pi * x[:2]), np.cos(np.pi * x[:2])
        return sin_x * cos_y, -cos_x * sin_y

    walls = {"default": flow.Slip()}
    problem = flow.NavierStokes(msh, 2, boundary=walls, viscosity=1e-4, petsc_options=options)
    return flow.TimeStepper(problem, COURANT / msh.num_cells**0.5, initial=vortex).advance


PROBLEMS = {problem.__name__: problem for problem in (cavity, step)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--problem", choices=PROBLEMS, default="cavity")
    add("--family", choices=["voronoi", "squares"], default="voronoi")
    add("--cells", type=int, default=1000)
    add("--most", type=int, default=100, help="a linear solve fails after so many iterations")
    add("--json", type=Path)
    comm, args = MPI.COMM_WORLD, parse_args(parser)
    if args.family == "squares":
        msh = mesh.create_unit_square(comm, *[round(args.cells**0.5)] * 2)
    else:
        msh = mesh.create_voronoi(comm, args.cells)
    solve = PROBLEMS[args.problem](msh, {"vem_solver": "multigrid", "ksp_max_it": args.most})
    start = time.process_time()
    solution = solve()
    summary = {"seconds": comm.allreduce(time.process_time() - start), "cells": msh.num_cells}
    norms, report = solution.norms(), solution.report
    summary |= {"iterations": report.iterations, "newton": len(report.newton_residuals) - 1}
    summary |= {"divergence": norms["divergence_l2"] / norms["velocity_h1"]}
    summary |= {"memory": peak_memory(comm)}
    write(comm, summary, args.json)


if __name__ == "__main__":
    main()
