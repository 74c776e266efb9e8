import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh_validity import cell_shapes, check_valid, domains, tagged_edges, tagged_lengths

from vem_petsc import InputError, mesh
from vem_petsc.mesh import Disk, Polygon, Rectangle

SQUARE = Rectangle((0, 0), (1, 1))


def meshed(comm, cells, domain, **options):
    polygons = check_valid(mesh.create_voronoi(comm, cells, domain=domain, **options))
    assert polygons.num_cells == cells
    return polygons


def area(polygons):
    return polygons.signed_areas().sum()


def has_vertex(polygons, point):
    return np.hypot(*(polygons.points - point).T).min() < 1e-15


def test_disc(comm):
    polygons = meshed(comm, 100, Disk((1, 2), 3, "rim"))
    assert area(polygons) == pytest.approx(9 * np.pi, rel=1e-5)
    assert np.hypot(*(tagged_edges(polygons, "rim") - (1, 2)).T) == pytest.approx(3, rel=1e-14)


def test_cylinder_in_a_channel(comm):
    domain = Rectangle((0, 0), (2.2, 0.41)) - Disk((0.2, 0.2), 0.05, name="cylinder")
    polygons = meshed(comm, 3000, domain)
    assert 2.2 * 0.41 - area(polygons) == pytest.approx(np.pi * 0.05**2, rel=1e-5)
    assert tagged_lengths(polygons) == pytest.approx(
        {"left": 0.41, "right": 0.41, "bottom": 2.2, "top": 2.2, "cylinder": 0.1 * np.pi}, rel=1e-5
    )
    assert np.hypot(*(tagged_edges(polygons, "cylinder") - 0.2).T) == pytest.approx(0.05, rel=1e-14)


def test_discs_cut_by_the_sides_have_exact_corners(comm):
    domain = SQUARE - Disk((0.12, 0.5), 0.2) - Disk((1.12, 0.5), 0.2) - Disk((0, 0), 0.25)
    polygons = meshed(comm, 300, domain)
    assert area(polygons) == pytest.approx(1 - np.pi * (0.2**2 + 0.25**2 / 4), rel=1e-5)
    for corner in [(0, 0.34), (0, 0.66), (1, 0.34), (1, 0.66), (0.25, 0), (0, 0.25)]:
        assert has_vertex(polygons, corner)
    assert (tagged_edges(polygons, "right")[..., 0] == 1).all()


def test_union_of_discs(comm):
    polygons = meshed(comm, 150, Disk((-3, 0), 5, "west") + Disk((3, 0), 5, "east"))
    assert has_vertex(polygons, (0, 4)) and has_vertex(polygons, (0, -4))
    arc = 10 * (np.pi - np.arccos(0.6))
    assert tagged_lengths(polygons) == pytest.approx({"west": arc, "east": arc}, rel=1e-5)


@pytest.mark.parametrize("turn", [1, -1])
def test_polygon_keeps_its_corners_and_the_names_of_its_sides(comm, turn):
    corners = np.array([(0, 0), (1, 0), (2, 0), (2, 1), (1, 1), (1, 3), (0, 3)]) * [1, turn]
    names = ["wall", "drain", "outlet", None, None, "inlet", "wall"]
    polygons = meshed(comm, 40, Polygon(corners, names))
    assert area(polygons) == pytest.approx(4)
    assert all(has_vertex(polygons, corner) for corner in corners)
    assert tagged_lengths(polygons) == pytest.approx(
        {"wall": 4, "drain": 1, "outlet": 1, "boundary": 3, "inlet": 1}
    )


def test_a_step_is_no_part_of_the_outlet(comm):
    polygons = meshed(comm, 30, Rectangle((0, 0), (4, 1)) - Rectangle((0, 0), (1, 0.25)))
    assert tagged_lengths(polygons) == pytest.approx(
        {"left": 0.75, "right": 1, "bottom": 3, "top": 4, "boundary": 1.25}
    )


def test_named_rectangles_that_meet_up_to_round_off(comm):
    west = Rectangle((0, 0), (0.3, 1), ["in", "gone", "floor", None])
    polygons = meshed(comm, 20, west | Rectangle((0.1 + 0.2, 0), (1, 1), "east"))
    assert tagged_lengths(polygons) == pytest.approx(
        {"in": 1, "floor": 0.3, "top": 0.3, "east": 2.4}
    )


def test_brackets_count(comm):
    island = Rectangle((0.4, 0.4), (0.6, 0.6), "island")
    pond = Rectangle((0.2, 0.2), (0.8, 0.8), "pond")
    assert area(meshed(comm, 30, SQUARE - (pond - island))) == pytest.approx(0.68)
    assert area(meshed(comm, 30, SQUARE - pond - island)) == pytest.approx(0.64)


