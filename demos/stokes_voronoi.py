"""Stokes flow with a known solution, on Voronoi cells or on a mesh of your own.

PETSc options may follow, such as -ksp_monitor or -vem_solver direct.
"""

import argparse
import math
import resource
import sys
import time
from pathlib import Path

import ufl
from mpi4py import MPI
from ufl import cos, div, dx, grad, inner, pi, sin

from vem_petsc import InputError, fem, io, mesh, parse_args
from vem_petsc.fem.petsc import LinearProblem

comm = MPI.COMM_WORLD


def make_mesh(family, cells):
    if cells < 1:
        raise InputError(f"--cells must be at least 1, not {cells}")
    if family == "voronoi":
        return mesh.create_voronoi(comm, cells)
    if family == "random":
        return mesh.create_voronoi(comm, cells, smoothing=0)
    triangles = family == "triangles"
    side = max(round(math.sqrt(cells / 2 if triangles else cells)), 1)
    shape = mesh.CellType.triangle if triangles else mesh.CellType.quadrilateral
    return mesh.create_unit_square(comm, side, side, shape)


def exact_solution(msh):
    x, y = ufl.SpatialCoordinate(msh)
    u = sin(pi * x) ** 2 * sin(2 * pi * y), -sin(2 * pi * x) * sin(pi * y) ** 2
    return ufl.as_vector(u), cos(pi * x) * cos(pi * y)


def stokes_problem(msh, degree):
    V = fem.functionspace(msh, ("DivFree", degree))
    Q = fem.functionspace(msh, ("DG", degree - 1))
    u, p = ufl.TrialFunction(V), ufl.TrialFunction(Q)
    v, q = ufl.TestFunction(V), ufl.TestFunction(Q)

    u_exact, p_exact = exact_solution(msh)
    f = -div(grad(u_exact)) + grad(p_exact)
    a = [[inner(grad(u), grad(v)) * dx, -p * div(v) * dx], [-q * div(u) * dx, None]]
    L = [inner(f, v) * dx, None]

    boundary = fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(msh.topology))
    return LinearProblem(a, L, bcs=[fem.dirichletbc(u_exact, boundary, V)])


def norms_and_errors(uh, ph):
    msh = uh.function_space.mesh
    u, p = exact_solution(msh)
    area, integral = fem.integrate([1 * dx(domain=msh), p * dx])
    norms = {"velocity_l2": uh, "velocity_h1": grad(uh), "divergence_l2": div(uh)}
    errors = {"velocity_l2": uh - u, "velocity_h1": grad(uh - u)}
    errors["pressure_l2"] = ph - (p - integral / area)
    # As is usual for virtual elements, the error is that of the cell polynomial Π∇uh.
    projected = dx(metadata={"scheme": "paper"})
    forms = [inner(w, w) * dx(metadata={"stabilisation": 0}) for w in norms.values()]
    squares = fem.integrate(forms + [inner(w, w) * projected for w in errors.values()])
    sizes = [math.sqrt(abs(square)) for square in squares]
    return dict(zip(norms, sizes[:3], strict=True)), dict(zip(errors, sizes[3:], strict=True))


def print_report(summary):
    errors, seconds = summary["errors"], summary["seconds"]
    print(
        "Stokes flow on {cells:,} cells, degree {degree}, {ranks} ranks\n"
        "  solver      {recipe} ({reason}): {unknowns:,} unknowns, {iterations} iterations, "
        "residual {residual:.1e}".format(**summary),
        "  errors      velocity {velocity_l2:.2e} (L2), {velocity_h1:.2e} (H1); "
        "pressure {pressure_l2:.2e} (L2)".format(**errors),
        f"  divergence  {summary['norms']['divergence_l2']:.1e}",
        "  seconds     " + ", ".join(f"{name} {value:.2f}" for name, value in seconds.items()),
        f"  memory      {summary['peak_memory_mb']:.0f} MB on the largest rank",
        sep="\n",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=10_000)
    parser.add_argument("--degree", type=int, default=2)
    families = ["voronoi", "random", "squares", "triangles"]
    parser.add_argument("--family", choices=families, default="voronoi")
    parser.add_argument("--mesh", metavar="FILE", help="a mesh file, in place of a generated mesh")
    parser.add_argument("--output", metavar="FILE", type=Path, help="default: results/stokes.pvd")
    parser.add_argument("--json", metavar="FILE", help="the summary; alone, it writes no fields")
    args = parse_args(parser)

    start = time.perf_counter()
    msh = io.read_mesh(comm, args.mesh) if args.mesh else make_mesh(args.family, args.cells)
    comm.barrier()
    meshed = time.perf_counter()
    problem = stokes_problem(msh, args.degree)
    uh, ph = problem.solve()
    report, solved = problem.report, time.perf_counter()
    del problem
    norms, errors = norms_and_errors(uh, ph)

    output = args.output or (None if args.json else Path("results/stokes.pvd"))
    if output:
        uh.name, ph.name = "velocity", "pressure"
        with io.VTKFile(comm, output, "w") as file:
            file.write_function([uh, ph])
        io.plot(output.with_suffix(".png"), {"speed": uh, "pressure": ph}, streamlines=uh)

    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    memory /= 2**20 if sys.platform == "darwin" else 2**10
    summary = {
        "ranks": comm.size,
        "cells": msh.num_cells,
        "degree": args.degree,
        **{
            k: getattr(report, k)
            for k in ("unknowns", "iterations", "residual", "recipe", "reason")
        },
        "norms": norms,
        "errors": errors,
        "force": {},
        "flux": {},
        "points": [],
        "seconds": {
            "mesh": meshed - start,
            "assemble": solved - meshed - report.seconds["solve"],
            "solve": report.seconds["solve"],
            "total": time.perf_counter() - start,
        },
        "peak_memory_mb": comm.allreduce(memory, op=MPI.MAX),
    }
    if comm.rank == 0:
        print_report(summary)
        if output:
            print(f"  wrote       {output} and {output.with_suffix('.png')}")
    if args.json:
        io.write_json(comm, args.json, summary)


if __name__ == "__main__":
    main()
