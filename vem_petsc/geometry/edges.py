"""The shape of an edge. Whatever needs points, tangents, normals or weights on one asks here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array, cross
from vem_petsc.geometry import curves
from vem_petsc.geometry.complex_plane import as_complex, as_pairs
from vem_petsc.geometry.curves import Curves, gauss

# Beyond a point for each degree: a bulge doubles the degree, and its higher terms fall off fast.
_EXTRA_POINTS = 8
_NEWTON_STEPS = 8
_TO_THE_RIGHT = np.array([[0.0, -1.0], [1.0, 0.0]])


class Bulges(NamedTuple):
    """What curved edges add to their chords.

    Attributes:
        rows: For each edge, its row of `vectors`; −1 for a straight one.
        vectors: The (b − a) c_j of `geometry.curves`, of shape (row, term, 2).
    """

    rows: Array
    vectors: Array


@dataclass(frozen=True)
class Edges:
    """An array of directed edges x(t), with t from 0 to 1.

    A parameter `t` is one number, an array (q,) for all edges, or an array (..., q) with a row for
    each. Vectors have the shape (..., 2) for a number, and else broadcast to (..., q, 2).

    Attributes:
        starts: x(0), of shape (..., 2).
        ends: x(1).
        bulges: None if all are straight. A curved edge never runs against its chord.

    Example:
        >>> edge = Edges(np.array([0.0, 0.0]), np.array([3.0, 4.0]))
        >>> edge.points(0.5).tolist(), edge.normals(0.5).tolist()
        ([1.5, 2.0], [0.8, -0.6])
    """

    starts: Array
    ends: Array
    bulges: Bulges | None = None

    @staticmethod
    def around(vertices: Array) -> "Edges":
        """The straight sides of polygons (..., n, 2); side i leaves vertex i."""
        return Edges(vertices, np.roll(vertices, -1, axis=-2))

    def shaped(self, known: Curves, sides: Array) -> "Edges":
        """These straight edges, with the shapes that those `sides` have among the `known`."""
        own = known.take(sides.ravel())
        if not own:
            return self
        rows = np.full(sides.size, -1)
        rows[own.sides] = np.arange(len(own))
        vectors = as_pairs(as_complex(self.chords).ravel()[own.sides, None] * own.shapes)
        return replace(self, bulges=Bulges(rows.reshape(sides.shape), vectors))

    def __getitem__(self, index: Array | slice | tuple[Array | slice | int, ...]) -> "Edges":
        bulges = self.bulges and Bulges(self.bulges.rows[index], self.bulges.vectors)
        return Edges(self.starts[index], self.ends[index], bulges)

    def moved(self, starts: Array, ends: Array, matrices: Array | None = None) -> "Edges":
        """The images between other ends, under translations or these matrices (..., 2, 2)."""
        if self.bulges is None or matrices is None:
            return Edges(starts, ends, self.bulges)
        matrices = np.broadcast_to(matrices, (*self.curved.shape, 2, 2))[self.curved]
        vectors = self._curved_vectors @ matrices.transpose(0, 2, 1)
        rows = np.where(self.curved, np.cumsum(self.curved).reshape(self.curved.shape) - 1, -1)
        return Edges(starts, ends, Bulges(rows, vectors))

    @cached_property
    def chords(self) -> Array:
        """x(1) − x(0)."""
        return self.ends - self.starts

    @cached_property
    def curved(self) -> Array:
        """Whether each one is."""
        if self.bulges is None:
            return np.broadcast_to(False, self.chords.shape[:-1])
        return self.bulges.rows >= 0

    @cached_property
    def lengths(self) -> Array:
        """∫ |x′| dt."""
        lengths = np.hypot(self.chords[..., 0], self.chords[..., 1])
        if self.bulges:
            lengths[self.curved] = self[self.curved].weights(*self.rule(8)).sum(axis=-1)
        return lengths

    def rule(self, degree: int) -> tuple[Array, Array]:
        """Gauss points and weights on [0, 1] for polynomials in x and t, with or without x′."""
        return gauss(degree + _EXTRA_POINTS if self.bulges else degree // 2 + 1)

    def points(self, t: Array | float) -> Array:
        """x(t). The ends, and a coordinate that a straight edge keeps, come out exactly."""
        if np.ndim(t) == 1:
            # One product keeps NumPy's inner loops long.
            terms = np.concatenate([self.starts, self.chords], axis=-1)
            x = terms.reshape(-1, 4) @ _shared_terms(_chord_terms, t)
            x = x.reshape(*terms.shape[:-1], np.size(t), 2)
        else:
            x = _at(self.starts, t) + np.expand_dims(t, -1) * _at(self.chords, t)
        x = self._with_bulges(x, t, curves.point_terms)
        at_end = np.asarray(t) == 1
        return np.where(at_end[..., None], _at(self.ends, t), x) if at_end.any() else x

    def tangents(self, t: Array | float) -> Array:
        """x′(t), whose length is ds/dt."""
        return self._with_bulges(_at(self.chords, t), t, curves.tangent_terms)

    def scaled_normals(self, t: Array | float) -> Array:
        """The normal times ds/dt: x′ turned to the right, so out of a counter-clockwise cell."""
        tangents = self.tangents(t)
        return (tangents.reshape(-1, 2) @ _TO_THE_RIGHT).reshape(tangents.shape)

    def normals(self, t: Array | float) -> Array:
        """The unit normal."""
        scaled = self.scaled_normals(t)
        return scaled / np.hypot(scaled[..., :1], scaled[..., 1:])

    def weights(self, t: Array, weights: Array) -> Array:
        """The weights (..., q) for ∫ ds, from those of a rule on [0, 1] with the points `t`."""
        tangents = self.tangents(t)
        return weights * np.hypot(tangents[..., 0], tangents[..., 1])

    def wedges(self, t: Array) -> Array:
        """The x × x′ with which ∫ f over a cell is ∮ f x × x′ dt / (d + 2), for f of degree d."""
        if self.bulges is None:
            return cross(self.starts, self.ends)[..., None]
        return cross(self.points(t), self.tangents(t))

    def segments(self) -> tuple[Array, Array]:
        """The signed area between each edge and its chord, and its moment about the start."""
        own, (t, weights) = self.moved(0 * self.starts, self.chords), self.rule(8)
        wedges = own.wedges(t) * weights
        return wedges.sum(axis=-1) / 2, (wedges[..., None] * own.points(t)).sum(axis=-2) / 3

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """For a point (..., 2) beside each edge: the nearest parameter, and the distance."""
        rays, chords = points - self.starts, self.chords
        t = np.clip((rays * chords).sum(axis=-1) / (chords**2).sum(axis=-1), 0, 1)
        gaps = rays - t[..., None] * chords
        if self.bulges:
            own, rays = _from_origin(self), rays[self.curved]
            t[self.curved] = found = _approach(own, rays, t[self.curved], None)
            gaps[self.curved] = rays - own.points(found[:, None])[:, 0]
        return t, np.linalg.norm(gaps, axis=-1)

    def swept_angles(self, points: Array) -> Array:
        """The angle by which the ray from a point (..., 2) turns along each edge."""
        a, b = self.starts - points, self.ends - points
        angles = np.arctan2(cross(a, b), (a * b).sum(axis=-1))
        if self.bulges:
            own, rays = _from_origin(self), -a[self.curved]
            along = (rays * own.chords).sum(axis=-1) / (own.chords**2).sum(axis=-1)
            t = _approach(own, rays, np.clip(along, 0, 1), own.chords)
            right = cross(own.chords, rays - own.points(t[:, None])[:, 0]) < 0
            # Between an edge and its chord, the ray goes the other way round.
            straight = angles[self.curved]
            beside = straight % (2 * np.pi) - 2 * np.pi * right
            wrong_way = (along > 0) & (along < 1) & (np.abs(straight) > np.pi / 4)
            angles[self.curved] = np.where(wrong_way, beside, straight)
        return angles

    @cached_property
    def _curved_vectors(self) -> Array:
        assert self.bulges is not None
        return self.bulges.vectors[self.bulges.rows[self.curved]]

    def _with_bulges(self, base: Array, t: Array | float, terms: Callable[[Array], Array]) -> Array:
        if self.bulges is None:
            return base
        vectors = self._curved_vectors
        shape = (*self.curved.shape, *np.shape(t)[-1:])
        if np.ndim(t) > 1:
            bulges = terms(np.broadcast_to(t, shape)[self.curved]) @ vectors
        else:
            bulges = vectors.reshape(-1, 2 * curves.TERMS) @ _shared_terms(terms, t)
        result = np.empty((*shape, 2))
        # As complex numbers, a pair is copied in one step.
        result.view(complex)[...] = np.ascontiguousarray(base, dtype=float).view(complex)
        result[self.curved] += bulges.reshape(-1, *result.shape[self.curved.ndim :])
        return result


def _shared_terms(terms: Callable[[Array], Array], t: Array | float) -> Array:
    """For parameters that all edges share, as a rule's are: from (term, 2) to (q, 2)."""
    return _for_pairs(terms, np.asarray(t, dtype=float).tobytes())


@lru_cache(maxsize=256)
def _for_pairs(terms: Callable[[Array], Array], t: bytes) -> Array:
    return np.kron(terms(np.frombuffer(t)).T, np.eye(2))


def _chord_terms(t: Array) -> Array:
    return np.vander(t, 2, increasing=True)


def _at(vectors: Array, t: Array | float) -> Array:
    return vectors[..., None, :] if np.ndim(t) else vectors


def _from_origin(edges: Edges) -> Edges:
    """The curved ones, each moved so that it starts at 0."""
    own = edges[edges.curved]
    return own.moved(0 * own.starts, own.chords)


def _approach(edges: Edges, points: Array, t: Array, direction: Array | None) -> Array:
    """Where x(t) − point is orthogonal to a direction, or else to the edge."""
    for _ in range(_NEWTON_STEPS):
        gaps, tangents = points - edges.points(t[:, None])[:, 0], edges.tangents(t[:, None])[:, 0]
        along = tangents if direction is None else direction
        t = np.clip(t + (gaps * along).sum(axis=1) / (tangents * along).sum(axis=1), 0, 1)
    return t
