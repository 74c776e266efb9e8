import meshio
import numpy as np
import pytest
from mesh_samples import GMSH_2
from shapes import chevrons

from vem_petsc import io, mesh
from vem_petsc.errors import InputError
from vem_petsc.io.formats.choice import WRITERS
from vem_petsc.parallel import on_root


def contents(msh):
    """The cells and groups by their coordinates, so whatever the numbering."""
    whole = msh.gather()

    def listed():
        edges = {
            (g.number, g.name): sorted(map(sorted, whole.points[g.members].tolist()))
            for g in whole.facet_groups
        }
        cells = {(g.number, g.name): sorted(g.members.tolist()) for g in whole.cell_groups}
        return whole.offsets.tolist(), whole.points[whole.vertices].tolist(), edges, cells

    return on_root(msh.comm, listed)


@pytest.fixture
def tagged(comm, folder):
    on_root(comm, lambda: (folder / "source.msh").write_bytes(GMSH_2.encode()))
    return io.read_mesh(comm, folder / "source.msh")


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "xdmf", "off", "obj", "typ2", "MAT"])
def test_polygons_come_back_with_every_digit(comm, folder, suffix):
    msh = chevrons(comm, 7)
    io.write_mesh(folder / f"new/mesh.{suffix}", msh)
    again = io.read_mesh(comm, folder / f"new/mesh.{suffix}")
    assert contents(again) == contents(msh) and again.repairs == ()
    assert [path.name for path in (folder / "new").iterdir()] == [f"mesh.{suffix}"]


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "xdmf", "msh"])
def test_overlapping_groups_come_back_with_their_names(comm, folder, tagged, suffix):
    tagged.facet_tags.names[9] = "<a> & 100% b"
    io.write_mesh(folder / f"mesh.{suffix}", tagged)
    assert contents(io.read_mesh(comm, folder / f"mesh.{suffix}")) == contents(tagged)
    assert on_root(comm, lambda: len(meshio.read(folder / f"mesh.{suffix}").points)) == 6


def test_a_slit_comes_back(comm, folder):
    points = [(0, 0), (1, -1), (1, 0), (1, 1), (0, 0), (2, 0)]
    cells = [[0, 1, 2], [1, 5, 2], [5, 3, 2], [3, 4, 2]]
    io.write_mesh(folder / "slit.vtu", mesh.from_polygons(comm, points, cells, keep_slits=True))
    for keep, edges in [(True, 6), (False, 4)]:
        msh = io.read_mesh(comm, folder / "slit.vtu", keep_slits=keep)
        assert comm.allreduce(len(mesh.exterior_facet_indices(msh.topology))) == edges


def names(msh):
    return {*msh.facet_tags.names.values(), *msh.cell_tags.names.values()} - {None}


@pytest.mark.serial
@pytest.mark.parametrize("suffix", WRITERS)
def test_every_name_comes_back_or_is_in_a_warning(folder, tagged, suffix, recwarn):
    tagged.facet_tags.names[9] = 'an "empty" Öffnung '
    io.write_mesh(folder / f"mesh{suffix}", tagged)
    again = io.read_mesh(tagged.comm, folder / f"mesh{suffix}")
    assert np.isclose(again.geometry.areas.sum(), 3)
    warned = " ".join(str(warning.message) for warning in recwarn)
    assert {name for name in names(tagged) if name not in warned} == names(again)


def test_gmsh_refuses_a_name_that_would_break_its_file(folder, tagged):
    tagged.facet_tags.names[9] = "two\nlines"
    with pytest.raises(InputError, match="cannot hold the name"):
        io.write_mesh(folder / "mesh.msh", tagged)


@pytest.mark.serial
def test_an_xdmf_file_keeps_names_or_warns(folder, tagged):
    lacking = pytest.warns(UserWarning, match="walls.* call write_meshtags")
    with lacking, io.XDMFFile(tagged.comm, folder / "mesh.xdmf", "w") as file:
        file.write_mesh(tagged)
    with io.XDMFFile(tagged.comm, folder / "mesh.xdmf", "w") as file:
        for tags in (tagged.facet_tags, tagged.cell_tags):
            file.write_meshtags(tags, tagged.geometry)
    assert contents(io.read_mesh(tagged.comm, folder / "mesh.xdmf")) == contents(tagged)


def test_failures_reach_every_rank(comm, folder):
    with pytest.raises(InputError, match="does not exist"):
        io.read_mesh(comm, folder / "missing.vtu")
    for name, message in [("mesh.msh", "has 6 vertices"), ("mesh.png", "extension")]:
        with pytest.raises(InputError, match=message):
            io.write_mesh(folder / name, chevrons(comm, 2))
    assert not list(folder.iterdir())
