"""Drawings as people leave them: what is mended is reported, and what is in doubt is refused."""

import numpy as np
import pytest
from drawings import MICROMETRES, box, lines, measures, on, read, ring, saved
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from vem_petsc.errors import InputError

pytestmark = pytest.mark.serial
PI = np.pi
CHANNEL = box(0, 0, 10, 2)
CLOSED = [*CHANNEL, (0, 0)]


def drawing(*parts):
    """Each part is a function and its arguments after the model space."""
    return lambda space: [add(space, *arguments) for add, *arguments in parts]


def circle(space, centre, radius, layer="walls"):
    space.add_circle(centre, radius, **on(layer))


def arc(space, centre, radius, first, last, layer="walls"):
    space.add_arc(centre, radius, first, last, **on(layer))


def annotations(space):
    space.add_text("chip")
    space.add_linear_dim((0, 3), (0, 2), (10, 2)).render()
    space.add_hatch().paths.add_polyline_path(CHANNEL)
    space.add_xline((0, 1), (1, 0))
    space.add_point((1, 1))
    space.add_line((3, 1), (3, 1))
    space.doc.paperspace().add_circle((5, 1), 0.5)


def special_layer(space, change):
    change(space.doc.layers.add("Old"))
    circle(space, (5, 1), 0.5, "OLD")


def dashed(space, start, end, layer):
    space.add_line(start, end, **on(layer, linetype="DASHED"))


def hatch(space, points):
    space.add_hatch().paths.add_polyline_path(points)


