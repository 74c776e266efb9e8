"""Shapes that name a region, and the grading of domains that have no `size`."""

import numpy as np
import pytest
import shapely
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh_validity import assert_same_mesh, cell_shapes, check_valid, whole
from mpi4py import MPI
from pytest import approx

from vem_petsc import InputError, fem, mesh
from vem_petsc.mesh import Disk, Polygon, Rectangle, Spline

SQUARE = Rectangle((0, 0), (1, 1))


def areas(msh):
    return {
        name: fem.integrate(1 * ufl.dx(n, domain=msh)) for n, name in msh.cell_tags.names.items()
    }


def boundary_length(msh):
    return fem.integrate(1 * ufl.ds(msh))


def test_an_inclusion_has_the_area_of_its_circle_and_a_named_interface(comm):
    msh = mesh.create_voronoi(comm, 50, domain=SQUARE - Disk((0.4, 0.5), 0.2, "rim", region="core"))
    assert msh.num_cells == 50
    assert areas(msh) == approx({"core": 0.04 * np.pi}, rel=1e-12)
    assert boundary_length(msh) == approx(4, rel=1e-12)
    sides = np.flatnonzero(np.isin(msh.topology.corners.facets, msh.facet_tags.find("rim")))
    assert comm.allreduce(msh.geometry.sides(sides).lengths.sum()) == approx(2 * 0.4 * np.pi)


def test_a_difference_clips_a_region_and_a_union_adds_it(comm):
    block = Rectangle((0.5, 0.25), (2, 0.5), region="block")
    clipped, added = (
        mesh.create_voronoi(comm, 30, domain=d) for d in (SQUARE - block, SQUARE | block)
    )
    assert (areas(clipped)["block"], boundary_length(clipped)) == approx((0.125, 4))
    assert (areas(added)["block"], boundary_length(added)) == approx((0.375, 6))
    # An interface without a name has no tag, or a condition on the boundary would act on it.
    check_valid(clipped)
    check_valid(added)


def test_the_later_region_wins_and_holes_cut_all(comm):
    domain = Rectangle((0, 0), (1, 1), region="matrix") - Disk((0.5, 0.5), 0.3, region="shell")
    domain = domain - Disk((0.5, 0.5), 0.2, region="core") - Disk((0.5, 0.5), 0.1)
    found = areas(mesh.create_voronoi(comm, 40, domain=domain))
    assert found == approx(
        {"matrix": 1 - 0.09 * np.pi, "shell": 0.05 * np.pi, "core": 0.03 * np.pi}
    )


def test_both_sides_of_a_spline_have_one_curve(comm):
    angles = np.arange(14) * np.pi / 7
    points = (
        0.5 + (0.3 + 0.05 * np.cos(3 * angles))[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    )
    msh = mesh.create_voronoi(comm, 60, domain=SQUARE - Spline(points, region="blob"))
    alone = mesh.create_voronoi(comm, 60, domain=Spline(points))
    assert fem.integrate(1 * ufl.dx(msh)) == approx(1, rel=1e-13)
    assert areas(msh)["blob"] == approx(fem.integrate(1 * ufl.dx(alone)), rel=1e-6)


@settings(max_examples=15)
@given(st.integers(0, 2**31), st.sampled_from([5, 40, 200]), st.sampled_from([1, 1e-6]))
def test_random_regions(comm, seed, cells, unit):
    rng = np.random.default_rng(seed)
    domain, frame, claims = Rectangle((0, 0), (unit, unit)), shapely.box(0, 0, unit, unit), {}
    for name in "abc":
        at, size = unit * rng.integers(0, 11, 2) / 10, unit * rng.uniform(0.1, 0.4)
        if rng.random() < 0.5:
            shape, twin = Disk(at, size, region=name), shapely.Point(at).buffer(size, 500)
        else:
            shape, twin = Rectangle(at - size, at, region=name), shapely.box(*at - size, *at)
        claims = {other: claim - twin for other, claim in claims.items()} | {name: frame & twin}
        domain -= shape
    msh = mesh.create_voronoi(comm, cells, domain=domain)
    assert shapely.is_valid(cell_shapes(whole(msh))).all()
    assert boundary_length(msh) == approx(4 * unit, rel=1e-12)
    assert fem.integrate(1 * ufl.dx(msh)) == approx(unit**2, rel=1e-12)
    for name, claim in claims.items():
        assert areas(msh).get(name, 0) == approx(claim.area, abs=1e-5 * unit**2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Disk((0, 0), 1, region=3), "region's name"),
        (lambda: Disk((0, 0), 1, region="default"), "region's name"),
        (lambda: SQUARE - (Disk((0, 0), 1, region="a") - Disk((0, 0), 0.5)), "later region wins"),
    ],
)
def test_bad_regions(make, message):
    with pytest.raises(InputError, match=message):
        make()


