"""Vortex shedding behind a cylinder, from rest to t = 8: Schäfer and Turek's case 2D-3."""

import argparse
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from vem_petsc import flow, mesh, parse_args

# The largest coefficients and their times (John, 2004).
REFERENCE = {"drag": (2.950921575, 3.93625), "lift": (0.47795, 5.693125)}
# Degree, cells and steps: the fastest found that meet 1%, as 115, 130 and 160 cells do too.
BEST = (4, 100, 1400)


def size(x):
    """Small at the cylinder and just behind it, where the shedding begins."""
    behind = np.maximum(x[0] - 0.25, 0)
    aside = np.maximum(np.hypot(x[0] - np.clip(x[0], 0.2, 0.45), x[1] - 0.2) - 0.05, 0)
    return np.minimum(1 + 7 * behind + 40 * aside, 16)


def inflow(x, t):
    return 6 * np.sin(np.pi * t / 8) * x[1] * (0.41 - x[1]) / 0.41**2, 0


def make_stepper(degree, cells, steps, seed=0, points=(), **choices):
    """With `steps` None, `choices` must hold a tolerance."""
    domain = mesh.Rectangle((0, 0), (2.2, 0.41)) - mesh.Disk((0.2, 0.2), 0.05, name="cylinder")
    msh = mesh.create_voronoi(MPI.COMM_WORLD, cells, domain=domain, size=size, seed=seed)
    boundary = {"left": flow.Velocity(inflow), "right": flow.Outflow(), "default": flow.NoSlip()}
    data = {"boundary": boundary, "viscosity": 0.001, "inner_degree": degree + 2}
    problem = flow.NavierStokes(msh, degree, **data)
    choices = {"scheme": "semi-implicit", "force": ["cylinder"], "points": points, **choices}
    return flow.TimeStepper(problem, steps and 8 / steps, **choices)


def peak(history, axis):
    """The largest coefficient and its time, from a parabola through three steps."""
    values, times = 20 * np.array(history[f"force_{axis}:cylinder"]), np.array(history["time"])
    near = slice(values.argmax() - 1, values.argmax() + 2)
    parabola = np.polynomial.Polynomial.fit(times[near], values[near], 2)
    (when,) = parabola.deriv().roots()
    return float(parabola(when)), float(when)


def largest_coefficients(degree, resolution, steps):
    """The largest drag and lift coefficients, from the geometry on, with so many cells."""
    stepper = make_stepper(degree, resolution, steps)
    stepper.run(8)
    return tuple(peak(stepper.history, axis)[0] for axis in "xy")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in zip(("degree", "cells", "steps", "seed"), (*BEST, 0), strict=True):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--tolerance", type=float, help="in place of --steps")
    parser.add_argument("--scheme", default="semi-implicit")
    parser.add_argument("--output", type=Path, default=Path("results"), help="folder for results")
    args = parse_args(parser)

    steps, points = None if args.tolerance else args.steps, [(0.15, 0.2), (0.25, 0.2)]
    choices = {"tolerance": args.tolerance, "scheme": args.scheme}
    stepper = make_stepper(args.degree, args.cells, steps, args.seed, points, **choices)
    stem = args.output / "unsteady_cylinder"
    files = {"output": stem.with_suffix(".pvd"), "history": stem.with_suffix(".csv")}
    stepper.run(6, every=max(args.steps // 40, 1), **files).plot(stem.with_suffix(".png"))
    summary = stepper.run(8, every=max(args.steps // 40, 1), **files).summary()

    history = stepper.history
    for (name, (value, time)), axis in zip(REFERENCE.items(), "xy", strict=True):
        most, when = peak(history, axis)
        PETSc.Sys.Print(
            f"max {name} {most:.6f} at t = {when:g}, off by {most / value - 1:.3%}; "
            f"reference {value} at {time}"
        )
    difference = history["p:0"][-1] - history["p:1"][-1]
    PETSc.Sys.Print(f"pressure difference at t = 8: {difference:.5f}; reference -0.1116")
    PETSc.Sys.Print(f"largest ‖div u‖ {max(history['divergence_l2']):.1e}")
    PETSc.Sys.Print(f"{summary['unknowns']} unknowns, {summary['steps']} steps")


if __name__ == "__main__":
    main()
