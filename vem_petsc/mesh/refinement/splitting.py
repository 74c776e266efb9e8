"""Splits marked cells in four. Their neighbours only gain vertices."""

from dataclasses import replace

import numpy as np

from vem_petsc.arrays import Array, find_rows, offsets_of, ranges
from vem_petsc.geometry.edges import Edges
from vem_petsc.mesh.mesh import Mesh, local_polygons
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.refinement.cuts import best_cuts, ends_across, metrics
from vem_petsc.mesh.repair.edge_groups import split_sides
from vem_petsc.parallel import MPI, Exchange, count_before

# A side below this share of its cell's longest one stays whole, as beside a hanging node.
_SHORT = 0.55


def split_cells(msh: Mesh, cells: Array, facets: Array) -> tuple[Polygons, Array]:
    """Halve these facets and the long sides of these cells, and cut the cells twice. Collective.

    Returns:
        This rank's new cells, and the parent of each.
    """
    whole, comm = local_polygons(msh), msh.comm
    matrices = np.zeros((whole.num_cells, 2, 2))
    matrices[cells], uneven = metrics(whole, cells)
    throats, cells = cells[uneven], cells[~uneven]
    triangles = cells[(whole.counts[cells] == 3) & ~msh.geometry.curved_cells[cells]]
    first_label = comm.allreduce(int(whole.point_labels().max(initial=0)), op=MPI.MAX) + 1
    halved = np.concatenate([facets, _long_sides(msh, cells, matrices[cells], triangles)])
    t = _parameters(msh, halved, *ends_across(whole, throats))
    part = _with_new_vertices(msh, replace(whole, cell_groups=()), t, first_label)
    part, cut = _bisected(part, throats, matrices[throats])
    parents = np.append(np.arange(whole.num_cells), cut)
    # A triangle loses its corners one by one, which leaves four of its own shape.
    for pair in ((1, 3), (2, 4), (1, 3)):
        part = _cut(part, triangles, np.tile(pair, (len(triangles), 1)))
        parents = np.append(parents, triangles)

    cells = np.setdiff1d(cells, triangles)
    part, cut = _bisected(part, cells, matrices[cells])
    halves, parents = np.append(cut, len(parents) + np.arange(len(cut))), np.append(parents, cut)
    centres = first_label + msh.topology.index_map(1).size_global + whole.cell_labels()[cut]
    part = _with_centres(part, halves[len(cut) :], centres)
    part, cut = _bisected(part, halves, matrices[parents[halves]])
    parents = np.append(parents, parents[cut])
    groups = (
        replace(g, members=np.flatnonzero(np.isin(parents, g.members))) for g in whole.cell_groups
    )
    return replace(
        part, cell_groups=tuple(groups), cell_ids=new_cell_numbers(msh, parents)
    ), parents


def _long_sides(msh: Mesh, cells: Array, matrices: Array, triangles: Array) -> Array:
    corners = msh.topology.corners
    own, counts = corners.of_cells(cells), corners.counts[cells]
    edges, matrices = msh.geometry.sides(own), matrices.repeat(counts, axis=0)
    chords = np.einsum("sij,sj->si", matrices, edges.chords)
    lengths = edges.moved(0 * chords, chords, matrices).lengths
    longest = np.maximum.reduceat(lengths, offsets_of(counts)[:-1]).repeat(counts)
    return corners.facets[np.append(own[lengths > _SHORT * longest], corners.of_cells(triangles))]


def _parameters(msh: Mesh, halved: Array, corners: Array, t: Array) -> Array:
    """Where each facet is split, or infinity. The cuts across some sides come before halving."""
    topology, index_map = msh.topology, msh.topology.index_map(1)
    asked = np.full((index_map.size_with_ghosts, 2), np.inf)
    asked[halved, 0] = 0.5
    own = np.where(topology.forwards[corners], t, 1 - t)
    facets = topology.corners.facets[corners]
    # Of two cuts the one nearer to the middle wins, whichever way the facet runs.
    np.minimum.at(asked[:, 1], facets, abs(own - 0.5))
    middle, least = index_map.combine(asked, np.minimum).T
    across, wins = np.full(len(asked), np.inf), abs(own - 0.5) == least[facets]
    across[facets[wins]] = own[wins]
    index_map.combine(across, np.minimum)
    return np.where(np.isfinite(across), across, middle)


