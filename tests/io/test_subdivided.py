"""VTK files whose cells are cut into triangles."""

import meshio
import numpy as np
import pytest
import ufl
from pytest import approx
from shapes import chevrons

from vem_petsc import fem, io, mesh
from vem_petsc.element.quadrature import triangle_areas
from vem_petsc.errors import InputError
from vem_petsc.io.mesh_files import describe, read_polygons


def written(msh, path, fields, parts):
    """What meshio reads, and the areas of its triangles."""
    with io.VTKFile(msh.comm, path, subdivisions=parts) as file:
        file.write_function(fields)
    grid = meshio.read(path)
    return grid, triangle_areas(grid.points[grid.cells[0].data, :2])


@pytest.mark.parametrize("parts", [1, 4])
def test_polynomials_and_jumps_show_within_cells_that_are_not_convex(comm, folder, parts):
    msh = chevrons(comm, 2)
    u = fem.Function(fem.functionspace(msh, ("DivFree", 3)))
    u.interpolate(lambda x: (x[1] ** 3, x[0] ** 2))
    label = fem.Function(fem.functionspace(msh, ("DG", 0)))
    label.x.array[:] = msh.topology.original_cell_index
    fields = {"u": u, "curl": ufl.rot(u), "label": label}
    grid, areas = written(msh, folder / "a.vtu", fields, parts)
    (x, y, _), (cell,) = grid.points.T, grid.cell_data["cell"]
    assert grid.point_data["u"] == approx(np.column_stack([y**3, x**2, 0 * x]), abs=1e-10)
    assert grid.point_data["curl"] == approx(2 * x - 3 * y**2, abs=1e-9)
    assert grid.point_data["label"][grid.cells[0].data] == approx(np.tile(cell, (3, 1)).T)
    assert areas.min() > 0 and areas.sum() == approx(comm.allreduce(msh.geometry.areas.sum()))
    assert len(areas) == parts**2 * comm.allreduce((msh.topology.corners.counts - 2).sum())


@pytest.mark.parametrize(("gap", "parts"), [(0.2, 3), (3e-4, 8)])
def test_walls_are_round_and_narrow_gaps_do_not_fold(comm, folder, gap, parts):
    size, radius = 1e-6, 1e-6 * (1 - gap)
    domain = mesh.Disk((0, 0), size, "pipe") - mesh.Disk((0, 0), radius, "rod")
    msh = mesh.create_voronoi(comm, 12, domain=domain)
    u = fem.Function(fem.functionspace(msh, ("H1", 2)))
    u.interpolate(lambda x: np.hypot(x[0], x[1]) / size)
    grid, areas = written(msh, folder / "a.vtu", {"r": u}, parts)
    r = np.hypot(*grid.points[:, :2].T) / size
    assert areas.min() > 0 and areas.sum() / size**2 == approx(np.pi * gap * (2 - gap), rel=1e-3)
    for wall in (1, 1 - gap):
        on = np.isclose(r, wall, rtol=1e-12, atol=0)
        assert on.sum() >= 256 and grid.point_data["r"][on] == approx(wall, rel=1e-12)


@pytest.mark.parametrize("name", ["a.vtu", "a.pvtu", "a.pvd"])
def test_the_file_is_a_mesh_with_the_same_names(comm, folder, name):
    msh = mesh.create_unit_square(comm, 2, 1)
    right = mesh.locate_entities(msh, 2, lambda x: x[0] > 0.4)
    msh.cell_tags = mesh.meshtags(msh, 2, right, np.full(len(right), 7), {7: "sand"})
    with io.VTKFile(comm, folder / name, subdivisions=3) as file:
        file.write_mesh(msh)
    again = read_polygons(folder / name)
    facts = describe(again)
    assert facts["boundaries"] == {"left": 3, "right": 3, "bottom": 6, "top": 6}
    assert (facts["cells"], facts["boundary_length"]) == approx((36, 4))
    (sand,) = again.cell_groups
    assert sand.name == "sand" and again.signed_areas()[sand.members].sum() == approx(0.5)


@pytest.mark.parametrize("parts", [-1, 33, 2.0, True])
def test_a_wrong_number_is_refused(comm, folder, parts):
    with pytest.raises(InputError, match="subdivisions must be"):
        io.VTKFile(comm, folder / "a.vtu", subdivisions=parts)
