"""Integrals over inner edges, which need the cells on both sides.

Each rank takes the terms whose test function is on one of its own cells. All of this is collective.
"""

from typing import NamedTuple

import numpy as np
import ufl
from scipy.sparse import csr_matrix

from vem_petsc.arrays import Array
from vem_petsc.forms.inner_points import InnerRule, InnerValues
from vem_petsc.forms.inner_sides import InnerSides, inner_sides
from vem_petsc.forms.integral import Evaluation, Integral
from vem_petsc.forms.options import Options
from vem_petsc.forms.terms import PLAIN, Terms, nodes_in
from vem_petsc.memo import forget, memoised
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.grades import Grade
from vem_petsc.parallel import warn


class InnerMatrix(NamedTuple):
    """testᵀ (own · trial + other · the opposite sides' rows of trial).

    Attributes:
        test: From that space's DoFs to its channels at the points of each side.
        trial: Likewise.
        height: The number of its rows for each side.
        own: The weighted coefficients of the terms that have both functions on one side.
        other: Those of the terms that have them on opposite sides.
    """

    sides: InnerSides
    test: csr_matrix
    trial: csr_matrix
    height: int
    own: csr_matrix
    other: csr_matrix

    def times(self, dofs: Array) -> Array:
        """This rank's share of its product with a trial function's DoFs."""
        values = self.trial @ dofs
        opposite = self.sides.across(values.reshape(-1, self.height))
        return self.test.T @ (self.own @ values + self.other @ opposite.ravel())


class InnerIntegral(Integral):
    """A `dS` integral.

    Args:
        terms: The integrand.
        spaces: Those of the test and the trial function, as far as the form has them.
        options: The measure's metadata.
        region: Whether each corner's edge takes part, if it is an inner one.
        degrees: For each grade of cell, the highest inner degree among the form's elements.
        msh: The form's.
    """

    def __init__(
        self,
        terms: Terms,
        spaces: list[ufl.FunctionSpace],
        options: Options,
        region: Array | None,
        degrees: tuple[int, ...],
        msh: Mesh,
    ) -> None:
        super().__init__(terms, [space.ufl_element() for space in spaces], options, region, degrees)
        self._spaces, self._mesh, self._cell_tags = spaces, msh, msh.cell_tags
        self._moves = msh.geometry.moves
        self._channels = [
            tuple(dict.fromkeys(own._replace(side="") for key in terms if (own := key[i])))
            for i in range(len(spaces))
        ]

    def tensor(self, evaluation: Evaluation) -> None:
        """No cell can compute its part alone."""

    @memoised
    def sides(self) -> InnerSides:
        """Those of its edges."""
        assert self.region is not None
        sides, comm = inner_sides(self._mesh, self.region), self._mesh.comm
        if not comm.allreduce(len(sides.corners)) and comm.allreduce(int((~self.region).sum())):
            warn(comm, "a tag of dS has no inner edge, so its integral is zero; ds is the boundary")
        return sides

    def value(self) -> float:
        """This rank's share of a functional."""
        rule, values = self._evaluate()
        return (values.value(self.terms[PLAIN]) * rule.weights)[rule.plus].sum()

    def vector(self) -> Array:
        """This rank's share of a linear form, for each DoF."""
        rule, values = self._evaluate()
        weighted = self._weighted(rule, values, True)
        return self._shape_functions(0, rule, values).T @ weighted.ravel()

    def matrix(self) -> InnerMatrix:
        """This rank's share of a bilinear form."""
        rule, values = self._evaluate()
        test, trial = (self._shape_functions(i, rule, values) for i in range(2))
        height = len(self._channels[1]) * rule.weights.shape[1]
        parts = (_diagonals(self._weighted(rule, values, alike)) for alike in (True, False))
        return InnerMatrix(rule.sides, test, trial, height, *parts)

    def _evaluate(self) -> tuple[InnerRule, InnerValues]:
        if (moves := self._mesh.geometry.update()) != self._moves:
            forget(self)
            self._moves = moves
        rule = self._rule(max(map(self._choose_rule, Grade)) + self.finer)
        return rule, InnerValues(rule, nodes_in(self.terms))

    @memoised
    def _rule(self, degree: int) -> InnerRule:
        return InnerRule(self.sides(), self._cell_tags, degree, self._degrees[Grade.ORDINARY])

    def _weighted(self, rule: InnerRule, values: InnerValues, alike: bool) -> Array:
        """Coefficients (side, test channel, point, trial channel), of `alike` or opposite sides."""
        tests, trials = (*self._channels, (None,))[:2]
        weighted = np.zeros((len(rule.plus), len(tests), rule.weights.shape[1], len(trials)))
        for (test, trial), node in self.terms.items():
            if test and (trial is None or trial.side == test.side) == alike:
                i = tests.index(test._replace(side=""))
                j = trials.index(trial._replace(side="")) if trial else 0
                rows = rule.plus == (test.side == "+")
                weighted[rows, i, :, j] = (values.value(node) * rule.weights)[rows]
        return weighted

    def _shape_functions(self, argument: int, rule: InnerRule, values: InnerValues) -> csr_matrix:
        space, channels = self._spaces[argument], self._channels[argument]
        if not any(channel.average for channel in channels):
            return rule.table(space, channels)
        # The factor of an edge's average may come from both sides, and may have changed.
        means = [
            c.average if c.average and c.average.kind == "facet_avg" else None for c in channels
        ]
        bare = [c._replace(average=None) if m else c for c, m in zip(channels, means, strict=True)]
        return rule.shape_functions(space, bare, [m and values.value(m.factor) for m in means])


def _diagonals(weighted: Array) -> csr_matrix:
    """The matrix that joins the channels at each point."""
    sides, tests, points, trials = weighted.shape
    side, test, point, trial = entries = np.nonzero(weighted)
    rows, columns = (side * tests + test) * points + point, (side * trials + trial) * points + point
    shape = sides * tests * points, sides * trials * points
    return csr_matrix((weighted[entries], (rows, columns)), shape)
