import matplotlib
import numpy as np
import pytest
import shapely
import ufl
from hypothesis import given
from matplotlib.image import imread
from shapes import chevrons, polygons

from vem_petsc import fem, io, mesh
from vem_petsc.errors import InputError
from vem_petsc.io.figure import colour_range, panel_pixels
from vem_petsc.io.raster import Camera, Raster
from vem_petsc.io.streamlines import trace_streamlines
from vem_petsc.io.tag_drawing import tag_drawing
from vem_petsc.mesh.polygons import Polygons


def ring(comm):
    """The square [0, 3]² less its middle ninth."""
    points = [(x, y) for y in range(4) for x in range(4)]
    cells = [[i, i + 1, i + 5, i + 4] for i in (0, 1, 2, 4, 6, 8, 9, 10)]
    return mesh.from_polygons(comm, points, cells)


@pytest.mark.serial
@given(polygons())
def test_the_pixels_of_a_cell_are_those_inside_it(corners):
    cell = Polygons(corners, np.array([0, len(corners)]), np.arange(len(corners)))
    low, high = corners.min(axis=0), corners.max(axis=0)
    raster = Raster((low[0], 0.2 * low[0] + 0.8 * high[0], low[1], high[1]), 37, 41)
    inside = shapely.contains_xy(shapely.Polygon(corners), *np.meshgrid(raster.x, raster.y))
    assert raster.pixels_in(cell)[0].tolist() == np.flatnonzero(inside).tolist()


@pytest.mark.parametrize("n", [1, 4])
def test_each_pixel_gets_the_value_at_its_centre(comm, n):
    u = fem.Function(fem.functionspace(chevrons(comm, n), ("DivFree", 2)))
    u.interpolate(lambda x: (x[1] ** 2, x[0] * x[1]))
    # Some centres lie exactly on edges and vertices.
    raster = Raster((0, 1, 0, 1), 10, 14)
    image = Camera(u.function_space.mesh, raster).image(u)
    x, y = np.meshgrid(raster.x, raster.y)
    assert comm.bcast(image) == pytest.approx(np.stack([y**2, x * y], axis=2))


