"""Measures and Expressions on lists of cells and of their sides."""

import contextlib

import numpy as np
import pytest
import ufl
from mpi4py import MPI

from vem_petsc import InputError, fem, flow, mesh

comm = MPI.COMM_WORLD


def test_measures_take_lists():
    msh = mesh.create_unit_square(comm, 4, 2)
    x, n, topology = ufl.SpatialCoordinate(msh), ufl.FacetNormal(msh), msh.topology
    left = mesh.locate_entities(msh, 2, lambda x: x[0] < 0.3)
    cells = fem.compute_integration_domains(fem.IntegralType.cell, topology, left)
    kind, edges = fem.IntegralType.exterior_facet, msh.facet_tags.find("top")
    top = fem.compute_integration_domains(kind, topology, edges)
    outlines = [(cell, side) for cell in left for side in range(4)]
    dx = ufl.dx(msh, subdomain_data=[(5, cells)])
    ds = ufl.ds(msh, subdomain_data=[(1, top), (2, np.ravel(outlines).astype(int))])
    forms = [x[0] * dx(5), x[0] * x[1] * ds(1), ufl.dot(x, n) * ds(2), 1 * ds]
    assert fem.integrate(forms) == pytest.approx([1 / 32, 1 / 2, 1 / 2, 4])
    with pytest.raises(InputError, match="no entities for the number 3"):
        fem.form(1 * ds(3))
    with pytest.raises(InputError, match="only dx and ds"):
        fem.form(1 * ufl.dS(1, domain=msh, subdomain_data=[(1, top)]))


def test_a_number_that_no_entity_has_finds_none():
    msh = mesh.create_unit_square(comm, 2, 2)
    assert msh.facet_tags.find(77).shape == (0,) and msh.facet_tags.find(77).dtype.kind == "i"
    with pytest.raises(InputError, match="Did you mean 'left'"):
        msh.facet_tags.find("lefft")
    with pytest.raises(InputError, match="no edge tag 77"):
        fem.form(1 * ufl.ds(77, domain=msh))
    ds = ufl.ds(msh, subdomain_data=mesh.meshtags(msh, 1, msh.facet_tags.find("top"), 1))
    with pytest.warns(match="the tag 2: its") if comm.rank == 0 else contextlib.nullcontext():
        assert fem.integrate([1 * ds(2), 1 * ds(1)]) == pytest.approx([0, 1])


@pytest.mark.parametrize("kind", [mesh.CellType.triangle, mesh.CellType.quadrilateral, None])
def test_an_expression_at_reference_points(kind):
    msh = mesh.create_unit_square(comm, 2, 1, kind) if kind else mesh.create_voronoi(comm, 9)
    u, cells = (
        fem.Function(fem.functionspace(msh, ("P", 2))),
        np.arange(msh.topology.num_local_cells),
    )
    u.interpolate(lambda x: x[0] * x[1])
    middle = fem.functionspace(msh, ("DG", 0)).element.interpolation_points
    found = fem.Expression(ufl.grad(u), middle).eval(msh, cells)
    assert found == pytest.approx(mesh.compute_midpoints(msh, 2, cells)[:, None, 1::-1])
    sides = np.column_stack([cells, 0 * cells + 1])
    edges = [msh.topology.connectivity(2, 1).links(cell)[1] for cell in cells]
    found = fem.Expression(u, np.array([[0.5]])).eval(msh, sides)
    assert found[:, 0] == pytest.approx(mesh.compute_midpoints(msh, 1, edges)[:, :2].prod(axis=1))
    corners = fem.Expression(u, np.array([[0, 0], [1, 0], [0, 1]]))
    if kind is None:
        with pytest.raises(InputError, match="no reference point"):
            corners.eval(msh, cells)
    else:
        x = msh.geometry.x[msh.geometry.dofmap[:, :3]]
        assert corners.eval(msh, cells) == pytest.approx(x[..., 0] * x[..., 1])


def test_flow_refuses_a_number_that_no_entity_has():
    msh, walls = mesh.create_unit_square(comm, 2, 2), {"default": flow.NoSlip()}
    for attempt in (
        lambda: flow.Stokes(msh, boundary={77: flow.NoSlip()} | walls),
        lambda: flow.Stokes(msh, boundary={(77, 1): flow.Periodic()} | walls),
        lambda: flow.Stokes(msh, boundary=walls, viscosity={77: 2, "default": 1}),
        lambda: flow.Stokes(msh, boundary=walls).check_report(force=[77]),
    ):
        with pytest.raises(InputError, match=r"no \w+ tag 77"):
            attempt()
