"""The nonconforming virtual element of Ayuso de Dios, Lipnikov and Manzini.

It is no part of the library: it shows that docs/architecture.md says how to add an element.
"""

from vem_petsc.element import quadrature
from vem_petsc.element.h1 import H1
from vem_petsc.element.traces import Trace


class EdgeMoments(Trace):
    """The moments up to degree k − 1 on each edge. At k = 1 that is the mean."""

    per_vertex = 0

    @property
    def positions(self):
        return quadrature.gauss(self.degree)[0]

    def functionals(self, degree):
        """The shape functions φ are orthogonal, so the projection of f has the DoFs ∫ f φ / ∫ φ."""
        t, weights = quadrature.gauss((degree + self.degree) // 2 + 1)
        return t, self.basis(t).T * weights / self.means[:, None]


class Nonconforming(H1):
    trace_type = EdgeMoments
