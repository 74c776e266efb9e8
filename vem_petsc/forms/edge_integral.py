"""Local tensors of integrals over boundary edges."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import quadrature
from vem_petsc.forms.batch import Batch
from vem_petsc.forms.integral import Integral, Visit
from vem_petsc.forms.sites import EdgeSites


def sites_on_sides(batch: Batch, chosen: Array, t: Array) -> tuple[EdgeSites, Array]:
    """Sites at the fractions `t` of the chosen sides (cells, side), in the cells that have any.

    A cell with fewer such sides than the others repeats its first one. The second result,
    of shape (those cells, side), is False for the repeats.
    """
    rows = np.flatnonzero(chosen.any(axis=1))
    key = ("edges", rows.tobytes())
    if key not in batch.remembered:
        batch.remembered[key] = Batch(batch.mesh, batch.cells[rows])
    sides = np.argsort(~chosen[rows], axis=1, kind="stable")[:, : chosen.sum(axis=1).max()]
    real = chosen[rows[:, None], sides]
    corners = batch.corners[rows[:, None], np.where(real, sides, sides[:, :1])]
    points = np.repeat(corners, len(t), axis=1), np.tile(t, sides.shape[1])
    return EdgeSites(batch.remembered[key], *points), real


class EdgeIntegral(Integral):
    """A `ds` integral. Each edge adds to the tensor of its cell."""

    # Points on edges cost little, and the flux of weak boundary values has to balance.
    _extra_degree = 8

    @property
    def rule(self) -> tuple[Array, Array]:
        return quadrature.gauss(self.quadrature_degree // 2 + 1)

    def tensor(self, visit: Visit) -> Array | None:
        batch = visit.batch
        assert self.region is not None
        chosen = self.region[batch.corners]
        rows = np.flatnonzero(chosen.any(axis=1))
        if len(rows) == 0:
            return None
        t, weights = self.rule
        sites, real = sites_on_sides(batch, chosen, t)
        weights = (real[:, :, None] * weights).reshape(len(rows), -1) * sites.length
        on_edges = 0.0
        for (test, trial), node in self.terms.items():
            term = sites.value(node) * weights
            if test is None:
                term = term.sum(axis=1)
            elif trial is None:
                term = np.einsum("cq,cqi->ci", term, sites.table(self.elements[0], test))
            else:
                left = sites.table(self.elements[0], test) * term[:, :, None]
                term = left.transpose(0, 2, 1) @ sites.table(self.elements[1], trial)
            on_edges = on_edges + term
        result = np.zeros((len(batch.cells), *np.shape(on_edges)[1:]))
        result[rows] = on_edges
        return result
