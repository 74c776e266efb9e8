import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI

from vem_petsc import InputError, mesh
from vem_petsc.parallel import gather_everywhere

BOTH = ("left", "right"), ("bottom", "top")


def count(comm, keys):
    return len(np.unique(gather_everywhere(comm, keys)))


def euler_characteristic(msh):
    vertices = count(msh.comm, msh.topology.vertex_keys)
    return vertices - count(msh.comm, msh.topology.facet_keys) + msh.num_cells


def length(msh, tag):
    ends = msh.geometry.points[msh.topology.facet_vertices[msh.facet_tags.find(tag)]]
    return msh.comm.allreduce(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).sum())


def tagged(comm, points, cells, **markers):
    msh = mesh.from_polygons(comm, points, cells)
    found = [mesh.locate_entities_boundary(msh, 1, marker) for marker in markers.values()]
    values = np.repeat(np.arange(len(found)), [len(edges) for edges in found])
    msh.facet_tags = mesh.meshtags(msh, 1, np.concatenate(found), values, dict(enumerate(markers)))
    return msh


@settings(max_examples=6)
@given(st.integers(1, 60), st.integers(0, 1000))
def test_voronoi_square_becomes_a_torus(cells, seed):
    comm = MPI.COMM_WORLD

    square = mesh.create_voronoi(comm, cells, seed=seed)
    torus = mesh.make_periodic(square, *BOTH)
    assert euler_characteristic(torus) == 0
    assert comm.allreduce(len(mesh.exterior_facet_indices(torus.topology))) == 0
    assert np.allclose(torus.geometry.areas, square.geometry.areas, rtol=1e-5)
    assert [length(torus, side) for pair in BOTH for side in pair] == pytest.approx([1] * 4)

    topology = torus.topology
    keys = gather_everywhere(comm, topology.facet_keys[topology.periodic_facets])
    ends = gather_everywhere(
        comm, torus.geometry.points[topology.facet_vertices[topology.periodic_facets]]
    )
    ends = ends[np.argsort(keys)].reshape(-1, 2, 2, 2)
    shift = np.abs(ends[:, 1] - ends[:, 0])
    assert np.allclose(np.sort(shift, axis=-1), [0, 1], rtol=0, atol=1e-15)
    assert np.allclose(shift[:, 0], shift[:, 1], rtol=0, atol=1e-15)


def test_matching_sides_gain_no_vertices(comm):
    tube = mesh.make_periodic(mesh.create_unit_square(comm, 4, 3), ("left", "right"))
    assert tube.topology.index_map(0).size_global == 20
    assert count(comm, tube.topology.vertex_keys) == 16
    assert comm.allreduce(len(mesh.exterior_facet_indices(tube.topology))) == 8


def test_bent_sides_with_noise_are_joined_exactly(comm):
    left = [(0, 0), (0.3, 0.5), (0.15, 0.75), (0, 1)]
    right = [(2, 1e-9), (2.06, 0.1), (2.3 + 1e-9, 0.5), (2, 1)]
    points = np.array([*left, *right, (1, 0), (1, 1)]) + np.array([500, 0])
    cells = [[0, 8, 9, 3, 2, 1], [8, 4, 5, 6, 7, 9]]
    msh = tagged(comm, points, cells, a=lambda x: x[0] < 500.5, b=lambda x: x[0] > 501.5)
    tube = mesh.make_periodic(msh, ("a", "b"))
    assert tube.topology.index_map(0).size_global == 12
    assert euler_characteristic(tube) == 0
    assert length(tube, "a") == pytest.approx(length(tube, "b"), abs=1e-12)


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([("left", "top")], "has no image"),
        ([("left", "left")], "shares edges"),
        ([("left", "rigth")], "Did you mean 'right'"),
        (["left", "right"], "come in pairs"),
        ([], "come in pairs"),
    ],
)
def test_bad_pairs_are_named(comm, pairs, message):
    with pytest.raises(InputError, match=message):
        mesh.make_periodic(mesh.create_unit_square(comm, 2, 2), *pairs)


def test_sides_that_face_the_same_way_are_refused(comm):
    points = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
    msh = tagged(
        comm,
        points,
        [range(6)],
        low=lambda x: x[0] == 2,
        high=lambda x: (x[0] == 1) & (x[1] >= 1),
    )
    with pytest.raises(InputError, match="do not face each other"):
        mesh.make_periodic(msh, ("low", "high"))
