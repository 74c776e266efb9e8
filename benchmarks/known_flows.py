"""Steady flows whose answers are known, each for any number of cells and any degree."""

from typing import NamedTuple

import numpy as np
import ufl
from mpi4py import MPI

from vem_petsc import flow, mesh

COMM = MPI.COMM_WORLD
WALLS = {"default": flow.NoSlip()}
DRIVEN = {"left": flow.Pressure(1.0), "right": flow.Outflow(), **WALLS}


class Known(NamedTuple):
    """A problem; its exact velocity, if known; and a result as (kind, boundary, exact value)."""

    problem: object
    velocity: object = None
    result: tuple | None = None

    def named(self):
        """The arguments that ask `estimates` or `solve` for the result."""
        kind, name, _ = self.result or (None, None, None)
        return {kind: [name]} if name else {}

    def errors(self, solution):
        """For the velocity and the result: the true relative error, and the estimated one."""
        estimates, found = solution.estimates(**self.named()), {}
        if self.velocity is not None:
            error = solution.errors(self.velocity)["velocity_h1"] / solution.norms()["velocity_h1"]
            found["velocity"] = error, estimates["velocity_h1"]
        if self.result:
            kind, name, exact = self.result
            estimate = estimates[kind][name] if name else estimates[kind]
            found[kind] = self.result_error(solution), estimate / np.linalg.norm(exact)
        return found

    def result_error(self, solution):
        """The true relative error of the result."""
        kind, name, exact = self.result
        value = getattr(solution, kind)(*[name] * bool(name))
        return np.linalg.norm(np.subtract(value, exact)) / np.linalg.norm(exact)


def curl(psi):
    return ufl.as_vector([psi.dx(1), -psi.dx(0)])


def given(velocity):
    return {"default": flow.Velocity(velocity)}


def vortex(cells, degree, msh=None):
    msh = msh or mesh.create_voronoi(COMM, cells)
    x, y = ufl.pi * ufl.SpatialCoordinate(msh)
    u = curl((ufl.sin(x) * ufl.sin(y)) ** 2)
    force = -ufl.div(ufl.grad(u)) + ufl.grad(ufl.cos(x) * ufl.cos(y))
    return Known(flow.Stokes(msh, degree, boundary=WALLS, force=force), u)


def vortex_on_triangles(cells, degree):
    side = round((cells / 2) ** 0.5)
    return vortex(cells, degree, mesh.create_unit_square(COMM, side, side, mesh.CellType.triangle))


def vortex_on_long_cells(cells, degree):
    """They are 30 times as long as wide."""
    columns = max(round((cells / 30) ** 0.5), 2)
    return vortex(cells, degree, mesh.create_unit_square(COMM, columns, 30 * columns))


def corner(cells, degree):
    outline = mesh.Polygon([(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)])
    msh = mesh.create_voronoi(COMM, cells, domain=outline)
    u = corner_velocity(msh)
    return Known(flow.Stokes(msh, degree, boundary=given(u)), u)


def corner_velocity(msh):
    """The first mode at a re-entrant corner of 270°, which grows like r^0.544."""
    x, y = ufl.SpatialCoordinate(msh)
    # The tiny terms give the corner itself a value.
    r, angle = ufl.sqrt(x**2 + y**2 + 1e-60), ufl.atan2(-x - y, y - x + 1e-30) + 0.75 * np.pi
    power = 0.544483736782464
    factor = np.cos(1.5 * np.pi * power)
    high, low = (
        ufl.sin(n * angle) * factor / n - ufl.cos(n * angle) for n in (1 + power, 1 - power)
    )
    return curl(r ** (1 + power) * (high - low))


def ring(cells):
    domain = mesh.Disk((0, 0), 2, "stator") - mesh.Disk((0, 0), 1, "rotor")
    msh = mesh.create_voronoi(COMM, cells, domain=domain)
    x = ufl.SpatialCoordinate(msh)
    return msh, ufl.perp(x), (4 / x**2 - 1) / 3


def turning_wall(cells, degree):
    msh, rotation, speed = ring(cells)
    boundary = {"rotor": flow.Velocity(rotation), **WALLS}
    return Known(flow.Stokes(msh, degree, boundary=boundary), speed * rotation)


def slip_wall(cells, degree):
    """The angular speed and its slope vanish on the outer wall."""
    msh, rotation, speed = ring(cells)
    u, boundary = speed**2 * rotation, {"rotor": flow.Velocity(rotation), "stator": flow.Slip()}
    return Known(flow.Stokes(msh, degree, boundary=boundary, force=-ufl.div(ufl.grad(u))), u)


def inclusion(cells, degree, contrast=1000):
    """Schmid and Podladchikov's viscous disc in pure shear."""
    domain = mesh.Rectangle((-2, -2), (2, 2)) - mesh.Disk((0, 0), 1, region="inclusion")
    msh = mesh.create_voronoi(COMM, cells, domain=domain)
    x, a = ufl.SpatialCoordinate(msh), (contrast - 1) / (contrast + 1)
    outside = 1 - 2 * a / x**2 + a / (x**2) ** 2
    u = curl(x[0] * x[1] * ufl.conditional(x**2 < 1, 1 - a, outside))
    data = {"viscosity": {"inclusion": contrast, "default": 1}, "stress": "symmetric"}
    return Known(flow.Stokes(msh, degree, boundary=given(u), **data), u)


