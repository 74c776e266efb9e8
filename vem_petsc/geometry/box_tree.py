"""Searches among boxes that lie along the axes."""

from typing import Any

import numpy as np

from vem_petsc.arrays import Array


class BoundingBoxTree:
    """The boxes around some entities. Make one with `geometry.bb_tree`.

    Args:
        dim: The entities' dimension.
        entities: Their indices.
        lower: The lower left corner (n, 2) of each box.
        upper: The upper right one.
        heights: How far each reaches to both sides of the plane.
    """

    def __init__(
        self, dim: int, entities: Array, lower: Array, upper: Array, heights: Array
    ) -> None:
        import shapely

        self.dim, self.entities, self.lower, self.upper = dim, entities, lower, upper
        self._heights = heights
        self._tree = shapely.STRtree(shapely.box(*lower.T, *upper.T))

    @property
    def num_bboxes(self) -> int:
        """One for each entity, and a last one around them all."""
        return len(self.entities) + (len(self.entities) > 0)

    def get_bbox(self, i: int) -> Array:
        """One box. Not collective.

        Args:
            i: From 0 to `num_bboxes` − 1.

        Returns:
            Its lower and its upper corner, in an array (2, 3).
        """
        i = range(self.num_bboxes)[i]
        own = slice(i, i + 1) if i < len(self.entities) else slice(None)
        height = self._heights[own].max()
        return np.array(
            [[*self.lower[own].min(axis=0), -height], [*self.upper[own].max(axis=0), height]]
        )

    def create_global_tree(self, comm: Any) -> "BoundingBoxTree":
        """Join the trees of all ranks. Collective.

        Args:
            comm: The ranks.

        Returns:
            A tree whose entities are the ranks that have any boxes.
        """
        boxes = comm.allgather(self.get_bbox(-1) if self.num_bboxes else None)
        ranks = np.flatnonzero([box is not None for box in boxes])
        lower, upper = np.reshape([boxes[rank] for rank in ranks], (-1, 2, 3)).transpose(1, 0, 2)
        return BoundingBoxTree(self.dim, ranks, lower[:, :2], upper[:, :2], upper[:, 2])

    def meeting(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Sorted pairs of a row of these boxes, and an entity whose box touches it."""
        rows, boxes = self._pairs(lower, upper)
        return rows, self.entities[boxes]

    def holding(self, points: Array) -> tuple[Array, Array]:
        """Sorted pairs of a row of these points (n, 3), and an entity whose box holds it."""
        rows, boxes = self._pairs(points[:, :2], points[:, :2])
        level = np.abs(points[rows, 2]) <= self._heights[boxes]
        return rows[level], self.entities[boxes[level]]

    def nearest(self, points: Array) -> Array:
        """For each point (n, 2), an entity whose box is nearest. The tree must not be empty."""
        import shapely

        return self.entities[self._tree.nearest(shapely.points(points))]

    def _pairs(self, lower: Array, upper: Array) -> Array:
        import shapely

        pairs = self._tree.query(shapely.box(*lower.T, *upper.T))
        return pairs[:, np.lexsort(pairs[::-1])]
