"""Integrals that are sums over vertices: `dP`, and the rule "vertex" that lumps a mass matrix."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.forms.batch import Batch
from vem_petsc.forms.facet_integral import FacetIntegral, points_on_sides
from vem_petsc.forms.facet_points import FacetPoints

_START = np.zeros(1)


class VertexIntegral(FacetIntegral):
    """A `dP` integral. Its region holds one corner at each of its vertices."""

    def edge_rule(self, batch: Batch) -> tuple[Array, Array]:
        """Each side's start."""
        return _START, np.ones(1)

    def _points(self, batch: Batch, chosen: Array) -> tuple[FacetPoints, Array]:
        return points_on_sides(batch, chosen, _START)


class LumpedCellIntegral(VertexIntegral):
    """A `dx` integral by the values at the vertices. Its region holds all corners of its cells."""

    def _points(self, batch: Batch, chosen: Array) -> tuple[FacetPoints, Array]:
        """A vertex has half of the two triangles that its sides form with the centroid.

        That is exact for linear functions. Where it is not positive, the shares are equal.
        """
        points = super()._points(batch, chosen)[0]
        cells = points.batch.geometry
        t, weights = cells.centred_edges.rule(2)
        triangles = (cells.centred_edges.wedges(t) * weights).sum(axis=2) / 2
        shares = (triangles + np.roll(triangles, 1, axis=1)) / 2
        positive = (shares > 0).all(axis=1, keepdims=True)
        return points, np.where(positive, shares, cells.area[:, None] / cells.sides)


class LumpedFacetIntegral(FacetIntegral):
    """A `ds` integral by the trapezoidal rule."""

    def edge_rule(self, batch: Batch) -> tuple[Array, Array]:
        """Each side's ends."""
        return np.array([0.0, 1.0]), np.full(2, 0.5)
