"""Values at the points of a reference cell, which programs for finite elements ask for."""

import numpy as np
from numpy.typing import ArrayLike
from ufl.core.expr import Expr

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.forms.probing import values_in_cells
from vem_petsc.forms.regions import corners_of_pairs
from vem_petsc.forms.sampling import Sampler
from vem_petsc.mesh import CellType, Mesh, compute_midpoints

_ADVICE = "Interpolate the Expression, and use Function.eval or Function.at"


def reference_values(expression: Expr, msh: Mesh, X: Array, entities: ArrayLike) -> Array:
    """The values (entity, point, component) on cells, or on sides if `X` has one column."""
    if not len(X):
        raise InputError(f"a virtual element has no interpolation_points. {_ADVICE}")
    if X.shape[1] == 1:
        return Sampler(expression, msh).on_sides(corners_of_pairs(msh, entities), X[:, 0])
    cells = msh.topology.checked(2, entities)
    points = _mapped(msh, X, cells).reshape(-1, 2)
    values = values_in_cells(expression, msh, points, cells.repeat(len(X)))
    return values.reshape(len(cells), len(X), values.shape[1])


def _mapped(msh: Mesh, X: Array, cells: Array) -> Array:
    """The points (cell, point, 2)."""
    kind = msh.topology.cell_type
    # A program that was written for triangles gets squares by default.
    if len(X) == 1 and (
        np.allclose(X, 1 / 3) or (np.allclose(X, 0.5) and kind != CellType.triangle)
    ):
        return compute_midpoints(msh, 2, cells)[:, None, :2]
    if kind is CellType.polygon or msh.geometry.is_curved:
        raise InputError(
            f"polygons and curved cells have no reference point but (1/3, 1/3). {_ADVICE}"
        )
    s, t = X.T
    if kind is CellType.triangle:
        weights = np.column_stack([1 - s - t, s, t])
    else:
        weights = np.column_stack([(1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t])
    return weights @ msh.geometry.points[msh.geometry.dofmap[cells]]
