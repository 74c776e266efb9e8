"""What DOLFINx's programs ask of a mesh."""

import numpy as np
import pytest
import ufl

from vem_petsc import InputError, fem, mesh

FAR = np.array([3e-3, -1e-3])


def every(msh, dim):
    return np.arange(msh.topology.index_map(dim).size_with_ghosts)


def measure(msh, tags, tag):
    """The length or area that carries a tag."""
    found = tags.find(tag)
    owned = found[found < msh.topology.index_map(tags.dim).size_local]
    return msh.comm.allreduce(
        (msh.geometry.areas[owned] if tags.dim == 2 else msh.h(1, owned)).sum()
    )


def test_sizes_midpoints_and_neighbours_on_a_grid(comm):
    msh = mesh.create_rectangle(comm, [(0, 0), (6, 8)], (2, 2))
    cells = every(msh, 2)
    row, column = np.divmod(msh.topology.original_cell_index, 2)
    assert msh.h(2, cells).tolist() == [5] * len(cells)
    assert set(msh.h(1, every(msh, 1))) <= {3, 4} and not msh.h(0, every(msh, 0)).any()
    middles = np.column_stack([1.5 + 3 * column, 2 + 4 * row, 0 * row])
    assert np.array_equal(mesh.compute_midpoints(msh, 2, cells), middles)
    for dim in range(3):
        x = msh.geometry.x[mesh.entities_to_geometry(msh, dim, every(msh, dim))]
        assert np.array_equal(x.mean(axis=1), mesh.compute_midpoints(msh, dim, every(msh, dim)))
    left = mesh.compute_incident_entities(msh.topology, msh.facet_tags.find("left"), 1, 2)
    assert left.tolist() == cells[column == 0].tolist()
    with pytest.raises(InputError, match="this rank's cells"):
        msh.h(2, [-1])


def test_the_size_of_a_polygon_is_its_longest_diagonal(comm):
    msh = mesh.create_voronoi(comm, 12)
    for cell, size in enumerate(msh.h(2, every(msh, 2))):
        x = msh.geometry.x[msh.topology.connectivity(2, 0).links(cell)]
        assert size == pytest.approx(np.linalg.norm(x[:, None] - x, axis=2).max())


def test_tags_by_vertices_and_marks_by_the_maximum(comm):
    msh = mesh.create_unit_square(comm, 3, 2)
    top = msh.facet_tags.find("top")
    rows = mesh.entities_to_geometry(msh, 1, top)[:, ::-1]
    assert np.array_equal(mesh.meshtags_from_entities(msh, 1, rows, 5).find(5), top)
    with pytest.raises(InputError, match="no entity"):
        mesh.meshtags_from_entities(msh, 1, msh.geometry.dofmap[:, [0, 3]], 5)
    marked = mesh.mark_maximum([1.0, 2.0, 4.0 if comm.rank == 0 else 0, 3.0], 0.5, comm)
    assert marked.tolist() == ([2, 3] if comm.rank == 0 else [3])


@pytest.mark.parametrize(
    ("cells", "area"),
    [
        ([[0, 1, 2], [1, 2, 3]], 4),
        ([[0, 1, 2, 3]], 4),
        # A parabola 2 wide and 0.3 high encloses 0.4.
        ([[0, 1, 2, 8, 5, 4], [1, 2, 3, 7, 6, 8]], 4.4),
        ([[0, 1, 2, 3, 4, 5, 6, 7, 8]], 4.4),
    ],
)
def test_create_mesh_takes_shares_in_the_order_of_basix(comm, cells, area):
    x = np.array([(0, 0), (2, 0), (0, 2), (2, 2), (1, -0.3), (0, 1), (2, 1), (1, 2), (1, 1)])
    # Unused points come first, so that the others' numbers would change.
    x, cells = np.concatenate([x[:2] + 9, x]), np.array(cells) + 2
    shares = [np.array_split(rows, comm.size)[comm.rank] for rows in (cells, x)]
    msh = mesh.create_mesh(comm, shares[0], None, shares[1])
    assert comm.allreduce(msh.geometry.areas.sum()) == pytest.approx(area)
    assert np.array_equal(msh.geometry.x[:, :2], x[msh.geometry.input_global_indices])


@pytest.mark.parametrize(
    ("cells", "x", "message"),
    [
        ([[0, 1]], [(0, 0), (1, 0)], "3, 4, 6 or 9"),
        ([[0, 1, 2]], [(0, 0, 0), (1, 0, 0), (0, 0, 1)], "constant z"),
        ([[0, 1, 2, 3]], [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)], "not planar"),
        ([[0, 1, 7]], [(0, 0), (1, 0), (0, 1)], "7"),
        ([(0, 0), (1, 0), (0, 0.5)], [[0, 1, 2]], "whole numbers"),
    ],
)
def test_create_mesh_refuses_what_is_no_plane_mesh(comm, cells, x, message):
    with pytest.raises(InputError, match=message):
        mesh.create_mesh(comm, *((cells, None, x) if comm.rank == 0 else ([], None, [])))


