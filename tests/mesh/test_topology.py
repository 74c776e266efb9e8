from collections import Counter
from itertools import product

import numpy as np
import pytest
import shapely
from mesh_validity import cell_shapes, whole
from mpi4py import MPI

from vem_petsc import InputError, mesh
from vem_petsc.parallel import gather_everywhere

ACROSS, UPWARDS = ("left", "right"), ("bottom", "top")
RING = mesh.Rectangle((0, 0), (1, 1)) - mesh.Disk((0.5, 0.5), 0.2)
# How to make each mesh, its Euler characteristic before any sides are joined, and those sides.
MESHES = {
    "one cell": (lambda comm: mesh.create_unit_square(comm, 1, 1), 1, []),
    "two cells": (lambda comm: mesh.create_unit_square(comm, 2, 1), 1, []),
    "triangles": (lambda comm: mesh.create_unit_square(comm, 5, 4, mesh.CellType.triangle), 1, []),
    "voronoi": (lambda comm: mesh.create_voronoi(comm, 200, smoothing=0), 1, []),
    "ring": (lambda comm: mesh.create_voronoi(comm, 30, domain=RING, smoothing=2), 0, []),
    "torus of one cell": (lambda comm: mesh.create_unit_square(comm, 1, 1), 1, [ACROSS, UPWARDS]),
    "tube of two cells": (lambda comm: mesh.create_unit_square(comm, 2, 1), 1, [ACROSS]),
    "tube": (lambda comm: mesh.create_unit_square(comm, 9, 2), 1, [ACROSS]),
    "voronoi torus": (lambda comm: mesh.create_voronoi(comm, 60), 1, [ACROSS, UPWARDS]),
}


def rows(links):
    return [links.links(node).tolist() for node in range(links.num_nodes)]


def sides(ring):
    return list(zip(ring, ring[1:] + ring[:1], strict=True))


class Case:
    """A mesh, and the whole of it as plain lists in which a vertex is named by its place."""

    def __init__(self, make, euler, pairs):
        msh = make(MPI.COMM_WORLD)
        self.mesh, self.euler = mesh.make_periodic(msh, *pairs) if pairs else msh, euler
        self.polygons = polygons = whole(self.mesh)
        corners = np.split(polygons.points[polygons.vertices], polygons.offsets[1:-1])
        self.rings = [list(map(tuple, ring.tolist())) for ring in corners]
        self.periods = np.array([ACROSS in pairs, UPWARDS in pairs])
        self.users = {}
        for cell, ring in enumerate(self.rings):
            for side in sides(ring):
                self.users.setdefault(self.place(side), []).append((cell, side))

    def place(self, side):
        """The middle of a side, moved from the right or the top to its periodic image."""
        middle = np.mean(side, axis=0).round(10)
        return tuple(np.where(self.periods & (middle == 1), 0, middle).tolist())

    def beyond(self, cell, side):
        """The cell and side across a cell's side, in a list that is empty on the boundary."""
        return [user for user in self.users[self.place(side)] if user != (cell, side)]


@pytest.fixture(scope="module", params=MESHES)
def case(request):
    return Case(*MESHES[request.param])


@pytest.fixture(params=["own", "with ghosts"])
def part(request, case):
    return case.mesh if request.param == "own" else mesh.ghost_layer(case.mesh)


def places(part):
    return list(map(tuple, part.geometry.points.tolist()))


def test_cells_list_their_vertices_and_facets_in_order(case, part):
    topology, place = part.topology, places(part)
    rings, ends = rows(topology.connectivity(2, 0)), rows(topology.connectivity(1, 0))
    expected = [case.rings[cell] for cell in topology.original_cell_index]
    assert [[place[vertex] for vertex in ring] for ring in rings] == expected
    for ring, facets in zip(rings, rows(topology.connectivity(2, 1)), strict=True):
        assert [sorted(ends[facet]) for facet in facets] == [sorted(side) for side in sides(ring)]


@pytest.mark.parametrize(("d0", "d1"), list(product(range(3), repeat=2)))
def test_connectivity_is_that_of_brute_force(case, part, d0, d1):
    topology, place = part.topology, places(part)
    rings = [case.rings[cell] for cell in topology.original_cell_index]
    vertices = [frozenset([point]) for point in place]
    facets = [frozenset([place[a], place[b]]) for a, b in topology.facet_vertices]
    # What each entity is made of, itself included.
    closures = [
        [{vertex} for vertex in vertices],
        [{facet, *(frozenset([point]) for point in facet)} for facet in facets],
        [{i, *map(frozenset, [*sides(ring), *zip(ring)])} for i, ring in enumerate(rings)],
    ]
    assert Counter(vertices + facets) == Counter(set().union(*closures[2]) - set(range(len(rings))))
    expected = [
        [j for j, other in enumerate(closures[d1]) if one <= other or other <= one]
        for one in closures[d0]
    ]
    found = rows(topology.connectivity(d0, d1))
    assert (found if d0 <= d1 else [sorted(row) for row in found]) == expected


