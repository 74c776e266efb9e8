"""Solve a cavity flow with vem_petsc, and carry a tracer through it with DOLFINx.

The tracer obeys ∂c/∂t + div(c u) = 0. Only a velocity without divergence leaves a uniform
concentration uniform; the same flow interpolated in a Lagrange space is shown for contrast.
"""

import argparse
from pathlib import Path

from mpi4py import MPI  # isort: skip (DOLFINx's wheel needs MPI before PETSc)

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc
from ufl import dot, dS, dx, grad, jump

from vem_petsc import flow, parse_args
from vem_petsc.dolfinx import import_mesh, to_function, to_hdiv

LID = 1


def cavity_flow(triangles, dual):
    lid = dolfinx.mesh.locate_entities_boundary(triangles, 1, lambda x: np.isclose(x[1], 1))
    tags = dolfinx.mesh.meshtags(triangles, 1, lid, LID)
    msh = import_mesh(triangles, tags, facet_names={LID: "lid"}, dual=dual)
    boundary = {"lid": flow.Velocity((1, 0)), "default": flow.NoSlip()}
    return flow.Stokes(msh, degree=2, boundary=boundary).solve().velocity


def advect(velocity, initial, end, steps):
    """Upwind discontinuous Galerkin, with the trapezoidal rule in time."""
    triangles = velocity.function_space.mesh
    V = dolfinx.fem.functionspace(triangles, ("DG", 2))
    c, d, state = ufl.TrialFunction(V), ufl.TestFunction(V), dolfinx.fem.Function(V)
    state.interpolate(initial)
    dt = dolfinx.fem.Constant(triangles, end / steps)
    across = dot(velocity, ufl.FacetNormal(triangles))("+")

    def transport(c):
        upwind = across * ufl.avg(c) + abs(across) * jump(c) / 2
        return upwind * jump(d) * dS - c * dot(velocity, grad(d)) * dx

    A = dolfinx.fem.petsc.assemble_matrix(dolfinx.fem.form(c * d / dt * dx + 0.5 * transport(c)))
    A.assemble()
    load = dolfinx.fem.form(state * d / dt * dx - 0.5 * transport(state))
    solver = PETSc.KSP().create(triangles.comm)
    solver.setOperators(A)
    solver.setType("preonly")
    solver.getPC().setType("lu")
    solver.getPC().setFactorSolverType("mumps")
    for _ in range(steps):
        b = dolfinx.fem.assemble_vector(load)
        b.scatter_reverse(dolfinx.la.InsertMode.add)
        solver.solve(b.petsc_vec, state.x.petsc_vec)
        state.x.scatter_forward()
    return state


def plot(path, panels):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3.9 * len(panels), 3.3), layout="constrained")
    for axes, (title, field) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        V = field.function_space
        nodes = V.dofmap.list[: V.mesh.topology.index_map(2).size_local]
        # A quadratic triangle has its vertices first, then the midpoints opposite them.
        quarters = nodes[:, [0, 5, 4, 1, 3, 5, 2, 4, 3, 3, 4, 5]].ravel()
        rows = np.column_stack([V.tabulate_dof_coordinates()[:, :2], field.x.array])[quarters]
        x, y, values = np.concatenate(V.mesh.comm.allgather(rows)).T
        size = np.quantile(np.abs(values), 0.98)
        limits = {"cmap": "RdBu_r", "vmin": -size, "vmax": size}
        if title.startswith("c at"):
            limits = {"cmap": "viridis", "vmin": 0, "vmax": 1}
        triangles = np.arange(len(x)).reshape(-1, 3)
        colours = axes.tripcolor(x, y, triangles, values, shading="gouraud", **limits)
        figure.colorbar(colours, extend="both")
        axes.set(title=title, aspect="equal", xlim=(0, 1), ylim=(0, 1), xticks=[], yticks=[])
    if MPI.COMM_WORLD.rank == 0:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=80)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a coarse mesh and few steps")
    parser.add_argument("--triangles", action="store_true", help="solve on them, not their dual")
    parser.add_argument("--output", type=Path, default=Path("results"))
    args = parse_args(parser)
    comm, end = MPI.COMM_WORLD, 8.0
    n, steps = (10, 20) if args.quick else (40, 200)

    shared = dolfinx.mesh.GhostMode.shared_facet
    triangles = dolfinx.mesh.create_unit_square(comm, n, n, ghost_mode=shared)
    velocity = cavity_flow(triangles, dual=not args.triangles)
    solenoidal = to_hdiv(velocity, triangles)
    lagrange = to_function(velocity, dolfinx.fem.functionspace(triangles, ("Lagrange", 2, (2,))))

    dye = advect(solenoidal, lambda x: (1 + np.tanh(20 * (x[0] - 0.5))) / 2, end, steps)
    panels = {f"c at t = {end:g}, from the right half": dye}
    for name, field in {"to_hdiv": solenoidal, "Lagrange": lagrange}.items():
        drift = advect(field, lambda x: np.ones(x.shape[1]), end, steps)
        drift.x.array[:] -= 1
        panels[f"c − 1, from c = 1: {name}"] = drift
        largest = comm.allreduce(np.abs(drift.x.array).max(initial=0), op=MPI.MAX)
        if comm.rank == 0:
            print(f"{name}: a uniform concentration changed by {largest:.1e}")
    plot(args.output / "tracer.png", panels)


if __name__ == "__main__":
    main()
