"""What an element's DoFs on one edge are, and the polynomial that they give there."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.polynomial import legendre

from vem_petsc.arrays import Array
from vem_petsc.element import quadrature


@dataclass(frozen=True)
class Trace(ABC):
    """The *nodes* of an edge and its two ends. A node holds one DoF for each component.

    On the edge a function is known by a polynomial in the edge's parameter t: its trace, or the
    trace's L² projection. A node's DoF is the value of that polynomial at the node's position.

    Attributes:
        degree: That of the element.
        per_vertex: The number of nodes at a vertex, 0 or 1.
    """

    degree: int
    per_vertex: ClassVar[int]

    @property
    @abstractmethod
    def positions(self) -> Array:
        """Ascending, and symmetric about ½, so that the edge's other cell sees them in reverse."""

    @abstractmethod
    def functionals(self, degree: int) -> tuple[Array, Array]:
        """Points t and a matrix M such that M f(t) are the DoFs of any f of this degree."""

    @property
    def per_edge(self) -> int:
        """The number of nodes within an edge."""
        return len(self.positions) - 2 * self.per_vertex

    @property
    def per_corner(self) -> int:
        """The number of nodes at a vertex and within the side that leaves it."""
        return self.per_vertex + self.per_edge

    @property
    def has_bubbles(self) -> bool:
        """Whether it has values at the ends, and the flux can change while those stay."""
        return self.per_vertex > 0 and self.per_edge > 0

    @cached_property
    def means(self) -> Array:
        """∫ φ dt for the shape function φ of each node."""
        return self._coefficients[0]

    def basis(self, t: Array) -> Array:
        """The shape functions at `t`, on a new last axis: the Lagrange polynomials of the nodes."""
        return legendre.legvander(2 * t - 1, len(self.positions) - 1) @ self._coefficients

    def slopes(self, t: Array) -> Array:
        """Their derivatives by `t`."""
        derivatives = legendre.legder(self._coefficients, scl=2)
        return legendre.legvander(2 * t - 1, len(derivatives) - 1) @ derivatives

    def side_nodes(self, side: Array, sides: int) -> Array:
        """The nodes of some sides of a cell with so many, in its own order, on a new last axis."""
        nodes = side[..., None] * self.per_corner + np.arange(len(self.positions))
        return nodes % (sides * self.per_corner)

    @cached_property
    def _coefficients(self) -> Array:
        return np.linalg.inv(legendre.legvander(2 * self.positions - 1, len(self.positions) - 1))


class LobattoTrace(Trace):
    """Continuous polynomials of degree k, by their values: the paper's B_k(∂K), D_V1 and D_V2."""

    per_vertex = 1

    @property
    def positions(self) -> Array:
        """The k + 1 Gauss–Lobatto points."""
        return quadrature.lobatto(self.degree)[0]

    def functionals(self, degree: int) -> tuple[Array, Array]:
        """The values at the nodes."""
        return self.positions, np.eye(self.degree + 1)
