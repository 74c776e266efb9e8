import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh_validity import assert_same_mesh, cell_shapes, check_valid, tagged_lengths, whole
from mpi4py import MPI
from scipy.spatial import Delaunay

from vem_petsc import InputError, io, mesh


def with_tagged_boundary(comm, points, triangles, **options):
    msh = mesh.from_polygons(comm, points, triangles, **options)
    msh.facet_tags = mesh.meshtags(msh, 1, mesh.exterior_facet_indices(msh.topology), 7)
    return msh


@pytest.mark.parametrize("n", [1, 5])
def test_dual_of_a_grid(comm, n):
    def dual(ranks):
        return mesh.create_dual(mesh.create_unit_square(ranks, n, n, mesh.CellType.triangle))

    polygons = check_valid(dual(comm))
    assert_same_mesh(polygons, whole(dual(MPI.COMM_SELF)))
    assert tagged_lengths(polygons) == pytest.approx(
        dict.fromkeys(["left", "right", "bottom", "top"], 1)
    )
    areas, counts = (x.reshape(n + 1, n + 1) for x in (polygons.signed_areas(), polygons.counts))
    assert areas.sum() == pytest.approx(1)
    assert areas[1:-1, 1:-1] == pytest.approx(1 / n**2)
    assert (counts[1:-1, 1:-1] == 6).all()


@settings(max_examples=10)
@given(st.integers(0, 2**31), st.integers(3, 60), st.sampled_from([1, 0.01]))
def test_each_cell_surrounds_its_vertex(comm, seed, count, stretch):
    points = np.random.default_rng(seed).random((count, 2))
    triangles = Delaunay(points).simplices
    points = points @ [[1, 1], [-stretch, stretch]]
    cells = cell_shapes(
        check_valid(mesh.create_dual(with_tagged_boundary(comm, points, triangles)))
    )
    assert shapely.intersects_xy(cells, *points.T).all()
    assert shapely.area(cells).sum() == pytest.approx(shapely.multipoints(points).convex_hull.area)


def test_triangles_that_meet_in_a_point_get_a_cell_each(comm):
    points = [(0, 0), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    polygons = check_valid(
        mesh.create_dual(with_tagged_boundary(comm, points, [(0, 1, 2), (0, 3, 4)]))
    )
    assert polygons.signed_areas() == pytest.approx([1 / 3] * 6)


def test_a_slit_stays_open(comm):
    points = [(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1), (1, 0)]
    fan = [(0, i, i + 1) for i in range(1, 5)]
    polygons = whole(mesh.create_dual(with_tagged_boundary(comm, points, fan, keep_slits=True)))
    assert shapely.is_valid(cell_shapes(polygons)).all()
    assert polygons.signed_areas().sum() == pytest.approx(2)
    assert tagged_lengths(polygons) == pytest.approx({7: 2 + 4 * 2**0.5})


def test_overlapping_tags_are_kept_and_inner_ones_dropped(comm):
    msh = mesh.create_unit_square(comm, 4, 4, mesh.CellType.triangle)
    chosen = [
        mesh.exterior_facet_indices(msh.topology),
        msh.facet_tags.find("top"),
        mesh.locate_entities(msh, 1, lambda x: x[0] == 0.5),
    ]
    values = np.repeat([1, 2, 3], [len(edges) for edges in chosen])
    msh.facet_tags = mesh.meshtags(msh, 1, np.concatenate(chosen), values, {2: "lid"})
    assert tagged_lengths(whole(mesh.create_dual(msh))) == pytest.approx({1: 4, "lid": 1})


def test_dual_of_a_gmsh_mesh(comm, data):
    msh = io.read_mesh(comm, data / "meshes/firedrake/stokes-control.msh")
    before, after = whole(msh), whole(mesh.create_dual(msh))
    assert after.num_cells == len(before.points)
    assert after.signed_areas().sum() == pytest.approx(before.signed_areas().sum())
    assert tagged_lengths(after) == pytest.approx(tagged_lengths(before))


def test_only_triangles_have_a_dual(comm):
    with pytest.raises(InputError, match="4 cells are not"):
        mesh.create_dual(mesh.create_unit_square(comm, 2, 2))
