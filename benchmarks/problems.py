"""Solves one test problem and writes what was measured. targets.py and scaling.py start it."""

import argparse
import json
import resource
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import ufl
from mpi4py import MPI
from ufl import cos, div, dx, grad, inner, pi, sin, sym

from vem_petsc import fem, io, mesh, parse_args
from vem_petsc.fem.petsc import LinearProblem

PROBES = np.array([(0.5, 0.5), (0.2, 0.8), (0.9, 0.9), (0.3, 0.1)])


@dataclass
class Data:
    bcs: list
    force: Any = (0.0, 0.0)
    viscosity: Any = 1.0
    symmetric: bool = False


def everywhere(V, velocity):
    facets = mesh.exterior_facet_indices(V.mesh.topology)
    return fem.dirichletbc(velocity, fem.locate_dofs_topological(V, 1, facets), V)


def cellwise(msh, values):
    """The function that has on each cell the value of `values(x, y)` at its centroid."""
    centroids = fem.Function(fem.functionspace(msh, ("DG", 0, (2,))))
    centroids.interpolate(ufl.SpatialCoordinate(msh))
    function = fem.Function(fem.functionspace(msh, ("DG", 0)))
    function.x.array[:] = values(*centroids.x.array.reshape(-1, 2).T)
    return function


def standard(V, args):
    x, y = ufl.SpatialCoordinate(V.mesh)
    u = ufl.as_vector((sin(pi * x) ** 2 * sin(2 * pi * y), -sin(2 * pi * x) * sin(pi * y) ** 2))
    return Data([everywhere(V, u)], -div(grad(u)) + grad(cos(pi * x) * cos(pi * y)))


def channel(V, args):
    """A blunt inflow, which no element reproduces exactly, and a free outlet."""
    inflow = (30 * (y := ufl.SpatialCoordinate(V.mesh)[1]) ** 2 * (1 - y) ** 2, 0)
    facets = V.mesh.facet_tags.find("left", "bottom", "top")
    dofs = fem.locate_dofs_topological(V, 1, facets)
    return Data([fem.dirichletbc(ufl.as_vector(inflow), dofs, V)])


def solcx(V, args):
    x, y = ufl.SpatialCoordinate(V.mesh)
    slip = fem.slipbc(mesh.exterior_facet_indices(V.mesh.topology), V)
    viscosity = cellwise(V.mesh, lambda x, y: np.where(x < 0.5, 1, args.contrast))
    return Data([slip], ufl.as_vector((0, -sin(pi * y) * cos(pi * x))), viscosity, symmetric=True)


def discs(V, args):
    """100 heavy discs of radius 0.03 in a closed box, each displaced from a 10 × 10 grid."""
    shifts = np.random.default_rng(0).uniform(-0.012, 0.012, (2, 10, 10))

    def inside(x, y):
        i, j = (10 * x).astype(int), (10 * y).astype(int)
        offset = np.array([x - (i + 0.5) / 10, y - (j + 0.5) / 10]) - shifts[:, i, j]
        return np.hypot(*offset) < 0.03

    viscosity = cellwise(V.mesh, lambda x, y: np.where(inside(x, y), args.contrast, 1))
    weight = ufl.as_vector((0, -cellwise(V.mesh, inside)))
    return Data([everywhere(V, (0.0, 0.0))], weight, viscosity, symmetric=True)


def cavity(V, args):
    length, viscosity, speed = args.units
    lid = mesh.locate_entities_boundary(V.mesh, 1, lambda x: x[1] > length * (1 - 1e-9))
    moving = fem.dirichletbc((speed, 0.0), fem.locate_dofs_topological(V, 1, lid), V)
    walls = np.setdiff1d(mesh.exterior_facet_indices(V.mesh.topology), lid)
    still = fem.dirichletbc((0.0, 0.0), fem.locate_dofs_topological(V, 1, walls), V)
    return Data([moving, still], viscosity=viscosity)


PROBLEMS = {problem.__name__: problem for problem in (standard, channel, solcx, discs, cavity)}


