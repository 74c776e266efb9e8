"""The polygonal dual of a triangle mesh."""

from dataclasses import replace

import numpy as np

from vem_petsc.arrays import Array, find_rows, unique_rows
from vem_petsc.errors import InputError
from vem_petsc.geometry import curves, tolerances
from vem_petsc.geometry.complex_plane import as_complex
from vem_petsc.mesh.generation.loops import Loops, chain
from vem_petsc.mesh.mesh import Mesh, local_polygons
from vem_petsc.mesh.partition.distribute import build_mesh
from vem_petsc.mesh.polygons import Group, Polygons
from vem_petsc.parallel import MPI, Exchange, count_before

# A dual edge runs straight if it then crosses its edge at least this far from either end.
_CLEARANCE = 0.1

_SIDE = np.dtype(
    [
        ("vertex", np.int64),  # The label of the vertex whose cell has this side.
        ("start", np.int64),
        ("end", np.int64),
        ("point", complex),  # Where it starts.
        ("needed", bool),  # Whether its start is a corner of the cell.
    ]
)


def create_dual(msh: Mesh) -> Mesh:
    """A mesh with one cell around each vertex of a triangle mesh. Collective.

    The cells' corners are the triangles' centroids. The domain and the tags on its boundary stay
    as they are. Cell tags and tags on inner edges are lost, because the new cells straddle them.

    Args:
        msh: A mesh of triangles.

    Returns:
        The dual, partitioned anew. The tip of a slit, and a point where the domain touches itself,
        have more than one cell.

    Raises:
        InputError: If some cells are not triangles.
    """
    comm, part = msh.comm, local_polygons(msh)
    if others := comm.allreduce(np.count_nonzero(part.counts != 3)):
        raise InputError(f"create_dual needs a mesh of triangles; {others} cells are not")
    labels = part.point_labels()
    first_new = comm.allreduce(int(labels.max(initial=0)), op=MPI.MAX) + 1
    sides, middles = _sides(msh, part, first_new)

    def post(vertices: Array) -> Exchange:
        # Ranks take runs of labels, so that the cells can be numbered in the labels' order.
        return Exchange(comm, vertices // -(-first_new // comm.size))

    loops = _loops(post(sides["vertex"]).send(sides))
    loops = replace(loops, cells=loops.cells + count_before(comm, len(loops.cells)))
    dual = loops.to_polygons({})

    tags, topology = msh.facet_tags, msh.topology
    outer = np.isin(tags.indices, topology.boundary_facets)
    edges = np.repeat(tags.indices[outer], 2)
    ends = labels[topology.facet_vertices[tags.indices[outer]]].ravel()
    halves = post(ends).send(np.column_stack([ends, middles[edges], tags.values[outer].repeat(2)]))
    pairs = np.searchsorted(dual.point_labels(), halves[:, :2])
    used = set().union(*comm.allgather(set(halves[:, 2].tolist())))
    groups = tuple(Group(n, tags.names[n], pairs[halves[:, 2] == n]) for n in sorted(used))
    curved = np.intersect1d(part.curves.sides, topology.boundary_corners)
    ends, middle = labels[part.sides()[curved]], middles[topology.corners.facets[curved]]
    pairs = np.column_stack([ends[:, 0], middle, middle, ends[:, 1]]).reshape(-1, 2)
    first = np.tile([0.0, 0.5], len(curved))
    shapes = curves.parts(part.curves.take(curved).shapes.repeat(2, axis=0), first, first + 0.5)
    to_cells = post(ends.ravel())
    corners = find_rows(dual.point_labels()[dual.sides()], to_cells.send(pairs))
    dual = replace(dual, curves=curves.Curves.sorted(corners, to_cells.send(shapes)))
    return build_mesh(comm, replace(dual, facet_groups=groups))


def _sides(msh: Mesh, part: Polygons, first_new: int) -> tuple[Array, Array]:
    """The sides of the cells that join centroids and midpoints, and the midpoints' labels."""
    topology = msh.topology
    edge_map, edge = topology.index_map(1), topology.corners.facets
    points = as_complex(part.points)
    vertex, point = part.point_labels()[part.vertices], points[part.vertices]
    centre = np.repeat(first_new + 4 * part.cell_labels(), 3)
    centre_point = np.repeat((point[::3] + point[1::3] + point[2::3]) / 3, 3)
    middles = np.zeros(len(topology.facet_vertices), dtype=np.int64)
    np.maximum.at(middles, edge, centre + 1 + np.arange(len(edge)) % 3)
    edge_map.combine(middles, np.maximum)
    start, end = points[topology.facet_vertices[edge].T]
    middle, middle_point = middles[edge], (start + end) / 2
    curved = np.intersect1d(part.curves.sides, topology.boundary_corners)
    middle_point[curved] = as_complex(msh.geometry.sides(curved).points(0.5))

    along = (centre_point - start) / (end - start)
    sums = np.zeros((len(middles), 2))
    terms = np.column_stack([along.real, np.ones(len(edge))]) / abs(along.imag)[:, None]
    np.add.at(sums, edge, terms)
    crossing = np.divide(*edge_map.combine(sums).T)
    bent = (abs(crossing - 0.5) > 0.5 - _CLEARANCE + tolerances.DUAL_TIE)[edge]
    outer = topology.boundary_corners
    bent[outer] = True

    following = part.next_corners()
    ahead = vertex[following]
    columns = [
        (vertex, middle, centre, middle_point, bent),
        (ahead, centre, middle, centre_point, True),
        (vertex[outer], vertex[outer], middle[outer], point[outer], True),
        (ahead[outer], middle[outer], ahead[outer], middle_point[outer], True),
    ]
    rows = [np.rec.fromarrays(np.broadcast_arrays(*c), dtype=_SIDE) for c in columns]
    return np.concatenate(rows), middles


def _loops(sides: Array) -> Loops:
    keys = [np.column_stack([sides["vertex"], sides[end]]) for end in ("start", "end")]
    order, _ = chain(*unique_rows(np.concatenate(keys))[1].reshape(2, -1))
    corners = sides[order][sides["needed"][order]]
    first = _first_corners(corners)
    # At the tip of a slit the cell would touch itself along the lips: cut it in two.
    last = np.append(first, len(corners))[1:] - 1
    tip = corners["point"][first + 1] == corners["point"][last]
    cut = (first + last + 1)[tip] // 2
    again = np.column_stack([first[tip], cut]).ravel()
    corners = np.insert(corners, np.repeat(cut + 1, 2), corners[again])
    first = _first_corners(corners)
    counts = np.diff(np.append(first, len(corners)))
    order = np.lexsort((corners["start"][first + 1], corners["vertex"][first]))
    untagged = np.zeros(len(corners), dtype=np.int32)
    return Loops(np.argsort(order), counts, corners["start"], corners["point"], untagged)


def _first_corners(corners: Array) -> Array:
    """A cell on the boundary starts at its vertex, where several may meet."""
    new_vertex = np.diff(corners["vertex"], prepend=-1) != 0
    return np.flatnonzero(new_vertex | (corners["start"] == corners["vertex"]))
