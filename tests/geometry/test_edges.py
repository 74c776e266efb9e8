import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from vem_petsc.geometry.edges import Edges

pytestmark = pytest.mark.serial
NODES, WEIGHTS = np.polynomial.legendre.leggauss(3)
NODES, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2


@st.composite
def polygons(draw):
    """The corners of a counter-clockwise polygon, seldom convex, of any size and place."""
    rng = np.random.default_rng(draw(st.integers(0, 2**31)))
    count = draw(st.integers(3, 12))
    angles = 2 * np.pi * (rng.random() + (np.arange(count) + 0.4 * rng.random(count)) / count)
    rays = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(0.2, 1, (count, 1))
    return draw(st.sampled_from([1, 1e-6, 1e6])) * (rays + draw(st.sampled_from([0, -7.3, 100])))


@given(polygons())
def test_the_divergence_theorem_holds(corners):
    edges, shape = Edges.around(corners), shapely.Polygon(corners)
    x, y = np.moveaxis(edges.points(NODES), -1, 0)
    field = np.stack([x**2 + y**2, 3 * x * y], axis=-1)  # Its divergence is 5 x.
    with_unit = (field * edges.normals(NODES)).sum(axis=-1) * edges.weights(NODES, WEIGHTS)
    with_scaled = (field * edges.scaled_normals(NODES)).sum(axis=-1) * WEIGHTS
    for terms in (with_unit, with_scaled):
        assert abs(terms.sum() - 5 * shape.centroid.x * shape.area) <= 1e-13 * abs(terms).sum()


@given(polygons())
def test_lengths_and_weights_add_up_to_the_perimeter(corners):
    edges = Edges.around(corners)
    assert edges.lengths.sum() == pytest.approx(shapely.Polygon(corners).length, rel=1e-13, abs=0)
    assert np.allclose(edges.weights(NODES, WEIGHTS).sum(axis=1), edges.lengths, rtol=1e-14, atol=0)


@given(polygons(), st.floats(0.1, 0.9))
def test_normals_are_unit_and_point_outwards(corners, t):
    edges, shape = Edges.around(corners), shapely.Polygon(corners)
    normals = edges.normals(t)
    assert np.linalg.norm(normals, axis=1) == pytest.approx(1, abs=1e-15)
    assert (abs((normals * edges.tangents(t)).sum(axis=1)) <= 1e-15 * edges.lengths).all()
    step = 1e-6 * edges.lengths[:, None] * normals
    assert shapely.contains_xy(shape, edges.points(t) - step).all()
    assert not shapely.intersects_xy(shape, edges.points(t) + step).any()


@given(polygons())
def test_ends_are_exact_for_each_shape_of_parameter(corners):
    edges, t = Edges.around(corners), np.array([0, 0.3, 1])
    one_by_one = np.stack([edges.points(value) for value in t], axis=1)
    for points in (one_by_one, edges.points(t), edges.points(np.tile(t, (len(corners), 1)))):
        assert np.array_equal(points[:, 0], corners)
        assert np.array_equal(points[:, 2], np.roll(corners, -1, axis=0))
        between = 0.7 * points[:, 0] + 0.3 * points[:, 2]
        assert abs(points[:, 1] - between).max() <= 1e-15 * abs(corners).max()


@given(polygons())
def test_a_coordinate_that_both_ends_share_is_exact(corners):
    edges = Edges(corners, np.column_stack([corners[:, 0], corners[::-1, 1]]))
    assert (edges.points(NODES)[..., 0] == corners[:, :1]).all()


@given(polygons())
def test_a_batch_of_polygons_gives_what_each_does(corners):
    batch, alone = Edges.around(np.stack([2 * corners, corners])), Edges.around(corners)
    assert np.allclose(batch.points(NODES)[1], alone.points(NODES), rtol=1e-14, atol=0)
    assert np.array_equal(batch[1, :].normals(NODES), alone.normals(NODES))


@given(polygons(), st.integers(0, 2**31))
def test_nearest_points_are_those_of_shapely(corners, seed):
    edges, size = Edges.around(corners), np.ptp(corners, axis=0).max()
    points = corners + size * np.random.default_rng(seed).normal(size=corners.shape)
    lines = shapely.linestrings(np.stack([edges.starts, edges.ends], axis=1))
    t, distances = edges.nearest(points)
    places = shapely.points(points)
    assert t == pytest.approx(shapely.line_locate_point(lines, places, normalized=True), abs=1e-11)
    assert distances == pytest.approx(shapely.distance(lines, places), rel=0, abs=1e-12 * size)
