"""Airfoils, outlines and discs from files; and domains that are moved, turned and scaled."""

import numpy as np
import pytest
import ufl
from damage import RESAVED
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from pytest import approx

from vem_petsc import fem, io, mesh
from vem_petsc.errors import InputError
from vem_petsc.geometry.outline import find_outlines

pytestmark = pytest.mark.serial

X = (1 - np.cos(np.linspace(0, np.pi, 41))) / 2
POWERS = np.array([0.5, 1, 2, 3, 4])


def naca0012(last):
    """Its half thickness at X, and its area. A last coefficient of −0.1036 closes it."""
    terms = 0.6 * np.array([0.2969, -0.1260, -0.3516, 0.2843, last])
    return X[:, None] ** POWERS @ terms, 2 * (terms / (POWERS + 1)).sum()


def lines(x, y):
    return "".join(f" {a:.6f}  {b:.6f}\n" for a, b in zip(x, y, strict=True))


def selig(y):
    return "NACA 0012\n" + lines(X[::-1], y[::-1]) + lines(X[1:], -y[1:])


def lednicer(y):
    return f"NACA 0012 AIRFOILS\n  41.  41.\n\n{lines(X, y)}\n{lines(X, -y)}"


def read(folder, name, content, *names):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return io.read_domain(folder / name, *names)


@pytest.mark.parametrize("layout", [selig, lednicer])
@pytest.mark.parametrize(("last", "corners"), [(-0.1036, 1), (-0.1015, 2)])
def test_an_airfoil_has_its_area_and_its_trailing_edge(tmp_path, layout, last, corners):
    y, area = naca0012(last)
    wing = read(tmp_path, "wing.dat", layout(y), "wing")
    assert len(wing.corners) == corners
    assert wing.knots[wing.corners].real == approx(1)
    domain = mesh.Rectangle((-1, -1), (2, 1)) - wing.turned(-8, about=(0.25, 0))
    msh = mesh.create_voronoi(MPI.COMM_WORLD, 60, domain=domain)
    assert 6 - fem.integrate(1 * ufl.dx(msh)) == approx(area, rel=1e-4)
    assert "wing" in msh.facet_tags.names.values()
    for change, resave in RESAVED.items():
        assert (read(tmp_path, "again.DAT", resave(layout(y))).knots == wing.knots).all(), change


@pytest.mark.parametrize("head", ["", "0012 section\n", "Ours\nNACA 0012\n", "A\n-2 3 -2.5 3.5\n"])
def test_what_stands_before_an_airfoil_is_skipped(tmp_path, head):
    points = selig(naca0012(-0.1015)[0]).partition("\n")[2]
    assert len(read(tmp_path, "wing.dat", head + points).knots) == 81


def test_an_airfoil_that_starts_at_its_nose_has_its_corners_at_the_tail(tmp_path):
    y = naca0012(-0.1015)[0]
    wing = read(tmp_path, "wing.dat", lines(X, y) + lines(X[::-1], -y[::-1]))
    assert wing.knots[wing.corners].real.tolist() == [1, 1]


@pytest.mark.parametrize("layout", [selig, lednicer])
def test_a_truncated_airfoil_is_refused(tmp_path, layout):
    whole = layout(naca0012(-0.1036)[0]).splitlines()
    for kept in (3, 30, 45, 60, 75):
        with pytest.raises(InputError, match=r"truncated|claims 82 points"):
            read(tmp_path, "wing.dat", "\n".join(whole[:kept]))


@pytest.mark.parametrize(
    "content",
    [
        "x,y,r\n1,-2,0.5\n4.5,6,1.25\n",
        "1 -2 .5\n4.5 6 1.25",
        "# x, y, d\n1,-2,1\n4.5,6,2.5\n",
        "x,y,r,Remarks\n1,-2,0.5,small\n4.5,6,1.25,\n",
        "1 -2 0,5\n4,5 6 1,25",
        "x;y;r\n[mm];[mm];[mm]\n1,000;-2,000;0,500\n4,500;6,000;1,250\n",
        "1.000,-2.000,0.500\n4.500,6.000,1.250\n",
        "Grains, 2026\n\nname;R (mm);X (mm);Y (mm);\na;0,5;1;-2;\n;;;;\nb;1,25;4,5;6;\n",
        '# by hand\n"x"\t"y"\t"diameter"\n1\t−2\t1\n4.5\t6\t2.5D0\n',
        ',x,y,radius\n0,1,-2,"0,5"\n1,4.5,6,1.25\n',
    ],
)
def test_discs_as_people_save_them(tmp_path, content):
    discs = [disc for _, disc in read(tmp_path, "discs.csv", content).terms]
    assert [(disc.centre, disc.radius) for disc in discs] == [(1 - 2j, 0.5), (4.5 + 6j, 1.25)]