def test_eulers_formula_holds(case, part):
    vertices, facets, cells = (part.topology.index_map(dim).size_global for dim in range(3))
    assert vertices - facets + cells == case.euler
    assert (vertices, cells) == (len(case.polygons.points), len(case.rings))


def test_connectivity_is_read_only_and_refuses_other_dimensions(comm):
    topology = mesh.create_unit_square(comm, 2, 2).topology
    with pytest.raises(ValueError, match="read-only"):
        topology.connectivity(2, 0).array[:] = 0
    for dims in [(3, 0), (0, -1)]:
        with pytest.raises(InputError, match="dimension 0, 1 and 2"):
            topology.connectivity(*dims)


def test_opposite_corners_are_across_each_side_whose_other_cell_is_here(case, part):
    cells = part.topology.original_cell_index.tolist()
    corners = [(cell, side) for cell in cells for side in sides(case.rings[cell])]
    index = {corner: i for i, corner in enumerate(corners)}
    expected = [max((index.get(c, -1) for c in case.beyond(*own)), default=-1) for own in corners]
    assert part.topology.opposite_corners.tolist() == expected
    outer = [i for i, own in enumerate(corners) if not case.beyond(*own)]
    assert part.topology.exterior_corners.tolist() == outer


def test_the_ghost_cells_are_exactly_the_neighbours_of_the_owned_ones(case):
    own = case.mesh.topology.original_cell_index.tolist()
    cells = mesh.ghost_layer(case.mesh).topology.original_cell_index.tolist()
    beyond = {c for cell in own for s in sides(case.rings[cell]) for c, _ in case.beyond(cell, s)}
    assert cells[: len(own)] == own
    assert sorted(cells[len(own) :]) == sorted(beyond - set(own))


def test_each_inner_facet_of_an_owned_cell_has_both_cells(case):
    own, topology = case.mesh.topology, mesh.ghost_layer(case.mesh).topology
    counts = np.diff(topology.connectivity(1, 2).offsets)[: len(own.facet_vertices)]
    assert np.flatnonzero(counts != 2).tolist() == own.boundary_facets.tolist()
    alone = np.flatnonzero(topology.opposite_corners[: len(own.corners)] < 0)
    assert alone.tolist() == own.exterior_corners.tolist()


def test_entities_keep_their_indices_in_the_ghost_layer(case):
    msh, layer = case.mesh, mesh.ghost_layer(case.mesh)
    assert mesh.ghost_layer(msh) is layer
    assert places(layer)[: len(msh.geometry.points)] == places(msh)
    for dims in [(1, 0), (2, 0), (2, 1)]:
        own = rows(msh.topology.connectivity(*dims))
        assert rows(layer.topology.connectivity(*dims))[: len(own)] == own


def test_areas_and_centroids_are_those_of_shapely(case, part):
    # Chords that turn by 1e-5 miss 1e-11 of a curved cell.
    shapes = cell_shapes(case.polygons, 1e-5)[part.topology.original_cell_index]
    assert part.geometry.areas == pytest.approx(shapely.area(shapes), rel=1e-12)
    centroids = shapely.get_coordinates(shapely.centroid(shapes))
    assert part.geometry.centroids() == pytest.approx(centroids, abs=1e-12)


def test_forward_fills_the_ghosts(comm, part):
    topology, points = part.topology, part.geometry.points
    by_dimension = [
        [points, topology.vertex_keys, part.geometry.input_global_indices],
        [points[topology.facet_vertices], topology.facet_keys, topology.periodic_facets],
        [topology.original_cell_index, part.geometry.areas],
    ]
    for index_map, arrays in zip(topology.index_maps, by_dimension, strict=True):
        for array in arrays:
            blank = array.copy()
            blank[index_map.size_local :] = 0
            assert np.array_equal(index_map.forward(blank), array)
            owned = gather_everywhere(comm, array[: index_map.size_local])
            assert np.array_equal(owned[index_map.global_indices()], array)
