"""What integrals over cells and over edges have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import reduce
from operator import mul

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.forms.batch import Batch
from vem_petsc.forms.elements import Element
from vem_petsc.forms.graph import factor_degree
from vem_petsc.forms.lowering import channel_degree, on_grade
from vem_petsc.forms.options import MAX_QUADRATURE_DEGREE, Options
from vem_petsc.forms.points import QuadraturePoints
from vem_petsc.forms.terms import Terms, nodes_in
from vem_petsc.memo import memoised

# What the rule has to spare, at least, for data that a polynomial multiplies.
_DATA_DEGREE = 3


class Evaluation:
    """One pass over a batch, during which no coefficient changes and forms share their values."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch

    @memoised
    def points(self, degree: int, energy: bool) -> QuadraturePoints:
        """Those of a rule. With `energy`, a Function stands for Π∇ of itself."""
        if degree % 2 == 0:
            # Its Gauss rule is that of the next degree.
            return self.points(degree + 1, energy)
        return QuadraturePoints(self.batch, degree, energy)


class Integral(ABC):
    """Terms over a region.

    Args:
        terms: The integrand.
        elements: Those of the test and the trial function, as far as the form has them.
        options: The measure's metadata.
        region: Whether each cell, or corner, takes part; None stands for all cells.
        degrees: For each grade of cell, the highest inner degree among the form's elements.

    Attributes:
        finer: What is added to the degree of its rules.
    """

    _extra_degree = 0

    def __init__(
        self,
        terms: Terms,
        elements: list[Element],
        options: Options,
        region: Array | None,
        degrees: tuple[int, ...],
    ) -> None:
        self.terms, self.elements, self.options, self.region = terms, elements, options, region
        self._degrees, self.finer = degrees, 0

    @abstractmethod
    def tensor(self, evaluation: Evaluation) -> Array | None:
        """A new array with the value, vector or matrix of each cell, or one for all, or None."""

    def quadrature_degree(self, batch: Batch) -> int:
        """That of its rule on these cells."""
        return self._choose_rule(batch.grade) + self.finer

    def edge_rule(self, batch: Batch) -> tuple[Array, Array]:
        """Its points and weights on [0, 1], if it is over these cells' sides."""
        return batch.edges.rule(self.quadrature_degree(batch))

    @memoised
    def _choose_rule(self, grade: int) -> int:
        """Exact for polynomials; for other data, the same in a residual and in its Jacobian."""
        if self.options.quadrature_degree is not None:
            return self.options.quadrature_degree
        degree = self._degrees[grade]
        load = max(self.options.load_degree or 0, degree)
        general = 2 * load + 1 if self.elements else max(2 * degree + 4, 8)
        needed = 0.0
        for key, term in self.terms.items():
            node = on_grade(reduce(mul, nodes_in({key: term})), grade)
            channels = zip(self.elements, filter(None, key), strict=True)
            arguments = sum(channel_degree(*pair, grade) for pair in channels)
            known = arguments + load - degree
            needed = max(needed, node.degree + known)
            if not node.polynomial:
                with_factor = factor_degree(node) + known + _DATA_DEGREE
                needed = max(needed, max(general, with_factor) + self._extra_degree)
        return int(min(needed, MAX_QUADRATURE_DEGREE))


def add_into(one: Array, other: Array) -> Array:
    """The sum, kept in the longer array: the other may have one cell that stands for all."""
    return np.add(one, other, out=max(one, other, key=len))


def add_up(parts: Iterable[Array | None]) -> Array | None:
    """The same for any number of arrays. None stands for zero."""
    present = [part for part in parts if part is not None]
    return reduce(add_into, present) if present else None


def for_each_cell(tensors: Array, batch: Batch) -> Array:
    """Tensors of which one may stand for all cells, with a copy for each."""
    count = len(batch.cells)
    return tensors if len(tensors) == count else np.repeat(tensors, count, axis=0)
