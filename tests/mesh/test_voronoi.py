import numpy as np
import pytest
import shapely
from mesh_validity import assert_same_mesh, cell_shapes, check_valid, tagged_lengths, whole
from mpi4py import MPI

from vem_petsc import InputError, io, mesh
from vem_petsc.arrays import cross
from vem_petsc.geometry.complex_plane import as_complex, as_pairs
from vem_petsc.mesh.generation.voronoi import seeds, tiles
from vem_petsc.mesh.generation.voronoi.delaunay import Triangulation

HEXAGON_INERTIA = 5 / (18 * 3**0.5)
CHANNEL = mesh.Rectangle((0, 0), (2.2, 0.41)) - mesh.Disk((0.2, 0.2), 0.05, "cylinder")


def finer_at_the_cylinder(x):
    return np.hypot(x[0] - 0.2, x[1] - 0.2) - 0.04


def centroids(polygons):
    return shapely.get_coordinates(shapely.centroid(cell_shapes(polygons)))


def inertias(polygons):
    """Each cell's moment about its centroid; a regular hexagon's would be its area squared."""
    cells = polygons.corner_cells()
    a, b = polygons.points[polygons.sides().T] - centroids(polygons)[cells]
    moments = cross(a, b) * (a * a + a * b + b * b).sum(axis=1) / 12
    return np.bincount(cells, moments) / HEXAGON_INERTIA


def energy(polygons):
    """What Lloyd's method minimises, relative to equal regular hexagons."""
    return inertias(polygons).mean() / polygons.signed_areas().mean() ** 2


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(seeds, "MOST_CELLS", 60)


@pytest.mark.parametrize("smoothing", [0, 12])
@pytest.mark.parametrize("cells", [1, 2, 3, 4, 200])
def test_unit_square(comm, cells, smoothing):
    msh = mesh.create_voronoi(comm, cells, smoothing=smoothing)
    polygons = check_valid(msh)
    assert msh.num_cells == cells
    assert polygons.signed_areas().sum() == pytest.approx(1, abs=1e-14)
    assert msh.facet_tags.names == {1: "left", 2: "right", 3: "bottom", 4: "top"}
    for group, (axis, value) in zip(
        polygons.facet_groups, [(0, 0), (0, 1), (1, 0), (1, 1)], strict=True
    ):
        assert (polygons.points[group.members, axis] == value).all()
    assert list(tagged_lengths(polygons).values()) == pytest.approx([1] * 4)


def test_long_smoothing_reaches_the_known_optimum(comm):
    polygons = check_valid(mesh.create_voronoi(comm, 4, smoothing=70))
    assert polygons.counts.tolist() == [4] * 4
    assert polygons.signed_areas() == pytest.approx(0.25, abs=1e-3)


@pytest.mark.parametrize(
    "options",
    [{}, {"smoothing": 0}, {"domain": CHANNEL, "size": finer_at_the_cylinder, "smoothing": 3}],
)
def test_mesh_is_the_same_on_any_ranks(comm, small_tiles, options):
    alone = whole(mesh.create_voronoi(MPI.COMM_SELF, 400, **options))
    assert_same_mesh(check_valid(mesh.create_voronoi(comm, 400, **options)), alone)


def test_seed_picks_the_mesh(comm):
    one, again, other = (whole(mesh.create_voronoi(comm, 30, seed=s)) for s in (1, 1, 2))
    assert_same_mesh(one, again)
    assert abs(centroids(one) - centroids(other)).max() > 1e-3


@pytest.mark.parametrize("halo", [0.0, 3.5])
def test_raw_cells_are_those_of_another_code(comm, small_tiles, monkeypatch, halo):
    laid = []
    original = seeds.Layout.seeds

    def recorded(layout, tile):
        laid.append(original(layout, tile))
        return laid[-1]

    monkeypatch.setattr(seeds.Layout, "seeds", recorded)
    monkeypatch.setattr(tiles, "_HALO_SPACINGS", halo)
    monkeypatch.setattr("vem_petsc.mesh.generation.voronoi.steps._SHORT_RAW_EDGE", 0)
    monkeypatch.setattr("vem_petsc.mesh.generation.voronoi.boxes.MOST_CELLS", 60)
    polygons = check_valid(mesh.create_voronoi(comm, 500, smoothing=0))
    points = np.concatenate([points for part in comm.allgather(laid) for points, _ in part])
    square = shapely.box(0, 0, 1, 1)
    diagram = shapely.voronoi_polygons(shapely.multipoints(as_pairs(points)), ordered=True)
    expected = shapely.intersection(shapely.get_parts(diagram), square)
    assert shapely.hausdorff_distance(cell_shapes(polygons), expected).max() < 1e-10


