import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from vem_petsc import mesh
from vem_petsc.arrays import offsets_of
from vem_petsc.errors import InputError
from vem_petsc.io.mesh_files import describe
from vem_petsc.mesh.polygons import Group, Polygons
from vem_petsc.mesh.repair.steps import repair

serial = pytest.mark.serial

# 3 4 5
# 0 1 2
POINTS = np.array([(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1)], dtype=float)
CELLS = [[0, 1, 4, 3], [1, 2, 5, 4]]


def raw(points, cells, lines=None):
    groups = tuple(Group(n, None, np.array(pairs)) for n, pairs in (lines or {}).items())
    offsets = offsets_of(np.array([len(cell) for cell in cells], dtype=int))
    return Polygons(np.asarray(points), offsets, np.array([v for c in cells for v in c]), groups)


def more(*points):
    return np.vstack([POINTS, points])


def figures(polygons):
    report = describe(polygons)
    return report["cells"], report["area"], report["boundary_length"]


@serial
@pytest.mark.parametrize(
    ("points", "cells", "note"),
    [
        (POINTS, [[3, 4, 1, 0], CELLS[1]], "reversed 1 clockwise cell"),
        (more((7, 7), (np.nan, np.inf)), CELLS, "removed 2 unused vertices"),
        (more((1, 0), (1, 1)), [CELLS[0], [6, 2, 5, 7]], "merged 2 duplicate vertices"),
        (more((1 + 1e-12, 0), (1, 1 - 1e-12)), [CELLS[0], [6, 2, 5, 7]], "merged 2 duplicate"),
        (more((1e-11, 0)), [[0, 6, 1, 4, 3], CELLS[1]], "collapsed 1 edge"),
        (POINTS, [[0, 1, 4, 3, 0], CELLS[1]], "listed twice"),
        (POINTS.astype(np.float32), CELLS, "Float32"),
        (np.insert(POINTS, 2, 7.5, axis=1), CELLS, "constant coordinate z = 7.5"),
        (np.insert(POINTS, 1, 0, axis=1), CELLS, "constant coordinate y"),
    ],
)
def test_each_oddity_is_mended_and_reported(points, cells, note):
    mended = repair(raw(points, cells))
    assert figures(mended) == pytest.approx((2, 2, 6))
    assert mended.points.shape == (6, 2) and mended.counts.tolist() == [4, 4]
    assert len(mended.repairs) == 1 and note in mended.repairs[0]


@serial
def test_a_clean_mesh_is_left_as_it_is():
    mended = repair(raw(POINTS, CELLS))
    assert mended.repairs == ()
    assert (mended.points == POINTS).all() and mended.vertices.tolist() == CELLS[0] + CELLS[1]


@serial
def test_float32_coordinates_become_the_decimals_that_were_meant():
    assert (repair(raw((0.3 * POINTS).astype(np.float32), CELLS)).points == 0.3 * POINTS).all()


@serial
def test_a_short_edge_that_is_no_round_off_stays():
    assert repair(raw(more((1e-6, 0)), [[0, 6, 1, 4, 3], CELLS[1]])).counts.tolist() == [5, 4]


@serial
def test_hanging_nodes_are_added_in_order_and_cut_tagged_lines():
    points = more((1, 0.75), (2, 0.75), (1, 0.25), (2, 0.25))
    cells = [CELLS[0], [1, 2, 9, 8], [8, 9, 7, 6], [6, 7, 5, 4]]
    mended = repair(raw(points, cells, {1: [(1, 4)], 2: [(2, 5)]}))
    assert mended.vertices[:6].tolist() == [0, 1, 8, 6, 4, 3]
    assert figures(mended) == (4, 2, 6)
    assert describe(mended)["boundaries"] == {"1": 3, "2": 3}
    assert "added 2 hanging nodes" in mended.repairs[0]


def slit_square(lines=None):
    """Four cells, cut from the middle of the left side to the centre."""
    points = more((0, 2), (1, 2), (2, 2), (0, 1))
    return raw(points, [*CELLS, [9, 4, 7, 6], [4, 5, 8, 7]], lines)


@serial
def test_a_slit_closes_unless_it_is_tagged_or_asked_for():
    closed = repair(slit_square())
    assert figures(closed) == (4, 4, 8) and "keep_slits" in closed.repairs[0]
    assert figures(repair(slit_square(), keep_slits=True)) == (4, 4, 10)
    walls = {1: [(3, 4), (9, 4)], 2: [(0, 3), (9, 6)]}
    assert figures(repair(slit_square(walls))) == (4, 4, 10)
    assert figures(repair(slit_square({1: walls[1]}))) == (4, 4, 10)
    assert figures(repair(slit_square({2: walls[2]}))) == (4, 4, 8)


@serial
def test_the_lips_of_a_slit_need_not_match():
    points = more((0, 2), (1, 2), (2, 2), (0, 1), (0.4, 1))
    cells = [*CELLS, [9, 10, 4, 7, 6], [4, 5, 8, 7]]
    assert figures(repair(raw(points, cells))) == (4, 4, 8)
    assert figures(repair(raw(points, cells), keep_slits=True)) == (4, 4, 10)
    assert figures(repair(raw(points, cells, {1: [(3, 4), (9, 10), (10, 4)]}))) == (4, 4, 10)


