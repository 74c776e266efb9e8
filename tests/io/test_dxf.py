"""Each kind of DXF entity gives its exact area and lengths, and flows in drawings are right."""

import random
from contextlib import suppress

import ezdxf
import numpy as np
import pytest
from damage import RESAVED, mutated
from drawings import MICROMETRES, MILLIMETRES, box, lines, measures, on, read, ring, saved
from ezdxf.math import rational_bspline_from_arc
from pytest import approx
from scipy.special import ellipe

from vem_petsc import flow, io, mesh
from vem_petsc.errors import InputError

PI = np.pi
MIRRORED = {"extrusion": (0, 0, -1)}
BEND = {"area": 4 + 1.5 * PI / 2 - PI / 16, "inlet": 1, "outlet": 1}
BEND |= {"walls": 8 + 1.5 * PI, "post": PI / 2}


def bend(space):
    """Two arms of 1 × 2 and a quarter turn between them, with a post. R12 has all of these."""
    inner = [(-2, -1, 0), (0, -1, np.tan(PI / 8)), (1, 0, 0), (1, 2, 0)]
    space.add_polyline2d(inner, format="xyb", **on("walls"))
    space.add_arc((0, 0), 2, 180, 270, **on("walls", **MIRRORED))
    lines(space, [(0, -2), (-2, -2)])
    lines(space, [(2, 0), (2, 2)])
    lines(space, [(-2, -1), (-2, -2)], "inlet")
    lines(space, [(1, 2), (2, 2)], "outlet")
    space.add_circle((-1.5, 1), 0.25, **on("post", **MIRRORED))


@pytest.mark.parametrize(
    ("version", "fmt", "units", "unit"),
    [
        ("R12", "asc", 0, 1),
        ("R12", "bin", 0, 1),
        ("R2000", "asc", MICROMETRES, 1e-6),
        ("R2007", "bin", MILLIMETRES, 1e-3),
        ("R2018", "asc", 9, 25.4e-6),
        ("R2018", "bin", 0, 1),
    ],
)
def test_versions_and_units(folder, version, fmt, units, unit):
    domain, notes = read(saved(folder, bend, units, version, fmt=fmt))
    assert measures(domain, unit) == approx(BEND, rel=1e-12)
    assert "states no unit" in notes if units == 0 else notes == ""


def test_a_drawing_is_a_shape_like_any_other(folder):
    path = saved(folder, bend, MICROMETRES)
    placed = read(path, "part")[0].scaled(1e6).turned(25).moved((1000, 0))
    found = measures(mesh.Rectangle((996, -4), (1004, 4), "box") - placed, cells=40)
    assert found == approx({"area": 64 - BEND["area"], "box": 32, "part": 10 + 2 * PI}, rel=1e-11)
    with pytest.raises(InputError, match="with holes cannot be a region"):
        read(path, region="sand")


def test_a_drawing_may_be_a_region(folder, comm):
    path = saved(folder, lambda space: ring(space, [(1, 1, 0), (3, 1, 1)], "rim"))
    domain = mesh.Rectangle((0, 0), (4, 3)) - read(path, region="sand")[0]
    msh = mesh.create_voronoi(comm, 30, domain=domain)
    assert comm.allreduce(msh.geometry.areas[msh.cell_tags.find("sand")].sum()) == approx(PI / 2)


def test_blocks_nested_in_arrays_mirrored_and_stretched(folder):
    def draw(space):
        half, pair = (space.doc.blocks.new(name, base_point=(5, 5)) for name in ("half", "pair"))
        ring(half, [(5, 5, 0), (7, 5, 1)], "0")
        pair.add_blockref("half", (5, 6))
        pair.add_blockref("half", (-5, 4), **on("mirrored", yscale=-1, **MIRRORED))
        ring(space, box(-10, -10, 30, 20))
        space.add_blockref("pair", (0, 0), **on("posts", rotation=90)).grid((2, 2), (-6, 7))
        space.add_blockref("half", (20, 0), **on("wide", xscale=-2, rotation=180))

    domain, notes = read(saved(folder, draw, MILLIMETRES))
    expected = {"area": 1200 - 5 * PI, "walls": 140, "wide": 4 + 4 * ellipe(0.75)}
    expected |= dict.fromkeys(["posts", "mirrored"], 4 * (2 + PI))
    assert (measures(domain, 1e-3, 60), notes) == (approx(expected, rel=1e-9), "")
    arcs = [side for _, shape in domain.terms for side in shape.sides if side.sweep]
    tops = sorted((round(1e3 * s.at(0.5).real, 9), round(1e3 * s.at(0.5).imag, 9)) for s in arcs)
    offsets = [(x, y) for x in (0, 6) for y in (0, 7)]
    assert tops == sorted((x + a, y + b) for x, y in offsets for a, b in ((-2, 1), (2, -1)))


