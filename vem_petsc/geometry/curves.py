"""The shapes of curved edges. Arcs, splines and the edges of mesh files all take one form.

In complex numbers an edge from a to b is x(t) = a + (b − a) z(t), for t from 0 to 1, with
z′(t) = 1 + Σ c_j P_j(2t − 1) and the Legendre polynomials P_1 to P_14. Its *shape* is the row of
the c_j. Any shape joins a and b exactly, and none changes if the mesh is moved, turned or scaled.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from vem_petsc.arrays import Array

# With these an arc of up to 90° is exact to round-off.
TERMS = 14
_ORDERS = np.arange(1, TERMS + 1)


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss–Legendre points and weights on [0, 1], exact up to the degree 2 `count` − 1."""
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def tangent_terms(t: Array) -> Array:
    """P_j(2t − 1), on a new last axis."""
    return legendre.legvander(2 * t - 1, TERMS)[..., 1:]


def point_terms(t: Array) -> Array:
    """Their integrals from 0 to t, which are exactly zero at both ends."""
    values = legendre.legvander(2 * t - 1, TERMS + 1)
    return (values[..., 2:] - values[..., :-2]) / (4 * _ORDERS + 2)


@cache
def _moments() -> Array:
    return tangent_terms(gauss(2 * TERMS)[0]) * (2 * _ORDERS + 1)


def from_tangents(tangents: Callable[[Array], Array]) -> Array:
    """The shapes whose x′ are nearest to `tangents(t)`, complex of shape (edges, len(t))."""
    t, weights = gauss(2 * TERMS)
    weighted = tangents(t) * weights
    return weighted @ _moments() / weighted.sum(axis=1, keepdims=True)


def along(tangents: Callable[[Array], Array], first: Array, spans: Array) -> Array:
    """The shapes of stretches of a curve, from the parameters `first` (edges, 1) on."""
    return from_tangents(lambda t: tangents(first + spans * t))


def through(nodes: Array) -> Array:
    """The shapes through complex nodes (edges, n) at equal steps of t, the ends included."""
    t, terms = np.linspace(0, 1, nodes.shape[1]), min(nodes.shape[1] - 2, TERMS)
    z = (nodes - nodes[:, :1]) / (nodes[:, -1:] - nodes[:, :1])
    shapes = np.zeros((len(nodes), TERMS), dtype=complex)
    shapes[:, :terms] = (z - t) @ np.linalg.pinv(point_terms(t)[:, :terms]).T
    return shapes


def reverse(shapes: Array, where: Array | bool = True) -> Array:
    """The shapes of the same edges, from their ends to their starts; or of some only."""
    return np.where(np.expand_dims(where, -1), shapes * (-1.0) ** _ORDERS, shapes)


def parts(shapes: Array, first: Array, last: Array) -> Array:
    """The shapes of the stretches between two parameters of each edge."""

    def tangents(t: Array) -> Array:
        terms = tangent_terms(first[:, None] + (last - first)[:, None] * t)
        return 1 + np.einsum("eqj,ej->eq", terms, shapes)

    return from_tangents(tangents)


def bends(shapes: Array) -> Array:
    """About the angle by which each edge turns."""
    return 2 * np.abs(shapes).sum(axis=-1)


@dataclass(frozen=True)
class Curves:
    """The few curved ones among many sides.

    Attributes:
        sides: Their indices, ascending.
        shapes: A row for each.
    """

    sides: Array
    shapes: Array

    @staticmethod
    def sorted(sides: Array, shapes: Array) -> "Curves":
        """From distinct sides in any order."""
        order = np.argsort(sides)
        return Curves(sides[order], shapes[order])

    def __len__(self) -> int:
        return len(self.sides)

    def rows(self, sides: Array) -> Array:
        """The row of `shapes` for each of these sides; −1 for a straight one."""
        if not self:
            return np.broadcast_to(-1, sides.shape)
        rows = np.searchsorted(self.sides, sides) % len(self)
        return np.where(self.sides[rows] == sides, rows, -1)

    def take(self, sides: Array) -> "Curves":
        """Those of a new list, whose side i is `sides[i]`."""
        rows = self.rows(sides)
        curved = np.flatnonzero(rows >= 0)
        return Curves(curved, self.shapes[rows[curved]])


NO_CURVES = Curves(np.zeros(0, dtype=np.int64), np.zeros((0, TERMS), dtype=complex))
