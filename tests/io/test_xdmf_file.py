"""XDMFFile and VTXWriter, read back by the library itself, by VTK and by meshio."""

import h5py
import meshio
import numpy as np
import pytest
from mpi4py import MPI

from vem_petsc import InputError, fem, io, mesh

# Two cells of order 2, whose lower edge bulges by 0.3.
BULGING = [(0, 0), (2, 0), (0, 2), (2, 2), (1, -0.3), (0, 1), (2, 1), (1, 2), (1, 1)]
CURVED = {"curved triangles": [[0, 1, 2, 8, 5, 4], [1, 2, 3, 7, 6, 8]], "curved quad": [range(9)]}
KINDS = ["triangle", "quadrilateral", "polygons", "disk", *CURVED]


def sample(comm, kind):
    if kind in CURVED:
        cells, x = (CURVED[kind], BULGING) if comm.rank == 0 else ([], [])
        return mesh.create_mesh(comm, cells, None, x)
    if kind in ("polygons", "disk"):
        return mesh.create_voronoi(comm, 7, domain=mesh.Disk((0, 0), 1) if kind == "disk" else None)
    return mesh.create_unit_square(comm, 3, 2, mesh.CellType[kind])


def tagged_places(tags):
    x = mesh.compute_midpoints(tags.mesh, tags.dim, tags.indices)
    return sorted(set(tags.mesh.comm.allreduce(list(map(tuple, np.c_[x.round(9), tags.values])))))


def read_with_vtk(path, time):
    """The last grid's points, and its data on them and on its cells."""
    reader = pytest.importorskip("vtkmodules.vtkIOXdmf2").vtkXdmfReader()
    from vtkmodules.numpy_interface.dataset_adapter import WrapDataObject

    reader.SetFileName(str(path))
    reader.UpdateTimeStep(time)
    blocks = reader.GetOutputDataObject(0)
    return WrapDataObject(blocks.GetBlock(blocks.GetNumberOfBlocks() - 1))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:the tags")
def test_meshes_and_tags_come_back(comm, folder, kind):
    msh, written = sample(comm, kind), []
    with io.XDMFFile(comm, folder / "a.xdmf", "w") as file:
        file.write_mesh(msh)
        for dim in range(3):
            low = mesh.locate_entities(msh, dim, lambda x: x[1] < 0.7)
            twice = np.tile(low, 2), np.repeat([0, 7], len(low))
            written += [
                mesh.meshtags(msh, dim, *twice, {7: "<low>"}),
                mesh.meshtags(msh, dim, [], []),
            ]
        for number, tags in enumerate(written):
            tags.name = f"tags: {number}"
            file.write_meshtags(tags, msh.geometry)
    with io.XDMFFile(comm, folder / "a.xdmf", "r") as file:
        again = file.read_mesh()
        for tags in written:
            read = file.read_meshtags(again, tags.name)
            assert (read.dim, read.names) == (tags.dim, tags.names)
            assert tagged_places(read) == tagged_places(tags)
    plain = io.read_mesh(comm, folder / "a.xdmf")
    for read in (again, plain):
        assert read.topology.index_map(0).size_global == msh.topology.index_map(0).size_global
        area = comm.allreduce(read.geometry.areas.sum())
        assert area == pytest.approx(comm.allreduce(msh.geometry.areas.sum()), rel=1e-12)
    assert tagged_places(plain.facet_tags) == [p for p in tagged_places(written[2]) if p[3] == 7]


@pytest.mark.parametrize("kind", KINDS)
def test_vtk_reads_each_step(comm, folder, kind):
    msh = sample(comm, kind)
    u = fem.Function(fem.functionspace(msh, ("H1", 2, (2,))), name='a "u"/<v>')
    with io.XDMFFile(comm, folder / "u.xdmf", "w") as file:
        for t in (0.0, 0.25, 1.0):
            u.interpolate(lambda x, t=t: t * x[[1, 0]])
            file.write_function(u, t)
    for t in (0.25, 1.0):
        grid = read_with_vtk(folder / "u.xdmf", t)
        assert grid.GetNumberOfCells() == msh.num_cells
        # A quadratic trace follows a disk's long arcs only so far.
        limit = 0.03 if kind == "disk" else 1e-6
        assert np.abs(grid.PointData[u.name] - t * grid.Points[:, [1, 0, 2]]).max() < limit