def ellipse(space):
    space.add_ellipse((1, 1), (1.2, 1.6), 0.5, **on("rim"))
    return 2 * PI, 8 * ellipe(0.75)


def ellipse_with_rounded_ends(space):
    space.add_ellipse((1, 1), (1.2, 1.6), 0.5, 1.570796, 7.853982, **on("rim"))
    return 2 * PI, 8 * ellipe(0.75)


def mirrored_quarter_of_an_ellipse(space):
    space.add_ellipse((0, 0), (2, 0), 0.5, 0, PI / 2, **on("rim", **MIRRORED))
    lines(space, [(2, 0), (0, 0), (0, -1)])
    return PI / 2, 2 * ellipe(0.75)


def rational_circle(space):
    space.add_spline(**on("rim")).apply_construction_tool(rational_bspline_from_arc((3, 0), 2))
    return 4 * PI, 4 * PI


def parabola(space):
    space.add_open_spline([(-1, 0), (0, 2), (1, 0)], 2, **on("rim"))
    lines(space, [(-1, 0), (1, 0)])
    return 4 / 3, np.sqrt(5) + np.arcsinh(2) / 2


def corner_by_repeated_points(space):
    points = [(0, 0), (1, 0), *[(3, 0)] * 3, (3, 1), (3, 4)]
    space.add_open_spline(points, 3, **on("rim"))
    lines(space, [(0, 0), (3, 4)])
    return 6, 7


def wide_bulge_in_a_mirrored_polyline(space):
    points = [(-1, 0, -np.tan(7 * PI / 16)), (-np.sqrt(0.5), -np.sqrt(0.5), 0)]
    space.add_lwpolyline(points, "xyb", **on("rim", **MIRRORED))
    lines(space, [(1, 0), (0, 0), (np.sqrt(0.5), -np.sqrt(0.5))])
    return 7 * PI / 8, 7 * PI / 4


def polyline_with_a_frame(space):
    polyline = space.add_polyline2d([(0, 0), (9, 9), (3, 0), (3, 4)], close=True, **on("rim"))
    polyline.vertices[1].dxf.flags = 16
    space.add_polyline3d([(2, 1), (2.5, 1), (2.5, 2)], close=True, **on("hole"))
    return 5.75, 12


@pytest.mark.serial
@pytest.mark.parametrize(
    "draw",
    [
        ellipse,
        ellipse_with_rounded_ends,
        mirrored_quarter_of_an_ellipse,
        rational_circle,
        parabola,
        corner_by_repeated_points,
        wide_bulge_in_a_mirrored_polyline,
        polyline_with_a_frame,
    ],
)
def test_curves_are_true(folder, draw):
    domain, notes = read(saved(folder, draw, MICROMETRES))
    found, expected = measures(domain, 1e-6), draw(ezdxf.new().modelspace())
    assert ((found["area"], found["rim"]), notes) == (approx(expected, rel=1e-9), "")


@pytest.mark.serial
@pytest.mark.parametrize("kind", ["fitted", "with tangents", "periodic"])
def test_splines_are_those_that_ezdxf_draws(folder, kind):
    points = [(0, 0), (1, 2), (3, 1.5), (4, 3), (6, 0)]

    def draw(space):
        spline = space.add_spline(points * (kind != "periodic"))
        if kind == "periodic":
            return spline.set_closed([(x, y, 0) for x, y in [*points, (3, -2)]])
        if kind == "with tangents":
            spline.dxf.start_tangent, spline.dxf.end_tangent = (0, 1, 0), (0.6, -0.8, 0)
        return lines(space, [(0, 0), (6, 0)])

    path = saved(folder, draw)
    curve = ezdxf.readfile(path).modelspace()[0].construction_tool()
    sides = [side for side in read(path)[0].sides if side.spline]
    for point in curve.points(np.linspace(curve.knots()[3], curve.knots()[-4], 23)):
        z = complex(point.x, point.y)
        assert min(abs(side.at(side.nearest(z)) - z) for side in sides) < 1e-8


@pytest.mark.serial
def test_a_closed_spline_through_fit_points_is_smooth_all_round(folder):
    def draw(space):
        angles = np.linspace(0, 2 * PI, 24, endpoint=False)
        space.add_spline(np.column_stack([np.cos(angles), np.sin(angles)])).closed = True

    for side in read(saved(folder, draw))[0].sides:
        assert abs(side.drawn) == approx(1, abs=2e-5)


def test_couette_flow_in_a_drawn_annulus(folder, comm):
    def draw(space):
        space.add_circle((0, 0), 100, **on("rotor"))
        ring(space, [(200, 0, 1), (-200, 0, np.tan(PI / 8)), (0, -200, np.tan(PI / 8))])

    msh = mesh.create_voronoi(comm, 50, domain=io.read_domain(saved(folder, draw, MICROMETRES)))
    ends = {"rotor": flow.Velocity(lambda x: [-x[1], x[0]]), "walls": flow.NoSlip()}
    solution = flow.Stokes(msh, 4, viscosity=1e-3, boundary=ends).solve()
    assert solution.torque("rotor") == approx(-4 * PI * 1e-3 * 1e-8 * 4 / 3, rel=1e-5)


