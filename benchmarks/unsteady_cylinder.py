"""Vortex shedding behind a cylinder, from rest to t = 8: Schäfer and Turek's case 2D-3."""

import argparse
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from vem_petsc import flow, mesh, parse_args

# The largest coefficients and their times (John, 2004).
REFERENCE = {"drag": (2.950921575, 3.93625), "lift": (0.47795, 5.693125)}


def size(x):
    """Small at the cylinder, and growing slowly along its wake."""
    return np.minimum(0.04 + np.hypot(x[0] - 0.2, x[1] - 0.2) - 0.05, 0.12 + 0.15 * x[0])


def inflow(x, t):
    return 6 * np.sin(np.pi * t / 8) * x[1] * (0.41 - x[1]) / 0.41**2, 0


def make_stepper(cells, degree, steps):
    domain = mesh.Rectangle((0, 0), (2.2, 0.41)) - mesh.Disk((0.2, 0.2), 0.05, name="cylinder")
    msh = mesh.create_voronoi(MPI.COMM_WORLD, cells, domain=domain, size=size)
    boundary = {"left": flow.Velocity(inflow), "right": flow.Outflow(), "default": flow.NoSlip()}
    # Each step starts from an extrapolation, so a few digits more are enough. Tight linear solves
    # keep the divergence at round-off all the same.
    options = {"snes_rtol": 1e-4, "ksp_rtol": 1e-11}
    problem = flow.NavierStokes(
        msh, degree, boundary=boundary, viscosity=0.001, petsc_options=options
    )
    points = [(0.15, 0.2), (0.25, 0.2)]
    return flow.TimeStepper(problem, 8 / steps, force=["cylinder"], points=points)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=800)
    parser.add_argument("--degree", type=int, default=3)
    parser.add_argument("--steps", type=int, default=1600)
    parser.add_argument("--output", type=Path, default=Path("results"), help="folder for results")
    args = parse_args(parser)

    stepper = make_stepper(args.cells, args.degree, args.steps)
    stem = args.output / "unsteady_cylinder"
    files = {"output": stem.with_suffix(".pvd"), "history": stem.with_suffix(".csv")}
    stepper.run(6, every=max(args.steps // 40, 1), **files).plot(stem.with_suffix(".png"))
    summary = stepper.run(8, every=max(args.steps // 40, 1), **files).summary()

    history = stepper.history
    for (name, (value, time)), axis in zip(REFERENCE.items(), "xy", strict=True):
        coefficient = 20 * np.array(history[f"force_{axis}:cylinder"])
        most, when = coefficient.max(), history["time"][coefficient.argmax()]
        PETSc.Sys.Print(
            f"max {name} {most:.6f} at t = {when:g}, off by {most / value - 1:.3%}; "
            f"reference {value} at {time}"
        )
    difference = history["p:0"][-1] - history["p:1"][-1]
    PETSc.Sys.Print(f"pressure difference at t = 8: {difference:.5f}; reference -0.1116")
    PETSc.Sys.Print(f"largest ‖div u‖ {max(history['divergence_l2']):.1e}")
    PETSc.Sys.Print(f"{summary['unknowns']} unknowns, {sum(summary['seconds'].values()):.0f} s")


if __name__ == "__main__":
    main()
