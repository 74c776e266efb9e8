"""The whole jobs in vem_petsc, as a user would write them."""

import numpy as np
import standard_problem
import stopwatch
import ufl
from mpi4py import MPI

from vem_petsc import flow, mesh


def first_cells(wall_length, area):
    """Those of a case file that gives a domain and a tolerance alone."""
    return 100 + round(wall_length**2 / area / 2)


def pack(discs, cells=None, tolerance=None, smoothing=None, **element):
    domain = mesh.Rectangle((0, 0), (1, 1))
    for x, y, r in discs:
        domain -= mesh.Disk((x, y), r, name="discs")
    radii = np.array(discs)[:, 2]
    cells = cells or first_cells(4 + 2 * np.pi * radii.sum(), 1 - np.pi * (radii**2).sum())
    steps = {} if smoothing is None else {"smoothing": smoothing}
    msh = mesh.create_voronoi(MPI.COMM_WORLD, cells, domain=domain, **steps)
    boundary = {"left": flow.Pressure(1), "right": flow.Outflow(), "default": flow.NoSlip()}
    problem = flow.Stokes(msh, boundary=boundary, **element)
    solution = problem.solve(tolerance=tolerance, flux=["right"] if tolerance else ())
    return {"flux": solution.flux("right"), "cells": solution.mesh.num_cells}


def cylinder(cells=None, tolerance=None, near=None, **element):
    """The cells' widths are proportional to `near` plus the distance from the cylinder."""

    def size(x):
        return near + np.hypot(x[0] - 0.2, x[1] - 0.2) - 0.05

    domain = mesh.Rectangle((0, 0), (2.2, 0.41)) - mesh.Disk((0.2, 0.2), 0.05, name="cylinder")
    cells = cells or first_cells(5.22 + 0.1 * np.pi, 0.902 - 0.05**2 * np.pi)
    msh = mesh.create_voronoi(MPI.COMM_WORLD, cells, domain=domain, size=size if near else None)
    inflow = flow.Velocity(lambda x: (1.2 * x[1] * (0.41 - x[1]) / 0.41**2, 0))
    boundary = {"left": inflow, "right": flow.Outflow(), "default": flow.NoSlip()}
    problem = flow.NavierStokes(msh, boundary=boundary, viscosity=0.001, **element)
    solution = problem.solve(tolerance=tolerance, force=["cylinder"] if tolerance else ())
    drag, lift = 500 * solution.force("cylinder")
    return {"drag": drag, "lift": lift, "cells": solution.mesh.num_cells}


def standard(cells=None, tolerance=None, **element):
    msh = mesh.create_voronoi(MPI.COMM_WORLD, cells or first_cells(4, 1))
    force = ufl.as_vector(standard_problem.force(ufl, *ufl.SpatialCoordinate(msh)))
    problem = flow.Stokes(msh, boundary={"default": flow.NoSlip()}, force=force, **element)
    solution = problem.solve(tolerance=tolerance)
    with stopwatch.paused():
        exact = standard_problem.velocity(ufl, *ufl.SpatialCoordinate(solution.mesh))
        error = solution.errors(ufl.as_vector(exact))["velocity_h1"]
    return {"H¹": error, "cells": solution.mesh.num_cells}
