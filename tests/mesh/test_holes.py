"""Round holes that keep clear of everything take their own way through the generator."""

import pickle

import numpy as np
import pytest
import shapely
from mesh_validity import assert_same_mesh, check_valid, tagged_lengths, whole
from mpi4py import MPI

from vem_petsc import mesh
from vem_petsc.geometry import curves
from vem_petsc.geometry.complex_plane import as_complex, as_pairs
from vem_petsc.geometry.holes import Holes
from vem_petsc.geometry.raster import Raster
from vem_petsc.mesh import Disk, Rectangle
from vem_petsc.mesh.generation.loops import Loops
from vem_petsc.mesh.generation.voronoi import seeds
from vem_petsc.mesh.generation.voronoi.simple import are_simple

SQUARE = Rectangle((0, 0), (1, 1))


def pack(side):
    """The centres and radii of discs that stray from a grid, and the square without them."""
    rng, domain = np.random.default_rng(0), SQUARE
    radii = rng.uniform(0.05, 0.45, side**2)
    grid = np.column_stack(np.divmod(np.arange(side**2), side)) + 0.5
    centres = (grid + rng.uniform(-1, 1, grid.shape) * (0.48 - radii[:, None])) / side
    for centre, radius in zip(centres, radii / side, strict=True):
        domain -= Disk(centre, radius, "grain")
    return as_complex(centres), radii / side, domain


@pytest.mark.parametrize("smoothing", [0, 4])
def test_a_pack_in_many_tiles_is_exact_and_the_same_on_any_ranks(comm, monkeypatch, smoothing):
    monkeypatch.setattr(seeds, "MOST_CELLS", 200)
    _, radii, domain = pack(8)
    options = {"cells": 500, "domain": domain, "smoothing": smoothing}
    polygons = check_valid(mesh.create_voronoi(comm, **options))
    assert polygons.num_cells == 500
    assert polygons.signed_areas().sum() == pytest.approx(1 - np.pi * radii @ radii, rel=1e-12)
    assert_same_mesh(polygons, whole(mesh.create_voronoi(MPI.COMM_SELF, **options)))


def test_a_size_is_not_asked_for_within_holes(comm):
    centres, radii, domain = pack(3)

    def size(x):
        clearance = (abs(x[0] + 1j * x[1] - centres[:, None]) / radii[:, None]).min(axis=0)
        return np.where(clearance > 0.995, clearance, np.nan)

    assert mesh.create_voronoi(comm, 150, domain=domain, size=size, smoothing=3).num_cells == 150


@pytest.mark.parametrize(
    ("domain", "radii"),
    [
        (SQUARE - Disk((3, 3), 0.1, "a") - Disk((0.5, 0.5), 0.1, "b"), {"b": 0.1}),
        (SQUARE - Disk((0.5, 0.5), 0.1, "a") - Disk((0.5, 0.55), 0.3, "b"), {"b": 0.3}),
        (SQUARE - Disk((0.5, 0.5), 0.1, "a") | Disk((0.5, 0.55), 0.3, "b"), {}),
        ((SQUARE | Disk((3, 0), 1, "a")) - Disk((3, 0.5), 0.2, "b"), {"a": 1, "b": 0.2}),
        ((SQUARE | Disk((3, 0), 0.1, "a")) - Disk((3, 0.5), 1, "b"), {}),
    ],
    ids=["outside", "in a hole", "filled again", "in a second piece", "around a piece"],
)
def test_a_disc_that_meets_nothing_may_still_be_no_hole(comm, domain, radii):
    lengths = tagged_lengths(check_valid(mesh.create_voronoi(comm, 20, domain=domain, smoothing=1)))
    sides = dict.fromkeys(("left", "right", "bottom", "top"), 1)
    assert lengths == pytest.approx(sides | {name: 2 * np.pi * r for name, r in radii.items()})


