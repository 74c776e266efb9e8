"""Refuses a thin bent cell whose stiffness would leave a solution to round-off."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element.virtual import VirtualSpace
from vem_petsc.fem.constraints import Constraints
from vem_petsc.fem.space import FunctionSpace
from vem_petsc.forms.batch import Batch

# The round-off of a cell's matrix, beside an ordinary cell's entries, is the solution's error.
_MOST_ROUND_OFF = 2e-6
# A cell that lies along a wall cannot move as a whole, and passes on far less of it.
_MOST_ON_A_WALL = 2e-3
_SHARE_ON_A_WALL = 0.45


def check_round_off(batch: Batch, space: FunctionSpace, constraints: Constraints) -> None:
    element, cells = space.ufl_element(), batch.template.geometry
    if not (cells.sparse.any() or len(cells.bent(element.degree))):
        return
    local = batch.template.space(element)
    assert isinstance(local, VirtualSpace)
    suspect = cells.sparse.copy()
    suspect[cells.bent(element.degree)] = True
    round_off = suspect * local.stiffness * np.finfo(float).eps / 2
    on_a_wall = _held_share(batch, constraints) > _SHARE_ON_A_WALL
    most = np.where(on_a_wall, _MOST_ON_A_WALL, _MOST_ROUND_OFF)
    batch.geometry.refuse(np.flatnonzero(~(round_off < most)), element.degree)


def _held_share(batch: Batch, constraints: Constraints) -> Array:
    """The share of each cell's perimeter on which all components are prescribed."""
    fixed = np.zeros(constraints.nodes.count, dtype=bool)
    fixed[constraints.fixed] = True
    corners = batch.corners.ravel()
    lengths = np.hypot(*constraints.nodes.side_vectors(corners).T).reshape(batch.corners.shape)
    held = fixed[constraints.nodes.of_sides(corners)].all(axis=1).reshape(lengths.shape)
    return (lengths * held).sum(axis=1) / lengths.sum(axis=1)
