"""What a solution tells: stream function, vorticity, summary and files."""

import json

import numpy as np
import pytest
import ufl
from shapes import chevrons

from vem_petsc import InputError, fem, flow, io, mesh

TIGHT = {"ksp_rtol": 1e-13}


def frame(comm):
    """The square |x|, |y| < 3 with a hole, in 32 cells."""
    points = np.stack(np.meshgrid(np.arange(-3, 4), np.arange(-3, 4)), axis=-1).reshape(-1, 2)
    first = np.array([7 * j + i for j in range(6) for i in range(6) if {i, j} - {2, 3}])
    return mesh.from_polygons(comm, points, first[:, None] + np.array([0, 1, 8, 7]))


def prescribed(msh, velocity, degree=2):
    boundary = {"default": flow.Velocity(velocity)}
    return flow.Stokes(msh, degree, boundary=boundary, petsc_options=TIGHT).solve()


@pytest.mark.parametrize("degree", [2, 3])
def test_stream_function_with_a_hole_and_inflow(comm, degree):
    msh = frame(comm)
    x, y = ufl.SpatialCoordinate(msh)
    exact = y**3 - x**3 + 2 * x * y - 18
    solution = prescribed(msh, (exact.dx(1), -exact.dx(0)), degree)
    assert fem.integrate((solution.stream_function() - exact) ** 2 * ufl.dx) < 1e-18
    assert fem.integrate((solution.vorticity() - 6 * (x - y)) ** 2 * ufl.dx) < 1e-18


def test_a_source_in_a_hole_has_no_stream_function(comm):
    solution = prescribed(frame(comm), lambda x: x[:2] / (x[0] ** 2 + x[1] ** 2))
    with pytest.raises(InputError, match=r"net flux of 6\.28"):
        solution.stream_function()


def test_a_fluid_at_rest_has_one(comm):
    boundary = {"default": flow.NoSlip()}
    solution = flow.Stokes(frame(comm), boundary=boundary, force=(0.3, -9.8)).solve()
    assert abs(solution.stream_extremum("max")[0]) < 1e-9


def test_stream_function_across_periodic_sides(comm):
    msh = mesh.create_voronoi(comm, 25)
    boundary = {("left", "right"): flow.Periodic(), ("bottom", "top"): flow.Periodic(3)}
    problem = flow.Brinkman(msh, boundary=boundary, permeability=1, force=(2, 0))
    psi = problem.solve().stream_function()
    points = np.array([(0, 0), (1, 0), (0, 1), (1, 1), (0.3, 0.6)])
    assert np.ravel(psi.at(points)) == pytest.approx(points @ [-3, 2], abs=1e-8)


def test_extrema_are_found_between_vertices(comm):
    solution = prescribed(chevrons(comm, 4), lambda x: (2 * (x[1] - 0.57), -4 * (x[0] - 0.31)))
    value, place = solution.stream_extremum("min")
    assert value == pytest.approx(-2 * 0.31**2 - 0.57**2)
    assert place == pytest.approx((0.31, 0.57), abs=1e-5)
    assert solution.stream_extremum("max")[1] == pytest.approx((1, 0), abs=1e-5)


def test_summary(comm):
    solution = prescribed(mesh.create_unit_square(comm, 3, 2), lambda x: (x[1] ** 2, 0))
    summary = solution.summary(
        force=["top"],
        flux=[2],
        points=[(0.25, 0.5)],
        exact_velocity=lambda x: (x[1] ** 2 + 3 * x[0], 0),
        exact_pressure=lambda x: 2 * x[0] + 7,
    )
    assert json.loads(json.dumps(summary)) == summary
    assert (summary["ranks"], summary["cells"], summary["degree"]) == (comm.size, 6, 2)
    close = {"abs": 1e-9}
    norms = {"velocity_l2": 0.2**0.5, "velocity_h1": (4 / 3) ** 0.5, "divergence_l2": 0}
    assert summary["norms"] == pytest.approx(norms, **close)
    errors = {"velocity_l2": 3**0.5, "velocity_h1": 3, "pressure_l2": 0}
    assert summary["errors"] == pytest.approx(errors, **close)
    assert summary["force"]["top"] == pytest.approx([-2, 0], **close)
    assert summary["flux"] == pytest.approx({"2": 1 / 3})
    (point,) = summary["points"]
    assert [*point["x"], *point["velocity"], point["pressure"]] == pytest.approx(
        [0.25, 0.5, 0.25, 0, -0.5], **close
    )
    assert min(summary["seconds"].values()) > 0
    assert 10 < summary["peak_memory_mb"] < 1e5


def test_an_open_boundary_fixes_the_pressure_in_the_errors(comm):
    boundary = {"top": flow.Pressure(5), "default": flow.NoSlip()}
    solution = flow.Stokes(mesh.create_unit_square(comm, 2, 2), boundary=boundary).solve()
    assert solution.errors(pressure=3) == pytest.approx({"pressure_l2": 2})


def test_files(comm, folder):
    solution = prescribed(chevrons(comm, 2), (1, 0))
    solution.write(folder / "flow.vtu")
    solution.plot(folder / "flow.png", "vorticity")
    assert io.read_mesh(comm, folder / "flow.vtu").num_cells == 4
    assert (folder / "flow.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="'speed', 'pressure' or 'vorticity'"):
        solution.plot(folder / "flow.png", "heat")
