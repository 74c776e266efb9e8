"""The formats of engineers' programs, with the names of their boundaries."""

import gzip
import json
import random
import warnings
from pathlib import Path

import numpy as np
import pytest
import stokes_problems
import ufl
from damage import RESAVED, mutated
from engineering_samples import DOLFIN, DOLFIN_MARKERS, FORMATS, NETGEN, SU2
from mpi4py import MPI

from vem_petsc import fem, flow, io
from vem_petsc.errors import InputError
from vem_petsc.io.mesh_files import describe, read_polygons

OTHERS = Path(__file__).parent / "written_by_others"
serial = pytest.mark.serial


def saved(folder, files, resave=str.encode):
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(resave(content))
    return folder / next(iter(files))


def middles(polygons, *names):
    groups = {group.name or group.number: group for group in polygons.facet_groups}
    group = next(groups[name] for name in names if name in groups)
    return sorted(polygons.points[group.members].mean(axis=1).round(12).tolist())


@serial
@pytest.mark.parametrize("name", FORMATS)
def test_the_names_are_where_they_belong_however_the_file_was_saved(tmp_path, name):
    for change, resave in {"as it is": str.encode, **RESAVED}.items():
        polygons = read_polygons(saved(tmp_path, FORMATS[name], resave))
        report = describe(polygons)
        assert (report["area"], report["boundary_length"]) == pytest.approx((3, 7)), change
        assert middles(polygons, "inlet", 1) == [[0, 0.75]], change
        walls = [[x, y] for x in (0.625, 1.625) for y in (0, 1.5)]
        assert middles(polygons, "walls", 2) == walls, change


@serial
@pytest.mark.parametrize("name", [*FORMATS, "bend.unv", "bend.med", "bend.cgns"])
def test_a_mutated_file_gives_a_mesh_or_a_clear_error(tmp_path, name):
    own = FORMATS.get(name)
    files = {k: v.encode() for k, v in own.items()} if own else {name: (OTHERS / name).read_bytes()}
    rng, refused, count = random.Random(name), 0, 60 if own else 20
    for _ in range(count):
        chosen = rng.choice(list(files))
        path = saved(tmp_path, files | {chosen: mutated(files[chosen], rng)}, bytes)
        try:
            with warnings.catch_warnings(action="error"):
                assert describe(read_polygons(path))["area"] > 0
        except InputError as error:
            assert str(error).startswith(f"{path}: ")
            refused += 1
    assert 0 < refused < count


@serial
@pytest.mark.parametrize("suffix", [".unv", ".inp", ".su2", ".med", ".cgns"])
def test_gmsh_s_exports_are_the_mesh_of_its_own_format(suffix):
    own, exported = (read_polygons(OTHERS / f"bend{end}") for end in (".msh", suffix))
    # Parabolas through three points of each eighth of a circle miss this much.
    assert describe(own)["area"] == pytest.approx(0.75 * np.pi + 0.5, abs=2e-3)
    assert describe(exported)["area"] == pytest.approx(describe(own)["area"], rel=1e-12)
    for name in ("inlet", "tip", "walls"):
        assert middles(exported, name) == middles(own, name)
    regions = {group.name: len(group.members) for group in exported.cell_groups}
    assert suffix == ".su2" or regions.items() >= {("bend", 2), ("nozzle", 1)}


def test_a_name_that_several_groups_share_finds_them_all(comm):
    msh = io.read_mesh(comm, OTHERS / "disc.vol", scale=1e-3)
    rim = ufl.Measure("ds", domain=msh, subdomain_data=msh.facet_tags)(msh.facet_tags["rim"])
    length = comm.allreduce(fem.assemble_scalar(fem.form(1 * rim)))
    assert length == pytest.approx(2e-3 * np.pi, rel=1e-4)


def test_tags_may_be_in_a_file_of_any_name(comm, folder):
    if comm.rank == 0:
        saved(folder, {"mesh.xml": DOLFIN, "marks.xml": DOLFIN_MARKERS})
    comm.barrier()
    assert not io.read_mesh(comm, folder / "mesh.xml").facet_tags.names
    msh = io.read_mesh(comm, folder / "mesh.xml", tags=folder / "marks.xml")
    assert list(msh.facet_tags.names) == [1, 2]
    with pytest.raises(InputError, match=r"absent\.xml, does not exist"):
        io.read_mesh(comm, folder / "mesh.xml", tags=folder / "absent.xml")


