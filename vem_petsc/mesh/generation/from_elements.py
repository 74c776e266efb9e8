"""DOLFINx's `create_mesh`, and what all meshes from its arrays and files share."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.mesh.kinds import GhostMode, chosen
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.partition.distribute import scatter_mesh
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.repair.steps import repair
from vem_petsc.parallel import MPI, collective

# By a cell's number of nodes in Basix's order: those around it, and the order of its edges.
_OUTLINES = {
    3: ([0, 1, 2], 1),
    4: ([0, 1, 3, 2], 1),
    6: ([0, 5, 1, 3, 2, 4], 2),
    9: ([0, 4, 1, 6, 3, 7, 2, 5], 2),
}


@dataclass(frozen=True)
class Partitioner:
    """Stands for the library's own way of sharing out cells."""


def create_cell_partitioner(mode: GhostMode, max_facet_to_cell_links: int = 2) -> Partitioner:
    """What DOLFINx's programs pass as a `partitioner`. `-mat_partitioning_type` chooses the method.

    Args:
        mode: Without effect.
        max_facet_to_cell_links: Likewise; an edge never has more than two cells.

    Returns:
        A token that makes `refine` share the new cells out evenly.
    """
    chosen(GhostMode, mode, "mode")
    return Partitioner()


def create_mesh(
    comm: MPI.Comm,
    cells: ArrayLike,
    e: object,
    x: ArrayLike,
    partitioner: object = None,
    max_facet_to_cell_links: int = 2,
) -> Mesh:
    """A mesh of triangles or quadrilaterals of order 1 or 2, from DOLFINx's arrays. Collective.

    Each rank gives a share, which may be empty. For polygons, see `from_polygons`.

    Args:
        comm: The ranks.
        cells: The nodes of each cell in Basix's order, where a quadrilateral's are not in a ring.
            They are rows of all ranks' `x`, joined.
        e: The coordinate element, or its UFL domain. Not needed: the number of nodes tells it.
        x: Coordinates (n, 2), or (n, 3) with a constant z.
        partitioner: Without effect.
        max_facet_to_cell_links: Likewise.

    Returns:
        The partitioned mesh. Its `geometry.input_global_indices` are those rows.

    Raises:
        InputError: If the arrays are malformed, or the cells are no plane mesh.

    Example:
        >>> x = [(0, 0), (2, 0), (0, 1), (2, 1)]
        >>> mesh.create_mesh(MPI.COMM_SELF, [[0, 1, 2, 3]], None, x).topology.cell_name()
        'quadrilateral'
    """
    shares = comm.gather((cells, x))
    return as_given(comm, lambda: _polygons(*zip(*shares, strict=True)))


def as_given(comm: MPI.Comm, read: Callable[[], Polygons]) -> Mesh:
    """The mesh that rank 0 reads. As in DOLFINx, its points keep their numbers and stay apart."""
    polygons = None
    with collective(comm):
        if comm.rank == 0:
            polygons = repair(_level(read()), keep_slits=True, keep_numbers=True)
    return scatter_mesh(comm, polygons)


def _level(raw: Polygons) -> Polygons:
    """The repair would lay an upright mesh down, while the program's x[1] still means y."""
    if raw.points.shape[1] == 3 and len(raw.points):
        extent = np.ptp(raw.points.take(raw.vertices, axis=0, mode="clip"), axis=0)
        if extent[2] > 0 and extent[:2].min() <= tolerances.FLAT * extent.max():
            raise InputError("the mesh must lie in a plane of constant z")
    return raw


def _polygons(cells: tuple[ArrayLike, ...], x: tuple[ArrayLike, ...]) -> Polygons:
    nodes, points = _joined(cells, "iu", "cells"), _joined(x, "iuf", "x")
    if points.shape[1] not in (2, 3):
        raise InputError(f"x must have 2 or 3 columns, not {points.shape[1]}")
    if nodes.shape[1] not in _OUTLINES:
        raise InputError(
            f"cells must have 3, 4, 6 or 9 nodes, not {nodes.shape[1]}; "
            "for polygons, use mesh.from_polygons"
        )
    around, order = _OUTLINES[nodes.shape[1]]
    vertices = nodes[:, around].ravel().astype(np.int64)
    polygons = Polygons(points, len(around) * np.arange(len(nodes) + 1), vertices)
    return replace(polygons, edge_nodes=vertices[1::2]) if order == 2 else polygons


def _joined(shares: tuple[ArrayLike, ...], kinds: str, name: str) -> Array:
    try:
        rows = np.concatenate([share for share in map(np.asarray, shares) if share.size])
    except (TypeError, ValueError):
        rows = np.zeros(0)
    if rows.ndim != 2 or rows.dtype.kind not in kinds:
        numbers = "numbers" if "f" in kinds else "whole numbers"
        raise InputError(f"{name} must be a 2D array of {numbers}, with rows on some rank")
    return rows
