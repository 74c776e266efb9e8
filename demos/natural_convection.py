"""Air in a square with a hot and a cold side (Boussinesq), written as a weak form."""

import argparse
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from ufl import TestFunction, div, dot, dx, grad, inner

from vem_petsc import fem, io, mesh, parse_args
from vem_petsc.fem.petsc import NonlinearProblem

PRANDTL = 0.71
# The mean Nusselt number by the Rayleigh number (de Vahl Davis, 1983).
REFERENCE = {1e3: 1.118, 1e4: 2.243, 1e5: 4.519}


def solve(cells, rayleigh_numbers, degree=2):
    """Yield the velocity, temperature and Nusselt number; each solve starts from the last."""
    msh = mesh.create_voronoi(MPI.COMM_WORLD, cells, size=lambda x: 0.15 + x[0] * (1 - x[0]))
    V = fem.functionspace(msh, ("DivFree", degree))
    Q = fem.functionspace(msh, ("DG", degree - 1))
    W = fem.functionspace(msh, ("H1", degree))
    u, p, T = (
        fem.Function(V, "velocity"),
        fem.Function(Q, "pressure"),
        fem.Function(W, "temperature"),
    )
    v, q, s = TestFunction(V), TestFunction(Q), TestFunction(W)

    rayleigh = fem.Constant(msh, 0.0)
    momentum = inner(grad(u) * u, v) / PRANDTL + inner(grad(u), grad(v)) - rayleigh * T * v[1]
    heat = dot(u, grad(T)) * s + inner(grad(T), grad(s))
    F = [(momentum - p * div(v)) * dx, -q * div(u) * dx, heat * dx]

    def on(space, *names):
        return fem.locate_dofs_topological(space, 1, msh.facet_tags.find(*names))

    bcs = [
        fem.dirichletbc((0.0, 0.0), on(V, "left", "right", "bottom", "top"), V),
        fem.dirichletbc(0.5, on(W, "left"), W),
        fem.dirichletbc(-0.5, on(W, "right"), W),
    ]
    problem = NonlinearProblem(F, [u, p, T], bcs=bcs)
    for value in rayleigh_numbers:
        rayleigh.value = value
        problem.solve()
        yield u, T, fem.integrate((u[0] * T - T.dx(0)) * dx)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use a coarse mesh")
    parser.add_argument("--output", type=Path, default=Path("results"), help="folder for results")
    args = parse_args(parser)

    numbers = np.array([1e3, 1e4] if args.quick else [1e3, 1e4, 3e4, 1e5])
    for rayleigh, result in zip(numbers, solve(100 if args.quick else 1500, numbers), strict=True):
        u, T, nusselt = result
        if rayleigh in REFERENCE:
            PETSc.Sys.Print(f"Ra {rayleigh:g}: Nu {nusselt:.4f}; reference {REFERENCE[rayleigh]}")

    io.plot(args.output / "natural_convection.png", {"temperature": T}, streamlines=u)
    with io.VTKFile(MPI.COMM_WORLD, args.output / "natural_convection.pvd", "w") as file:
        file.write_function([u, T])


if __name__ == "__main__":
    main()
