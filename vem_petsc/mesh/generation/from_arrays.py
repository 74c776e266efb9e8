"""Makes a mesh from the user's own arrays."""

from collections.abc import Iterable
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.errors import InputError
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.partition.distribute import scatter_mesh
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.repair.steps import repair
from vem_petsc.parallel import MPI, collective


def from_polygons(
    comm: MPI.Comm,
    points: ArrayLike,
    cells: Iterable[ArrayLike] | None,
    *,
    keep_slits: bool = False,
) -> Mesh:
    """Make a mesh from points and polygons, mended and checked like a mesh file. Collective.

    Only rank 0's arguments count; the other ranks may pass anything, None included.

    Args:
        comm: The ranks that share the mesh.
        points: Coordinates of shape (n, 2), or (n, 3) with a constant z.
        cells: A list of vertex indices for each cell, or a 2D array with a row for each.
            Indices count from 0, and may go either way round.
        keep_slits: Leave cells apart that touch without sharing vertices.

    Returns:
        The partitioned mesh. Its `repairs` say what was mended.

    Raises:
        InputError: If the arrays are malformed, or the cells are no plane mesh.

    Example:
        >>> points = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0.5)]
        >>> msh = mesh.from_polygons(MPI.COMM_WORLD, points, [[0, 1, 2, 3], [1, 2, 4]])
        >>> msh.num_cells, msh.repairs
        (2, ('reversed 1 clockwise cell',))
    """
    polygons = None
    with collective(comm):
        if comm.rank == 0:
            polygons = repair(Polygons(_points(points), *_cells(cells)), keep_slits=keep_slits)
    return scatter_mesh(comm, polygons)


def _points(points: ArrayLike) -> Array:
    try:
        array = np.asarray(points)
        if array.dtype.kind == "O" and array.ndim == 2:
            array = array.astype(float)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "iuf":
        raise InputError("points must be real numbers, in an array of shape (n, 2) or (n, 3)")
    return array


def _cells(cells: ArrayLike) -> tuple[Array, Array]:
    try:
        if isinstance(cells, np.ndarray) and cells.ndim == 2:
            counts, vertices = np.full(len(cells), cells.shape[1]), cells.ravel()
        else:
            rows = list(cells)
            counts = np.array([len(row) for row in rows], dtype=np.int64)
            vertices = np.array(list(chain.from_iterable(rows)))
    except (TypeError, ValueError):
        vertices = np.array(None)
    if vertices.dtype.kind not in "iuf" or vertices.ndim != 1:
        raise InputError("cells must be a list of lists of vertex indices, or a 2D array of them")
    offsets = offsets_of(counts)
    for corner in np.flatnonzero((vertices != np.round(vertices)) | (abs(vertices) > 2**62))[:1]:
        cell = np.searchsorted(offsets, corner, side="right") - 1
        raise InputError(f"cell {cell} has the vertex {vertices[corner]}, which is not an index")
    return offsets, vertices