PLAIN = {"area": 20, "walls": 24}
TEE = {"area": 23, "walls": 30}
MENDED = {
    "annotations": ([(ring, CHANNEL), (annotations,)], PLAIN, ""),
    "doubles": ([(ring, CHANNEL), (lines, CLOSED[::-1]), (lines, [(2, 0), (7, 0)])], PLAIN, ""),
    "a name over a part of a side": (
        [(lines, [(0, 0.5), (0, 1)], "inlet"), (ring, CHANNEL, "0"), (lines, CHANNEL[:2])],
        {"area": 20, "inlet": 0.5, "walls": 10, "boundary": 13.5},
        "",
    ),
    "a name over a part of a circle": (
        [(circle, (0, 0), 1), (arc, (0, 0), 1, 350, 20, "inlet")],
        {"area": PI, "inlet": PI / 6, "walls": 11 * PI / 6},
        "",
    ),
    "islands": (
        [(circle, (0, 0), radius) for radius in (2, 4, 1, 3)],
        {"area": 10 * PI, "walls": 20 * PI},
        "",
    ),
    "a step on the wall": (
        [(lines, CLOSED), (ring, box(4, 0, 5, 1), "step")],
        {"area": 19, "walls": 23, "step": 3},
        "",
    ),
    "a post that touches the wall": (
        [(ring, CHANNEL), (circle, (5, 0.5), 0.5, "post")],
        {"area": 20 - PI / 4, "walls": 24, "post": PI},
        "",
    ),
    "a post that touches the wall but for its digits": (
        [(ring, CHANNEL), (circle, (5, 0.49995), 0.5)],
        {"area": 20 - PI / 4, "walls": 24 + PI - 4 * np.sqrt(5e-5)},
        "",
    ),
    "two posts, one of which touches the other": (
        [(ring, box(-20, 48, 30, 88)), (circle, (5, 63), 7.5), (circle, (5, 78), 7.5)],
        {"area": 2000 - 112.5 * PI, "walls": 180 + 30 * PI},
        "",
    ),
    "a copy that slipped": (
        [(ring, CHANNEL), (circle, (5, 1), 0.5), (circle, (5, 1), 0.4999)],
        {"area": 20 - PI * (0.25 - 0.4999**2), "walls": 24 + 1.9998 * PI},
        "two outlines nearly coincide",
    ),
    "a frame": (
        [(ring, box(-1, -1, 11, 3), "sheet"), (ring, CHANNEL)]
        + [(lines, [(x, 0), (x, 2)], name) for x, name in ((0, "in"), (10, "out"))],
        {"area": 28, "sheet": 32, "walls": 20, "in": 2, "out": 2},
        "outline on 'sheet' and those within it: if that is a frame",
    ),
    "a hole that is cut open, as in a mask": (
        [(ring, [*CHANNEL, (0, 0.5), (4, 0.5), (4, 1.5), (5, 1.5), (5, 0.5), (0, 0.5)])],
        {"area": 19, "walls": 28},
        "left out what crosses the domain",
    ),
    "an arc of no length": (
        [(ring, CHANNEL), (arc, (5, 1), 0.5, 9, 9)],
        PLAIN,
        "1 ARC of no length",
    ),
    "grains that overlap each other and the wall": (
        [(ring, CHANNEL)] + [(circle, at, 0.5, "grains") for at in ((2, 1), (2.5, 1), (7, 0))],
        {"area": 20 - 11 * PI / 24 - np.sqrt(3) / 8, "walls": 23, "grains": 11 * PI / 6},
        "cut out what crosses the outline on a layer of holes, at (7, ",
    ),
    "a gap at a corner": (
        [(lines, [(0.004, 0), *CHANNEL[1:], (0, -0.002)])],
        PLAIN,
        "closed a gap of 0.00447 at (0, 0)",
    ),
    "a gap in a wall": ([(lines, [(5, 0), *CLOSED[1:], (4.995, 0)])], PLAIN, "a gap of 0.005 at"),
    "a gap before a wall": (
        [(lines, [(-1, 0), *CHANNEL[1:], (0, 0.003)])],
        PLAIN,
        "cut back what runs on past a corner, at (-0.5, 0)",
    ),
    "a gap at an arc": (
        [(lines, [(0.002, -1), (3, -1), (3, 1), (-0.0035, 1)]), (arc, (0, 0), 1, 90, 270)],
        {"area": 6 + PI / 2, "walls": 8 + PI},
        "closed 2 gaps, the widest of 0.0035 at (0, 1)",
    ),
    "an arc and a line that cross": (
        [(arc, (0, 0), 1, -20, 200), (lines, [(-2, 0), (2, 0)])],
        {"area": PI / 2, "walls": 2 + PI},
        "and 3 more",
    ),
    "a branch on a wall": (
        [(lines, CLOSED), (lines, [(4, 2), (4, 5), (5, 5), (5, 2)], "walls")],
        TEE,
        "left out what crosses the domain, since a wall needs a thickness, at (4.5, 2)",
    ),
    "two rectangles that share a side": (
        [(ring, CHANNEL), (ring, box(4, 2, 5, 5))],
        TEE,
        "joined closed outlines that overlap or share a side, at (4.5, 2)",
    ),
    "a mask with an island": (
        [(ring, box(*b)) for b in ((0, 0, 5, 1), (0, 3, 5, 4), (0, 0, 1, 4), (4, 0, 5, 4))],
        {"area": 14, "walls": 28},
        "joined closed outlines",
    ),
    "a section": (
        [(ring, CHANNEL), (lines, [(3, -1), (3, 3)], "A-A")],
        PLAIN,
        "no boundary is named 'A-A'",
    ),
    "a stray line": (
        [(ring, CHANNEL), (lines, [(0, 3), (9, 3)])],
        PLAIN,
        "lies outside the domain",
    ),
    "a frozen layer": (
        [(ring, CHANNEL), (special_layer, lambda layer: layer.freeze())],
        PLAIN,
        "off or frozen: 'Old'",
    ),
    "a layer that is not printed": (
        [(ring, CHANNEL), (special_layer, lambda layer: layer.dxf.set("plot", 0))],
        PLAIN,
        "guides on 'Old'",
    ),
    "a centre line": ([(ring, CHANNEL), (dashed, (1, 1), (12, 1), "axis")], PLAIN, "guides on"),
    "a dashed inlet": (
        [(lines, CHANNEL), (dashed, (0, 0), (0, 2), "inlet")],
        {"area": 20, "walls": 22, "inlet": 2},
        "",
    ),
    "a bare hatch": ([(ring, CHANNEL), (hatch, box(4, 0.5, 5, 1))], PLAIN, "left out a hatch"),
    "two heights": ([(lines, [(0, 0, 1), *CLOSED[1:]])], PLAIN, "z runs from 0 to 1"),
}


