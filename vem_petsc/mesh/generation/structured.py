"""Meshes of rectangles, cut into squares or triangles."""

import numbers

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.mesh.kinds import CellType, DiagonalType, GhostMode, check_plane, chosen
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.partition.distribute import build_mesh
from vem_petsc.mesh.polygons import Group, Polygons
from vem_petsc.parallel import MPI
from vem_petsc.parallel.memory import require_memory

# Of the finished mesh alone.
_LEAST_BYTES_A_BOX = 140
# A box's corners count anticlockwise from the lower left, and 4 is its centre.
_RIGHT, _LEFT = [[0, 1, 2], [0, 2, 3]], [[0, 1, 3], [1, 2, 3]]
_CROSSED = [[0, 1, 4], [3, 0, 4], [1, 2, 4], [2, 3, 4]]
# The triangles of the black and of the white boxes of a chessboard.
_CUTS = {
    DiagonalType.right: (_RIGHT, _RIGHT),
    DiagonalType.left: (_LEFT, _LEFT),
    DiagonalType.left_right: (_RIGHT, _LEFT),
    DiagonalType.right_left: (_LEFT, _RIGHT),
    DiagonalType.crossed: (_CROSSED, _CROSSED),
}


def create_rectangle(
    comm: MPI.Comm,
    points: ArrayLike,
    n: ArrayLike,
    cell_type: CellType = CellType.quadrilateral,
    dtype: DTypeLike = None,
    ghost_mode: GhostMode | None = None,
    partitioner: object = None,
    diagonal: DiagonalType | None = None,
    gdim: int = 2,
) -> Mesh:
    """A grid between two corners, whose sides are `left`, `right`, `bottom` and `top` (1 to 4).

    Collective.

    Args:
        comm: The ranks.
        points: The lower left and the upper right corner.
        n: The number of columns and of rows.
        cell_type: Whether each box stays whole or is cut into triangles.
        dtype: As in DOLFINx; only double precision.
        ghost_mode: As in DOLFINx; it has no effect.
        partitioner: Likewise.
        diagonal: How to cut the boxes. If given, the cells are triangles whatever `cell_type` is.
        gdim: As in DOLFINx; only 2.

    Returns:
        The partitioned mesh. The cells' original order is row by row from the lower left.

    Raises:
        InputError: If the corners are not finite points in that order, `n` is not two positive
            whole numbers, a choice is unknown, or the cells cannot fit in memory.
    """
    try:
        box = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        box = np.zeros(0)
    if box.ndim != 2 or len(box) != 2 or box.shape[1] < 2 or not np.isfinite(box).all():
        raise InputError(f"a rectangle needs two corners (x, y), not {points!r}")
    lower, upper = box[:, :2]
    if not (lower < upper).all():
        raise InputError(f"the corner {lower.tolist()} must lie below and left of {upper.tolist()}")
    if np.shape(n) != (2,) or not all(isinstance(m, numbers.Integral) and int(m) >= 1 for m in n):
        raise InputError(f"a rectangle needs two positive whole numbers of cells, not {n!r}")
    check_plane(dtype, gdim, ghost_mode)
    cuts = _cuts(cell_type, diagonal)

    nx, ny = map(int, n)
    require_memory(comm, nx * ny * _LEAST_BYTES_A_BOX, f"{nx:,} × {ny:,} cells")
    boxes = np.arange(nx * ny * comm.rank // comm.size, nx * ny * (comm.rank + 1) // comm.size)
    nodes = (boxes + boxes // nx)[:, None] + np.array([0, 1, nx + 2, nx + 1])
    first_centre = (nx + 1) * (ny + 1)
    nodes = np.column_stack([nodes, first_centre + boxes])
    colours = (boxes // nx + boxes % nx) % 2
    corners = nodes[np.arange(len(boxes))[:, None, None], cuts[colours]].reshape(-1, cuts.shape[2])
    labels, vertices = np.unique(corners.ravel(), return_inverse=True)
    centres = np.add(np.divmod(labels - first_centre, nx), 0.5)
    row, column = np.where(labels < first_centre, np.divmod(labels, nx + 1), centres)
    fraction = np.column_stack([column / nx, row / ny])
    sides = {"left": column == 0, "right": column == nx, "bottom": row == 0, "top": row == ny}
    groups = []
    for number, (name, on_side) in enumerate(sides.items(), start=1):
        line = np.flatnonzero(on_side)
        groups.append(Group(number, name, np.column_stack([line[:-1], line[1:]])))
    part = Polygons(
        np.where(fraction == 1, upper, lower + (upper - lower) * fraction),
        np.arange(len(corners) + 1) * corners.shape[1],
        vertices,
        tuple(groups),
        vertex_ids=labels,
        cell_ids=(cuts.shape[1] * boxes[:, None] + np.arange(cuts.shape[1])).ravel(),
    )
    return build_mesh(comm, part)


def _cuts(cell_type: CellType, diagonal: DiagonalType | None) -> Array:
    """The corners of each cell of a box, for both colours."""
    kind = getattr(cell_type, "name", cell_type)
    if kind not in ("quadrilateral", "triangle"):
        raise InputError(f"cell_type must be quadrilateral or triangle, not {cell_type!r}")
    # Triangles are DOLFINx's default, so its programs name a diagonal without a cell type.
    if diagonal is None and kind == "quadrilateral":
        return np.array([[[0, 1, 2, 3]]] * 2)
    return np.array(_CUTS[chosen(DiagonalType, diagonal or "right", "diagonal")])


def create_unit_square(
    comm: MPI.Comm,
    nx: int,
    ny: int,
    cell_type: CellType = CellType.quadrilateral,
    dtype: DTypeLike = None,
    ghost_mode: GhostMode | None = None,
    partitioner: object = None,
    diagonal: DiagonalType | None = None,
    gdim: int = 2,
) -> Mesh:
    """`create_rectangle` for the unit square. Collective.

    Args:
        comm: The ranks.
        nx: The number of columns.
        ny: The number of rows.
        cell_type: Whether each box stays whole or is cut into triangles.
        dtype: As in DOLFINx; only double precision.
        ghost_mode: As in DOLFINx; it has no effect.
        partitioner: Likewise.
        diagonal: How to cut the boxes. If given, the cells are triangles whatever `cell_type` is.
        gdim: As in DOLFINx; only 2.

    Returns:
        The partitioned mesh, with the sides `left`, `right`, `bottom` and `top` (1 to 4).

    Raises:
        InputError: If `nx` or `ny` is no positive whole number, a choice is unknown, or the
            cells cannot fit in memory.

    Example:
        >>> msh = mesh.create_unit_square(MPI.COMM_WORLD, 4, 3, mesh.CellType.triangle)
        >>> msh.num_cells, msh.facet_tags["top"]
        (24, 4)
    """
    choices = cell_type, dtype, ghost_mode, partitioner, diagonal, gdim
    return create_rectangle(comm, ((0, 0), (1, 1)), (nx, ny), *choices)
