"""The mixed matrix of all blocks on a batch of cells: reduced, and with its constraints."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vem_petsc.arrays import Array, Sums, all_close, or_transposed
from vem_petsc.assembly.condensation import Condensation, times
from vem_petsc.assembly.constraints import Constraints
from vem_petsc.assembly.layout import CellLayout, Layout
from vem_petsc.errors import InputError
from vem_petsc.forms import Batch
from vem_petsc.forms.integral import for_each_cell

Blocks = dict[tuple[int, int], Array]

SYMMETRY = 1e-10


class NotFiniteError(InputError):
    """In a nonlinear solve this is the iteration's fault rather than the user's."""


@dataclass
class LocalSystem:
    """What must be kept of a batch once its matrices are inserted.

    Attributes:
        constrained: The rows of the cells that touch a constrained node.
        unconstrained: Those cells' reduced matrices before the constraints.
    """

    cells: Array
    layout: CellLayout
    condensation: Condensation | None
    constrained: Array
    unconstrained: Array
    up: Array
    pu: Array
    pp: Array


def condense_batch(
    batch: Batch, blocks: Blocks, layout: Layout, constraints: dict[int, Constraints]
) -> tuple[LocalSystem, Array]:
    """The batch's record, and its matrices for the block uu."""
    local = layout.of_batch(batch)
    matrices = _join(blocks, local)
    condensation = None
    if local.interior.size:
        condensation = Condensation(matrices, local.p.stop)
        matrices = condensation.reduced(matrices)
    matrices = for_each_cell(matrices, batch)
    places = {i: c.places(batch) for i, c in constraints.items()}
    touched = np.zeros(len(batch.cells), dtype=bool)
    for place in places.values():
        touched |= (place >= 0).any(axis=1)
    constrained = np.flatnonzero(touched)
    unconstrained = matrices[constrained]
    for field in places if len(constrained) else ():
        first = next(part.mixed.start for part in local.slices if part.field == field)
        for view in (matrices, matrices.transpose(0, 2, 1)):
            constraints[field].restrict_cells(view[:, first:], batch)
    u, p = local.u, local.p
    up, pu, pp = (matrices[:, rows, columns].copy() for rows, columns in ((u, p), (p, u), (p, p)))
    rest = constrained, unconstrained, up, or_transposed(pu, up), pp
    return LocalSystem(batch.cells, local, condensation, *rest), np.ascontiguousarray(
        matrices[:, u, u]
    )


def lift(systems: Iterable[LocalSystem], prescribed: Array) -> Array:
    """This rank's cells' share of the unconstrained matrix times the prescribed values."""
    sums = Sums(len(prescribed))
    for local in systems:
        dofs = local.layout.kept[local.constrained]
        sums.add(dofs, times(local.unconstrained, prescribed[dofs]))
    return sums.total()


def _join(blocks: Blocks, local: CellLayout) -> Array:
    count, size = max(map(len, blocks.values()), default=1), local.dofs.shape[1]
    matrices = np.zeros((count, size, size))
    for row in local.slices:
        for column in local.slices:
            if (block := blocks.get((row.field, column.field))) is not None:
                matrices[:, row.mixed, column.mixed] = block[:, row.own, column.own]
    check_finite(matrices.sum())
    return matrices


def check_finite(total: float) -> None:
    """Raise unless this sum of a matrix's entries is."""
    if not np.isfinite(total):
        raise NotFiniteError(
            "the matrix is not finite: a coefficient is NaN or infinite in some cells"
        )


def is_symmetric(matrices: Array) -> bool:
    """Whether all of them are, going by one irregular vector."""
    probe = np.cos(np.arange(matrices.shape[1]) ** 2.0)
    forwards = times(matrices, np.broadcast_to(probe, matrices.shape[:2]))
    return all_close(forwards, probe @ matrices, SYMMETRY)
