"""Local tensors of integrals over boundary edges."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.forms.batch import Batch
from vem_petsc.forms.facet_points import FacetPoints
from vem_petsc.forms.integral import Evaluation, Integral


def points_on_sides(
    batch: Batch, chosen: Array, t: Array, every_cell: bool = False, rule: Array | None = None
) -> tuple[FacetPoints, Array]:
    """Points at the parameters `t` of the chosen sides (cells, side), in the cells that have any.

    A cell with fewer such sides than the others repeats its first one. The second result,
    of shape (those cells, side), is False for the repeats. With `every_cell` no cell is left out,
    so that the batch's own tables serve. A `facet_avg` needs the `rule`: the weights of `t`.
    """
    rows = np.flatnonzero(chosen.any(axis=1) | every_cell)
    sides = np.argsort(~chosen[rows], axis=1, kind="stable")[:, : chosen.sum(axis=1).max()]
    real = chosen[rows[:, None], sides]
    corners = batch.corners[rows[:, None], np.where(real, sides, sides[:, :1])]
    points = np.repeat(corners, len(t), axis=1), np.tile(t, sides.shape[1])
    some = batch if len(rows) == len(chosen) else batch.subset(tuple(rows.tolist()))
    return FacetPoints(some, *points, rule), real


class FacetIntegral(Integral):
    """A `ds` integral. Each edge adds to the tensor of its cell."""

    # Points on edges cost little, and the flux of weak boundary values has to balance.
    _extra_degree = 8

    def tensor(self, evaluation: Evaluation) -> Array | None:
        """The sum over each cell's sides in the region."""
        batch = evaluation.batch
        assert self.region is not None
        chosen = self.region[batch.corners]
        rows = np.flatnonzero(chosen.any(axis=1))
        if len(rows) == 0:
            return None
        points, weights = self._points(batch, chosen)
        on_edges = 0.0
        for (test, trial), node in self.terms.items():
            term = points.value(node) * weights
            if test is None:
                term = term.sum(axis=1)
            elif trial is None:
                term = np.einsum("cq,cqi->ci", term, points.table(self.elements[0], test))
            else:
                left = points.table(self.elements[0], test) * term[:, :, None]
                term = left.transpose(0, 2, 1) @ points.table(self.elements[1], trial)
            on_edges = on_edges + term
        result = np.zeros((len(batch.cells), *np.shape(on_edges)[1:]))
        result[rows] = on_edges
        return result

    def _points(self, batch: Batch, chosen: Array) -> tuple[FacetPoints, Array]:
        """Those on the chosen sides, and their weights."""
        t, weights = self.edge_rule(batch)
        points, real = points_on_sides(batch, chosen, t, rule=weights)
        return points, points.weights((real[:, :, None] * weights).reshape(len(real), -1))