@pytest.mark.parametrize("kind", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("everywhere", [True, False])
def test_tags_follow_a_refinement(comm, kind, everywhere):
    msh = mesh.create_rectangle(comm, [FAR, FAR + 4e-6], (4, 4), mesh.CellType[kind])
    line = mesh.locate_entities(msh, 1, lambda x: abs(x[0] - FAR[0] - 1e-6) < 1e-9)
    half = mesh.locate_entities(msh, 2, lambda x: x[1] < FAR[1] + 2.1e-6)
    edges = None if everywhere else mesh.compute_incident_entities(msh.topology, half, 2, 1)
    fine, cells, sides = mesh.refine(msh, edges, option=mesh.RefinementOption.parent_cell_and_facet)
    twice = mesh.meshtags(msh, 1, np.tile(line, 2), np.repeat([3, 4], len(line)), {3: "line"})
    on_edges = mesh.transfer_meshtag(twice, fine, cells, sides)
    on_cells = mesh.transfer_meshtag(mesh.meshtags(msh, 2, half, 1), fine, cells)
    assert [measure(fine, on_edges, tag) * 1e6 for tag in ("line", 4)] == pytest.approx([4, 4])
    assert measure(fine, on_cells, 1) * 1e12 == pytest.approx(8)
    own, parents = fine.topology.connectivity(2, 1), msh.topology.connectivity(2, 1)
    starts = parents.offsets[cells].repeat(np.diff(own.offsets))
    on_line = (sides >= 0) & np.isin(parents.array[starts + sides], line)
    assert np.array_equal(np.unique(own.array[on_line]), on_edges.find(4))


def test_a_partitioner_redistributes_and_curved_tags_follow(comm):
    msh = mesh.create_voronoi(comm, 8, domain=mesh.Disk((0, 0), 1, "rim"))
    partitioner = mesh.create_cell_partitioner(mesh.GhostMode.shared_facet, 2)
    fine, parents, _ = mesh.refine(msh)
    assert mesh.refine(msh, partitioner=partitioner)[1] is None
    assert mesh.uniform_refine(msh, partitioner).num_cells == fine.num_cells
    rim = mesh.transfer_meshtag(msh.facet_tags, fine, parents).find("rim")
    assert np.array_equal(rim, mesh.exterior_facet_indices(fine.topology))


def test_a_submesh_maps_to_its_parent(comm):
    msh = mesh.create_unit_square(comm, 4, 4)
    cells = mesh.locate_entities(msh, 2, lambda x: (x[0] < 0.6) & (x[1] < 0.8))
    sub, cell_map, vertex_map, rows = mesh.create_submesh(msh, 2, cells)
    assert comm.allreduce(sub.geometry.areas.sum()) == pytest.approx(0.375)
    assert comm.allreduce(len(mesh.exterior_facet_indices(sub.topology))) == 10
    assert measure(sub, sub.facet_tags, "left") == pytest.approx(0.75)
    assert np.array_equal(sub.geometry.x, msh.geometry.x[rows])
    assert np.array_equal(vertex_map.sub_topology_to_topology(every(sub, 0), False), rows)
    back = cell_map.sub_topology_to_topology(every(msh, 2), inverse=True)
    assert np.array_equal(np.flatnonzero(back >= 0), cells)
    middles = mesh.compute_midpoints(sub, 2, back[cells])
    assert np.array_equal(middles, mesh.compute_midpoints(msh, 2, cells))
    with pytest.raises(InputError, match="made of cells"):
        mesh.create_submesh(msh, 1, [])


@pytest.mark.parametrize("dim", [0, 1, 2])
def test_tags_follow_to_a_submesh(comm, dim):
    def low(x):
        return x[1] < 0.7

    msh = mesh.create_voronoi(comm, 20)
    sub, cells, vertices, _ = mesh.create_submesh(
        msh, 2, mesh.locate_entities(msh, 2, lambda x: x[0] > 0.3)
    )
    tags = mesh.meshtags(msh, dim, mesh.locate_entities(msh, dim, low), 3, {3: "low"})
    found = mesh.transfer_meshtags_to_submesh(tags, sub, vertices, cells).find("low")
    assert comm.allreduce(len(found))
    assert np.array_equal(found, mesh.locate_entities(sub, dim, low))
    with pytest.raises(InputError, match="last argument"):
        mesh.transfer_meshtags_to_submesh(tags, sub, cells, vertices)


def test_a_function_is_interpolated_on_some_cells_of_a_submesh(comm):
    msh = mesh.create_unit_square(comm, 4, 4)
    sub, cell_map, *_ = mesh.create_submesh(
        msh, 2, mesh.locate_entities(msh, 2, lambda x: x[0] > 0.4)
    )
    u, part = (fem.Function(fem.functionspace(own, ("DG", 1))) for own in (msh, sub))
    u.interpolate(lambda x: x[0])
    low = mesh.locate_entities(sub, 2, lambda x: x[1] < 0.3)
    part.interpolate(u, cells0=cell_map.sub_topology_to_topology(low, False), cells1=low)
    assert fem.integrate(part * ufl.dx) == pytest.approx(0.75 * 0.5 * 0.25)
