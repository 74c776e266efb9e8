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


# The triangles of DOLFINx's 2 × 2 grids, in its order, by the numbers of their points.
DIAGONALS = {
    "right": "014 034 125 145 347 367 458 478",
    "left": "013 134 124 245 346 467 457 578",
    "left_right": "014 034 124 245 346 467 458 478",
    "right_left": "013 134 125 145 347 367 457 578",
    "crossed": "019 039 149 349 12a 14a 25a 45a 34b 36b 47b 67b 45c 47c 58c 78c",
}


@pytest.mark.parametrize("name", DIAGONALS)
def test_diagonals_are_those_of_dolfinx(comm, name):
    diagonal, ghosts = mesh.DiagonalType[name], mesh.GhostMode.none
    msh = mesh.create_unit_square(comm, 2, 2, ghost_mode=ghosts, diagonal=diagonal)
    rows = np.sort(msh.geometry.input_global_indices[msh.geometry.dofmap]).tolist()
    for cell, row in zip(msh.topology.original_cell_index, rows, strict=True):
        assert "".join(f"{v:x}" for v in row) == DIAGONALS[name].split()[cell]
    odd = check_valid(mesh.create_rectangle(comm, [(1, 1), (4, 3)], (3, 2), diagonal=diagonal))
    assert odd.signed_areas() == pytest.approx(0.25 if name == "crossed" else 0.5)
    assert len(tagged_edges(odd, "top")) == 3


def test_every_rank_knows_the_cell_type_even_without_cells(comm):
    square = mesh.create_unit_square(comm, 1, 1, dtype=np.float64)
    cut = mesh.create_unit_square(comm, 1, 1, mesh.CellType.triangle)
    both = mesh.from_polygons(comm, [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0)], [range(4), [1, 4, 2]])
    names = [msh.topology.cell_name() for msh in (square, cut, both)]
    assert names == ["quadrilateral", "triangle", "polygon"]
    assert cut.basix_cell() is mesh.CellType.triangle
    for corners in square.geometry.x[square.geometry.dofmap]:
        assert corners[:, :2].tolist() == [[0, 0], [1, 0], [0, 1], [1, 1]]
    with pytest.raises(InputError, match="connectivity"):
        _ = both.geometry.dofmap


@pytest.mark.parametrize(
    "choice", [{"dtype": np.float32}, {"gdim": 3}, {"diagonal": "up"}, {"ghost_mode": 1}]
)
def test_choices_that_cannot_be_met_are_refused(comm, choice):
    with pytest.raises(InputError, match=next(iter(choice))):
        mesh.create_unit_square(comm, 2, 2, **choice)
