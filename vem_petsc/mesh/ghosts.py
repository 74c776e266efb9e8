"""Copies of the cells that lie across a rank's boundary with other ranks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array, find_rows, offsets_of
from vem_petsc.geometry.curves import Curves
from vem_petsc.memo import memoised
from vem_petsc.mesh.geometry import Geometry
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.partition.migrate import send_curves
from vem_petsc.mesh.partition.neighbours import values_across
from vem_petsc.mesh.topology import Corners, Topology
from vem_petsc.parallel import Exchange, IndexMap


class GhostLayer(NamedTuple):
    """A mesh's topology and geometry, with ghost cells and their vertices and facets appended."""

    topology: Topology
    geometry: Geometry


def ghost_layer(msh: Mesh) -> GhostLayer:
    """This rank's cells, and as ghosts those of other ranks that share a facet with them.

    Collective when first called for a mesh. Cells across periodic sides count too.

    Args:
        msh: The mesh. It does not change, and its entities keep their local indices.

    Returns:
        An object with `topology` and `geometry`, as a mesh has them. There, each inner facet of
        an owned cell has both its cells, and `index_map(2).forward` fills an array's ghost rows.

    Example:
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 4, 4)
        >>> cells = mesh.ghost_layer(square).topology.index_map(2)
        >>> cells.size_global, (cells.num_ghosts > 0) == (square.comm.size > 1)
        (16, True)
    """
    msh.geometry.update()
    return _ghost_layer(msh)


@memoised
def _ghost_layer(msh: Mesh) -> GhostLayer:
    comm, own, corners = msh.comm, msh.topology, msh.topology.corners
    unpaired = own.unpaired_corners
    keys = own.facet_keys[corners.facets[unpaired], None]
    ranks = values_across(comm, keys, np.full(len(unpaired), comm.rank))
    wanted = np.column_stack([corners.cells(unpaired), ranks])[(ranks >= 0) & (ranks != comm.rank)]
    cells, ranks = np.unique(wanted, axis=0).T
    sent = corners.of_cells(cells)
    by_corner = Exchange(comm, np.repeat(ranks, corners.counts[cells]))
    cell_map, _, with_cells = _extend(own.index_map(2), Exchange(comm, ranks), cells)
    facet_map, facets, with_facets = _extend(own.index_map(1), by_corner, corners.facets[sent])
    vertex_map, vertices, with_vertices = _extend(
        own.index_map(0), by_corner, corners.vertices[sent]
    )
    grown = Corners(
        offsets_of(with_cells(corners.counts)),
        np.concatenate([corners.vertices, vertices]),
        np.concatenate([corners.facets, facets]),
    )
    ends = with_facets(own.index_map(0).global_indices()[own.facet_vertices])
    on_boundary = with_facets(np.isin(np.arange(len(own.facet_keys)), own.boundary_facets))
    topology = Topology(
        index_maps=(vertex_map, facet_map, cell_map),
        corners=grown,
        facet_vertices=find_rows(vertex_map.global_indices(), ends.ravel()).reshape(-1, 2),
        original_cell_index=with_cells(own.original_cell_index),
        unpaired_corners=np.flatnonzero(np.bincount(grown.facets)[grown.facets] == 1),
        boundary_corners=np.flatnonzero(on_boundary[grown.facets]),
        vertex_keys=with_vertices(own.vertex_keys),
        facet_keys=with_facets(own.facet_keys),
        periodic_facets=with_facets(own.periodic_facets),
        cell_type=own.cell_type,
    )
    points, labels = map(with_vertices, (msh.geometry.points, msh.geometry.input_global_indices))
    here, there = msh.geometry.curves, send_curves(by_corner, msh.geometry.curves, sent)
    sides = np.concatenate([here.sides, len(corners) + there.sides])
    curves = Curves(sides, np.concatenate([here.shapes, there.shapes]))
    return GhostLayer(topology, Geometry(topology, points, labels, curves))


def _extend(
    index_map: IndexMap, exchange: Exchange, sent: Array
) -> tuple[IndexMap, Array, Callable[[Array], Array]]:
    """Send entities, and append those that are new to the receiver as its ghosts.

    Returns:
        The longer index map, the index of each arrival in it, and a collective function that
        appends the new entities' rows to an array.
    """
    known = index_map.global_indices()
    arrived = exchange.send(known[sent])
    first = np.sort(np.unique(arrived, return_index=True)[1])
    new = first[find_rows(known, arrived[first]) < 0]
    ghosts = np.concatenate([index_map.ghosts, arrived[new]])
    longer = IndexMap(index_map.comm, index_map.size_local, ghosts)

    def append(rows: Array) -> Array:
        return np.concatenate([rows, exchange.send(rows[sent])[new]])

    return longer, find_rows(longer.global_indices(), arrived), append
