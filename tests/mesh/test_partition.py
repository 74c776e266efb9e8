from dataclasses import replace

import numpy as np
import pytest
from mesh_validity import assert_same_mesh, tagged_lengths, whole
from mpi4py import MPI
from petsc4py import PETSc

from vem_petsc import InputError, mesh
from vem_petsc.mesh.partition.distribute import build_mesh
from vem_petsc.mesh.partition.hilbert import hilbert_keys, split_curve
from vem_petsc.mesh.partition.neighbours import cells_across
from vem_petsc.mesh.polygons import Group


@pytest.fixture
def partitioner():
    options = PETSc.Options()
    yield lambda name: options.setValue("mat_partitioning_type", name)
    options.delValue("mat_partitioning_type")


@pytest.mark.parametrize("name", [None, "current"])
def test_parts_are_even_and_compact(comm, partitioner, name):
    if name:
        partitioner(name)
    topology = mesh.create_unit_square(comm, 40, 40).topology
    assert topology.index_map(2).size_local == pytest.approx(1600 / comm.size, rel=0.06)
    assert comm.allreduce(topology.index_map(1).num_ghosts) <= 60 * (comm.size - 1)


def test_unknown_partitioner(comm, partitioner):
    if comm.size == 1:
        pytest.skip("one rank needs no partitioner")
    partitioner("scissors")
    with pytest.raises(InputError, match="scissors"):
        mesh.create_unit_square(comm, 40, 40)


def test_a_partitioner_that_fails_on_one_rank_leaves_the_curve(
    comm, partitioner, monkeypatch, recwarn
):
    class Failing(PETSc.MatPartitioning):
        def apply(self, ranks):
            if comm.rank == comm.size - 1:
                raise PETSc.Error(76)
            ranks.createGeneral([0], comm=PETSc.COMM_SELF)

    if comm.size == 1:
        pytest.skip("one rank needs no partitioner")
    partitioner("current")
    curve = mesh.create_unit_square(comm, 20, 20)
    partitioner("average")
    monkeypatch.setattr(PETSc, "MatPartitioning", Failing)
    assert np.array_equal(
        mesh.create_unit_square(comm, 20, 20).geometry.points, curve.geometry.points
    )
    assert sum("average failed" in str(warning.message) for warning in recwarn) == (comm.rank == 0)


@pytest.mark.parametrize("n", [1, 15])
def test_ghosts_are_copies_of_their_owners(comm, n):
    msh = mesh.create_unit_square(comm, n, n, mesh.CellType.triangle)
    points = msh.geometry.points
    for dim, rows in enumerate([points, points[msh.topology.facet_vertices]]):
        index_map = msh.topology.index_map(dim)
        assert np.array_equal(index_map.forward(rows.copy()), rows)
        owned = np.concatenate(comm.allgather(rows[: index_map.size_local]))
        assert len(np.unique(owned, axis=0)) == index_map.size_global


def test_scattered_cells_keep_their_order_and_tags(comm):
    original = whole(mesh.create_voronoi(MPI.COMM_SELF, 200, smoothing=0))
    original = replace(original, cell_groups=(Group(5, "thirds", np.arange(0, 200, 3)),))
    ranks = np.random.default_rng(0).integers(comm.size, size=200)
    built = whole(build_mesh(comm, original.select(np.flatnonzero(ranks == comm.rank))))
    assert_same_mesh(built, original)
    assert tagged_lengths(built) == pytest.approx(tagged_lengths(original))
    assert sorted(built.cell_groups[0].members) == list(range(0, 200, 3))


def test_hilbert_curve_steps_from_neighbour_to_neighbour():
    grid = np.indices((16, 16)).reshape(2, -1).T + 0.5
    path = grid[np.argsort(hilbert_keys(grid, np.zeros(2), np.full(2, 16.0)))]
    assert (abs(np.diff(path, axis=0)).sum(axis=1) == 1).all()


def test_curve_is_cut_into_equal_runs(comm):
    keys = np.random.default_rng(0).integers(4**24, size=100 * comm.size)
    mine = slice(None) if comm.rank == comm.size - 1 else slice(0)
    expected = np.argsort(np.argsort(keys)) // 100
    assert np.array_equal(split_curve(comm, keys[mine]), expected[mine])


def test_the_graph_for_the_partitioner_has_the_neighbours_on_other_ranks(comm):
    original = whole(mesh.create_voronoi(MPI.COMM_SELF, 40, smoothing=0))
    cell_of = dict(zip(map(tuple, original.sides()), original.corner_cells(), strict=True))
    part = original.select(np.arange(comm.rank, 40, comm.size))
    expected = [cell_of.get((end, start), -1) for start, end in part.point_labels()[part.sides()]]
    assert cells_across(comm, part, part.cell_labels()).tolist() == expected


def test_a_mesh_is_always_cut_in_the_same_way(comm):
    cuts = [mesh.create_unit_square(comm, 60, 60).topology.original_cell_index for _ in range(10)]
    assert all(np.array_equal(cut, cuts[0]) for cut in cuts)