@pytest.mark.parametrize(
    "content",
    ["x,y,Remarks\n0,0,apex\n2,0\n0,3,\n", "0,0\n2.000,0\n0,3.000", "0,0,0\n2,0,0\n0,3,0\n0,0,0\n"],
)
def test_an_outline(tmp_path, content):
    assert find_outlines(read(tmp_path, "outline.csv", content))[0].area == approx(3)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "x,y,size\n0,0,1\n", "line 1: the column 'size' is none of"),
        ("a.csv", "x,y,r,d\n0,0,1,2\n", "two columns give the same"),
        ("a.csv", "x,y,r\n0,0,1\n3,0\n", "line 3: expected a number, found ''"),
        ("a.csv", "x,y,r\n0,5,0,5,1\n", "line 2 has more values"),
        ("a.csv", "0,0,1\n3,0\n", "line 2: expected 3 numbers, found 2"),
        ("a.csv", "x,y,r\n0,0,-1\n", "radius must be a positive number"),
        ("a.csv", "x,y,r\n#VALUE!,0,1\n3,0,1\n", "line 2: expected a number, found '#VALUE!'"),
        ("a.csv", "O.5,0,1\n3,0,1\n", "line 1: expected a number, found 'O.5'"),
        ("a.csv", 'x,y\n0,0\n"2,500",0\n0,3\n', "line 3: '2,500' may be 2500 or a thousandth"),
        ("a.csv", "x;y\n0;0\n2.500;0\n0;3\n", "line 3: '2.500' may be 2500"),
        ("a.csv", "0,5\t1.500\t1\n", "line 1: '1.500' may be 1500"),
        ("a.csv", "```\n0,0,1\n```\n", "line 3: expected 3 numbers, found 1"),
        ("a.dat", "wing\n1 ......\n0.5 0.1\n0 0\n0.5 -0.1\n1 0\n", "line 2: expected a number"),
        ("a.dat", "1 0\n0 0.1\n0 0\n1 0\n999.0 999.0\n2 0\n1.1 0\n2 0\n", "several airfoils"),
        ("a.csv", "x,y,r\n", "no numbers follow"),
        ("a.csv", "\n", "empty"),
        ("a.step", "ISO", "unsupported"),
    ],
)
def test_a_doubtful_file_is_refused(tmp_path, name, content, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read(tmp_path, name, content)


def test_discs_that_are_cut_out_together_are_holes_like_any_others(tmp_path):
    discs = read(tmp_path, "discs.csv", "0.3,0.3,0.1\n0.7,0.7,0.2\n1,0,0.1\n")
    (outline,) = find_outlines(mesh.Rectangle((0, 0), (1, 1)) - discs)
    assert len(outline.holes) == 2
    assert outline.area == approx(1 - np.pi * 0.0525, rel=1e-5)


@settings(max_examples=5, deadline=None)
@given(st.floats(-400, 400), st.sampled_from([1e-5, 1, 300]), st.floats(-9, 9))
def test_a_motion_takes_each_named_boundary_along(degrees, factor, shift):
    blob = mesh.Spline([(3, 0.6), (3.4, 1), (3, 1.4), (2.6, 1)], corners=[], name="blob")
    step = mesh.Rectangle((1.8, 0), (2.2, 0.5))
    domain = mesh.Rectangle((0, 0), (4, 2)) - mesh.Disk((1, 1), 0.5, "post") - blob - step
    image = domain.turned(degrees, about=(4, 0)).moved((shift, 0)).scaled(factor)
    msh = mesh.create_voronoi(MPI.COMM_WORLD, 30, domain=image, smoothing=2)
    x, ds = ufl.SpatialCoordinate(msh), ufl.Measure("ds", msh, subdomain_data=msh.facet_tags)
    middles = {"left": 1j, "right": 4 + 1j, "post": 1 + 1j, "blob": 3 + 1j, "boundary": 2 + 9j / 28}
    for name, middle in middles.items():
        length, *moments = (fem.integrate(f * ds(msh.facet_tags[name])) for f in (1, x[0], x[1]))
        expected = (middle - 4) * np.exp(1j * np.radians(degrees)) + 4 + shift
        assert complex(*moments) / length / factor == approx(expected, abs=1e-4), name