@pytest.mark.serial
def test_domains_that_grow_from_one_keep_their_own_terms():
    a, b, c = (Disk((x, 0.5), 0.1) for x in (0.2, 0.5, 0.8))
    base = SQUARE - a
    one, other = base - b, base | c
    assert base.terms == ((True, SQUARE), (False, a))
    assert (one.terms, other.terms) == ((*base.terms, (False, b)), (*base.terms, (True, c)))
    assert len(pickle.loads(pickle.dumps(pack(40)[2])).terms) == 1601


@pytest.mark.serial
def test_what_holes_cover_of_boxes_and_points():
    rng, (centres, radii, _) = np.random.default_rng(1), pack(2)
    holes, which = Holes(centres, radii, np.ones(4), np.zeros(4)), rng.integers(4, size=300)
    corners = np.sort(rng.uniform(-1.5, 1.5, (2, 300, 2)), axis=0)
    lower, upper = centres[which] + radii[which] * as_complex(corners)
    disc = shapely.Point(0, 0).buffer(1, quad_segs=1000)
    exact = shapely.area(disc & shapely.box(*corners[0].T, *corners[1].T))
    assert holes.areas_in(which, lower, upper) / radii[which] ** 2 == pytest.approx(exact, abs=3e-6)
    within = abs(lower[:, None] - centres) < radii
    assert np.array_equal(holes.covering(lower), np.where(within.any(1), within.argmax(1), -1))


@pytest.mark.serial
def test_a_raster_agrees_with_shapely():
    rng, (centres, radii, _) = np.random.default_rng(2), pack(7)
    discs = shapely.buffer(shapely.points(as_pairs(centres)), radii)
    region = shapely.Polygon([(0, 0), (1, 0), (1, 0.8), (0, 1)]) - shapely.union_all(discs)
    corners, ring = shapely.get_coordinates(shapely.get_rings(region), return_index=True)
    starts, ends = (as_complex(x[np.diff(ring) == 0]) for x in (corners[:-1], corners[1:]))
    beside = starts + 1e-9 * as_complex(rng.normal(size=(len(starts), 2)))
    points = np.concatenate([as_complex(rng.uniform(-0.2, 1.2, (20_000, 2))), starts, beside])
    exact = shapely.contains_xy(region, points.real, points.imag)
    assert np.array_equal(Raster(region, starts, ends).contains(points), exact)


@pytest.mark.serial
def test_simple_cells_are_told_from_tangled_ones():
    pentagon = np.exp(2j * np.pi * np.arange(5) / 5)
    flat, hook = np.array([0, 4, 4 + 0.5j, 0.5j]), np.array([0, 5, 5 + 1j, 1 + 1j, 1 + 5j, 5j])
    cells = [pentagon, pentagon[[0, 2, 4, 1, 3]], hook, flat[[0, 1, 3, 2]], flat, flat, flat[:2]]
    counts, points = np.array([len(cell) for cell in cells]), np.concatenate(cells)
    loops = Loops(np.arange(7), counts, np.arange(len(points)), points, np.zeros(len(points)))
    # Arcs that bulge into the flat cells by 0.4 and by 0.6.
    turns = -4 * np.arctan([[0.2], [0.3]])
    shapes = curves.from_tangents(lambda t: np.exp(1j * turns * t))
    simple = are_simple(loops, curves.Curves(np.array([20, 24]), shapes))
    assert simple.tolist() == [True, False, True, False, True, False, False]


@pytest.mark.serial
@pytest.mark.parametrize("opening", [0.004, -0.004])
def test_a_side_may_graze_an_arc_but_not_cut_it(opening):
    points = np.array([0, 1, 1 + 2j, np.exp(1j * (0.4 + opening))])
    loops = Loops(np.arange(1), np.array([4]), np.arange(4), points, np.zeros(4))
    arc = curves.Curves(np.arange(1), curves.from_tangents(lambda t: np.exp(-0.8j * t[None])))
    assert are_simple(loops, arc)[0] == (opening > 0)


def test_a_radius_whose_square_rounds_in_two_ways(comm):
    # The C library's pow gives less than the product does.
    domain = SQUARE - Disk((0.5, 0.5), 0.41645)
    assert mesh.create_voronoi(comm, 20, domain=domain, smoothing=1).num_cells == 20
