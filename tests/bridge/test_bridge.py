"""Meshes from DOLFINx and fields back to it, checked with DOLFINx's own operations."""

import gc

import numpy as np
import pytest
import ufl
from mpi4py import MPI
from ufl import div, dx, inner

from vem_petsc import InputError, fem, mesh
from vem_petsc.dolfinx import import_mesh, to_function, to_hdiv

dolfinx = pytest.importorskip("dolfinx", reason="DOLFINx is not installed")


def grid(comm, n, cell="triangle", ghosts="shared_facet", bent=True):
    """The unit square; bending moves only its inner vertices."""
    kinds = dolfinx.mesh.CellType[cell], dolfinx.mesh.GhostMode[ghosts]
    source = dolfinx.mesh.create_unit_square(comm, n, n, kinds[0], ghost_mode=kinds[1])
    x = source.geometry.x
    x[:, :2] += bent * 0.8 * np.prod(x[:, :2] * (1 - x[:, :2]), axis=1)[:, None] * [1, -0.6]
    return source


def tags_of(source):
    """Edges 7 on x = 0 and 9 on y = 0.5, tagged by their owners alone; cells 3 below y = 0.5."""
    source.topology.create_connectivity(1, 2)
    left = dolfinx.mesh.locate_entities(source, 1, lambda x: np.isclose(x[0], 0))
    middle = dolfinx.mesh.locate_entities(source, 1, lambda x: np.isclose(x[1], 0.5))
    edges = np.sort(np.concatenate([left, middle]))
    edges = edges[edges < source.topology.index_map(1).size_local]
    values = np.where(np.isin(edges, left), 7, 9).astype(np.int32)
    below = dolfinx.mesh.locate_entities(source, 2, lambda x: x[1] < 0.5 + 1e-9)
    return dolfinx.mesh.meshtags(source, 1, edges, values), dolfinx.mesh.meshtags(
        source, 2, below, 3
    )


def field(msh, element, values):
    function = fem.Function(fem.functionspace(msh, element), name="field")
    function.interpolate(values)
    return function


def quadratic(x):
    return np.stack([x[1] ** 2 + x[0] * x[1], x[0] ** 2 - x[1] ** 2 / 2 + 1])


def swirl(x):
    return np.stack(
        [np.sin(2 * x[0]) * np.cos(3 * x[1]), -np.cos(2 * x[0]) * np.sin(3 * x[1]) / 1.5]
    )


def largest_gap(comm, function, values):
    exact = dolfinx.fem.Function(function.function_space)
    exact.interpolate(values)
    return max(comm.allgather(np.abs(function.x.array - exact.x.array).max(initial=0)))


def norm(comm, expression):
    square = dolfinx.fem.form(inner(expression, expression) * dx(degree=6))
    return comm.allreduce(dolfinx.fem.assemble_scalar(square)) ** 0.5


@pytest.mark.parametrize("ghosts", ["none", "shared_facet"])
@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_a_mesh_keeps_its_cells_partition_and_tags(comm, cell, ghosts):
    source = grid(comm, 6, cell, ghosts, bent=False)
    msh = import_mesh(source, *tags_of(source), facet_names={7: "left"}, cell_names={3: "low"})
    owned = np.arange(source.topology.index_map(2).size_local, dtype=np.int32)
    midpoints = dolfinx.mesh.compute_midpoints(source, 2, owned)[:, :2]
    assert msh.geometry.vertex_means() == pytest.approx(midpoints)
    for dim in range(3):
        assert msh.topology.index_map(dim).size_global == source.topology.index_map(dim).size_global
    del source
    gc.collect()

    x = ufl.SpatialCoordinate(msh)
    assert fem.integrate(x[1] * dx(msh.cell_tags["low"])) == pytest.approx(1 / 8)
    assert fem.integrate((1 + x[0]) * ufl.ds(msh.facet_tags["left"])) == pytest.approx(1)
    middle = mesh.locate_entities(msh, 1, lambda x: np.isclose(x[1], 0.5))
    assert np.array_equal(msh.facet_tags.find(9), middle)


def test_the_dual_has_a_cell_for_each_vertex_and_the_boundary_tags(comm):
    source = grid(comm, 6)
    left = dolfinx.mesh.locate_entities_boundary(source, 1, lambda x: np.isclose(x[0], 0))
    msh = import_mesh(source, dolfinx.mesh.meshtags(source, 1, left, 7), dual=True)
    x = ufl.SpatialCoordinate(msh)
    assert msh.num_cells == 49
    assert fem.integrate(x[0] * dx) == pytest.approx(0.5)
    assert fem.integrate((x[0] + x[1]) * ufl.ds(7)) == pytest.approx(0.5)


def test_cells_are_numbered_as_they_were_read(comm):
    gathered = import_mesh(grid(comm, 5)).gather()
    alone = import_mesh(grid(MPI.COMM_SELF, 5)).gather()
    if comm.rank == 0:
        assert gathered.vertex_means() == pytest.approx(alone.vertex_means())


def test_refined_meshes_and_parts_of_meshes(comm):
    source = grid(comm, 4, bent=False)
    source.topology.create_entities(1)
    upper = dolfinx.mesh.locate_entities(source, 2, lambda x: x[1] > 0.5 - 1e-9)
    half = dolfinx.mesh.create_submesh(source, 2, upper)[0]
    for other, area, length in (dolfinx.mesh.refine(source)[0], 1, 4), (half, 0.5, 3):
        msh = import_mesh(other)
        assert fem.integrate(1 * dx(msh)) == pytest.approx(area)
        assert fem.integrate(1 * ufl.ds(msh)) == pytest.approx(length)
        numbers = np.concatenate(comm.allgather(msh.topology.original_cell_index))
        assert sorted(numbers) == list(range(msh.num_cells))


