"""Makes a continuous pressure stable on any polygons.

The divergence sees only the pressure's polynomial on each cell, and is stable against that. The
rest of a virtual pressure, such as the chequerboard on squares, it does not see at all. So the
continuity equation gains −τ S(p, q), with the stabilisation S and τ ≈ β² |K| / ν. That is zero for
polynomials, and so keeps the order, and for q = 1, and so keeps the total mass.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element.polynomials import dimension
from vem_petsc.forms.cell_integral import CellIntegral
from vem_petsc.forms.derivatives import differentiate
from vem_petsc.forms.elements import Element
from vem_petsc.forms.form import Form, highest_degrees
from vem_petsc.forms.graph import ZERO, Node, total
from vem_petsc.forms.lowering import function_leaf
from vem_petsc.forms.options import Options
from vem_petsc.forms.points import QuadraturePoints
from vem_petsc.forms.protocols import DiscreteFunction
from vem_petsc.forms.terms import VALUE, Channel, Terms
from vem_petsc.forms.weights import Size

_SLOPES = [Channel(0, 0), Channel(0, 1)]


class Block(NamedTuple):
    """A bilinear form; or a residual, and the Function by which to derive it."""

    form: Form | None
    unknown: DiscreteFunction | None = None

    @property
    def integrals(self) -> list[CellIntegral]:
        """The form's, over cells."""
        return self.form.cell_integrals if self.form else []

    def coefficient(self, within: Sequence[CellIntegral], test: Channel, trial: Channel) -> Node:
        """What multiplies two channels, in those of its integrals that are among these."""
        own = [integral.terms for integral in self.integrals if integral in within]
        if self.unknown is None:
            return total(terms.get((test, trial), ZERO) for terms in own)
        node = total(terms.get((test, None), ZERO) for terms in own)
        return differentiate(node, function_leaf(self.unknown, trial))


class Pair(NamedTuple):
    """The four blocks of a continuous vector and a continuous scalar."""

    uu: Block
    up: Block
    pu: Block
    pp: Block

    @property
    def integrals(self) -> list[CellIntegral]:
        """Those of all blocks."""
        return [integral for block in self for integral in block.integrals]

    def is_saddle_point(self) -> bool:
        """Whether the scalar is a pressure, which no diffusion of its own controls."""
        every = self.integrals
        uu, pp = (partial(block.coefficient, every) for block in (self.uu, self.pp))
        if self._coupling(every) is ZERO or any(pp(own, own) is not ZERO for own in _SLOPES):
            return False
        # With a mass in both blocks it is a wave, which must keep its energy.
        return pp(Channel(0), Channel(0)) is ZERO or uu(_SLOPES[0], _SLOPES[0]) is not ZERO

    def stabilisation(self, velocity: Element, pressure: Element) -> Iterator[CellIntegral]:
        """An integral for each set of this rank's cells on which the same integrals act."""
        assert self.uu.form is not None
        every, unknown = self.integrals, self.pp.unknown
        spaces = [space for block in self if block.form for space in block.form.function_spaces]
        everywhere = np.ones(self.uu.form.mesh.topology.num_local_cells, dtype=bool)
        acting = np.array([everywhere if own.region is None else own.region for own in every])
        kinds, kind = np.unique(acting, axis=1, return_inverse=True)
        for i, chosen in enumerate(kinds.T):
            within = [integral for integral, acts in zip(every, chosen, strict=True) if acts]
            size = Size(partial(self.uu.coefficient, within), velocity)
            weight = self._coupling(within) * size.compliance * -1.0
            terms: Terms = {(own, own): weight for own in _SLOPES}
            if unknown is not None:
                terms = {(own, None): weight * function_leaf(unknown, own) for own in _SLOPES}
            elements = [pressure] * (2 if unknown is None else 1)
            # A weight needs no exact rule, but the same in a residual and in its Jacobian.
            options = Options(quadrature_degree=2 * velocity.degree)
            yield _Remainder(terms, elements, options, kind.ravel() == i, highest_degrees(spaces))

    def _coupling(self, within: Sequence[CellIntegral]) -> Node:
        """The product of the β in β p div v and in β q div u, however they are written."""

        def factor(coefficient: Callable[[Channel, Channel], Node], c: int, d: int) -> Node:
            direct = coefficient(Channel(c, d), Channel(0))
            return direct - coefficient(Channel(c, VALUE), Channel(0, d))

        up, pu = (partial(block.coefficient, within) for block in (self.up, self.pu))
        entries = product(range(2), repeat=2)
        terms = (factor(up, *own) * factor(lambda v, q: pu(q, v), *own) for own in entries)
        return total(terms) * 0.5


class _Remainder(CellIntegral):
    """Of a diffusion, the stabilisation alone."""

    def _matrix(self, points: QuadraturePoints) -> Array:
        space = points.template.space(self.elements[0])
        matrix = np.zeros((1, space.size, space.size))
        for test, trial in (
            () if self._is_polynomial(points) else self._stabilisation.factors(points)
        ):
            matrix = matrix + test.swapaxes(1, 2) @ trial
        return matrix

    def _vector(self, points: QuadraturePoints) -> Array:
        zeros = np.zeros((len(points.batch.cells), points.template.space(self.elements[0]).size))
        return zeros if self._is_polynomial(points) else zeros + self._stabilisation.vector(points)

    def _is_polynomial(self, points: QuadraturePoints) -> bool:
        """As linear functions on triangles are. Their block stays exactly zero."""
        space = points.template.space(self.elements[0])
        return space.size == dimension(space.degree) and not points.batch.edges.bulges
