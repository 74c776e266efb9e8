"""An element with other DoFs on its edges needs one file, and one line in `FAMILIES`."""

import meshio
import numpy as np
import pytest
import ufl
from nonconforming import Nonconforming
from ufl import div, dot, ds, dx, grad, inner

from vem_petsc import fem, io, mesh
from vem_petsc.element import FAMILIES
from vem_petsc.fem import petsc


@pytest.fixture(autouse=True)
def the_one_line(monkeypatch):
    monkeypatch.setitem(FAMILIES, "Nonconforming", Nonconforming)


def poisson(msh, degree, solution, **options):
    """With values on three sides and a flux on the fourth."""
    V = fem.functionspace(msh, ("Nonconforming", degree))
    u, v, exact = ufl.TrialFunction(V), ufl.TestFunction(V), solution(*ufl.SpatialCoordinate(msh))
    dofs = fem.locate_dofs_topological(V, 1, msh.facet_tags.find("left", "right", "bottom"))
    flux = dot(grad(exact), ufl.FacetNormal(msh)) * v * ds(msh.facet_tags["top"], domain=msh)
    load = flux - div(grad(exact)) * v * dx
    bcs = [fem.dirichletbc(exact, dofs, V)]
    a = inner(grad(u), grad(v)) * dx
    return petsc.LinearProblem(a, load, bcs=bcs, petsc_options=options).solve(), exact


def errors(u, exact):
    squares = fem.integrate([(u - exact) ** 2 * dx, inner(grad(u - exact), grad(u - exact)) * dx])
    return np.sqrt(squares)


def smooth(x, y):
    return ufl.sin(3 * x) * ufl.exp(y)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_poisson_converges_at_the_optimal_orders(comm, degree):
    coarse, fine = (
        errors(*poisson(mesh.create_voronoi(comm, cells), degree, smooth)) for cells in (64, 1024)
    )
    assert np.log(coarse / fine) / np.log(4) == pytest.approx([degree + 1, degree], abs=0.2)


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("options", [{}, {"vem_reduce": False}, {"vem_solver": "multigrid"}])
def test_polynomials_are_exact(comm, degree, options):
    msh = mesh.create_voronoi(comm, 30)
    found = poisson(msh, degree, lambda x, y: (1 + x - 2 * y) ** degree + x, **options)
    assert errors(*found).max() < 1e-7


def test_on_triangles_it_is_the_element_of_crouzeix_and_raviart(comm):
    msh = mesh.create_unit_square(comm, 1, 1, mesh.CellType.triangle)
    V = fem.functionspace(msh, ("Nonconforming", 1))
    matrix = petsc.assemble_matrix(
        inner(grad(ufl.TrialFunction(V)), grad(ufl.TestFunction(V))) * dx
    )
    # Each of its functions is 1 − 2λ, whose energy is |edge|² / area.
    diagonal = np.concatenate(comm.allgather(matrix.getDiagonal().array))
    assert np.sort(diagonal) == pytest.approx([2, 2, 2, 2, 8])


def test_its_dofs_are_the_means_on_the_edges(comm):
    msh = mesh.create_unit_square(comm, 3, 2)
    V = fem.functionspace(msh, ("Nonconforming", 1))
    assert V.dim == msh.topology.index_map(1).size_global
    assert len(fem.locate_dofs_topological(V, 0, np.arange(len(msh.geometry.x)))) == 0
    f = fem.Function(V)
    f.interpolate(lambda x: np.exp(x[1]))
    assert f.at([(0, 0.1)]) == pytest.approx(2 * (np.exp(0.5) - 1))


def test_output_holds_its_cell_means(comm, folder):
    msh = mesh.create_unit_square(comm, 2, 1)
    f = fem.Function(fem.functionspace(msh, ("Nonconforming", 1)), name="f")
    f.interpolate(lambda x: x[0])
    with io.VTKFile(comm, folder / "f.vtu") as file:
        file.write_function(f)
    assert np.ravel(meshio.read(folder / "f.vtu").cell_data["f"]) == pytest.approx([0.25, 0.75])