def test_raw_areas_scatter_like_those_of_a_poisson_process(comm):
    areas = whole(mesh.create_voronoi(comm, 9000, smoothing=0)).signed_areas()
    # In the unbounded plane the variance is known to be 0.280.
    assert np.var(areas * 9000) == pytest.approx(0.280, abs=0.03)


def test_smoothed_cells_are_nearly_regular_hexagons(comm):
    polygons = check_valid(mesh.create_voronoi(comm, 9000, smoothing=8))
    assert 1 < energy(polygons) < 1.01
    a, b = polygons.points[polygons.sides().T]
    assert np.hypot(*(a - b).T).min() > 0.08 / 9000**0.5


def test_cells_beside_a_wide_gap_between_tiles_are_regular(comm, monkeypatch):
    monkeypatch.setattr(seeds, "MOST_CELLS", 350)
    horseshoe = mesh.Rectangle((0, 0), (1, 1)) - mesh.Rectangle((0.3, 0), (0.7, 0.9))
    polygons = check_valid(mesh.create_voronoi(comm, 600, domain=horseshoe))
    assert (inertias(polygons) / polygons.signed_areas() ** 2).max() < 1.2


@pytest.mark.serial
def test_as_regular_as_polymesher(comm, data):
    theirs = whole(io.read_mesh(comm, data / "meshes/mvem/meshdata1000.mat"))
    assert energy(whole(mesh.create_voronoi(comm, 1000))) < energy(theirs)


def test_widths_follow_the_size_function(comm):
    polygons = check_valid(
        mesh.create_voronoi(comm, 1500, domain=CHANNEL, size=finer_at_the_cylinder)
    )
    widths = np.sqrt(polygons.signed_areas())
    ratios = widths / finer_at_the_cylinder(centroids(polygons).T)
    assert widths.max() > 50 * widths.min()
    assert np.quantile(ratios / np.median(ratios), [0.02, 0.98]) == pytest.approx(1, abs=0.15)


def test_size_may_jump(comm):
    msh = mesh.create_voronoi(comm, 1000, size=lambda x: np.where(x[0] < 0.5, 1, 3))
    assert np.mean(centroids(check_valid(msh))[:, 0] < 0.5) == pytest.approx(0.9, abs=0.02)


@pytest.mark.serial
def test_flips_keep_up_with_moving_points():
    def triangles(triangulation):
        return sorted(map(sorted, triangulation.corners.reshape(-1, 3).tolist()))

    rng = np.random.default_rng(0)
    frame = 5 * np.array([1, 1.1j, -1.2, -1.3j])
    for count in (3, 10, 300):
        points = np.append(as_complex(rng.random((count, 2))), frame)
        moving = Triangulation(points)
        for _ in range(30):
            points[:count] += 0.1 * as_complex(rng.normal(size=(count, 2))) / count**0.5
            moving.follow(points)
            fresh = Triangulation(points)
            assert triangles(moving) == triangles(fresh)
            inner = np.flatnonzero(moving.twins >= 0)
            assert len(inner) == len(moving.twins) - 4
            assert np.array_equal(moving.twins[moving.twins[inner]], inner)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cells": 0}, "cells must be a whole number"),
        ({"cells": 2.5}, "cells must be a whole number"),
        ({"cells": 10**12}, "limit"),
        ({"seed": -1}, "seed"),
        ({"smoothing": True}, "smoothing"),
        ({"domain": [(0, 0), (1, 1)]}, "Rectangle, Disk, Polygon and Spline"),
        ({"size": 0.1}, "function of x"),
        ({"size": lambda x: x}, "one real number"),
        ({"size": lambda x: x[0] - 0.5}, "positive"),
        ({"size": lambda x: np.nan * x[0]}, "it is nan"),
    ],
)
def test_bad_input(comm, options, message):
    with pytest.raises(InputError, match=message):
        mesh.create_voronoi(comm, **{"cells": 20, **options})
