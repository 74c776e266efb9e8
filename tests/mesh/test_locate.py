import numpy as np
import pytest

from vem_petsc import InputError, mesh


def count(msh, dim, entities):
    return msh.comm.allreduce(np.count_nonzero(entities < msh.topology.index_map(dim).size_local))


@pytest.mark.parametrize(("dim", "expected"), [(0, 15), (1, 22), (2, 8)])
def test_entities_need_all_their_vertices_marked(comm, dim, expected):
    msh = mesh.create_unit_square(comm, 4, 4)
    assert count(msh, dim, mesh.locate_entities(msh, dim, lambda x: x[0] < 0.6)) == expected


def test_boundary_leaves_out_inner_edges(comm):
    msh = mesh.create_unit_square(comm, 4, 4)
    assert comm.allreduce(len(mesh.exterior_facet_indices(msh.topology))) == 16
    assert comm.allreduce(len(mesh.locate_entities_boundary(msh, 1, lambda x: x[0] < 0.6))) == 8
    vertices = mesh.locate_entities_boundary(msh, 0, lambda x: x[0] < 0.6)
    found = np.concatenate(comm.allgather(msh.geometry.points[vertices]))
    assert len(np.unique(found, axis=0)) == 9


def test_sides_that_are_slightly_off_are_found(comm):
    points = [(-1e-9, 0), (1 + 1e-9, 1e-9), (1 - 1e-9, 1), (1e-9, 1 - 1e-9)]
    msh = mesh.from_polygons(comm, points, [(0, 1, 2), (0, 2, 3)])
    for marker in (lambda x: x[0] == 0, lambda x: x[1] >= 1, lambda x: abs(x[0] - 1) < 1e-14):
        assert comm.allreduce(len(mesh.locate_entities_boundary(msh, 1, marker))) == 1


def test_bad_markers_and_dimensions(comm):
    msh = mesh.create_unit_square(comm, 1, 1)
    with pytest.raises(InputError, match="one truth value"):
        mesh.locate_entities(msh, 1, lambda x: x > 0)
    with pytest.raises(ZeroDivisionError):
        mesh.locate_entities(msh, 1, lambda x: 1 / 0)
    with pytest.raises(InputError, match="not 3"):
        mesh.locate_entities(msh, 3, lambda x: True)
    with pytest.raises(InputError, match="not 2"):
        mesh.locate_entities_boundary(msh, 2, lambda x: True)