def width_near(polygons, point):
    nearest = np.argsort(np.hypot(*(polygons.vertex_means() - point).T))[:3]
    return np.sqrt(polygons.signed_areas()[nearest].mean())


@pytest.mark.parametrize("unit", [1, 1e-6])
@pytest.mark.parametrize("feature", ["small disc", "small square", "gap"])
def test_cells_shrink_towards_a_feature(comm, feature, unit):
    obstacle, place = {
        "small disc": (Disk((0.3 * unit, 0.3 * unit), 0.003 * unit), (0.3, 0.3)),
        "small square": (Rectangle((0.3 * unit,) * 2, (0.31 * unit,) * 2), (0.3, 0.3)),
        "gap": (Disk((0.3 * unit, 0.255 * unit), 0.25 * unit), (0.3, 0)),
    }[feature]
    domain = Rectangle((0, 0), (unit, unit)) - obstacle
    graded = check_valid(mesh.create_voronoi(comm, 600, domain=domain))
    near, far = (width_near(graded, unit * np.array(x)) / unit for x in (place, (0.8, 0.8)))
    assert near < far / 5 and far < 2 / 600**0.5
    uniform = whole(mesh.create_voronoi(comm, 600, domain=domain, size=lambda x: 1))
    assert width_near(uniform, unit * np.array(place)) > 2 * near * unit


@pytest.mark.parametrize(
    "domain",
    [
        Rectangle((0, 0), (30, 1)),
        Disk((0, 0), 2) - Disk((0, 0), 1),
        Polygon([(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]),
    ],
    ids=["channel", "ring", "L"],
)
def test_a_domain_without_features_stays_uniform(comm, domain):
    sizes = whole(mesh.create_voronoi(comm, 300, domain=domain)).signed_areas()
    assert np.quantile(sizes, 0.95) < 1.5 * np.quantile(sizes, 0.05)


def test_regions_and_grading_are_the_same_on_any_ranks(comm):
    domain = SQUARE - Disk((0.3, 0.3), 0.02) - Disk((1, 0.6), 0.3, region="porous")
    meshes = (whole(mesh.create_voronoi(c, 300, domain=domain)) for c in (comm, MPI.COMM_SELF))
    assert_same_mesh(*meshes)


@pytest.mark.parametrize("cells", [20, 200])
@pytest.mark.parametrize(
    ("first", "area"),
    [
        (Disk((0.2, 0.5), 0.1, region="a"), 0.01 * np.pi),
        (Disk((0.4, 0.5), 0.3, region="a"), 0.05 * np.pi),
        (Rectangle((0, 0), (1, 0.3), region="a"), 0.3),
    ],
    ids=["outside", "inside", "on a layer"],
)
def test_regions_may_touch(comm, cells, first, area):
    msh = mesh.create_voronoi(
        comm, cells, domain=SQUARE - first - Disk((0.5, 0.5), 0.2, region="b")
    )
    assert areas(msh) == approx({"a": area, "b": 0.04 * np.pi}, rel=1e-5)
    assert boundary_length(msh) == approx(4)


def test_an_empty_region_is_pointed_out(comm, recwarn):
    assert not areas(mesh.create_voronoi(comm, 5, domain=SQUARE - Disk((5, 5), 1, region="lost")))
    assert comm.rank > 0 or "'lost' is empty" in str(recwarn.pop().message)
