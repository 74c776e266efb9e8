"""The permeability of a periodic pack of grains, which are solid or porous themselves."""

import argparse
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from vem_petsc import flow, io, mesh, parse_args

CELL = {("left", "right"): flow.Periodic(pressure_drop=1.0), ("bottom", "top"): flow.Periodic()}
SHIFTS = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)])


def pack(count, seed=1):
    """Rows (x, y, radius) of discs that do not touch, with their copies in the cells around."""
    rng = np.random.default_rng(seed)
    grains = np.zeros((0, 3))
    for radius in np.linspace(0.5, 0.25, count) / np.sqrt(count):
        while True:
            centre = rng.random(2)
            gaps = np.hypot(*(grains[:, :2] - centre).T) - grains[:, 2] - radius
            grazes = np.abs(np.minimum(centre, 1 - centre) - radius).min() < 0.2 * radius
            if (gaps > 0.3 * radius).all() and not grazes:
                break
        grains = np.vstack([grains, np.column_stack([centre + SHIFTS, np.full(9, radius)])])
    return grains[(np.abs(grains[:, :2] - 0.5).max(axis=1) < 0.5 + grains[:, 2])]


def solve_solid(grains, cells):
    domain = mesh.Rectangle((0, 0), (1, 1))
    for x, y, radius in grains:
        domain -= mesh.Disk((x, y), radius, name="grains")
    msh = mesh.create_voronoi(MPI.COMM_WORLD, cells, domain=domain)
    return flow.Stokes(msh, boundary={**CELL, "grains": flow.NoSlip()}).solve()


def solve_porous(grains, cells, inside):
    """The mesh ignores the grains: they are where the permeability is finite."""

    def permeability(x):
        within = [np.hypot(x[0] - a, x[1] - b) < radius for a, b, radius in grains]
        return np.where(np.any(within, axis=0), inside, np.inf)

    msh = mesh.create_voronoi(MPI.COMM_WORLD, cells)
    return flow.Brinkman(msh, boundary=CELL, permeability=permeability).solve()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use a coarse mesh")
    parser.add_argument("--output", type=Path, default=Path("results"), help="folder for results")
    args = parse_args(parser)

    grains, cells = (pack(5), 300) if args.quick else (pack(24), 8000)
    solid, porous = solve_solid(grains, cells), solve_porous(grains, cells, 5e-5)
    PETSc.Sys.Print(f"permeability with solid grains {solid.permeability():.5g}")
    PETSc.Sys.Print(f"with grains of permeability 5e-05: {porous.permeability():.5g}")

    panels = {"speed": solid.velocity, "pressure": solid.pressure}
    io.plot(args.output / "grain_pack.png", panels, streamlines=solid.stream_function())
    solid.write(args.output / "grain_pack.pvd")
    porous.write(args.output / "grain_pack_porous.pvd")


if __name__ == "__main__":
    main()