@pytest.mark.parametrize("smoothing", [0, 12])
def test_holes_smaller_than_a_cell(comm, smoothing):
    domain = SQUARE
    for centre in np.random.default_rng(1).uniform(0.05, 0.95, (8, 2)):
        domain -= Disk(centre, 1e-3, "grain")
    polygons = meshed(comm, 100, domain, smoothing=smoothing)
    assert tagged_lengths(polygons)["grain"] == pytest.approx(8 * 2e-3 * np.pi, rel=2e-3)


def test_pack_of_discs_has_few_edges_a_cell(comm):
    domain = SQUARE
    for i in range(100):
        domain -= Disk((0.05 + i % 10 / 10, 0.05 + i // 10 / 10), 0.045, "grain")
    polygons = meshed(comm, 2000, domain, smoothing=4)
    assert 1 - area(polygons) == pytest.approx(100 * np.pi * 0.045**2, rel=2e-3)
    assert polygons.counts.mean() < 10


@pytest.mark.parametrize(
    ("domain", "exact"),
    [
        (SQUARE - Rectangle((0.5, 0), (0.5 + 1e-7, 0.7)), 1 - 0.7e-7),
        (SQUARE - Disk((0.5, 0.5), 0.5 - 1e-7), 1 - np.pi / 4),
        (SQUARE - Disk((0.5, 0.5), 0.5), 1 - np.pi / 4),
        (Disk((0, 0), 1) - Disk((0.3, 0.4), 0.5 - 1e-4), np.pi * (1 - 0.4999**2)),
        (SQUARE | Rectangle((1, 1), (2, 2)), 2),
        (SQUARE | Rectangle((5, 0), (5.001, 0.001)), 1 + 1e-6),
        (SQUARE - Disk((0.7, 0.6), 0.5) | Disk((9, 9), 1) - Disk((9, 9), 2), None),
    ],
    ids=["slit", "gaps", "tangent", "crescent", "pinch", "speck", "circle through a corner"],
)
def test_narrow_places(comm, domain, exact):
    exact = exact or (shapely.box(0, 0, 1, 1) - shapely.Point(0.7, 0.6).buffer(0.5, 2000)).area
    assert area(meshed(comm, 60, domain)) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("cells", [2, 100, 3000])
def test_long_channel(comm, cells):
    areas = meshed(comm, cells, Rectangle((0, 0), (1000, 1)), smoothing=5).signed_areas()
    assert areas.sum() == pytest.approx(1000)
    assert areas.max() < 3 * areas.min()


def test_more_cells_only_where_fewer_cannot_do(comm):
    ring, apart = SQUARE - Disk((0.5, 0.5), 0.2), SQUARE | Disk((3, 0), 1) | Disk((6, 0), 1)
    assert check_valid(mesh.create_voronoi(comm, 1, domain=ring)).num_cells == 2
    assert check_valid(mesh.create_voronoi(comm, 2, domain=apart)).num_cells == 3


@settings(max_examples=40)
@given(domains(), st.sampled_from([1, 2, 30, 150]), st.sampled_from([0, 4]))
def test_random_domains(comm, drawn, cells, smoothing):
    domain, region = drawn
    polygons = check_valid(mesh.create_voronoi(comm, cells, domain=domain, smoothing=smoothing))
    assert polygons.num_cells == cells or 30 > cells < polygons.num_cells
    covered = shapely.coverage_union_all(cell_shapes(polygons))
    assert covered.symmetric_difference(region).area < 5e-3 * region.area


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Rectangle((0, 0), (1, 0)), "below and left"),
        (lambda: Rectangle((0, 0), (1, np.inf)), "finite"),
        (lambda: Rectangle(0, 1), "point"),
        (lambda: Rectangle((0, 0), (1, 1), ["a", "b"]), "2 names were given for 4 sides"),
        (lambda: Disk((0, 0), -1), "radius"),
        (lambda: Disk((0, 0), "wide"), "radius"),
        (lambda: Disk((1e9, 0), 1e-9), "round-off"),
        (lambda: Disk((0, 0), 1, 7), "text"),
        (lambda: Polygon([(0, 0), (1, 1), (0, 0)]), "at least 3"),
        (lambda: Polygon([(0, 0), (1, 0), (1, 0), (2, 0)]), "too thin"),
        (lambda: Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), "crosses"),
        (lambda: SQUARE - Disk((0, 0), 2), "empty"),
        (lambda: Polygon([(np.cos(t), np.sin(t)) for t in np.arange(0, 6, 1e-3)]), "more cells"),
    ],
)
def test_bad_domains(comm, make, message):
    with pytest.raises(InputError, match=message):
        mesh.create_voronoi(comm, 2, domain=make())


def test_unequal_circles_meet_exactly(comm):
    # The centres and each corner form a triangle with the sides 0.3, 0.4 and 0.5.
    polygons = meshed(comm, 20, Disk((0, 0), 0.3) | Disk((0.5, 0), 0.4))
    assert has_vertex(polygons, (0.18, 0.24)) and has_vertex(polygons, (0.18, -0.24))
