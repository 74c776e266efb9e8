import numpy as np
import pytest
from mesh_validity import assert_same_mesh, check_valid, tagged_edges, whole
from mpi4py import MPI

from vem_petsc import InputError, mesh


@pytest.mark.parametrize(("nx", "ny"), [(1, 1), (2, 1), (7, 30)])
@pytest.mark.parametrize(("kind", "a_box"), [("quadrilateral", 1), ("triangle", 2)])
def test_rectangle(comm, nx, ny, kind, a_box):
    arguments = [(-0.1, 0.2), (0.7, 0.9)], (nx, ny), mesh.CellType[kind]
    msh = mesh.create_rectangle(comm, *arguments)
    polygons = check_valid(msh)
    vertices, edges, cells = (msh.topology.index_map(dim).size_global for dim in range(3))
    assert (vertices, cells) == ((nx + 1) * (ny + 1), a_box * nx * ny)
    assert vertices - edges + cells == 1
    assert polygons.signed_areas() == pytest.approx(0.56 / cells)
    sides = {"left": (0, -0.1), "right": (0, 0.7), "bottom": (1, 0.2), "top": (1, 0.9)}
    for name, (axis, value) in sides.items():
        assert (tagged_edges(polygons, name)[..., axis] == value).all()
    assert_same_mesh(polygons, whole(mesh.create_rectangle(MPI.COMM_SELF, *arguments)))


def test_unit_square_is_made_of_squares(comm):
    msh = mesh.create_unit_square(comm, 3, 2)
    assert whole(msh).counts.tolist() == [4] * 6
    assert msh.geometry.x.shape[1] == 3
    assert not msh.geometry.x[:, 2].any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([(0, 0)], (1, 1)), "two corners"),
        (([(0, 0), (1, np.nan)], (1, 1)), "two corners"),
        (([(0, 0), (1,)], (1, 1)), "two corners"),
        (([(0, 1), (1, 0)], (1, 1)), "below and left"),
        (([(0, 0), (1, 1)], (0, 1)), "whole numbers"),
        (([(0, 0), (1, 1)], (1.5, 1)), "whole numbers"),
        (([(0, 0), (1, 1)], (1, 1), "hexagon"), "quadrilateral or triangle"),
    ],
)
def test_bad_rectangles(comm, arguments, message):
    with pytest.raises(InputError, match=message):
        mesh.create_rectangle(comm, *arguments)