@pytest.mark.parametrize("kind", ["triangle", "quadrilateral", *CURVED])
def test_meshio_reads_a_series_on_triangles_or_quadrilaterals(comm, folder, kind):
    u = fem.Function(fem.functionspace(sample(comm, kind), ("H1", 2)), name="u")
    with io.XDMFFile(comm, folder / "u.xdmf", "w") as file:
        for t in (1, 2):
            u.interpolate(lambda x, t=t: t * x[0] - x[1])
            file.write_function(u, t)
    with meshio.xdmf.TimeSeriesReader(folder / "u.xdmf") as reader:
        x, (cells,) = reader.read_points_cells()
        time, at_nodes, _ = reader.read_data(1)
    assert (time, len(cells)) == (2, u.function_space.mesh.num_cells)
    assert at_nodes["u"].ravel() == pytest.approx(2 * x[:, 0] - x[:, 1], abs=1e-12)


@pytest.mark.parametrize("encoding", io.XDMFFile.Encoding)
def test_a_series_is_continued_and_does_not_depend_on_the_ranks(comm, folder, encoding):
    for own, name in ((comm, "all"), (MPI.COMM_SELF, f"rank{comm.rank}")):
        msh = sample(own, "triangle")
        p = fem.Function(fem.functionspace(msh, ("DG", 0)), name="p")
        for mode, times in (("w", (0, 1)), ("a", (1, 2))):
            with io.XDMFFile(own, folder / name / "p.xdmf", mode, encoding) as file:
                file.write_information("run", mode)
                for t in times:
                    p.x.array[:] = msh.topology.original_cell_index + 100 * t + (mode == "a")
                    file.write_function(p, t)
                assert file.read_information("run") == "w"
    text = (folder / "all/p.xdmf").read_text()
    assert text == (folder / f"rank{comm.rank}/p.xdmf").read_text()
    assert (text.count("<Time "), text.count("<Topology ")) == (3, 1)
    values = read_with_vtk(folder / "all/p.xdmf", 1.0).CellData["p"]
    assert values.tolist() == list(range(101, 113))


def test_a_viewer_may_hold_the_series_open(comm, folder):
    u = fem.Function(fem.functionspace(sample(comm, "triangle"), ("H1", 1)))
    with io.XDMFFile(comm, folder / "u.xdmf", "w") as file:
        file.write_function(u)
        with h5py.File(folder / "u.h5"):
            file.write_function(u, 0.5)
    with h5py.File(folder / "u.h5") as heavy:
        assert list(heavy["Function/f"]) == ["0", "0_5"]


def test_mistakes_are_named(comm, folder):
    msh, path = sample(comm, "triangle"), folder / "a.xdmf"
    with pytest.raises(InputError, match=r"cannot read .*a\.xdmf"):
        io.XDMFFile(comm, path, "r")
    with io.XDMFFile(comm, path, "w") as file:
        file.write_meshtags(msh.facet_tags, msh.geometry)
    for message, mistake in {
        "there are 'mesh', 'facet_tags'": lambda file: file.read_mesh(name="Grid"),
        "nothing at xpath": lambda file: file.read_mesh(xpath="/Xdmf/Domain/["),
        "open for reading": lambda file: file.write_mesh(msh),
        "no attribute": lambda file: file.read_meshtags(msh, "mesh"),
        "mesh lacks": lambda file: file.read_meshtags(mesh.create_voronoi(comm, 9), "facet_tags"),
    }.items():
        with pytest.raises(InputError, match=message), io.XDMFFile(comm, path, "r") as reading:
            mistake(reading)
    with pytest.raises(InputError, match="closed"):
        file.write_mesh(msh)


def test_vtx_writer_writes_the_present_values_as_vtk_and_says_so(comm, folder, recwarn):
    msh = sample(comm, "polygons")
    u = fem.Function(fem.functionspace(msh, ("DG", 0)), name="u")
    with io.VTXWriter(comm, folder / "flow.bp", [u], engine="BP4") as writer:
        for t in (0.0, 1.0):
            u.x.array[:] = 5 * t
            writer.write(t)
    assert comm.rank > 0 or "flow.bp/flow.pvd" in str(recwarn.pop(UserWarning).message)
    assert io.read_mesh(comm, folder / "flow.bp/flow.pvd").num_cells == 7
    reader = pytest.importorskip("vtkmodules.vtkIOXML").vtkXMLPUnstructuredGridReader()
    reader.SetFileName(str(folder / "flow.bp/flow_000001.pvtu"))
    reader.Update()
    assert reader.GetOutput().GetCellData().GetArray("u").GetRange() == (5, 5)
