"""The shape of an edge. Whatever needs points, tangents, normals or weights on one asks here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vem_petsc.arrays import Array


@dataclass(frozen=True)
class Edges:
    """An array of directed edges x(t), with t from 0 to 1.

    A parameter `t` is one number, an array (q,) for all edges, or an array (..., q) with a row for
    each. Vectors have the shape (..., 2) for a number, and else broadcast to (..., q, 2).

    Attributes:
        starts: x(0), of shape (..., 2).
        ends: x(1).

    Example:
        >>> edge = Edges(np.array([0.0, 0.0]), np.array([3.0, 4.0]))
        >>> edge.points(0.5).tolist(), edge.normals(0.5).tolist()
        ([1.5, 2.0], [0.8, -0.6])
    """

    starts: Array
    ends: Array

    @staticmethod
    def around(vertices: Array) -> "Edges":
        """The sides of polygons (..., n, 2); side i leaves vertex i."""
        return Edges(vertices, np.roll(vertices, -1, axis=-2))

    def __getitem__(self, rows: Array | slice | tuple[Array | slice | int, ...]) -> "Edges":
        return Edges(self.starts[rows], self.ends[rows])

    @cached_property
    def chords(self) -> Array:
        """x(1) − x(0)."""
        return self.ends - self.starts

    @cached_property
    def lengths(self) -> Array:
        """∫ |x′| dt."""
        return np.hypot(self.chords[..., 0], self.chords[..., 1])

    def points(self, t: Array | float) -> Array:
        """x(t). The ends, and a coordinate that both share, come out exactly."""
        if np.ndim(t) == 1:
            # One product keeps NumPy's inner loops long.
            terms = np.moveaxis(np.stack([self.starts, self.chords], axis=-1), -2, 0)
            x = terms.reshape(-1, 2) @ np.vander(t, 2, increasing=True).T
            x = np.moveaxis(x.reshape(*terms.shape[:-1], np.size(t)), 0, -1)
        else:
            x = _at(self.starts, t) + np.expand_dims(t, -1) * _at(self.chords, t)
        at_end = np.expand_dims(t, -1) == 1
        return np.where(at_end, _at(self.ends, t), x) if at_end.any() else x

    def tangents(self, t: Array | float) -> Array:
        """x′(t), whose length is ds/dt."""
        return _at(self.chords, t)

    def scaled_normals(self, t: Array | float) -> Array:
        """The normal times ds/dt: x′ turned to the right, so out of a counter-clockwise cell."""
        tangents = self.tangents(t)
        return np.stack([tangents[..., 1], -tangents[..., 0]], axis=-1)

    def normals(self, t: Array | float) -> Array:
        """The unit normal."""
        scaled = self.scaled_normals(t)
        return scaled / np.hypot(scaled[..., :1], scaled[..., 1:])

    def weights(self, t: Array, weights: Array) -> Array:
        """The weights (..., q) for ∫ ds, from those of a rule on [0, 1] with the points `t`."""
        tangents = self.tangents(t)
        return weights * np.hypot(tangents[..., 0], tangents[..., 1])

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """For a point (..., 2) beside each edge: the nearest parameter, and the distance."""
        rays, chords = points - self.starts, self.chords
        t = np.clip((rays * chords).sum(axis=-1) / (chords**2).sum(axis=-1), 0, 1)
        return t, np.linalg.norm(rays - t[..., None] * chords, axis=-1)


def _at(vectors: Array, t: Array | float) -> Array:
    return vectors[..., None, :] if np.ndim(t) else vectors
