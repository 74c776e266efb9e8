"""The joint matrix of all blocks on a batch of cells: reduced, and with its constraints."""

from dataclasses import dataclass

import numpy as np

from vem_petsc.arrays import Array, all_close, or_transposed
from vem_petsc.errors import InputError
from vem_petsc.fem.constraints import Constraints
from vem_petsc.fem.layout import CellLayout, Layout
from vem_petsc.fem.round_off import check_round_off
from vem_petsc.forms.batch import Batch
from vem_petsc.forms.integral import for_each_cell
from vem_petsc.solvers.reduction import Reduction, times

Blocks = dict[tuple[int, int], Array]

SYMMETRY = 1e-10


class NotFiniteError(InputError):
    """In a nonlinear solve this is the iteration's fault rather than the user's."""


@dataclass
class LocalSystem:
    """What must be kept of a batch once its matrices are inserted.

    Attributes:
        held: The rows of the cells that touch a constrained node.
        unconstrained: Those cells' reduced matrices before the constraints.
    """

    cells: Array
    layout: CellLayout
    reduction: Reduction | None
    held: Array
    unconstrained: Array
    up: Array
    pu: Array
    pp: Array


def reduce_batch(
    batch: Batch, blocks: Blocks, layout: Layout, constraints: dict[int, Constraints]
) -> tuple[LocalSystem, Array]:
    """The batch's record, and its matrices for the block uu."""
    for field, own in constraints.items():
        check_round_off(batch, layout.spaces[field], own)
    local = layout.of_batch(batch)
    matrices = _join(blocks, local)
    reduction = None
    if local.interior.size:
        reduction = Reduction(matrices, local.p.stop)
        matrices = reduction.reduced(matrices)
    matrices = for_each_cell(matrices, batch)
    places = {i: c.places(batch) for i, c in constraints.items()}
    touched = np.zeros(len(batch.cells), dtype=bool)
    for place in places.values():
        touched |= (place >= 0).any(axis=1)
    held = np.flatnonzero(touched)
    unconstrained = matrices[held]
    for field in places if len(held) else ():
        first = next(piece.joint.start for piece in local.pieces if piece.field == field)
        for view in (matrices, matrices.transpose(0, 2, 1)):
            constraints[field].release_cells(view[:, first:], batch)
    u, p = local.u, local.p
    up, pu, pp = (matrices[:, rows, columns].copy() for rows, columns in ((u, p), (p, u), (p, p)))
    rest = held, unconstrained, up, or_transposed(pu, up), pp
    return LocalSystem(batch.cells, local, reduction, *rest), matrices[:, u, u]


def _join(blocks: Blocks, local: CellLayout) -> Array:
    count, size = max(map(len, blocks.values()), default=1), local.dofs.shape[1]
    matrices = np.zeros((count, size, size))
    for row in local.pieces:
        for column in local.pieces:
            if (block := blocks.get((row.field, column.field))) is not None:
                matrices[:, row.joint, column.joint] = block[:, row.own, column.own]
    if not np.isfinite(matrices.sum()):
        raise NotFiniteError(
            "the matrix is not finite: a coefficient is NaN or infinite in some cells"
        )
    return matrices


def is_symmetric(matrices: Array) -> bool:
    probe = np.cos(np.arange(matrices.shape[1]) ** 2.0)
    forwards = times(matrices, np.broadcast_to(probe, matrices.shape[:2]))
    return all_close(forwards, probe @ matrices, SYMMETRY)
