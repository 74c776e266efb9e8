"""Refuses a thin bent cell whose stiffness would leave a solution to round-off."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly.constraints import Constraints
from vem_petsc.element.trefftz import Trefftz
from vem_petsc.forms import Batch, Element

# The round-off of a cell's matrix, beside an ordinary cell's entries, is the solution's error.
_MOST_ROUND_OFF = 2e-6
# A cell that lies along a wall cannot move as a whole, and passes on far less of it.
_MOST_ON_A_WALL = 2e-3
_SHARE_ON_A_WALL = 0.45


def check_round_off(batch: Batch, element: Element, constraints: Constraints) -> None:
    """Raise an `InputError` for such a cell in a batch."""
    cells, degree = batch.template.geometry, element.inner_degrees[batch.grade]
    local = batch.template.space(element)
    if isinstance(local, Trefftz):
        return
    suspect = cells.sparse.copy()
    suspect[cells.bent(degree)] = True
    if not suspect.any():
        return
    # The diagonal of the cell's matrix for ∇u:∇v, which is about 1 on a round cell.
    stiffness = cells.area[:, None] * np.square(local.gradient).sum(axis=(1, 2, 3))
    stiffness += np.square(local.remainder).sum(axis=1)
    round_off = suspect * stiffness.max(axis=1) * np.finfo(float).eps / 2
    on_a_wall = _fixed_share(batch, constraints) > _SHARE_ON_A_WALL
    most = np.where(on_a_wall, _MOST_ON_A_WALL, _MOST_ROUND_OFF)
    batch.geometry.refuse(np.flatnonzero(~(round_off < most)), degree)


def _fixed_share(batch: Batch, constraints: Constraints) -> Array:
    """The share of each cell's perimeter on which all components are prescribed."""
    sides, lengths = constraints.nodes.of_sides(batch.corners.ravel()), batch.geometry.edges.lengths
    fixed = np.isin(sides, constraints.fixed).all(axis=1).reshape(lengths.shape)
    return (lengths * fixed).sum(axis=1) / lengths.sum(axis=1)
