"""A boundary that a condition names ends where the condition ends."""

from pathlib import Path

import numpy as np
import pytest
import ufl
from pytest import approx

from vem_petsc import fem, io, mesh
from vem_petsc.cli import meshing, unsteady
from vem_petsc.cli.case import parse_case
from vem_petsc.mesh.boundary_parts import whole_edges

DISC = "voronoi = 20\ndomain = { disk = { centre = [0, 0], radius = 1 } }"


def case(cells, condition):
    return f"""
[mesh]
{cells}
boundaries = {{ inlet = "{condition}" }}
[flow]
viscosity = 1
[boundary]
default = "no-slip"
inlet = {{ velocity = [1, 0] }}
"""


def length(msh, name):
    ds = ufl.Measure("ds", domain=msh, subdomain_data=msh.facet_tags)
    return msh.comm.allreduce(fem.assemble_scalar(fem.form(1 * ds(msh.facet_tags[name]))))


@pytest.mark.parametrize(
    ("cells", "condition", "expected"),
    [
        ("voronoi = 100", "near(x, 0) and 0.4 < y < 0.6", 0.2),
        ("grid = [1, 1]", "near(x, 0) and 0.4 < y < 0.6", 0.2),
        ("grid = [4, 4]", "near(x, 0) and 0.25 < y < 0.5", 0.25),
        ("grid = [4, 4]", "near(x, 0) and y < 0.005", 0.005),
        ("grid = [4, 4]", "near(x, 0)", 1),
        ("grid = [4, 4]", "x < 0.001", 1),
        ("grid = [4, 4]", "x < 0.3", 1.6),
        ("voronoi = 9\ndomain.rectangle = [[0, 0], [1e-4, 2e-5]]", "near(y, 0) and x > 7e-5", 3e-5),
        (DISC, "x > 0.5", 2 * np.pi / 3),
    ],
)
def test_its_length_is_that_of_the_condition(comm, cells, condition, expected):
    msh = meshing.make_mesh(comm, parse_case(case(cells, condition), Path()).mesh)
    assert length(msh, "inlet") == approx(expected, rel=1e-8)
    if cells == "voronoi = 100":
        assert length(msh, "left") == approx(1)


def test_a_circle_finds_its_chords(comm, folder):
    corners = np.exp(2j * np.pi * np.arange(12) / 12).view(float).reshape(-1, 2)
    io.write_mesh(folder / "disc.vtu", mesh.from_polygons(comm, corners, [list(range(12))]))
    text = case('file = "disc.vtu"', "near(hypot(x, y), 1) and y > -0.1")
    msh = meshing.make_mesh(comm, parse_case(text, folder).mesh)
    assert length(msh, "inlet") == approx(12 * np.sin(np.pi / 12))
    assert msh.topology.index_map(0).size_global == 12


@pytest.mark.parametrize("condition", ["0.2 < y < 0.8", "0.25 < y < 0.8", "y > 0.25"])
def test_a_run_restarts_with_the_inlet_that_it_had(solve, comm, monkeypatch, condition):
    io.write_mesh("square.vtu", mesh.create_unit_square(comm, 2, 4))
    text = case('file = "square.vtu"', f"near(x, 0) and {condition}")
    text += 'right = "outflow"\n[report]\nflux = ["right"]\n[checkpoint]\nfile = "state.h5"\n'
    text += "[time]\nstep = 0.1\nend = 0.1\n"
    fluxes = []
    for edges in (whole_edges, unsteady.exact_part):
        with monkeypatch.context() as patch:
            patch.setattr(meshing.make_mesh, "__defaults__", (None, edges))
            fluxes.append(solve(text).summary["flux"]["right"])
        later = solve(text, "--set", "time.end=0.2", "--restart")
        assert "going on from step 1" in later.err
        assert later.summary["flux"]["right"] == approx(fluxes[-1])
    assert fluxes[0] < fluxes[1] - 0.09


def test_a_shape_from_a_file_is_scaled_then_turned_then_moved(solve, comm):
    if comm.rank == 0:
        Path("outline.csv").write_text("x,y\n0,0\n1000,0\n1000,500\n0,500\n")
    shape = 'domain = { file = "outline.csv", scale = 1e-3, turn = 90, move = [3, 0] }'
    text = case(f"voronoi = 9\n{shape}", "near(x, 2.5) and y > 0.25")
    text = text.replace('"no-slip"', '"outflow"') + '[report]\nflux = ["inlet"]\n'
    assert solve(text).summary["flux"]["inlet"] == approx(-0.75)
    timed = text + '[time]\nstep = 1\nend = 1\n[output]\nhistory = "outline.csv"\n'
    assert "is also an input" in solve(timed, status=2).err
