"""Moves cells, with their points and tags, between ranks."""

from dataclasses import replace

import numpy as np

from vem_petsc.arrays import Array, find_rows, offsets_of
from vem_petsc.geometry.curves import NO_CURVES, Curves
from vem_petsc.mesh.polygons import Group, Polygons
from vem_petsc.parallel import MPI, Exchange


def migrate(comm: MPI.Comm, part: Polygons, destination: Array) -> Polygons:
    """Send each cell to its destination. Points arrive sorted by their labels."""
    corner_cells = part.corner_cells()
    labels = part.point_labels()
    cells = Exchange(comm, destination)
    corners = Exchange(comm, destination[corner_cells])
    vertex_ids, first, vertices = np.unique(
        corners.send(labels[part.vertices]), return_index=True, return_inverse=True
    )
    cell_ids = cells.send(part.cell_labels())

    pairs, pair_group = join_groups(part.facet_groups, (0, 2))
    member, corner = find_corners(part, pairs)
    tagged = Exchange(comm, destination[corner_cells[corner]])
    pairs = np.searchsorted(vertex_ids, tagged.send(labels[pairs[member]]))
    facet_groups = _split(part.facet_groups, pairs, tagged.send(pair_group[member]))

    members, member_group = join_groups(part.cell_groups, (0,))
    tagged = Exchange(comm, destination[members])
    members = find_rows(cell_ids, tagged.send(part.cell_labels()[members]))
    cell_groups = _split(part.cell_groups, members, tagged.send(member_group))

    return Polygons(
        corners.send(part.points[part.vertices])[first],
        offsets_of(cells.send(part.counts)),
        vertices,
        facet_groups,
        cell_groups,
        part.repairs,
        vertex_ids,
        cell_ids,
        send_curves(corners, part.curves, np.arange(len(part.vertices))),
        bulk=part.bulk,
    )


def send_curves(exchange: Exchange, curves: Curves, sides: Array) -> Curves:
    """The curves among the sides that arrive, if each rank sends these. Collective."""
    own = curves.take(sides)
    if not exchange.comm.allreduce(len(own)):
        return NO_CURVES
    arrived = np.flatnonzero(exchange.send(curves.rows(sides) >= 0))
    return Curves(
        arrived, Exchange(exchange.comm, exchange.destination[own.sides]).send(own.shapes)
    )


def find_corners(part: Polygons, pairs: Array) -> tuple[Array, Array]:
    """Match pairs of points with the one or two cell sides that join them.

    Returns:
        For each match, the row of `pairs` and the entry of `part.vertices` where the side starts.
    """
    involved = np.zeros(len(part.points), dtype=bool)
    involved[pairs] = True
    candidates = np.flatnonzero(involved[part.vertices])
    ends = part.vertices[part.next_corners()[candidates]]
    keys = np.array([len(part.points), 1], dtype=np.int64)
    sides = np.column_stack([part.vertices[candidates], ends]) @ keys
    found = find_rows(sides, np.concatenate([pairs, pairs[:, ::-1]]) @ keys)
    return np.tile(np.arange(len(pairs)), 2)[found >= 0], candidates[found[found >= 0]]


def join_groups(groups: tuple[Group, ...], empty: tuple[int, ...]) -> tuple[Array, Array]:
    """All members, of shape `empty` if there are none, and the position of the group of each."""
    members = [np.reshape(group.members, (-1, *empty[1:])) for group in groups]
    joined = np.concatenate([np.zeros(empty), *members]).astype(np.int64)
    return joined, np.repeat(np.arange(len(groups)), [len(rows) for rows in members])


def _split(groups: tuple[Group, ...], members: Array, owner: Array) -> tuple[Group, ...]:
    return tuple(replace(group, members=members[owner == i]) for i, group in enumerate(groups))
