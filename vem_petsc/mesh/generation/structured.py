"""Meshes of rectangles, cut into squares or triangles."""

import enum
import numbers

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.errors import InputError
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.partition.distribute import build_mesh
from vem_petsc.mesh.polygons import Group, Polygons
from vem_petsc.parallel import MPI
from vem_petsc.parallel.memory import require_memory

# Of the finished mesh alone.
_LEAST_BYTES_A_BOX = 140


class CellType(enum.Enum):
    """The cells of a structured mesh.

    Attributes:
        quadrilateral: Each box of the grid stays whole.
        triangle: Each is cut from its lower left to its upper right corner.
    """

    quadrilateral = "quadrilateral"
    triangle = "triangle"


def create_rectangle(
    comm: MPI.Comm, points: ArrayLike, n: ArrayLike, cell_type: CellType = CellType.quadrilateral
) -> Mesh:
    """A grid between two corners, whose sides are `left`, `right`, `bottom` and `top` (1 to 4).

    Collective.

    Args:
        comm: The ranks.
        points: The lower left and the upper right corner.
        n: The number of columns and of rows.
        cell_type: Whether each box stays whole or becomes two triangles.

    Returns:
        The partitioned mesh. The cells' original order is row by row from the lower left.

    Raises:
        InputError: If the corners are not finite points in that order, `n` is not two positive
            whole numbers, the cell type is unknown, or the cells cannot fit in memory.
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
    kind = getattr(cell_type, "name", cell_type)
    if kind not in CellType.__members__:
        raise InputError(f"cell_type must be quadrilateral or triangle, not {cell_type!r}")

    nx, ny = map(int, n)
    require_memory(comm, nx * ny * _LEAST_BYTES_A_BOX, f"{nx:,} × {ny:,} cells")
    boxes = np.arange(nx * ny * comm.rank // comm.size, nx * ny * (comm.rank + 1) // comm.size)
    corners = (boxes + boxes // nx)[:, None] + np.array([0, 1, nx + 2, nx + 1])
    if kind == "triangle":
        corners = corners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
        boxes = (2 * boxes[:, None] + np.arange(2)).ravel()
    labels, vertices = np.unique(corners.ravel(), return_inverse=True)
    row, column = np.divmod(labels, nx + 1)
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
        cell_ids=boxes,
    )
    return build_mesh(comm, part)


def create_unit_square(
    comm: MPI.Comm, nx: int, ny: int, cell_type: CellType = CellType.quadrilateral
) -> Mesh:
    """`create_rectangle` for the unit square. Collective.

    Args:
        comm: The ranks.
        nx: The number of columns.
        ny: The number of rows.
        cell_type: Whether each box stays whole or becomes two triangles.

    Returns:
        The partitioned mesh, with the sides `left`, `right`, `bottom` and `top` (1 to 4).

    Raises:
        InputError: If `nx` or `ny` is no positive whole number, the cell type is unknown, or the
            cells cannot fit in memory.

    Example:
        >>> msh = mesh.create_unit_square(MPI.COMM_WORLD, 4, 3, mesh.CellType.triangle)
        >>> msh.num_cells, msh.facet_tags["top"]
        (24, 4)
    """
    return create_rectangle(comm, ((0, 0), (1, 1)), (nx, ny), cell_type)
