"""A shear-thinning (Carreau) fluid in a contraction, written as a weak form."""

import argparse
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy.integrate import quad
from scipy.optimize import brentq
from ufl import TestFunction, div, dx, grad, inner, ln, sym

from vem_petsc import fem, io, mesh, parse_args
from vem_petsc.fem.petsc import NonlinearProblem

POWER, RELAXATION, HALF_WIDTH = 0.5, 3.0, 0.4


def viscosity(rate_squared):
    return (1 + RELAXATION**2 * rate_squared) ** ((POWER - 1) / 2)


def solve(cells, degree=2):
    wide = mesh.Rectangle((-2, -1), (0, 1), name=["inlet", "wall", "wall", "wall"])
    names = ["wall", "outlet", "wall", "wall"]
    narrow = mesh.Rectangle((-1, -HALF_WIDTH), (4, HALF_WIDTH), name=names)
    msh = mesh.create_voronoi(MPI.COMM_WORLD, cells, domain=wide | narrow)
    V = fem.functionspace(msh, ("DivFree", degree))
    Q = fem.functionspace(msh, ("DG", degree - 1))
    u, p = fem.Function(V, name="velocity"), fem.Function(Q, name="pressure")
    v, q = TestFunction(V), TestFunction(Q)

    strain = sym(grad(u))
    nu = viscosity(2 * inner(strain, strain))
    F = [2 * nu * inner(strain, grad(v)) * dx - p * div(v) * dx, -q * div(u) * dx]

    inlet = fem.locate_dofs_topological(V, 1, msh.facet_tags.find("inlet"))
    wall = fem.locate_dofs_topological(V, 1, msh.facet_tags.find("wall"))
    bcs = [
        fem.dirichletbc(lambda x: (0.75 * (1 - x[1] ** 2), 0), inlet, V),
        fem.dirichletbc((0.0, 0.0), wall, V),
    ]
    NonlinearProblem(F, [u, p], bcs=bcs).solve()
    return u, p, nu


def developed_flux(pressure):
    """The flux that the pressure gradient in the narrow part would drive in an endless channel."""
    before, after = pressure.at([(1.5, 0.0), (2.5, 0.0)])

    def shear_rate(y):
        return brentq(lambda rate: viscosity(rate**2) * rate - (before - after) * y, 0, 1e6)

    return 2 * quad(lambda y: y * shear_rate(y), 0, HALF_WIDTH)[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use a coarse mesh")
    parser.add_argument("--output", type=Path, default=Path("results"), help="folder for results")
    args = parse_args(parser)

    u, p, nu = solve(200 if args.quick else 3000)
    PETSc.Sys.Print(f"flux by the one-dimensional theory {developed_flux(p):.5f}; inflow 1")

    panels = {"speed": u, "log₁₀ of the viscosity": ln(nu) / np.log(10)}
    io.plot(args.output / "shear_thinning.png", panels, streamlines=u)
    with io.VTKFile(MPI.COMM_WORLD, args.output / "shear_thinning.pvd", "w") as file:
        file.write_function({"velocity": u, "pressure": p, "viscosity": nu})


if __name__ == "__main__":
    main()
