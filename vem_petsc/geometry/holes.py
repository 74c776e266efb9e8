"""Round holes that keep clear of every other outline, as most in a pack of discs do.

They need no Boolean operation and no object each, so all that is asked of them is done in arrays.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array
from vem_petsc.geometry.complex_plane import as_pairs


@dataclass(frozen=True)
class Holes:
    """Discs that are cut out of a region, and touch neither its outline nor each other.

    Attributes:
        centres: As complex numbers.
        radii: One for each.
        tags: Those of their circles.
        components: The connected component of the region that each lies in, ascending.
    """

    centres: Array
    radii: Array
    tags: Array
    components: Array

    def __len__(self) -> int:
        return len(self.radii)

    def covering(self, points: Array) -> Array:
        """The hole that each complex point lies in; −1 for none."""
        if not self:
            return np.full(len(points), -1)
        hole = self._tree.query(np.column_stack([as_pairs(points), np.zeros(len(points))]))[1]
        return np.where(abs(points - self.centres[hole]) < self.radii[hole], hole, -1)

    def pushed_out(self, points: Array, holes: Array, beyond: Array | float = 0.0) -> Array:
        """Points of these holes, moved to their circles and so many radii further."""
        centres = self.centres[holes]
        return centres + (1 + beyond) * self.radii[holes] * np.exp(1j * np.angle(points - centres))

    def areas_in(self, holes: Array, lower: Array, upper: Array) -> Array:
        """What each of these holes covers of a box between two complex corners."""
        corners = (np.array([lower, upper]) - self.centres[holes]) / self.radii[holes]
        corners = np.minimum(np.maximum(corners.view(float), -1), 1)
        x, y = corners[:, None, ::2], corners[:, 1::2]
        # Of the unit disc, the signed area between both axes and each corner of the box.
        heights = np.sqrt((1 - corners) * (1 + corners))
        strips = (abs(corners) * heights + np.arctan2(abs(corners), heights)) / 2
        beyond = np.sign(x * y) * (strips[:, None, ::2] + strips[:, 1::2] - np.pi / 4)
        parts = np.where(abs(y) < heights[:, None, ::2], x * y, beyond)
        return (parts[0, 0] + parts[1, 1] - parts[0, 1] - parts[1, 0]) * self.radii[holes] ** 2

    @cached_property
    def _tree(self) -> cKDTree:
        """At these heights the nearest centre is that of least power |x − c|² − r²."""
        squares = self.radii**2
        heights = np.sqrt(squares.max() - squares)
        return cKDTree(np.column_stack([as_pairs(self.centres), heights]), balanced_tree=False)
