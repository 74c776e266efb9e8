"""Navier–Stokes flow with default settings, on cells that are far too coarse for its speed."""

import argparse

import numpy as np
import shapely
from mpi4py import MPI
from petsc4py import PETSc
from scipy.spatial import Delaunay
from tables import table

from vem_petsc import flow, mesh, parse_args

comm = MPI.COMM_WORLD
# Reynolds number, and angle of attack in degrees.
FLIGHTS = ((1000, 0), (500, 4))


def naca_0012():
    along = (1 + np.cos(np.linspace(0, np.pi, 61)[1:-1])) / 2
    powers = along[:, None] ** [0.5, 1, 2, 3, 4]
    upper = np.column_stack([along, 0.6 * powers @ [0.2969, -0.126, -0.3516, 0.2843, -0.1036]])
    return np.array([(1, 0), *upper, (0, 0), *(upper[::-1] * [1, -1])])


def around_the_wing(ranks, cells):
    return mesh.create_voronoi(
        ranks,
        cells,
        domain=mesh.Rectangle((-6, -6), (12, 6)) - mesh.Polygon(naca_0012(), name="wing"),
        size=lambda x: 0.02 + 0.25 * np.hypot(x[0] - np.clip(x[0], 0, 1), x[1]),
    )


def triangles(cells):
    """The Delaunay triangles of a Voronoi mesh's centres and boundary vertices."""
    voronoi = around_the_wing(MPI.COMM_SELF, cells)
    on_boundary = mesh.locate_entities_boundary(voronoi, 0, lambda x: np.isfinite(x[0]))
    points = np.vstack([voronoi.geometry.x[on_boundary, :2], voronoi.gather().vertex_means()])
    corners = Delaunay(points).simplices
    inside = shapely.contains_xy(shapely.Polygon(naca_0012()), *points[corners].mean(axis=1).T)
    msh = mesh.from_polygons(comm, points, corners[~inside])
    wing = mesh.locate_entities_boundary(msh, 1, lambda x: np.hypot(x[0], x[1]) < 2)
    right = mesh.locate_entities_boundary(msh, 1, lambda x: np.isclose(x[0], 12))
    tags = np.repeat([1, 2], [len(wing), len(right)])
    msh.facet_tags = mesh.meshtags(msh, 1, np.r_[wing, right], tags, {1: "wing", 2: "right"})
    return msh


def fly(msh, degree, reynolds, angle):
    """The drag and the lift, the largest speed over a chord from the wing, and Newton's steps."""
    wind = np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
    boundary = {"default": flow.Velocity(wind), "right": flow.Outflow(), "wing": flow.NoSlip()}
    solution = flow.NavierStokes(msh, degree, viscosity=1 / reynolds, boundary=boundary).solve()
    grid = np.stack(np.meshgrid(np.linspace(-6, 12, 91), np.linspace(-6, 6, 61)), -1).reshape(-1, 2)
    far = grid[np.hypot(grid[:, 0] - np.clip(grid[:, 0], 0, 1), grid[:, 1]) > 1]
    force = solution.force("wing")
    return [
        f"{force @ wind:.4f}",
        f"{force @ [-wind[1], wind[0]]:.4f}",
        f"{np.hypot(*solution.at(far)[0].T).max():.3f}",
        solution.summary()["newton_iterations"],
    ]


def wing_rows(cell_counts):
    meshes = [("Voronoi", around_the_wing(comm, cells)) for cells in cell_counts]
    for name, msh in [*meshes, ("triangles", triangles(800))]:
        for degree in (2, 3, 4):
            results = [value for flight in FLIGHTS for value in fly(msh, degree, *flight)]
            yield [f"{msh.num_cells:,} {name}", degree, *results]


def cylinder_rows():
    domain = mesh.Rectangle((0, 0), (2.2, 0.41)) - mesh.Disk((0.2, 0.2), 0.05, name="cylinder")
    msh = mesh.create_voronoi(
        comm, 100, domain=domain, size=lambda x: np.hypot(x[0] - 0.2, x[1] - 0.2) - 0.04
    )
    inflow = flow.Velocity(lambda x: (1.2 * x[1] * (0.41 - x[1]) / 0.41**2, 0))
    boundary = {"left": inflow, "right": flow.Outflow(), "default": flow.NoSlip()}
    for degree in range(2, 7):
        solution = flow.NavierStokes(msh, degree, viscosity=1e-3, boundary=boundary).solve()
        drag, lift = 500 * solution.force("cylinder")
        yield [degree, f"{drag:.4f}", f"{lift:.5f}", solution.summary()["newton_iterations"]]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, nargs="+", default=[700, 2000, 5000])
    args = parse_args(parser)
    PETSc.Sys.Print(table(["k", "Drag", "Lift", "Newton steps"], list(cylinder_rows())), "\n")
    columns = ["lift", "far speed", "steps"]
    header = [cell for re, _ in FLIGHTS for cell in (f"Re {re}: drag", *columns)]
    PETSc.Sys.Print(table(["Cells", "k", *header], list(wing_rows(args.cells))))


if __name__ == "__main__":
    main()
