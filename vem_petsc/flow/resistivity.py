"""The inverse of a permeability, which may be a tensor."""

import math
from collections.abc import Mapping

import numpy as np
import ufl
from ufl.core.expr import Expr

from vem_petsc.errors import InputError
from vem_petsc.flow.data import Data, Datum, is_number

# A measured tensor, or one with few digits, is symmetric up to this share of its size.
_SYMMETRIC = 1e-3


def resistivity_of(permeability: Datum, data: Data) -> Expr:
    """κ⁻¹: a scalar, or a symmetric matrix if any part of κ is one."""
    entries = [data.convert(entry, "permeability") for entry in _inverse(permeability, data)]
    if len(entries) == 1:
        return entries[0]
    xx, xy, yy = entries
    return ufl.as_matrix([[xx, xy], [xy, yy]])


def eigenvalue_means(resistivity: Expr) -> tuple[Expr, Expr]:
    """Their arithmetic mean, and their product, which for a scalar is taken to be 1."""
    if not resistivity.ufl_shape:
        return resistivity, ufl.as_ufl(1.0)
    return ufl.tr(resistivity) / 2, ufl.det(resistivity)


def _inverse(value: Datum, data: Data) -> list[Datum]:
    """One entry, or xx, xy and yy. Numbers are inverted here, so that infinity is clear fluid."""
    if isinstance(value, Mapping):
        rows = {key: _inverse(item, data) for key, item in value.items()}
        if any(len(row) > 1 for row in rows.values()):
            rows = {key: row if row[1:] else [row[0], 0.0, row[0]] for key, row in rows.items()}
        count = max(map(len, rows.values()), default=1)
        return [{key: row[i] for key, row in rows.items()} for i in range(count)]
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, tuple | list) or (isinstance(value, Expr) and value.ufl_shape):
        return _inverse_tensor(value, data)
    if not is_number(value):
        return [1 / data.convert(value, "permeability")]
    if not value > 0 or math.isinf(1 / value):
        raise InputError(f"permeability must be positive, not {value}")
    return [1 / value]


def _inverse_tensor(value: Expr | list[list[Datum]], data: Data) -> list[Datum]:
    if isinstance(value, Expr):
        square = value.ufl_shape == (2, 2)
    else:
        rows = (row for row in value if isinstance(row, tuple | list | np.ndarray))
        square = len(value) == 2 and [len(row) for row in rows] == [2, 2]
    if not square:
        raise InputError(
            f"permeability is a scalar, or a tensor [[kxx, kxy], [kxy, kyy]], not {value!r}"
        )
    entries = [value[i][j] for i in range(2) for j in range(2)]
    if all(map(is_number, entries)):
        xx, xy, yx, yy = map(float, entries)  # type: ignore[arg-type]
        if not (0 < min(xx, yy) <= max(xx, yy) < math.inf and (xy + yx) ** 2 < 4 * xx * yy):
            raise InputError(f"permeability must be finite and positive definite, not {value}")
        if abs(xy - yx) > _SYMMETRIC * math.sqrt(xx * yy):
            raise InputError(f"permeability must be symmetric, not {value}")
    else:
        xx, xy, yx, yy = (data.convert(entry, "permeability") for entry in entries)
    xy = (xy + yx) / 2
    determinant = xx * yy - xy * xy
    return [yy / determinant, -xy / determinant, xx / determinant]