def _with_new_vertices(msh: Mesh, part: Polygons, t: Array, first_label: int) -> Polygons:
    index_map, facets, split = (
        msh.topology.index_map(1),
        msh.topology.corners.facets,
        np.isfinite(t),
    )
    corners, points = np.flatnonzero(split[facets]), np.zeros((len(t), 2))
    own = np.where(msh.topology.forwards[corners], t[facets[corners]], 1 - t[facets[corners]])
    points[facets[corners]] = msh.geometry.sides(corners).points(own[:, None])[:, 0]
    new = index_map.forward(points)[split], first_label + index_map.global_indices()[split]
    return _split_at(part, corners, np.cumsum(split)[facets[corners]] - 1, *new)


def _with_centres(part: Polygons, cells: Array, labels: Array) -> Polygons:
    """Halve the last side of these cells, which is their cut, and its twin."""
    sides, own = part.sides(), part.offsets[cells + 1] - 1
    twins = find_rows(sides, sides[own, ::-1])
    points, nodes = Edges(*part.points[sides[own].T]).points(0.5), np.tile(np.arange(len(own)), 2)
    return _split_at(part, np.append(own, twins), nodes, points, labels)


def _split_at(
    part: Polygons, corners: Array, nodes: Array, points: Array, labels: Array
) -> Polygons:
    """Cut each of these sides at one of the new points."""
    if len(corners) == 0:
        return part
    more = np.concatenate([part.points, points]), np.append(part.point_labels(), labels)
    grown = replace(part, points=more[0], vertex_ids=more[1])
    return split_sides(grown, corners, np.arange(len(corners)), len(part.points) + nodes)


def _bisected(part: Polygons, cells: Array, matrices: Array) -> tuple[Polygons, Array]:
    """After their best cuts; and the cells that had one."""
    pairs = best_cuts(part, cells, matrices)
    found = pairs[:, 1] > 0
    return _cut(part, cells[found], pairs[found]), cells[found]


def _cut(part: Polygons, cells: Array, pairs: Array) -> Polygons:
    """The corners from i to j of each of these cells become a new cell, after all others."""
    (i, j), counts = pairs.T, part.counts
    counts[cells] -= j - i - 1
    owners = np.append(np.arange(len(counts)), cells)
    counts = np.append(counts, j - i + 1)
    skipped, after = np.zeros((2, len(counts)), dtype=np.int64)
    skipped[cells], after[cells] = j - i - 1, i
    skipped[part.num_cells :], after[part.num_cells :] = i, -1
    steps = ranges(0 * counts, counts)
    corners = part.offsets[owners].repeat(counts) + steps
    corners += skipped.repeat(counts) * (steps > after.repeat(counts))
    offsets, sides = offsets_of(counts), corners.copy()
    sides[np.append(offsets[cells] + i, offsets[part.num_cells + 1 :] - 1)] = -1
    return replace(
        part, offsets=offsets, vertices=part.vertices[corners], curves=part.curves.take(sides)
    )


def new_cell_numbers(msh: Mesh, parents: Array) -> Array:
    """The new cells' numbers in the whole mesh, in the order of their parents'. Collective."""
    comm, labels = msh.comm, msh.topology.original_cell_index
    counts = np.bincount(parents, minlength=len(labels))
    in_order = Exchange(comm, labels * comm.size // msh.num_cells)
    order, received = np.argsort(in_order.send(labels)), in_order.send(counts)
    firsts = np.empty(len(order), dtype=np.int64)
    firsts[order] = count_before(comm, received.sum()) + offsets_of(received[order])[:-1]
    numbers = np.empty(len(parents), dtype=np.int64)
    numbers[np.argsort(parents, kind="stable")] = ranges(in_order.reply(firsts), counts)
    return numbers
