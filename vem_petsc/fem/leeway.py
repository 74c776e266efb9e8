"""How far outside the mesh a point may lie, and still count as a point of its boundary."""

import numpy as np

from vem_petsc.arrays import Array, cross, next_in_runs, offsets_of, ranges
from vem_petsc.mesh.mesh import Mesh

# Of the cell's depth behind the edge. It admits coordinates that were rounded to a few digits.
_ROUNDED = 1e-3
# Edges follow a curve if they turn by less than this, as 25 around a circle do.
_CURVE_ANGLE = 0.25
# Even beside a curve, a point further out than this share of the cell's depth is outside.
_MOST = 0.25


class Leeway:
    """The mesh's boundary sides, with the curves that they seem to follow. Collective."""

    def __init__(self, msh: Mesh) -> None:
        self._part = part = msh._part
        corners = msh.topology.boundary_corners
        self.on_boundary = np.zeros(len(part.vertices), dtype=bool)
        self.on_boundary[corners] = True
        starts, ends = part.sides()[corners].T
        along = part.points[ends] - part.points[starts]
        meeting = np.zeros((len(part.points), 2, 2))
        np.add.at(meeting[:, 0], ends, along)
        np.add.at(meeting[:, 1], starts, along)
        meeting = msh.topology.index_map(0).combine(meeting)[np.array([starts, ends])]
        arriving, leaving = meeting[:, :, 0], meeting[:, :, 1]
        turns = np.arctan2(cross(arriving, leaving), (arriving * leaving).sum(axis=-1))
        curvatures = 2 * turns / np.linalg.norm(meeting, axis=-1).sum(axis=-1)
        # An arc may end in a corner, so one smooth end is enough.
        curvature = np.where(np.abs(turns) < _CURVE_ANGLE, curvatures, 0.0).max(axis=0, initial=0.0)
        self._lengths, self._sagittas = np.zeros((2, len(part.vertices)))
        self._lengths[corners] = np.hypot(*along.T)
        self._sagittas[corners] = curvature * self._lengths[corners] ** 2 / 8

    @staticmethod
    def of(msh: Mesh) -> "Leeway":
        if "leeway" not in msh._cache:
            msh._cache["leeway"] = Leeway(msh)
        return msh._cache["leeway"]

    def beside(self, cells: Array, corners: Array, t: Array) -> Array:
        """The distance allowed at the fraction `t` of the side that leaves each corner."""
        depth = self._depths(cells, corners, np.clip(t, 0.05, 0.95))
        # Past the end of a short edge, a point is beside the cell rather than before it.
        depth = np.where((t > 0) & (t < 1), depth, np.minimum(depth, self._lengths[corners]))
        # Twice the curve's own distance allows for a curvature that varies.
        bulge = 2 * self._sagittas[corners] * 4 * t * (1 - t)
        return np.clip(bulge, _ROUNDED * depth, _MOST * depth)

    def _depths(self, cells: Array, corners: Array, t: Array) -> Array:
        """How far the inward normal from those places runs within the cell."""
        part = self._part
        counts = part.offsets[cells + 1] - part.offsets[cells]
        offsets, pair = offsets_of(counts), np.repeat(np.arange(len(cells)), counts)
        points = part.points[part.vertices[ranges(part.offsets[cells], counts)]]
        following = next_in_runs(offsets)
        own = offsets[:-1] + corners - part.offsets[cells]
        along = points[following[own]] - points[own]
        rays = points - points[own][pair] - (t[:, None] * along)[pair]
        tangent = (along / np.hypot(*along.T)[:, None])[pair]
        x, y = (rays * tangent).sum(axis=1), cross(tangent, rays)
        # The normal leaves the cell through a side that runs against this one.
        met = np.flatnonzero((x >= 0) & (x[following] < 0))
        heights = y[met] + (y[following] - y)[met] * x[met] / (x - x[following])[met]
        depths = np.full(len(cells), np.inf)
        np.minimum.at(depths, pair[met[heights > 0]], heights[heights > 0])
        return np.where(np.isfinite(depths), depths, 0.0)
