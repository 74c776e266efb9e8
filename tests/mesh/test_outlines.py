"""Outlines and shapes that meet up to round-off."""

import numpy as np
import pytest
from mesh_validity import check_valid, tagged_lengths

from vem_petsc import InputError, mesh

PLACES = pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-6, -7.3), (1e3, 1e4)])
TURN = np.array([[0.8, 0.6], [-0.6, 0.8]])


class Drawing:
    """Turns, moves and scales shapes, and shakes each coordinate by its round-off."""

    def __init__(self, comm, scale, offset):
        self.comm, self.scale, self.offset = comm, scale, offset
        self.rng = np.random.default_rng(3)

    def place(self, points):
        exact = (np.asarray(points) @ TURN + self.offset) * self.scale
        noise = 3e-16 * self.scale * (1 + abs(self.offset))
        return exact + noise * self.rng.uniform(-1, 1, exact.shape)

    def polygon(self, points, name=None):
        return mesh.Polygon(self.place(points), name)

    def box(self, left, bottom, right, top, name="box"):
        return self.polygon([(left, bottom), (right, bottom), (right, top), (left, top)], name)

    def measure(self, domain):
        polygons = check_valid(mesh.create_voronoi(self.comm, 20, domain=domain, smoothing=1))
        lengths = {name: size / self.scale for name, size in tagged_lengths(polygons).items()}
        return polygons.signed_areas().sum() / self.scale**2, lengths


@PLACES
@pytest.mark.parametrize("start", [0, 11])
def test_a_section_whose_surfaces_cross_in_a_cusp(comm, scale, offset, start):
    drawing = Drawing(comm, scale, offset)
    x = np.append(1, 1 - np.geomspace(1e-9, 1, 25))
    y = np.sqrt(x) * (1 - x) ** 2 - 3e-17
    upper, lower = np.column_stack([x, y]), np.column_stack([x, -y / 2])
    points = np.roll(np.concatenate([upper, lower[::-1]]), start, axis=0)
    names = np.roll(["upper"] * 25 + ["nose"] + ["lower"] * 25 + ["tail"], start)
    area, lengths = drawing.measure(drawing.box(-1, -1, 2, 1) - drawing.polygon(points, names))
    assert area == pytest.approx(6 + 0.75 * (y[1:] + y[:-1]) @ np.diff(x), rel=1e-10)
    upper, lower = (np.hypot(*np.diff(side, axis=0).T).sum() for side in (upper, lower))
    assert lengths == pytest.approx({"box": 10, "upper": upper, "lower": lower}, rel=1e-3)


@PLACES
def test_outlines_that_touch_themselves(comm, scale, offset):
    drawing = Drawing(comm, scale, offset)
    horseshoe = [(0, 0), (7, 0), (7, 5), (3, 5), (6, 1), (3, 1), (3, 5), (0, 5)]
    area, lengths = drawing.measure(drawing.polygon(horseshoe, list("aaabbbaa")))
    assert (area, lengths) == (pytest.approx(29), pytest.approx({"a": 24, "b": 12}))
    notched = [(0, 0), (8, 0), (8, 4), (7, 4), (4, 0), (1, 4), (0, 4)]
    area, lengths = drawing.measure(drawing.polygon(notched, list("abbccbb")))
    assert (area, lengths) == (pytest.approx(20), pytest.approx({"a": 8, "b": 10, "c": 10}))


@pytest.mark.parametrize("names", ["abc", "abcd"])
@pytest.mark.parametrize("last", [0, 1e-17])
def test_a_closing_point_needs_no_name(comm, names, last):
    triangle = mesh.Polygon([(0, 0), (3, 0), (3, 4), (0, last)], list(names))
    assert Drawing(comm, 1, 0).measure(triangle)[1] == pytest.approx({"a": 3, "b": 4, "c": 5})


@PLACES
def test_a_hole_that_is_filled_again_leaves_no_crack(comm, scale, offset):
    drawing = Drawing(comm, scale, offset)
    hole, plug = (mesh.Disk(drawing.place((0, 0)), r * scale) for r in (1, 1 - 3e-16))
    domain = (drawing.box(-2, -2, 2, 2) - hole) | plug | drawing.box(2, -1, 3, 1)
    assert drawing.measure(domain) == (pytest.approx(18), pytest.approx({"box": 18}))


@pytest.mark.parametrize(
    "points",
    [
        [(0, 0), (1, 1), (2, 2), (2, 0), (1, 1), (0, 2)],
        [(0, 0), (2, 2), (2, 0), (1, 1), (0, 2)],
        [(1, -1e-9), (0, 1), (0, -1), (1, 1e-9)],
        [(0, 0), (1, 0), (1, 0.5), (2, 0.5), (1, 0.5), (1, 1), (0, 1)],
        [(0, 0), (4, 0), (4, 4), (0, 4), (0, 0), (2, 1), (1, 2)],
    ],
    ids=["at a corner", "on a side", "slightly", "a plate", "an inner loop"],
)
def test_real_crossings_are_refused(points):
    with pytest.raises(InputError, match="crosses or runs along itself"):
        mesh.Polygon(points)