@pytest.mark.parametrize(
    ("ours", "cell", "family"),
    [
        ("same", "triangle", "Lagrange"),
        ("same", "triangle", "DG"),
        ("same", "triangle", "BDM"),
        ("same", "quadrilateral", "Lagrange"),
        ("dual", "triangle", "Lagrange"),
        ("voronoi", "quadrilateral", "DG"),
        ("two cells", "triangle", "Lagrange"),
    ],
)
def test_a_quadratic_comes_back_exactly(comm, ours, cell, family):
    source = grid(comm, 1 if ours == "two cells" else 5, cell)
    voronoi = ours == "voronoi"
    msh = mesh.create_voronoi(comm, 40) if voronoi else import_mesh(source, dual=ours == "dual")
    V = dolfinx.fem.functionspace(source, ("BDM", 2) if family == "BDM" else (family, 3, (2,)))
    result = to_function(field(msh, ("DivFree", 2), quadratic), V)
    assert result.name == "field"
    assert largest_gap(comm, result, quadratic) < 1e-12


def test_a_jump_is_kept_by_dg_and_averaged_by_lagrange(comm):
    source = grid(comm, 4, "quadrilateral", bent=False)
    step = field(import_mesh(source), ("DG", 0), lambda x: 1.0 * (x[0] > 0.5))
    broken = to_function(step, dolfinx.fem.functionspace(source, ("DG", 1)))
    side = dolfinx.mesh.compute_midpoints(
        source, 2, np.arange(len(broken.function_space.dofmap.list), dtype=np.int32)
    )[:, :1]
    assert np.allclose(broken.x.array[broken.function_space.dofmap.list], side > 0.5)
    joined = to_function(step, dolfinx.fem.functionspace(source, ("Lagrange", 1)))
    assert largest_gap(comm, joined, lambda x: np.clip(2 * x[0] - 0.5, 0, 1)) < 1e-14


@pytest.mark.parametrize("dual", [False, True])
def test_hdiv_has_no_divergence_and_converges_at_order_three(comm, dual):
    errors = []
    for n in (6, 12):
        source = grid(comm, n)
        velocity = field(import_mesh(source, dual=dual), ("DivFree", 2), swirl)
        result = to_hdiv(velocity, source)
        exact = dolfinx.fem.Function(dolfinx.fem.functionspace(source, ("Lagrange", 4, (2,))))
        exact.interpolate(swirl)
        errors.append(norm(comm, result - exact))
        assert norm(comm, div(result)) < 1e-11
        result.interpolate(swirl)
        # Ours passed through nodal values on the edges, which about doubles the error.
        assert errors[-1] < 3 * norm(comm, result - exact)
    assert np.log2(errors[0] / errors[1]) > 2.7


def test_hdiv_on_the_same_triangles_keeps_any_divergence(comm):
    source = grid(comm, 4)
    velocity = field(import_mesh(source), ("DivFree", 2), lambda x: np.exp(x[:2] * x[1::-1]))
    ours = fem.integrate(div(velocity) ** 2 * dx) ** 0.5
    assert norm(comm, div(to_hdiv(velocity, source))) == pytest.approx(ours, rel=1e-12)


def test_bad_input_is_named(comm):
    source, squares = grid(comm, 3), grid(comm, 3, "quadrilateral")
    facets, cells = tags_of(source)
    velocity = field(import_mesh(source), ("DivFree", 2), lambda x: x[:2])
    scalars = dolfinx.fem.functionspace(source, ("Lagrange", 1))
    larger = dolfinx.mesh.create_rectangle(comm, [[0, 0], [2, 1]], [3, 3])
    calls = {
        "expected a dolfinx.mesh.Mesh": lambda: import_mesh(velocity.function_space.mesh),
        "tetrahedron": lambda: import_mesh(dolfinx.mesh.create_unit_cube(comm, 2, 2, 2)),
        "facet_tags must be": lambda: import_mesh(source, cells),
        "another mesh": lambda: import_mesh(squares, facets),
        "shape": lambda: to_function(velocity, scalars),
        "outside the mesh": lambda: to_hdiv(velocity, larger),
        "triangles": lambda: to_hdiv(velocity, squares),
        "not divergence-free": lambda: to_hdiv(velocity, grid(comm, 4)),
    }
    for message, call in calls.items():
        with pytest.raises(InputError, match=message):
            call()


def test_hdiv_from_unrelated_cells_keeps_walls_closed(comm):
    def past_a_wall(x):
        return np.stack(
            [np.cos(2 * x[0] + 1) * np.cos(x[1]), 2 * np.sin(2 * x[0] + 1) * np.sin(x[1])]
        )

    source = grid(comm, 7)
    result = to_hdiv(field(mesh.create_voronoi(comm, 60), ("DivFree", 2), past_a_wall), source)
    assert norm(comm, div(result)) < 1e-11
    bottom = ufl.conditional(ufl.SpatialCoordinate(source)[1] < 1e-9, 1, 0)
    leak = dolfinx.fem.form(bottom * result[1] ** 2 * ufl.ds)
    assert comm.allreduce(dolfinx.fem.assemble_scalar(leak)) < 1e-24
    assert largest_gap(comm, result, past_a_wall) < 1e-3
