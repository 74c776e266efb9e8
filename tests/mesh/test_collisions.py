"""DOLFINx's searches, against Shapely and against circles."""

import numpy as np
import pytest
import shapely
from mpi4py import MPI

from vem_petsc import InputError, geometry, mesh


def cells_at(msh, x, **options):
    near = geometry.compute_collisions_points(geometry.bb_tree(msh, 2, **options), x)
    return geometry.compute_colliding_cells(msh, near, x)


def shapes(msh, dim):
    rows = msh.topology.connectivity(dim, 0)
    kind = (shapely.MultiPoint, shapely.LineString, shapely.Polygon)[dim]
    return np.array(
        [kind(msh.geometry.x[rows.links(i), :2]) for i in range(rows.num_nodes)], object
    )


@pytest.fixture(params=[(1.0, 0.0), (1e-6, 0.05)], ids=["metres", "far micrometres"])
def notched(comm, request):
    """An L and the square in its notch, with points around them."""
    scale, origin = request.param
    points = origin + scale * np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (2, 2)])
    x = origin + scale * np.random.default_rng(1).uniform(-0.5, 2.5, (60, 2))
    return mesh.from_polygons(comm, points, [range(6), [3, 2, 6, 4]]), np.vstack([x, points])


def test_cells_hold_their_insides_and_outlines(notched):
    msh, x = notched
    found = cells_at(msh, np.pad(x, [(0, 0), (0, 1)]))
    for i, point in enumerate(shapely.points(x)):
        assert found.links(i).tolist() == np.flatnonzero(point.intersects(shapes(msh, 2))).tolist()
    assert cells_at(msh, [*x[-1], 1e-3]).links(0).size == 0
    assert cells_at(msh, np.zeros((0, 3))).num_nodes == 0
    assert cells_at(msh, x, entities=[]).array.size == 0


@pytest.mark.parametrize("dim", [0, 1, 2])
def test_closest_entities(notched, dim):
    msh, x = notched
    own, tree = shapes(msh, dim), geometry.bb_tree(msh, dim)
    middles = geometry.create_midpoint_tree(msh, dim, np.arange(len(own)))
    closest = geometry.compute_closest_entity(tree, middles, msh, x)
    if len(own) == 0:
        assert closest.tolist() == [-1] * len(x)
        return
    least = shapely.distance(shapely.points(x)[:, None], own).min(axis=1)
    assert geometry.squared_distance(msh, dim, closest, x) ** 0.5 == pytest.approx(least, abs=1e-15)


def test_curved_cells_reach_their_arcs(comm):
    msh = mesh.create_voronoi(comm, 5, domain=mesh.Disk((0, 0), 1))
    angles = np.linspace(0, 2 * np.pi, 101)
    for radius in (1 - 1e-7, 1 + 1e-7):
        found = cells_at(msh, radius * np.column_stack([np.cos(angles), np.sin(angles)]))
        assert ((comm.allreduce(np.diff(found.offsets)) > 0) == (radius < 1)).all()


def test_boxes_of_two_meshes_meet(comm):
    grid = mesh.create_unit_square(comm, 4, 4)
    other = mesh.create_rectangle(MPI.COMM_SELF, [(0.6, 0.6), (2, 0.7)], (1, 1))
    tree = geometry.bb_tree(other, 2, padding=0.01)
    pairs = geometry.compute_collisions_trees(geometry.bb_tree(grid, 2), tree)
    assert sorted(comm.allreduce(grid.topology.original_cell_index[pairs[:, 0]].tolist())) == [
        10,
        11,
    ]
    box = tree.get_bbox(tree.num_bboxes - 1)
    assert box == pytest.approx(np.array([(0.59, 0.59, -0.01), (2.01, 0.71, 0.01)]))


def test_each_point_gets_one_owner(comm):
    msh = mesh.create_unit_square(comm, 4, 4)
    x = [(0.5, 0.5, 0), (0.1 + 0.3 * comm.rank % 0.9, 0.9, 0), (1.005, 0.1, 0), (1.5, 0, 0)]
    found = geometry.determine_point_ownership(msh, x, 0.01)
    assert (found.src_owner >= 0).tolist() == [True, True, True, False]
    sent = comm.allgather(list(zip(found.src_owner, x, strict=True)))
    mine = [(r, list(p)) for r, pairs in enumerate(sent) for o, p in pairs if o == comm.rank]
    assert list(zip(found.dest_owner, found.dest_points.tolist(), strict=True)) == mine
    gaps = geometry.squared_distance(msh, 2, found.dest_cells, found.dest_points) ** 0.5
    assert gaps == pytest.approx(np.maximum(found.dest_points[:, 0] - 1, 0))


@pytest.mark.parametrize("x", [np.zeros((3, 5)), [(0, np.nan, 0)], "centre"])
def test_malformed_points_are_refused(comm, x):
    with pytest.raises(InputError, match="finite rows"):
        cells_at(mesh.create_unit_square(comm, 1, 1), x)
