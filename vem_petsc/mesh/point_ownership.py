"""Finds the rank and the cell of points that other ranks hold, as DOLFINx's `geometry` does."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array, least_in_groups
from vem_petsc.mesh.collisions import bb_tree, nearest_of
from vem_petsc.mesh.locate import points_in_space
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.parallel import Exchange, collective


class PointOwnershipData(NamedTuple):
    """What `geometry.determine_point_ownership` finds.

    Attributes:
        src_owner: The rank that owns each of this rank's points; −1 if none does.
        dest_owner: The rank that gave each point which this one owns, in ascending order.
        dest_points: Those points (n, 3).
        dest_cells: The cell of each.
    """

    src_owner: Array
    dest_owner: Array
    dest_points: Array
    dest_cells: Array


def determine_point_ownership(
    mesh: Mesh, points: ArrayLike, padding: float, cells: ArrayLike | None = None
) -> PointOwnershipData:
    """Give each point to the one rank whose cell holds it, or is nearest. Collective.

    Args:
        mesh: The mesh.
        points: This rank's points, (n, 3) or (n, 2).
        padding: How far a point may lie outside the box around a cell.
        cells: This rank's cells to search; all by default.

    Returns:
        The owners, and the points that this rank owns.

    Raises:
        InputError: If the points or the cells are malformed, or the padding is negative.
    """
    with collective(mesh.comm):
        own, tree = points_in_space(points), bb_tree(mesh, 2, padding=padding, entities=cells)
    rows, ranks = tree.create_global_tree(mesh.comm).holding(own)
    asking = Exchange(mesh.comm, ranks)
    asked = asking.send(own[rows])
    found, squares = nearest_of(mesh, 2, *tree.holding(asked), asked)
    squares = asking.reply(squares)
    wins = np.zeros(len(rows), dtype=bool)
    wins[least_in_groups(rows, squares)] = True
    wins &= np.isfinite(squares)
    owners = np.full(len(own), -1)
    owners[rows[wins]] = ranks[wins]
    won = asking.send(wins)
    return PointOwnershipData(owners, asking.sources[won], asked[won], found[won])
