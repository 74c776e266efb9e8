"""The defects on `Trefftz` cells, whose projections solve the equations."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element.trefftz import Trefftz
from vem_petsc.flow.accuracy.cell_defects import CellDefects, Unseen


class TrefftzDefects(CellDefects):
    """Those of one batch. The viscosity and the body forces are constant on each cell."""

    _space: Trefftz

    def lost_in_showing(self) -> Array:
        """The flows of a higher degree than the usual space has."""
        beyond = self._space.stiffness[:, 4 * self._given.shown_degrees[self._batch.grade] :]
        return self._cells.area * np.square(beyond @ self._u[..., :1]).sum(axis=(1, 2))

    def tractions(self, t: Array, symmetric: Array) -> Array:
        """Those of the projections."""
        edges = self._batch.template.edges
        x = np.moveaxis(edges.points(t), -1, 0).reshape(2, len(edges.starts), -1)
        gradient, pressure = self._space.stresses_at(self._u, x)
        pressure = self.viscosity[:, None, None] * pressure + self._p
        for flow, body in enumerate(self._given.bodies):
            for node, arm in zip(body or (), self._cells.centred(x), strict=False):
                pressure[..., flow] += self._points.mean(node)[:, None] * arm
        normals = (edges.scaled_normals(t) + np.zeros((len(t), 2))).reshape(len(x[0]), -1, 2, 1)
        viscous = gradient[..., 0, :] * normals[:, :, :1] + gradient[..., 1, :] * normals[:, :, 1:]
        tractions = self.viscosity[:, None, None, None] * viscous - pressure[:, :, None] * normals
        return tractions.reshape(*symmetric.shape, len(t), 2, -1)

    def unseen_loads(self) -> list[Unseen]:
        """There are none."""
        return []