def unaligned_jump(cells, degree):
    """Couette flow of two layers, whose interface the mesh does not follow."""
    msh = mesh.create_voronoi(COMM, cells)
    y, shear = ufl.SpatialCoordinate(msh)[1], 1 / (0.43 + 0.57 / 10)
    u = ufl.as_vector([ufl.conditional(y < 0.43, shear * y, 1 - shear * (1 - y) / 10), 0])
    data = {"viscosity": ufl.conditional(y < 0.43, 1.0, 10.0), "stress": "symmetric"}
    return Known(flow.Stokes(msh, degree, boundary=given(u), **data), u)


def brinkman(cells, degree, layer=0.02):
    """A porous channel, with boundary layers of this thickness."""
    msh = mesh.create_voronoi(COMM, cells)
    y = ufl.SpatialCoordinate(msh)[1]
    u = layer**2 * ufl.as_vector([1 - ufl.cosh((y - 0.5) / layer) / np.cosh(0.5 / layer), 0])
    flux = layer**2 * (1 - 2 * layer * np.tanh(0.5 / layer))
    problem = flow.Brinkman(msh, degree, boundary=DRIVEN, permeability=layer**2)
    return Known(problem, u, ("flux", "right", flux))


def square_array(cells, degree, fraction=0.5):
    disc = mesh.Disk((0.5, 0.5), (fraction / np.pi) ** 0.5)
    msh = mesh.create_voronoi(COMM, cells, domain=mesh.Rectangle((0, 0), (1, 1)) - disc)
    sides = {("left", "right"): flow.Periodic(1.0), ("bottom", "top"): flow.Periodic(), **WALLS}
    exact = 1 / {0.1: 24.831675249, 0.5: 532.54811846}[fraction]
    return Known(flow.Stokes(msh, degree, boundary=sides), result=("permeability", None, exact))


def throats(cells, degree, gap=3e-4):
    """Two between a disc and the walls. Lubrication theory gives their flux, up to 0.6 gap."""
    domain = mesh.Rectangle((0, 0), (1, 1)) - mesh.Disk((0.5, 0.5), 0.5 - gap)
    problem = flow.Stokes(mesh.create_voronoi(COMM, cells, domain=domain), degree, boundary=DRIVEN)
    return Known(
        problem, result=("flux", "right", 4 * gap**2.5 / (9 * np.pi * (1 - 2 * gap) ** 0.5))
    )


def pack(cells, degree, discs):
    """The discs, rows of x, y and r, must be the hundred whose flux is known."""
    domain = mesh.Rectangle((0, 0), (1, 1))
    for x, y, r in discs:
        domain -= mesh.Disk((x, y), r)
    problem = flow.Stokes(mesh.create_voronoi(COMM, cells, domain=domain), degree, boundary=DRIVEN)
    return Known(problem, result=("flux", "right", 4.120920e-5))


def confined_cylinder(cells, degree):
    domain = mesh.Rectangle((-10, -2), (10, 2)) - mesh.Disk((0, 0), 1, "cylinder")
    inflow = flow.Velocity(lambda x: (1.5 * (1 - x[1] ** 2 / 4), 0))
    boundary = {"left": inflow, "right": flow.Outflow(), **WALLS}
    problem = flow.Stokes(
        mesh.create_voronoi(COMM, cells, domain=domain), degree, boundary=boundary
    )
    return Known(problem, result=("force", "cylinder", (132.35745096, 0)))


def cylinder_at_re_20(cells, degree):
    """Schäfer–Turek 2D-1."""
    domain = mesh.Rectangle((0, 0), (2.2, 0.41)) - mesh.Disk((0.2, 0.2), 0.05, "cylinder")
    msh = mesh.create_voronoi(COMM, cells, domain=domain)
    inflow = flow.Velocity(lambda x: (1.2 * x[1] * (0.41 - x[1]) / 0.41**2, 0))
    boundary = {"left": inflow, "right": flow.Outflow(), **WALLS}
    problem = flow.NavierStokes(msh, degree, boundary=boundary, viscosity=1e-3)
    return Known(problem, result=("force", "cylinder", (5.57953523384 / 500, 0.010618948146 / 500)))


def kovasznay(cells, degree, reynolds=40):
    msh = mesh.create_voronoi(COMM, cells, domain=mesh.Rectangle((-0.5, -0.5), (1, 1.5)))
    x, y = ufl.SpatialCoordinate(msh)
    rate = reynolds / 2 - np.sqrt(reynolds**2 / 4 + 4 * np.pi**2)
    u = curl(y - ufl.exp(rate * x) * ufl.sin(2 * np.pi * y) / (2 * np.pi))
    return Known(flow.NavierStokes(msh, degree, boundary=given(u), viscosity=1 / reynolds), u)


def suction_layer(cells, degree):
    """A stream at Re 1000 over a wall that sucks at a twentieth of its speed."""
    msh = mesh.create_voronoi(COMM, cells, size=lambda x: 0.15 + x[1])
    u = ufl.as_vector([1 - ufl.exp(-50 * ufl.SpatialCoordinate(msh)[1]), -0.05])
    return Known(flow.NavierStokes(msh, degree, boundary=given(u), viscosity=1e-3), u)
