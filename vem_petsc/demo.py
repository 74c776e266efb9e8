"""The flags and the summary of demos/stokes_voronoi.py, for that script and your copies of it."""

import argparse
import math
import time
from pathlib import Path
from typing import Any

from mpi4py import MPI
from ufl import div, dx, grad, inner
from ufl.core.expr import Expr

from vem_petsc import fem, io, mesh
from vem_petsc.errors import InputError
from vem_petsc.fem.problem import Report
from vem_petsc.parallel.arguments import parse_args
from vem_petsc.parallel.memory import peak_memory_mb

__all__ = ["StokesRun"]

# Finer meshes would hide the fields under their edges.
_MOST_CELLS_DRAWN = 20_000


class StokesRun:
    """Reads the command line, makes the mesh that it asks for, and starts the clock. Collective.

    Args:
        description: What `--help` says of the script.

    Attributes:
        mesh: That of `--mesh`, or of `--family` and `--cells` on the unit square.
        degree: That of `--degree`.
    """

    def __init__(self, description: str) -> None:
        flags, comm = _read_flags(description), MPI.COMM_WORLD
        self._json = flags.json
        self._output = flags.output or (None if flags.json else Path("results/stokes.pvd"))
        self._start = time.perf_counter()
        self.degree: int = flags.degree
        self.mesh = (
            io.read_mesh(comm, flags.mesh) if flags.mesh else _square(flags.family, flags.cells)
        )
        comm.barrier()
        self._meshed = time.perf_counter()

    def finish(
        self, uh: fem.Function, ph: fem.Function, report: Report, u_exact: Expr, p_exact: Expr
    ) -> None:
        """Measure the errors, print the summary, and write the files. Collective.

        Args:
            uh: The computed velocity.
            ph: The computed pressure, of zero mean.
            report: That of the problem which gave them.
            u_exact: The exact velocity.
            p_exact: The exact pressure, of any mean.
        """
        solved, comm = time.perf_counter(), self.mesh.comm
        measured = _norms_and_errors(uh, ph, u_exact, p_exact)
        if self._output:
            _write_fields(self._output, uh, ph)
        solver = ("unknowns", "iterations", "residual", "recipe", "reason")
        summary = {
            **{"ranks": comm.size, "cells": self.mesh.num_cells, "degree": self.degree},
            **{key: getattr(report, key) for key in solver},
            **measured,
            **{"force": {}, "flux": {}, "points": []},
            "seconds": {
                "mesh": self._meshed - self._start,
                "assemble": solved - self._meshed - report.seconds["solve"],
                "solve": report.seconds["solve"],
                "total": time.perf_counter() - self._start,
            },
            "peak_memory_mb": peak_memory_mb(comm),
        }
        if comm.rank == 0:
            _print(summary)
            if self._output:
                print(f"  wrote       {self._output} and {self._output.with_suffix('.png')}")
        if self._json:
            io.write_json(comm, self._json, summary)


def _read_flags(description: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--cells", type=int, default=10_000)
    parser.add_argument("--degree", type=int, default=2)
    families = ["voronoi", "random", "squares", "triangles"]
    parser.add_argument("--family", choices=families, default="voronoi")
    parser.add_argument("--mesh", metavar="FILE", help="a mesh file, in place of a generated mesh")
    parser.add_argument("--output", metavar="FILE", type=Path, help="default: results/stokes.pvd")
    parser.add_argument("--json", metavar="FILE", help="the summary; alone, it writes no fields")
    return parse_args(parser)


def _square(family: str, cells: int) -> mesh.Mesh:
    if cells < 1:
        raise InputError(f"--cells must be at least 1, not {cells}")
    if family == "voronoi":
        return mesh.create_voronoi(MPI.COMM_WORLD, cells)
    if family == "random":
        return mesh.create_voronoi(MPI.COMM_WORLD, cells, smoothing=0)
    triangles = family == "triangles"
    side = max(round(math.sqrt(cells / 2 if triangles else cells)), 1)
    shape = mesh.CellType.triangle if triangles else mesh.CellType.quadrilateral
    return mesh.create_unit_square(MPI.COMM_WORLD, side, side, shape)


def _norms_and_errors(
    uh: fem.Function, ph: fem.Function, u: Expr, p: Expr
) -> dict[str, dict[str, float]]:
    area, integral = fem.integrate([f * dx(domain=uh.function_space.mesh) for f in (1, p)])
    norms = {"velocity_l2": uh, "velocity_h1": grad(uh), "divergence_l2": div(uh)}
    errors = {"velocity_l2": uh - u, "velocity_h1": grad(uh - u)}
    errors["pressure_l2"] = ph - (p - integral / area)
    # As is usual for virtual elements, the error is that of the cell polynomial Π∇uh.
    projected = dx(metadata={"scheme": "paper"})
    forms = [inner(w, w) * dx(metadata={"stabilisation": 0}) for w in norms.values()]
    squares = fem.integrate(forms + [inner(w, w) * projected for w in errors.values()])
    sizes = [math.sqrt(abs(square)) for square in squares]
    return {
        "norms": dict(zip(norms, sizes[:3], strict=True)),
        "errors": dict(zip(errors, sizes[3:], strict=True)),
    }


def _write_fields(path: Path, uh: fem.Function, ph: fem.Function) -> None:
    msh = uh.function_space.mesh
    uh.name, ph.name = "velocity", "pressure"
    with io.VTKFile(msh.comm, path, "w") as file:
        file.write_function([uh, ph])
    panels = {"speed": uh, "pressure": ph}
    if msh.comm.size > 1:
        panels["rank"] = fem.Function(fem.functionspace(msh, ("DG", 0)))
        panels["rank"].x.array[:] = msh.comm.rank
    edges = msh.num_cells <= _MOST_CELLS_DRAWN
    io.plot(path.with_suffix(".png"), panels, streamlines=uh, edges=edges)


def _print(summary: dict[str, Any]) -> None:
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
