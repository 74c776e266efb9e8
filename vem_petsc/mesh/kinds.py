"""The choices that DOLFINx's mesh functions take."""

import enum
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from vem_petsc.errors import InputError

Choice = TypeVar("Choice", bound=enum.Enum)


class CellType(enum.Enum):
    """The cells of a mesh.

    Attributes:
        quadrilateral: Each has four vertices. A grid's boxes stay whole.
        triangle: Each has three. A grid's boxes are cut along a diagonal.
        polygon: Any other mesh.
    """

    quadrilateral = "quadrilateral"
    triangle = "triangle"
    polygon = "polygon"


class DiagonalType(enum.Enum):
    """How the boxes of a grid are cut into triangles.

    Attributes:
        right: From the lower left to the upper right corner.
        left: From the lower right to the upper left corner.
        crossed: Both ways, into four.
        left_right: In turn, like a chessboard; as in DOLFINx, the first box is cut as by `right`.
        right_left: In turn, and the first as by `left`.
    """

    right = "right"
    left = "left"
    crossed = "crossed"
    left_right = "left_right"
    right_left = "right_left"


class GhostMode(enum.Enum):
    """Accepted as in DOLFINx. No cell is a ghost, and `dS` works in either mode.

    Attributes:
        none: No ghost cells.
        shared_facet: In DOLFINx, those across a rank's facets.
    """

    none = "none"
    shared_facet = "shared_facet"


class RefinementOption(enum.Enum):
    """What `refine` tells of the parents. It gives the parent cells with any of them.

    Attributes:
        none: Nothing more.
        parent_cell: The same.
        parent_facet: Also the parents' sides.
        parent_cell_and_facet: The same.
    """

    none = "none"
    parent_cell = "parent_cell"
    parent_facet = "parent_facet"
    parent_cell_and_facet = "parent_cell_and_facet"


def chosen(kind: type[Choice], given: object, argument: str) -> Choice:
    """The member that has the name of `given`, which may be text or DOLFINx's own member."""
    name = getattr(given, "name", given)
    if not isinstance(name, str) or name not in kind.__members__:
        raise InputError(f"{argument} must be one of {', '.join(kind.__members__)}, not {given!r}")
    return kind[name]


def check_plane(dtype: DTypeLike = None, gdim: int = 2, ghost_mode: object = None) -> None:
    """Raise an `InputError` if DOLFINx's arguments ask for a mesh that is not plane and double."""
    if dtype is not None and dtype not in (float, np.float64, np.dtype(float), "float64"):
        raise InputError(f"coordinates are in double precision: dtype cannot be {dtype!r}")
    if gdim != 2:
        raise InputError(f"meshes lie in the plane: gdim must be 2, not {gdim!r}")
    if ghost_mode is not None:
        chosen(GhostMode, ghost_mode, "ghost_mode")
