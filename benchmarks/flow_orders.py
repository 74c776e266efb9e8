"""Orders of convergence of Navier–Stokes flow, Brinkman flow and time stepping, as tables."""

import argparse

import numpy as np
import ufl
from mpi4py import MPI
from petsc4py import PETSc

from vem_petsc import flow, mesh, parse_args

COLUMNS = "u in L² | u in H¹ | p in L²"


def row(*cells):
    PETSc.Sys.Print(f"| {' | '.join(map(str, cells))} |")


def heading(columns):
    PETSc.Sys.Print(f"\n| {columns} |\n|{'---|' * (columns.count('|') + 1)}")


def with_orders(coarse, fine):
    """The finer errors, and the orders that halving the mesh width or the step shows."""
    return [f"{fine[key]:.2e} ({np.log2(coarse[key] / fine[key]):.2f})" for key in fine]


def kovasznay(cells, degree, reynolds=40):
    msh = mesh.create_voronoi(MPI.COMM_WORLD, cells, domain=mesh.Rectangle((-0.5, -0.5), (1, 1.5)))
    x, y = ufl.SpatialCoordinate(msh)
    rate = reynolds / 2 - np.sqrt(reynolds**2 / 4 + 4 * np.pi**2)
    decay, turn = ufl.exp(rate * x), 2 * np.pi * y
    u = ufl.as_vector([1 - decay * ufl.cos(turn), rate / (2 * np.pi) * decay * ufl.sin(turn)])
    boundary = {"default": flow.Velocity(u)}
    # With a new Jacobian in each step, the residuals fall quadratically.
    options = {"vem_reuse_jacobian": False}
    solution = flow.NavierStokes(
        msh, degree, boundary=boundary, viscosity=1 / reynolds, petsc_options=options
    ).solve()
    return solution, solution.errors(u, (1 - decay**2) / 2)


def brinkman(cells, ratio, degree=2, **options):
    """A vortex at ν/κ = `ratio`, with a pressure as large as the Darcy term."""
    msh = mesh.create_voronoi(MPI.COMM_WORLD, cells)
    x, y = ufl.pi * ufl.SpatialCoordinate(msh)
    u = ufl.as_vector([ufl.sin(x) ** 2 * ufl.sin(2 * y), -ufl.sin(2 * x) * ufl.sin(y) ** 2])
    p = (1 + ratio) * ufl.cos(x) * ufl.cos(y)
    solution = flow.Brinkman(
        msh,
        degree,
        boundary={"default": flow.NoSlip()},
        permeability=1 / ratio,
        force=-ufl.div(ufl.grad(u)) + ratio * u + ufl.grad(p),
        petsc_options=options,
    ).solve()
    errors = solution.errors(u, p)
    errors["pressure_l2"] /= 1 + ratio
    return solution, errors


def in_time(kind, steps):
    """A flow that is linear in space, so that the whole error comes from the time steps."""
    msh = mesh.create_voronoi(MPI.COMM_WORLD, 12)
    x, y = ufl.SpatialCoordinate(msh)
    t = flow.time(msh)
    shape = ufl.as_vector([x + 2 * y, 1 - y])
    u, p, nu = ufl.cos(2 * t) * shape, ufl.exp(t) * x, 0.1 + t / 10
    force, options = -2 * ufl.sin(2 * t) * shape + ufl.grad(p), {}
    if kind is flow.Brinkman:
        force, options = force + nu / 0.5 * u, {"permeability": 0.5}
    if kind is flow.NavierStokes:
        force += ufl.grad(u) * u
    boundary = {"default": flow.Velocity(u)}
    problem = kind(msh, 3, boundary=boundary, viscosity=nu, force=force, **options)
    stepper = flow.TimeStepper(problem, 0.5 / steps, initial=u, start=0.5)
    return stepper, stepper.run(1.0).errors(u, p)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=4000, help="of the finer mesh")
    cells = parse_args(parser).cells

    heading(f"k | {COLUMNS} | Newton's residuals")
    for degree in (2, 3):
        (_, coarse), (solution, fine) = (kovasznay(n, degree) for n in (cells // 4, cells))
        residuals = ", ".join(f"{r:.0e}" for r in solution.report.newton_residuals)
        row(degree, *with_orders(coarse, fine), residuals)

    heading(f"ν/κ | {COLUMNS} | multigrid iterations")
    for ratio in (1e-6, 1e-2, 1.0, 1e2, 1e4, 1e6, 1e8):
        results = (brinkman(n, ratio, vem_solver="multigrid") for n in (cells // 4, cells))
        (_, coarse), (solution, fine) = results
        row(f"{ratio:.0e}", *with_orders(coarse, fine), solution.report.iterations)

    heading(f"Problem | {COLUMNS} | largest ‖div u‖")
    for kind in (flow.Stokes, flow.Brinkman, flow.NavierStokes):
        (_, coarse), (stepper, fine) = (in_time(kind, steps) for steps in (20, 40))
        row(
            kind.__name__,
            *with_orders(coarse, fine),
            f"{max(stepper.history['divergence_l2']):.0e}",
        )


if __name__ == "__main__":
    main()