def test_the_confined_cylinder(folder, comm):
    def draw(space):
        ring(space, box(-10, -2, 10, 2))
        lines(space, [(-10, -2), (-10, 2)], "inlet")
        lines(space, [(10, -2), (10, 2)], "outlet")
        ring(space, [(0, 1, 1), (0, -1, 1)], "cylinder")

    msh = mesh.create_voronoi(comm, 120, domain=io.read_domain(saved(folder, draw, MILLIMETRES)))
    ends = {"inlet": flow.FlowRate(4e-3), "outlet": flow.Outflow(), "default": flow.NoSlip()}
    solution = flow.Stokes(msh, 4, viscosity=1, boundary=ends).solve()
    assert solution.force("cylinder")[0] == approx(132.35745096, rel=1e-4)


@pytest.mark.serial
def test_files_as_other_programs_save_them(folder):
    def draw(space):
        space.doc.encoding = "cp1251"
        ring(space, box(0, 0, 2, 1.25), "стенка")
        lines(space, [(0, 0), (0, 1.25)], "入口")

    path = saved(folder, draw, version="R2000")
    expected = {"area": 2.5, "стенка": 5.25, "入口": 1.25}
    assert measures(read(path)[0]) == approx(expected)
    content = saved(folder, bend, version="R2000").read_text()
    for change in ("utf-8-sig", "utf-16", "CRLF", "CR", "empty first line", "Ctrl-Z"):
        path.write_bytes(RESAVED[change](content))
        assert [len(getattr(s, "sides", "")) for _, s in read(path)[0].terms] == [8, 0], change
    path.write_text(content.replace("\n", " \t\n"))
    assert measures(read(path)[0]) == approx(BEND)
    path.write_text("0\nSECTION\n2\nENTITIES\n0\nCIRCLE\n10\n1\n20\n2\n40\n3\n0\nENDSEC\n0\nEOF\n")
    disc, notes = read(path)
    assert (disc.radius, disc.name) == (approx(3), "boundary")
    assert "states no unit" in notes


def itself(space):
    space.doc.blocks.new("a").add_blockref("a", (1, 0))
    space.add_blockref("a", (0, 0))


def in_another_file(space):
    space.doc.add_xref_def("other.dxf", "a")
    space.add_blockref("a", (0, 0))


def too_many(space):
    space.doc.blocks.new("a")
    space.add_blockref("a", (0, 0)).grid((30000, 30000), (1, 1))


@pytest.mark.serial
@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda space: space.add_text("empty"), "model space shows no lines"),
        (
            lambda space: space.add_3dface(box(0, 0, 1, 1)),
            "3DFACE on the layer '0': it is unsupported",
        ),
        (lambda space: space.add_polyface(), "POLYLINE on the layer '0': it is unsupported"),
        (lambda s: s.add_circle((0, 0), 1, **on("a", extrusion=(0, 1, 0))), "not lie in the x-y"),
        (lambda space: space.add_line((0, 0), (np.nan, 1)), "a number is not finite"),
        (lambda space: space.add_blockref("a", (0, 0)), "the block 'a' is missing"),
        (itself, "holds itself"),
        (in_another_file, "lies in another file"),
        (too_many, "the limit is 100,000 entities"),
    ],
)
def test_what_cannot_be_read_is_named(folder, draw, message):
    with pytest.raises(InputError, match=f"drawing.dxf: .*{message}"):
        read(saved(folder, draw))


@pytest.mark.serial
def test_other_formats_and_damaged_files(folder):
    for name, content, message in [
        ("a.dwg", b"AC1032\0", "the DWG format is unsupported"),
        ("a.dxf", b"AC1032\0", "it is a DWG file"),
        ("a.svg", b"<svg/>", "the SVG format is unsupported"),
        ("a.dxf", b"<svg/>", "it is no DXF file"),
        ("a.dxf", b"", "the file is empty"),
    ]:
        (folder / name).write_bytes(content)
        with pytest.raises(InputError, match=message):
            read(folder / name)
    rng = random.Random(0)
    for fmt in ("asc", "bin"):
        whole = (path := saved(folder, bend, version="R12", fmt=fmt)).read_bytes()
        for share in (0.1, 0.5, 0.9, 0.99):
            path.write_bytes(whole[: int(share * len(whole))])
            with pytest.raises(InputError, match="truncated or damaged"):
                read(path)
        head, mark, entities = whole.partition(b"ENTITIES")
        for _ in range(20):
            path.write_bytes(head + mark + mutated(entities, rng))
            with suppress(InputError):
                read(path)
