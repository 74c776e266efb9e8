"""Gmsh's numbers for its types of element."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.io.formats.elements import solid_cell_error

# Gmsh's element types, by order from 1 to 10. The incomplete ones have no interior nodes.
LINES = (1, 8, 26, 27, 28, 62, 63, 64, 65, 66)
_TRIANGLES = (2, 9, 21, 23, 25, 42, 43, 44, 45, 46)
INCOMPLETE_TRIANGLES = (2, 9, 20, 22, 24, 52, 53, 54, 55, 56)
_QUADRANGLES = (3, 10, 36, 37, 38, 47, 48, 49, 50, 51)
INCOMPLETE_QUADRANGLES = (3, 16, 39, 40, 41, 57, 58, 59, 60, 61)
_SOLIDS = {*range(4, 8), *range(11, 15), *range(17, 20), *range(29, 34), *range(71, 76), 92, 93}

_SHAPES = {15: (0, 1, 1, 1)}
for _p in range(1, 11):
    _SHAPES[LINES[_p - 1]] = (1, 2, _p, _p + 1)
    _SHAPES[_TRIANGLES[_p - 1]] = (2, 3, _p, (_p + 1) * (_p + 2) // 2)
    _SHAPES[INCOMPLETE_TRIANGLES[_p - 1]] = (2, 3, _p, 3 * _p)
    _SHAPES[_QUADRANGLES[_p - 1]] = (2, 4, _p, (_p + 1) ** 2)
    _SHAPES[INCOMPLETE_QUADRANGLES[_p - 1]] = (2, 4, _p, 4 * _p)


def shape_of(kind: int) -> tuple[int, int, int, int]:
    """The dimension, the corners, the order and the nodes of a type; else an `InputError`."""
    if kind in _SOLIDS:
        raise solid_cell_error(f"it has volume cells (Gmsh type {kind})")
    if kind not in _SHAPES:
        raise InputError(f"Gmsh element type {kind} is no line, triangle or quadrangle")
    return _SHAPES[kind]


def shapes_of(types: Array) -> Array:
    """A row of those for each of some types."""
    kinds, which = np.unique(types, return_inverse=True)
    rows = np.array([shape_of(kind) for kind in kinds.tolist()], dtype=np.int64)
    return rows.reshape(-1, 4)[which]
