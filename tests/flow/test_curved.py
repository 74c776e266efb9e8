"""Flows between curved walls, against their exact solutions."""

import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from pytest import approx

from vem_petsc import InputError, fem, flow, io, mesh

RING = mesh.Disk((0, 0), 2, name="stator") - mesh.Disk((0, 0), 1, name="rotor")
ROTOR = flow.Velocity(lambda x: (-x[1], x[0]))


def area(msh):
    return fem.integrate(1 * ufl.dx(msh))


@settings(max_examples=5)
@given(st.integers(3, 40), st.floats(0.05, 0.4), st.sampled_from([1e-5, 1.0]))
def test_a_hole_has_the_area_length_and_normals_of_a_circle(cells, radius, unit):
    hole = mesh.Disk((0.45 * unit, 0.52 * unit), radius * unit)
    domain = mesh.Rectangle((0, 0), (unit, unit)) - hole
    msh = mesh.create_voronoi(MPI.COMM_WORLD, cells, domain=domain)
    x, n = ufl.SpatialCoordinate(msh), ufl.FacetNormal(msh)
    exact = 1 - np.pi * radius**2
    assert area(msh) / unit**2 == approx(exact, rel=1e-12)
    assert fem.integrate(ufl.dot(x, n) * ufl.ds) / unit**2 == approx(2 * exact, rel=1e-12)
    assert fem.integrate(1 * ufl.ds(msh)) / unit == approx(4 + 2 * np.pi * radius, rel=1e-12)


@pytest.mark.parametrize("degree", [2, 3, 4])
@pytest.mark.parametrize("stator", [flow.NoSlip(), flow.Slip()], ids=["no slip", "slip"])
@pytest.mark.serial
def test_the_order_is_optimal_in_a_ring(comm, degree, stator):
    errors = []
    for cells in (240, 960):
        msh = mesh.create_voronoi(comm, cells, domain=RING)
        x = ufl.SpatialCoordinate(msh)
        # The angular speed is 1 on the rotor; it and its slope are 0 on the stator.
        exact = ((4 / x**2 - 1) / 3) ** 2 * ufl.as_vector([-x[1], x[0]])
        force, boundary = -ufl.div(ufl.grad(exact)), {"rotor": ROTOR, "stator": stator}
        solution = flow.Stokes(msh, degree, force=force, boundary=boundary).solve()
        errors.append(solution.errors(exact)["velocity_h1"])
        assert solution.norms()["divergence_l2"] < 1e-10
    assert np.log2(errors[0] / errors[1]) > degree - 0.35


def test_a_fluid_turns_rigidly_within_a_slip_wall(comm):
    msh = mesh.create_voronoi(comm, 40, domain=RING)
    solution = flow.Stokes(msh, 5, boundary={"rotor": ROTOR, "stator": flow.Slip()}).solve()
    angles = np.arange(7.0)
    points = 2 * np.column_stack([np.cos(angles), np.sin(angles)])
    assert solution.at(points)[0] == approx(points[:, ::-1] * [-1, 1], abs=1e-6)


def test_a_round_body_feels_its_buoyancy(comm):
    msh = mesh.create_voronoi(comm, 20, domain=RING)
    solution = flow.Stokes(msh, 6, force=(0, -1), boundary={"default": flow.NoSlip()}).solve()
    assert solution.force("rotor") == approx([0, np.pi], abs=1e-6)
    assert solution.norms()["velocity_l2"] < 1e-6


@pytest.mark.parametrize("copy", ["file", "periodic"])
def test_copies_of_a_mesh_keep_its_curves(comm, folder, copy):
    domain = mesh.Rectangle((0, 0), (1, 1)) - mesh.Disk((0.5, 0.5), 0.3)
    msh = mesh.create_voronoi(comm, 25, domain=domain)
    if copy == "file":
        io.write_mesh(folder / "mesh.vtu", msh)
        msh = io.read_mesh(comm, folder / "mesh.vtu")
    else:
        msh = mesh.make_periodic(msh, ("left", "right"))
    assert area(msh) == approx(1 - np.pi * 0.09, rel=1e-7)


def test_a_spline_keeps_its_corners(comm):
    x = np.linspace(0, 1, 9)
    lens = np.r_[np.c_[x, x * (x - 1) / 4], np.c_[x, x * (1 - x) / 4][-2:0:-1]]
    msh = mesh.create_voronoi(comm, 8, domain=mesh.Spline(lens))
    assert area(msh) == approx(1 / 12, rel=1e-4)


def test_a_spline_that_crosses_itself_is_refused():
    with pytest.raises(InputError, match="spline"):
        mesh.Spline([(0, 0), (1, 1), (1, 0), (0, 1)])


def test_a_moved_velocity_stays_divergence_free(comm):
    first, second = (mesh.create_voronoi(comm, cells, domain=RING) for cells in (50, 70))
    given = flow.Stokes(first, 4, boundary={"rotor": ROTOR, "stator": flow.NoSlip()}).solve()
    moved = fem.Function(fem.functionspace(second, ("DivFree", 3)))
    moved.interpolate(given.velocity)
    x = ufl.SpatialCoordinate(second)
    exact = (4 / x**2 - 1) / 3 * ufl.as_vector([-x[1], x[0]])
    assert fem.integrate((moved - exact) ** 2 * ufl.dx) < 1e-3**2
    assert fem.integrate(ufl.div(moved) ** 2 * ufl.dx) < 1e-12**2


def test_a_field_does_not_move_to_a_larger_domain(comm):
    small, large = (mesh.create_voronoi(comm, 6, domain=mesh.Disk((0, 0), r)) for r in (1, 1.5))
    source, target = (fem.Function(fem.functionspace(m, ("H1", 2))) for m in (small, large))
    with pytest.raises(InputError, match="outside"):
        target.interpolate(source)


@pytest.mark.parametrize("cells", [3, 40, 300])
def test_a_hole_with_one_corner(comm, cells):
    """The drop (t², t³ − t) encloses 8 / 15."""
    t = np.linspace(-1, 1, 81)
    domain = mesh.Rectangle((-1, -1), (2, 1)) - mesh.Spline(np.c_[t**2, t**3 - t])
    msh = mesh.create_voronoi(comm, cells, domain=domain)
    assert 6 - area(msh) == approx(8 / 15, rel=1e-6)
    assert msh.comm.allreduce(len(msh.geometry.curves)) < 20 + cells / 2