@serial
def test_a_name_that_is_not_kept_gives_a_warning(tmp_path):
    content = FORMATS["Abaqus"]["mesh.inp"].replace("*End Part", "*Nset, nset=probe\n5\n*End Part")
    with pytest.warns(UserWarning, match="left out probe"):
        io.read_mesh(MPI.COMM_WORLD, saved(tmp_path, {"mesh.inp": content}))


@serial
@pytest.mark.parametrize("name", ["Fluent", "Abaqus", "Netgen"])
def test_a_file_that_is_cut_among_its_names_is_refused(tmp_path, name):
    path = saved(tmp_path, FORMATS[name], lambda text: text[: text.rindex("walls")].encode())
    with pytest.raises(InputError, match="truncated"):
        read_polygons(path)


@serial
def test_a_compressed_file_is_read_and_a_cut_one_refused(tmp_path):
    packed = gzip.compress(NETGEN.encode())
    assert read_polygons(saved(tmp_path, {"mesh.vol.gz": packed}, bytes)).num_cells == 3
    with pytest.raises(InputError, match="truncated"):
        read_polygons(saved(tmp_path, {"mesh.vol.gz": packed[:-20]}, bytes))


@serial
@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("mesh.cas.h5", "x", "unsupported: it is Fluent's HDF5"),
        ("part.step", "ISO-10303-21;", "unsupported: it is a format of CAD"),
        ("mesh.cgns", "@(#)ADF Database", "CGNS files that are not HDF5 are unsupported"),
        ("mesh.su2", "NZONE= 2\n" + SU2, "SU2 files with several zones are unsupported"),
        ("mesh.vol", NETGEN.replace("gi2", "gi9"), "Netgen's .* edgesegmentsgi9 are unsupported"),
        ("mesh.xml", "<svg/>", "other than DOLFIN's meshes are unsupported"),
    ],
)
def test_a_healthy_file_is_called_unsupported_by_its_format(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read_polygons(saved(tmp_path, {name: content}))


@serial
@pytest.mark.filterwarnings("ignore:.*left out")
def test_every_public_file_gives_what_is_expected_and_the_small_ones_solve(data):
    expected = json.loads((data / "meshes/engineering/expected.json").read_text())
    assert len(expected) >= 25
    for name, figures in expected.items():
        report = describe(read_polygons(path := data / "meshes/engineering" / name))
        assert report["cells"] == figures["cells"], name
        for key in ("area", "boundary_length"):
            if figures.get("curved"):
                # A parabola gains a third more than the two chords through its middle node.
                gain = figures[f"{key}_with_edge_nodes"] - figures[key]
                assert report[key] == pytest.approx(
                    figures[key] + 4 / 3 * gain, abs=0.05 * abs(gain) + 1e-9 * figures[key]
                ), name
            else:
                assert report[key] == pytest.approx(figures[key], rel=1e-8), name
        # A Gmsh file without groups is tagged by its curves' numbers.
        by_curves = {"1": 46} if name == "scikit-fem/quadratic_quad.msh" else {}
        assert report["boundaries"] == figures["boundaries"] | by_curves, name

        if figures["cells"] > 2000:
            continue
        msh = io.read_mesh(MPI.COMM_WORLD, path)
        u, p = stokes_problems.polynomial(msh, 2)
        force = -ufl.div(ufl.grad(u)) + ufl.grad(p)
        # Curved edges do not hold polynomials, so few cells need a higher degree.
        bound = 1e-3 if figures.get("curved") else 1e-6
        degree = 4 if figures.get("curved") and msh.num_cells < 300 else 2
        boundary = {"default": flow.Velocity(u)}
        solution = flow.Stokes(msh, boundary=boundary, force=force, degree=degree).solve()
        errors = [solution.errors(factor * u)["velocity_h1"] for factor in (1, 2)]
        assert errors[0] < bound * errors[1], name


@pytest.mark.serial
@pytest.mark.parametrize("header", ["1", "1 3", "1 3 0"])
def test_triangles_header_may_stop_early(tmp_path, header):
    (tmp_path / "one.node").write_text("3 2 0 0\n1 0 0\n2 2 0\n3 0 1\n")
    (tmp_path / "one.ele").write_text(f"{header}\n1 1 2 3\n")
    assert io.read_mesh(MPI.COMM_SELF, tmp_path / "one.ele").geometry.areas.tolist() == [1.0]
