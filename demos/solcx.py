"""SolCx: buoyant flow across a jump of the viscosity by a factor of a million, with free slip."""

import argparse
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from vem_petsc import flow, io, mesh, parse_args


def solve(msh, degree=3):
    """The mesh must cover the unit square, and have edges along x = 0.5."""
    return flow.Stokes(
        msh,
        degree,
        boundary={"default": flow.Slip()},
        viscosity=lambda x: np.where(x[0] < 0.5, 1.0, 1e6),
        force=lambda x: (0, -np.sin(np.pi * x[1]) * np.cos(np.pi * x[0])),
        stress="symmetric",
    ).solve()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use a coarse mesh")
    parser.add_argument("--output", type=Path, default=Path("results"), help="folder for results")
    parser.add_argument("--mesh", help="a mesh file in place of the 16 × 16 squares")
    args = parse_args(parser)

    comm, n = MPI.COMM_WORLD, 8 if args.quick else 16
    solution = solve(
        io.read_mesh(comm, args.mesh) if args.mesh else mesh.create_unit_square(comm, n, n)
    )
    ((u, v),), (p,) = solution.at([(0.25, 0.25)])
    PETSc.Sys.Print(f"‖u‖ {solution.norms()['velocity_l2']:.9e}; reference 1.261888636e-03")
    PETSc.Sys.Print(f"at (0.25, 0.25): u {u:.6e}, v {v:.6e}, p {p:.6f}")
    PETSc.Sys.Print("reference:       u 1.120672e-03, v 4.432088e-04, p 0.168560")

    panels = {"speed": solution.velocity, "pressure": solution.pressure}
    io.plot(args.output / "solcx.png", panels, streamlines=solution.stream_function())
    solution.write(args.output / "solcx.pvd")


if __name__ == "__main__":
    main()