def make_mesh(comm, args):
    if args.mesh:
        return io.read_mesh(comm, args.mesh)
    if args.family == "squares":
        side = 2 * round(args.cells**0.5 / 2)
        return mesh.create_unit_square(comm, side, side)
    domain = mesh.Rectangle((0, 0), (1000 if args.problem == "channel" else 1, 1))
    raw = {"smoothing": 0} if args.family == "random" else {}
    msh = mesh.create_voronoi(comm, args.cells, domain=domain, **raw)
    if args.problem != "cavity":
        return msh
    # The very same cells in every unit of length.
    if (whole := msh.gather()) is None:
        return mesh.from_polygons(comm, None, None)
    cells = np.split(whole.vertices, whole.offsets[1:-1])
    return mesh.from_polygons(comm, whole.points * args.units[0], cells)


def stokes(msh, args):
    V = fem.functionspace(msh, ("DivFree", args.degree))
    Q = fem.functionspace(msh, ("DG", args.degree - 1))
    u, p = ufl.TrialFunction(V), ufl.TrialFunction(Q)
    v, q = ufl.TestFunction(V), ufl.TestFunction(Q)
    data = PROBLEMS[args.problem](V, args)
    stress = data.viscosity * (2 * sym(grad(u)) if data.symmetric else grad(u))
    force = fem.Constant(msh, data.force) if isinstance(data.force, tuple) else data.force
    a = [[inner(stress, grad(v)) * dx, -p * div(v) * dx], [-q * div(u) * dx, None]]
    return LinearProblem(a, [inner(force, v) * dx, None], bcs=data.bcs)


def peak_memory(comm):
    return comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, op=MPI.MAX)


def distribution(V):
    """The worst rank's share of the cells and DoFs, its ghosts and its neighbours."""
    comm, dofs = V.mesh.comm, V.dofmap.index_map
    cells = V.mesh.topology.index_map(2)
    exchanges = np.bincount(dofs.owners, minlength=comm.size)
    exchanges += np.array(comm.alltoall(exchanges.tolist()))
    local = {
        "cell_imbalance": cells.size_local * comm.size / cells.size_global,
        "dof_imbalance": dofs.size_local * comm.size / dofs.size_global,
        "halo": int(exchanges.sum()),
        "neighbours": int(np.count_nonzero(exchanges)),
    }
    return {key: comm.allreduce(value, op=MPI.MAX) for key, value in local.items()}


def measure(comm, args):
    start = MPI.Wtime()
    msh = make_mesh(comm, args)
    comm.barrier()
    meshed = MPI.Wtime()
    problem = stokes(msh, args)
    uh, ph = problem.solve()
    comm.barrier()
    summary = {"mesh_seconds": meshed - start, "seconds": MPI.Wtime() - meshed}
    summary |= {"cells": msh.num_cells, "dofs": uh.function_space.dim, "memory": peak_memory(comm)}
    summary |= {key: getattr(problem.report, key) for key in ("unknowns", "iterations", "recipe")}
    squares = fem.integrate([inner(f, f) * dx for f in (div(uh), grad(uh))])
    summary["divergence"] = (squares[0] / squares[1]) ** 0.5
    if args.problem == "cavity":
        length, viscosity, speed = args.units
        scaled = uh.at(PROBES * length).ravel(), ph.at(PROBES * length) * length / viscosity
        summary["scaled"] = (np.concatenate(scaled) / speed).tolist()
    return summary | distribution(uh.function_space)


def write(comm, summary, path):
    if comm.rank == 0:
        print(json.dumps(summary))
        if path:
            path.write_text(json.dumps(summary))


def make_parser():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--problem", choices=[*PROBLEMS, "idle"], default="standard")
    add("--family", choices=["voronoi", "random", "squares"], default="voronoi")
    add("--cells", type=int, default=1000)
    add("--mesh", type=Path)
    add("--degree", type=int, default=2)
    add("--contrast", type=float, default=1e6)
    add("--units", type=float, nargs=3, default=[1, 1, 1], help="length, viscosity and speed")
    add("--json", type=Path)
    return parser


def main():
    comm, args = MPI.COMM_WORLD, parse_args(make_parser())
    summary = {"memory": peak_memory(comm)} if args.problem == "idle" else measure(comm, args)
    write(comm, summary, args.json)


if __name__ == "__main__":
    main()