def test_a_hole_stays_empty_of_colour_and_streamlines(comm, folder):
    msh = ring(comm)
    x = ufl.SpatialCoordinate(msh)
    velocity = ufl.as_vector([1, 0.3 + 0 * x[0]])
    for name, lines in [("plain", None), ("stream", velocity), ("contours", x[1])]:
        io.plot(folder / f"{name}.png", x[0], streamlines=lines, cmap="autumn", edges=False)
    plain = imread(folder / "plain.png")[..., :3]
    coloured = np.ptp(plain, axis=2) > 0.5
    size = panel_pixels((0, 3, 0, 3))[0]
    top, left = (np.flatnonzero(coloured.sum(axis=axis) > size / 2)[0] for axis in (1, 0))
    expected = matplotlib.colormaps["autumn"](0.25)[:3]
    assert plain[top + size // 8, left + size // 4] == pytest.approx(expected, abs=0.02)
    middle = [slice(start + size // 3 + 8, start + 2 * size // 3 - 8) for start in (top, left)]
    for name in ("stream", "contours"):
        picture = imread(folder / f"{name}.png")[..., :3]
        assert (picture[tuple(middle)] == 1).all()
        assert (picture != plain).any(axis=2).sum() > 5 * size


@pytest.mark.serial
def test_streamlines_of_a_vortex_are_closed_circles():
    y, x = np.mgrid[-150:151, -150:151]
    velocity = np.where(np.hypot(x, y)[..., None] < 150, np.stack([-y, x], axis=2), np.nan)
    lines = [line - 150 for line in trace_streamlines(velocity)]
    assert 5 < len(lines) < 13
    for line in lines:
        assert (line[0] == line[-1]).all() and np.ptp(np.hypot(*line.T)) < 0.2
        assert shapely.LinearRing(line).is_ccw


@pytest.mark.serial
def test_noise_and_rest_have_no_streamlines():
    noise = 1e-16 * np.random.default_rng(0).standard_normal((300, 300, 2))
    assert trace_streamlines(noise) == trace_streamlines(0 * noise) == []


def test_panels_of_a_long_domain_are_stacked(comm, folder):
    msh = mesh.create_rectangle(comm, [(0, 0), (1000, 1)], (8, 2))
    u = fem.Function(fem.functionspace(msh, ("DivFree", 2)), name="$ \\ _")
    io.plot(folder / "one.png", u, streamlines=u)
    io.plot(folder / "two.PNG", {"speed": u, "cells": msh}, limits=(-50, 500, 0, 1))
    one, two = (imread(folder / name).shape for name in ("one.png", "two.PNG"))
    assert two[:2] == pytest.approx((2 * one[0], one[1]), abs=1) and 150 < one[0] < one[1] < 1500


@pytest.mark.serial
def test_colours_ignore_a_singularity_and_centre_on_zero():
    smooth = np.linspace(2, 3, 1001)
    assert colour_range(smooth) == (2, 3, False)
    assert colour_range(smooth - 2.25) == (-0.75, 0.75, True)
    assert colour_range(np.append(smooth, [1e6, np.nan]))[:2] == pytest.approx((2, 3), abs=0.02)


def test_mistakes_are_refused_on_every_rank(comm, folder):
    msh = ring(comm)
    x = ufl.SpatialCoordinate(msh)
    for name, field, options, message in [
        ("a.txt", msh, {}, "extension"),
        ("a.png", np.zeros(3), {}, "expected a Function"),
        ("a.png", msh, {"limits": (1, 0, 0, 1)}, "limits"),
        ("a.png", x, {"streamlines": ufl.outer(x, x)}, "streamlines"),
        ("a.png", x, {"cmap": "nothing"}, "colour map"),
    ]:
        with pytest.raises(InputError, match=message):
            io.plot(folder / name, field, **options)


def test_a_window_has_its_own_colours(comm, folder):
    x = ufl.SpatialCoordinate(ring(comm))
    io.plot(folder / "a.png", x[0], limits=(0.5, 0.501, 0.5, 0.501), cmap="autumn", edges=False)
    picture = imread(folder / "a.png")
    row = picture[len(picture) // 2, 85:605]
    assert row[:, 1] == pytest.approx(np.linspace(0.01, 0.98, len(row)), abs=0.02)


@pytest.mark.parametrize("half", [0.6, 1e-4])
def test_a_curved_wall_is_round_at_any_zoom(comm, half):
    msh = mesh.create_voronoi(comm, 8, domain=mesh.Disk((0, 0), 1))
    x, y = np.cos(0.7), np.sin(0.7)
    raster = Raster((x - half, x + half, y - half, y + half), 100, 100)
    camera, pixel = Camera(msh, raster), half / 50
    inside = comm.bcast(camera.of_cells(np.ones(msh.topology.num_local_cells)))[..., 0] == 1
    depth = 1 - np.hypot(*np.meshgrid(raster.x, raster.y))
    assert (inside == (depth > 0))[abs(depth) > pixel / 4].all()
    middles = comm.bcast(camera.segments(msh.topology.boundary_facets)).mean(axis=1)
    assert len(middles) and np.hypot(*middles.T) == pytest.approx(1, abs=pixel / 4)


def test_tags_that_overlap_can_all_be_seen(comm):
    msh = ring(comm)
    outer = mesh.locate_entities_boundary(msh, 1, lambda x: (x[:2] % 3 == 0).any(axis=0))
    inlet = mesh.locate_entities_boundary(msh, 1, lambda x: (x[0] == 0) & (x[1] < 1.5))
    edges, numbers = np.append(inlet, outer), np.repeat([1, 2], [len(inlet), len(outer)])
    msh.facet_tags = mesh.MeshTags(1, edges, numbers, {1: "inlet", 2: None, 3: "empty"}, msh)
    low = np.flatnonzero(msh.geometry.centroids()[:, 1] < 1)
    msh.cell_tags = mesh.MeshTags(2, low, np.ones_like(low), {1: "_sand"}, msh)
    drawing = comm.bcast(tag_drawing(msh, Camera(msh, Raster((0, 3, 0, 3), 3, 3))))
    assert drawing.legend(5)[1] == ["2", "inlet", "(no name)", "_sand"]
    under, over = drawing.boundaries
    assert (len(under.segments), len(over.segments)) == (12, 1) and under.width > over.width
    assert np.isfinite(drawing.image).tolist() == [[True] * 3, [False] * 3, [False] * 3]
