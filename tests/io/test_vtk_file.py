from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import ufl
from shapes import chevrons

from vem_petsc import fem, io, mesh
from vem_petsc.errors import InputError
from vem_petsc.io.mesh_files import describe, read_polygons

ODD_NAME = 'pression <"é"> & co'


def flow_on(msh):
    u = fem.Function(fem.functionspace(msh, ("DivFree", 2)), name="velocity")
    u.interpolate(lambda x: (x[1] ** 2, x[0] ** 2))
    p = fem.Function(fem.functionspace(msh, ("DG", 1)), name=ODD_NAME)
    p.interpolate(lambda x: x[0] + 7)
    return u, p


def steps(path):
    sets = ElementTree.parse(path).iterfind("Collection/DataSet")
    return {float(item.get("timestep")): path.parent / item.get("file") for item in sets}


def open_with_vtk(path):
    """Points, cell types, centroids, point arrays and cell arrays, as ParaView would see them."""
    xml = pytest.importorskip("vtkmodules.vtkIOXML")
    import shapely
    from vtkmodules.util.numpy_support import vtk_to_numpy

    whole = path.suffix == ".vtu"
    reader = xml.vtkXMLUnstructuredGridReader() if whole else xml.vtkXMLPUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid = reader.GetOutput()
    cells = range(grid.GetNumberOfCells())
    corners = (vtk_to_numpy(grid.GetCell(c).GetPoints().GetData()) for c in cells)
    centroids = np.array([shapely.Polygon(ring).centroid.coords[0] for ring in corners])
    arrays = [
        {
            data.GetArrayName(i): vtk_to_numpy(data.GetArray(i)).copy()
            for i in range(data.GetNumberOfArrays())
        }
        for data in (grid.GetPointData(), grid.GetCellData())
    ]
    points = vtk_to_numpy(grid.GetPoints().GetData()).copy()
    return points, {grid.GetCellType(c) for c in cells}, centroids, *arrays


@pytest.mark.parametrize("n", [1, 4])
@pytest.mark.parametrize("suffix", ["pvd", "pvtu", "vtu"])
def test_vtk_reads_polygons_and_fields(comm, folder, suffix, n):
    msh = chevrons(comm, n)
    low = mesh.locate_entities(msh, 2, lambda x: x[1] < 0.4)
    msh.cell_tags = mesh.meshtags(msh, 2, low, 5, names={5: "low"})
    u, p = flow_on(msh)
    path = folder / f"a & b/flow <1>.{suffix}"
    with io.VTKFile(comm, path, "w") as file:
        file.write_mesh(msh, 0.5)
        file.write_function([u, p], 0.5)
        file.write_function({"gradient": ufl.grad(u)}, 0.5)

    points, types, centroids, on_points, on_cells = open_with_vtk(
        steps(path)[0.5] if suffix == "pvd" else path
    )
    (x, y, z), (cx, cy) = points.T, centroids.T
    assert types == {7} and len(centroids) == n * n
    assert on_points["velocity"] == pytest.approx(np.column_stack([y**2, x**2, z]))
    assert on_cells[ODD_NAME] == pytest.approx(cx + 7)
    assert on_cells["gradient"][:, [1, 3, 8]] == pytest.approx(
        2 * np.column_stack([cy, cx, 0 * cx])
    )
    assert on_cells["cell_tags"].tolist() == np.where(cy < 0.25, 5, 0).tolist()
    counts = np.bincount(on_cells["rank"], minlength=comm.size)
    assert counts.tolist() == comm.allgather(msh.topology.index_map(2).size_local)
    assert not list(path.parent.glob(".*"))


@pytest.mark.parametrize("suffix", ["pvd", "pvtu", "vtu"])
def test_we_read_back_what_we_write(comm, folder, suffix):
    msh = mesh.create_rectangle(comm, [(0, 0), (3, 2)], (6, 4))
    with io.VTKFile(comm, folder / f"flow.{suffix}") as file:
        file.write_function(flow_on(msh))
    assert describe(read_polygons(folder / f"flow.{suffix}")) == {
        "cells": 24,
        "area": 6,
        "boundary_length": 10,
        "boundaries": {"left": 4, "right": 4, "bottom": 6, "top": 6},
        "repairs": [],
    }
    assert sum(len(b) for piece in folder.glob("*.vtu") for b in meshio.read(piece).cells) == 24


def test_a_slit_between_two_pieces_comes_back(comm, folder):
    points = [(0, 0), (1, -1), (1, 0), (1, 1), (0, 0), (2, 0)]
    cells = [[0, 1, 2], [1, 5, 2], [5, 3, 2], [3, 4, 2]]
    with io.VTKFile(comm, folder / "slit.pvd") as file:
        file.write_mesh(mesh.from_polygons(comm, points, cells, keep_slits=True))
    length = describe(read_polygons(folder / "slit.pvd", keep_slits=True))["boundary_length"]
    assert length == pytest.approx(4 * 2**0.5 + 2)


def test_a_series_continues_after_a_restart_and_starts_anew(comm, folder):
    c = fem.Function(fem.functionspace(chevrons(comm, 2), ("DG", 0)), name="c")
    path = folder / "run.pvd"

    def run(mode, times, value):
        c.x.array[:] = value
        with io.VTKFile(comm, path, mode) as file:
            for t in times:
                file.write_function(c, t)
        listed = steps(path)
        assert set(folder.glob("*.pvtu")) == set(listed.values())
        pieces = {t: next(folder.glob(f"{step.stem}_p*.vtu")) for t, step in listed.items()}
        found = {t: meshio.read(piece).cell_data["c"][0][0] for t, piece in pieces.items()}
        comm.barrier()
        return found

    assert run("a", [0.1, 0.2, 0.3, 0.4], 1) == pytest.approx({0.1: 1, 0.2: 1, 0.3: 1, 0.4: 1})
    assert run("a", [0.1 + 0.2], 2) == pytest.approx({0.1: 1, 0.2: 1, 0.1 + 0.2: 2})
    assert run("w", [7, 5], 3) == pytest.approx({5: 3, 7: 3})
    assert len({piece.name.split("_")[1] for piece in folder.glob("*.vtu")}) == 2


def test_functions_of_one_name_are_all_written(comm, folder):
    space = fem.functionspace(chevrons(comm, 2), ("H1", 1))
    one, other = fem.Function(space, name="f"), fem.Function(space, name="f")
    other.x.array[:] = 4
    with io.VTKFile(comm, folder / "f.vtu") as file:
        file.write_function(one)
        file.write_function([other, one])
    found = meshio.read(folder / "f.vtu").point_data
    assert {name: set(values) for name, values in found.items()} == {"f": {0}, "f_2": {4}}


def test_mistakes_are_refused_on_every_rank(comm, folder):
    u, p = flow_on(chevrons(comm, 2))
    if comm.rank == 0:
        (folder / "broken.pvd").write_text("<VTKFile")
    for name, mode, message in [
        ("flow.xdmf", "w", "ends in"),
        ("flow.pvd", "r", "mode"),
        ("broken.pvd", "a", "cannot continue"),
        ("broken.pvd/flow.pvd", "w", "cannot write"),
    ]:
        with pytest.raises(InputError, match=message):
            io.VTKFile(comm, folder / name, mode).write_function(u)
    with io.VTKFile(comm, folder / "flow.pvd") as file:
        with pytest.raises(InputError, match="different meshes"):
            file.write_function([u, flow_on(chevrons(comm, 2))[1]])
        with pytest.raises(InputError, match="expected a Function"):
            file.write_function(u.x.array)
    with pytest.raises(InputError, match="closed"):
        file.write_function(p)
