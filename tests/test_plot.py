"""`plot.vtk_mesh`, judged by VTK, as PyVista would use it."""

import numpy as np
import pytest

from vem_petsc import InputError, fem, mesh, plot


def grid_of(cells, types, x):
    model = pytest.importorskip("vtkmodules.vtkCommonDataModel")
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkPoints

    grid, points, start = model.vtkUnstructuredGrid(), vtkPoints(), 0
    points.SetData(numpy_to_vtk(x, deep=True))
    grid.SetPoints(points)
    for kind in types.tolist():
        count = int(cells[start])
        grid.InsertNextCell(kind, count, cells[start + 1 : start + 1 + count].tolist())
        start += count + 1
    assert start == len(cells)
    return grid


def size(grid, kind):
    sizes = pytest.importorskip("vtkmodules.vtkFiltersVerdict").vtkCellSizeFilter()
    sizes.SetInputData(grid)
    sizes.Update()
    values = sizes.GetOutput().GetCellData().GetArray(kind)
    return sum(map(values.GetValue, range(grid.GetNumberOfCells())))


@pytest.fixture(params=["triangle", "quadrilateral", "polygon"])
def msh(comm, request):
    if request.param == "polygon":
        return mesh.create_voronoi(comm, 8)
    return mesh.create_unit_square(comm, 2, 1, mesh.CellType[request.param])


def test_cells_and_edges_have_their_sizes(msh):
    assert msh.comm.allreduce(size(grid_of(*plot.vtk_mesh(msh)), "Area")) == pytest.approx(1)
    top = grid_of(*plot.vtk_mesh(msh, 1, msh.facet_tags.find("top")))
    assert msh.comm.allreduce(size(top, "Length")) == pytest.approx(1)
    assert np.array_equal(plot.vtk_mesh(msh, 0)[2], msh.geometry.x)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_dofs_are_the_point_data(msh, degree, recwarn):
    u = fem.Function(fem.functionspace(msh, ("H1", degree, (2,))))
    u.interpolate(lambda x: (x[0] + 2 * x[1], x[0] ** degree))
    cells, types, x = plot.vtk_mesh(u.function_space)
    grid, values = grid_of(cells, types, x), u.x.array.reshape(len(x), 2)
    assert msh.comm.allreduce(size(grid, "Area")) == pytest.approx(1)
    for cell in map(grid.GetCell, range(len(types))):
        used = list(map(cell.GetPointId, range(cell.GetNumberOfPoints())))
        assert values[used, 1] == pytest.approx(x[used, 0] ** degree)
    # A linear function's mean is its value at the centroid.
    assert degree > 2 or values[:, 0] == pytest.approx(x[:, 0] + 2 * x[:, 1])
    assert any("moments" in str(w.message) for w in recwarn) == (degree > 2 and msh.comm.rank == 0)
    assert len(plot.vtk_mesh(u.function_space, [])[1]) == 0


def test_spaces_without_a_point_for_each_dof_are_refused(comm):
    square = mesh.create_unit_square(comm, 3, 3)
    with pytest.raises(InputError, match="values at vertices"):
        plot.vtk_mesh(fem.functionspace(square, fem.real_element(square.basix_cell())))
    with pytest.raises(InputError, match="periodic"):
        plot.vtk_mesh(fem.functionspace(mesh.make_periodic(square, ("left", "right")), ("H1", 1)))


@pytest.mark.filterwarnings("ignore:.*only each cell's mean")
@pytest.mark.parametrize("degree", [0, 2])
def test_a_discontinuous_space_is_a_dot_for_each_cell(comm, degree):
    msh = mesh.create_voronoi(comm, 9)
    u = fem.Function(fem.functionspace(msh, ("DG", degree, (2,))))
    u.interpolate(lambda x: (x[1], 2 * x[0]))
    cells, types, x = plot.vtk_mesh(u.function_space)
    values, dots = np.reshape(u.x.array, (len(x), 2)), cells[1::2]
    assert types.tolist() == [1] * msh.topology.num_local_cells
    assert np.asarray(values)[dots] == pytest.approx(x[dots, 1::-1] * [1, 2])
