import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh_validity import check_valid, domains, tagged_lengths, whole
from mpi4py import MPI
from pytest import approx

from vem_petsc import InputError, fem, io, mesh

SQUARE = mesh.Rectangle((0, 0), (1, 1))


def near_origin(msh, radius):
    return mesh.locate_entities(msh, 1, lambda x: np.hypot(x[0], x[1]) < radius)


def cells_of(msh):
    polygons = whole(msh)
    rings = np.split(polygons.points[polygons.vertices].round(12), polygons.offsets[1:-1])
    return sorted(sorted(ring.tolist()) for ring in rings)


@pytest.mark.parametrize("cell_type", [mesh.CellType.quadrilateral, mesh.CellType.triangle])
@pytest.mark.parametrize("height", [1, 1e-3])
def test_a_grid_becomes_the_grid_of_half_the_width(comm, cell_type, height):
    coarse, fine = (
        mesh.create_rectangle(comm, ((0, 0), (1, height)), (n, n), cell_type) for n in (3, 6)
    )
    assert cells_of(mesh.refine(coarse)[0]) == cells_of(fine)


def test_neighbours_gain_hanging_nodes_and_children_name_their_parents(comm):
    coarse = mesh.create_unit_square(comm, 3, 3)
    edge = mesh.locate_entities(coarse, 1, lambda x: (x[0] == 0) & (x[1] < 0.4))
    fine, parents, _ = mesh.refine(coarse, edge)
    assert sorted(check_valid(fine).counts) == [4] * 10 + [5] * 2
    children = np.bincount(parents, fine.geometry.areas, len(coarse.geometry.areas))
    assert children == approx(coarse.geometry.areas)


@settings(max_examples=15)
@given(domains(), st.sampled_from([2, 20]))
def test_random_domains_keep_their_area_and_tags(comm, drawn, cells):
    coarse = mesh.create_voronoi(comm, cells, domain=drawn[0])
    fine = mesh.refine(mesh.refine(coarse)[0], redistribute=True)[0]
    before, after = whole(coarse), check_valid(fine)
    assert fine.num_cells >= 4 * coarse.num_cells
    assert after.signed_areas().sum() == approx(before.signed_areas().sum(), rel=1e-9)
    assert tagged_lengths(after) == approx(tagged_lengths(before), rel=1e-6)


def test_cells_keep_their_shape_through_many_rounds(comm):
    msh = mesh.create_voronoi(comm, 12, domain=SQUARE - mesh.Disk((0.4, 0), 0.2))
    for level in range(12):
        touching = mesh.locate_entities(
            msh, 0, lambda x, r=0.5**level: np.hypot(x[0] - 0.6, x[1]) < r
        )
        msh = mesh.refine(
            msh, np.flatnonzero(np.isin(msh.topology.facet_vertices, touching).any(1))
        )[0]
    polygons = check_valid(msh)
    perimeters = np.bincount(polygons.corner_cells(), polygons.edges().lengths)
    assert polygons.signed_areas().min() < 1e-7
    assert (perimeters**2 / polygons.signed_areas()).max() < 60 and polygons.counts.max() < 14


def test_curves_regions_and_periodic_sides_stay(comm):
    domain = (
        SQUARE - mesh.Disk((0.3, 0.3), 0.2, "hole") - mesh.Disk((0.7, 0.7), 0.15, region="core")
    )
    msh = mesh.make_periodic(mesh.create_voronoi(comm, 20, domain=domain), ("left", "right"))
    for radius in (2, 0.5):
        msh = mesh.refine(msh, near_origin(msh, radius), redistribute=True)[0]
    assert fem.integrate(1 * ufl.dx(msh.cell_tags["core"], domain=msh)) == approx(
        0.0225 * np.pi, rel=1e-12
    )
    assert fem.integrate(1 * ufl.ds(msh.facet_tags["hole"], domain=msh)) == approx(
        0.4 * np.pi, rel=1e-12
    )
    assert comm.allreduce(len(mesh.exterior_facet_indices(msh.topology))) < comm.allreduce(
        len(msh.topology.boundary_facets)
    )


def test_the_cells_and_their_numbers_are_the_same_on_any_ranks(comm):
    def refined(ranks):
        msh = mesh.create_voronoi(ranks, 40, domain=SQUARE - mesh.Disk((0.3, 0.3), 0.2))
        return mesh.refine(msh, near_origin(msh, 0.6), redistribute=True)[0]

    spread, alone = refined(comm), whole(refined(MPI.COMM_SELF))
    polygons = whole(spread)
    assert polygons.points[polygons.vertices] == approx(alone.points[alone.vertices], abs=1e-14)
    assert spread.topology.num_local_cells <= 1.1 * spread.num_cells / comm.size + 1


@pytest.mark.parametrize("name", ["vem-quality/Maze4.obj", "mvem/meshdata_nonconvex4.mat"])
def test_non_convex_public_meshes(comm, data, name):
    coarse = io.read_mesh(comm, data / "meshes" / name)
    fine = mesh.refine(coarse)[0]
    assert fine.num_cells > 3.9 * coarse.num_cells
    assert (fine.geometry.areas > 0).all()
    assert fem.integrate(1 * ufl.ds(fine)) == approx(fem.integrate(1 * ufl.ds(coarse)))


@pytest.mark.parametrize("edges", [[10**6], [-1], [0.5], "left"])
def test_bad_edges(comm, edges):
    with pytest.raises(InputError, match="indices"):
        mesh.refine(mesh.create_unit_square(comm, 2, 2), edges)