@pytest.mark.parametrize("case", MENDED)
def test_a_drawing_is_read_as_it_was_meant(folder, case):
    parts, expected, note = MENDED[case]
    domain, notes = read(saved(folder, drawing(*parts)))
    assert measures(domain) == approx(expected, rel=1e-6 if "touches" in case else 1e-12)
    assert note in notes if note else notes == ""


POST = circle, (5, 1), 0.5, "post"
REFUSED = {
    "a wide gap": (
        [(lines, [(0.1, 0), *CLOSED[1:]]), POST],
        r"open between \(0, 0\) and \(0.1, 0\), a gap of 0.1",
    ),
    "no ends": ([(lines, CHANNEL[:2]), (lines, CHANNEL[2:]), POST], "open between .* a gap of 2"),
    "an open hole": ([(ring, CHANNEL), (arc, (5, 1), 0.5, 0, 350)], r"open between .*\(5.5, 1\)"),
    "a narrow mouth": ([(lines, box(0, 0, 10, 0.004))], "a gap of 0.004"),
    "a second piece": ([(ring, CHANNEL), (lines, box(0, 3, 10, 4))], r"\(0, 3\) and \(0, 4\)"),
    "a thin wall": ([(ring, CHANNEL), (lines, [(5, 0), (5, 1)])], r"ends loose at \(5, 1\)"),
    "a thin wall in a polyline": (
        [(ring, [(0, 0), (5, 0), (5, 1), (5, 0), *CHANNEL[1:]])],
        r"ends loose at \(5, 1\)",
    ),
    "a bump on a whole wall": ([(lines, CLOSED), (arc, (5, 0), 1, 0, 180)], "branches off"),
    "a port or a notch": ([(ring, CHANNEL), (circle, (0, 1), 0.5, "port")], "overlap around"),
    "ports that are not trimmed": (
        [(circle, (x, 0), 5) for x in (0, 20)] + [(lines, [(4, y), (16, y)]) for y in (3, -3)],
        "branches off",
    ),
    "a figure of eight": ([(ring, [(0, 0), (2, 2), (2, 0), (0, 2)])], r"itself at \(1, 1\)"),
    "one line": ([(lines, CHANNEL[:2])], "open between"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_doubtful_drawing_is_refused_with_the_place(folder, case):
    parts, message = REFUSED[case]
    with pytest.raises(InputError, match=message):
        read(saved(folder, drawing(*parts)))


@settings(max_examples=12)
@given(st.integers(0, 2**31), st.sampled_from([0, 1e-8, 1e-5, 1e-3]), st.sampled_from([0, 1e4]))
def test_any_order_direction_and_sloppiness(tmp_path_factory, seed, noise, offset):
    """A rounded polygon, whose lines and arcs each stop short or run on by chance."""
    rng = np.random.default_rng(seed)
    count, radius = rng.integers(3, 7), rng.uniform(0.3, 2)
    angles = rng.uniform(0, 2 * PI) + 2 * PI * np.arange(count + 1) / count
    corners, normals = offset + 4 * np.exp(1j * angles), angles + PI / count
    parts = []
    for a, b, normal in zip(corners, corners[1:], normals, strict=False):
        ends = (
            np.array([a, b]) + radius * np.exp(1j * normal) + rng.normal(0, noise, 2) * (b - a) / 8
        )
        turn = np.degrees(normal + np.array([0, 2 * PI / count]) + rng.normal(0, noise / 4, 2))
        parts += [(lines, [(z.real, z.imag) for z in rng.permutation(ends)], "flat")]
        parts += [(arc, (b.real, b.imag), radius, *turn, "round")] * rng.integers(1, 3)
    draw = drawing(*(parts[i] for i in rng.permutation(len(parts))))
    domain, notes = read(saved(tmp_path_factory.mktemp("dxf"), draw, MICROMETRES))
    flat = 8 * count * np.sin(PI / count)
    area = 8 * count * np.sin(2 * PI / count) + flat * radius + PI * radius**2
    found = measures(domain, 1e-6)
    assert found["area"] == approx(area, rel=1e-10 + noise / 100)
    assert (found["flat"], found["round"]) == approx((flat, 2 * PI * radius), abs=1e-9 + 20 * noise)
    assert ("closed" in notes) == (noise > 0) or noise == 1e-8