@serial
def test_a_narrow_gap_is_not_closed():
    points = more((1 + 1e-4, 0), (1 + 1e-4, 1))
    assert figures(repair(raw(points, [CELLS[0], [6, 2, 5, 7]])))[2] == pytest.approx(8 - 2e-4)


CIRCLE = np.column_stack([f(np.arange(1001) * 2 * np.pi / 1001) for f in (np.cos, np.sin)])


@serial
@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (POINTS, [CELLS[0], [1, 2, 4, 5]], "cell 1 .* crosses"),
        (more((3, 3)), [CELLS[0], [1, 2, 4, 6]], "cell 1 .* crosses"),
        (POINTS, [CELLS[0], [0, 1, 2]], "cell 1 .* zero area"),
        (POINTS, [CELLS[0], [1, 2]], "cell 1 .* 2 vertices"),
        (POINTS, [CELLS[0], [1, 2, 6]], "cell 1 .* index 6 .* out of range"),
        (POINTS, [CELLS[0], [1, 2, -1]], "cell 1 .* index -1 .* out of range"),
        (more((np.nan, 1)), [CELLS[0], [1, 2, 6]], "cell 1 .*NaN"),
        (more((1e200, 1)), [CELLS[0], [1, 2, 6]], "cell 1 .* limit"),
        (POINTS, [*CELLS, CELLS[1]], "cell 1 .* cell 2 overlap"),
        (more((0.5, 0.5)), [CELLS[0], [1, 4, 6]], "cell 0 .* cell 1 overlap"),
        (more((0.2, 0.2), (0.6, 0.2), (0.4, 0.7)), [*CELLS, [6, 7, 8]], "overlap; one covers"),
        (more((1.5, 0.5), (3, 0.2), (3, 0.7)), [*CELLS, [6, 7, 8]], "overlap; their edges cross"),
        (np.column_stack([POINTS, POINTS[:, 0] ** 2]), CELLS, "not planar"),
        (CIRCLE, [range(1001)], "1001 vertices.* limit is 1000"),
        (POINTS, [], "no cells"),
    ],
)
def test_what_is_no_mesh_is_refused_with_the_cell_and_the_cause(points, cells, message):
    with pytest.raises(InputError, match=message):
        repair(raw(points, cells))


@serial
@given(
    seed=st.integers(0, 2**31),
    scale=st.sampled_from([1e-7, 1, 1e6]),
    shift=st.sampled_from([0, 1000]),
    single=st.booleans(),
)
def test_a_soup_of_quadtree_cells_becomes_a_conforming_mesh(seed, scale, shift, single):
    rng = np.random.default_rng(seed)
    boxes = [(0, 0, 1)]
    for _ in range(12):
        x, y, h = boxes.pop(rng.choice([i for i, box in enumerate(boxes) if box[2] > 0.04]))
        boxes += [(x + i * h / 2, y + j * h / 2, h / 2) for i in (0, 1) for j in (0, 1)]
    unit = POINTS[CELLS[0]]
    corners = np.vstack([(x, y) + h * unit[:: rng.choice([1, -1])] for x, y, h in boxes])
    turn = rng.uniform(0, 2 * np.pi)
    corners = corners @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
    corners = (
        corners.astype(np.float32) * np.float32(scale) if single else scale * (corners + shift)
    )
    mended = repair(raw(corners, np.arange(len(corners)).reshape(-1, 4)))
    assert figures(mended) == pytest.approx((37, scale**2, 4 * scale), rel=1e-5, abs=0)
    rings = shapely.linearrings(mended.points[mended.vertices], indices=mended.corner_cells())
    assert shapely.is_ccw(rings).all()
    assert repair(mended).repairs == mended.repairs


def test_from_polygons_reports_repairs_on_every_rank(comm):
    given = (more((9, 9)), [[3, 4, 1, 0], CELLS[1]]) if comm.rank == 0 else (None, None)
    msh = mesh.from_polygons(comm, *given)
    assert msh.num_cells == 2 and len(msh.repairs) == 2
    assert comm.allreduce(len(mesh.exterior_facet_indices(msh.topology))) == 6


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (POINTS, [[0, 1, 4.5]], "cell 0 has the vertex 4.5"),
        (POINTS, [0, 1, 4], "list of lists"),
        (POINTS.ravel(), CELLS, "shape"),
        ([(0, 0), (1,), (0, 1)], [[0, 1, 2]], "real numbers"),
        (POINTS, [[0, 1, 3, 4]], "crosses"),
    ],
)
def test_from_polygons_refuses_on_every_rank(comm, points, cells, message):
    with pytest.raises(InputError, match=message):
        mesh.from_polygons(comm, points, cells)


@serial
def test_a_hanging_node_is_found_though_printing_moved_it_off_its_edge():
    # Six digits leave the node 2e-6 off the slanted edge: more than a gap that is closed anyway.
    points = np.array([(0, 0), (1, 0), (2, 1), (0, 1), (1.33333, 0.333333), (2, 0)])
    mended = repair(raw(points, [[0, 1, 2, 3], [1, 5, 4]]))
    assert mended.vertices[:5].tolist() == [0, 1, 4, 2, 3]
    assert figures(mended)[2] == pytest.approx(5 + (5**0.5 + 2 * 2**0.5) / 3, rel=1e-5)
