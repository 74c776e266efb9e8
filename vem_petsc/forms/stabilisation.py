"""The stabilisation of one integral, on a batch of cells."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.forms.derivatives import differentiate
from vem_petsc.forms.elements import Element
from vem_petsc.forms.energies import functions_in, is_distance, quadratic_part
from vem_petsc.forms.graph import ZERO, Node, total
from vem_petsc.forms.lowering import function_leaf
from vem_petsc.forms.options import Options
from vem_petsc.forms.points import QuadraturePoints, Value, local_dofs
from vem_petsc.forms.protocols import DiscreteFunction
from vem_petsc.forms.terms import PLAIN, Channel, Terms
from vem_petsc.forms.weights import Relief, Size, Weight, users_matrices
from vem_petsc.memo import memoised


class Stabilisation:
    """σ S(u, v) in a bilinear form, σ S(w, v) in a residual, and ½ σ S(w, w) in an energy.

    Args:
        terms: The integrand.
        elements: Those of the test and the trial function, as far as the form has them.
        options: The measure's metadata.
    """

    def __init__(self, terms: Terms, elements: list[Element], options: Options) -> None:
        self._terms, self._elements, self._options = terms, elements, options
        self.relief = Relief()

    @cached_property
    def size(self) -> Size | None:
        """That of a bilinear form that needs stabilising."""
        test, trial = self._elements
        if test != trial or not test.trace:
            return None
        return Size(lambda *key: self._terms.get(key, ZERO), test)

    def factors(self, points: QuadraturePoints) -> Iterator[tuple[Array, Array]]:
        """Tables of the test and the trial function, whose products make up the matrix."""
        for weight in self._bilinear_weights:
            if weight.acts_on(points.template.space(self._elements[0])):
                test, trial = self._tables(points, self._elements[0], weight)
                yield test, points.mean(weight.size)[:, None, None] * trial

    def vector(self, points: QuadraturePoints) -> Value:
        """Σ σ S(w, ·) over the Functions w of a residual."""
        return sum(
            points.mean(weight.size)[:, None] * self._applied(points, function, weight)
            for function, weight in self._acting(points)
        )

    def energy(self, points: QuadraturePoints) -> Value:
        """Σ ½ σ S(w, w) over the Functions w of a functional."""
        result = 0.0
        for left, right, weight in self._energy_weights:
            tables = self._tables(points, left.ufl_element(), weight)
            test, trial = (
                table @ local_dofs(function, points.batch)[:, :, None]
                for table, function in zip(tables, (left, right), strict=True)
            )
            result = result + points.mean(weight.size) * (test * trial).sum(axis=(1, 2)) / 2
        return result

    def changes(
        self, points: QuadraturePoints, unknown: DiscreteFunction
    ) -> Iterator[tuple[Array, dict[Channel, Node]]]:
        """Each S w of a residual whose σ depends on an unknown, and σ's derivatives by that."""
        for function, weight in self._acting(points):
            if slopes := self._slopes(weight.size, unknown):
                yield self._applied(points, function, weight), slopes

    def _acting(self, points: QuadraturePoints) -> Iterator[tuple[DiscreteFunction, Weight]]:
        for function, weight in self._residual_weights:
            if weight.acts_on(points.template.space(function.ufl_element())):
                yield function, weight

    @memoised
    def _slopes(self, size: Node, unknown: DiscreteFunction) -> dict[Channel, Node]:
        own = sorted(leaf.detail for leaf in size.leaves if leaf.source is unknown)
        slopes = {c: differentiate(size, function_leaf(unknown, c)) for c in own}
        return {c: node for c, node in slopes.items() if node is not ZERO}

    @cached_property
    def _bilinear_weights(self) -> list[Weight]:
        return self._weights(self.size) if self.size else []

    @cached_property
    def _residual_weights(self) -> list[tuple[DiscreteFunction, Weight]]:
        """The Functions that a linear form stabilises, and how."""
        element = self._elements[0]

        def coefficients(function: DiscreteFunction, test: Channel, trial: Channel) -> Node:
            node = self._terms.get((test, None), ZERO)
            return differentiate(node, function_leaf(function, trial))

        weights = [
            (function, weight)
            for function in self._virtual_functions()
            if function.ufl_element() == element
            for weight in self._weights(Size(partial(coefficients, function), element))
        ]
        if weights and self._options.scheme == "paper":
            raise InputError("the scheme 'paper' is for bilinear forms and loads, not residuals")
        return weights

    @cached_property
    def _energy_weights(self) -> list[tuple[DiscreteFunction, DiscreteFunction, Weight]]:
        integrand, functions = self._terms[PLAIN], self._virtual_functions()
        asked = self._options.stabilisation is not None
        if not asked and (self._options.scheme == "paper" or is_distance(integrand)):
            return []

        def coefficients(
            left: DiscreteFunction, right: DiscreteFunction, test: Channel, trial: Channel
        ) -> Node:
            if test.further and not asked:
                # The square of a strong residual is an estimator, not an energy.
                return ZERO
            numbers = {left.count(), right.count()}
            energy = integrand if asked else quadratic_part(integrand, numbers)
            slope = differentiate(energy, function_leaf(left, test))
            return differentiate(slope, function_leaf(right, trial))

        sizes = [
            (left, right, Size(partial(coefficients, left, right), left.ufl_element()))
            for left in functions
            for right in functions
            if left.ufl_element() == right.ufl_element()
        ]
        return [
            (left, right, weight)
            for left, right, size in sizes
            if asked or not size.is_one_sided
            for weight in self._weights(size)
        ]

    def _virtual_functions(self) -> list[DiscreteFunction]:
        found = [f for _, f in sorted(functions_in(total(self._terms.values())).items())]
        return [function for function in found if function.ufl_element().trace]

    def _weights(self, size: Size) -> list[Weight]:
        own = self._options.stabilisation
        plain = callable(own) or self._options.scheme == "paper"
        factor = 1.0 if own is None or callable(own) else own
        weights = [Weight(size.plain)] if plain else size.weights(self.relief)
        weights = [weight._replace(size=weight.size * factor) for weight in weights]
        return [weight for weight in weights if weight.size is not ZERO]

    def _tables(
        self, points: QuadraturePoints, element: Element, weight: Weight
    ) -> tuple[Array, Array]:
        """A and B with S = AᵀB."""
        if callable(self._options.stabilisation):
            matrices = users_matrices(points.template, element, self._options)
            return np.eye(matrices.shape[1])[None], matrices
        return weight.tables(points.template.space(element))

    def _applied(
        self, points: QuadraturePoints, function: DiscreteFunction, weight: Weight
    ) -> Array:
        test, trial = self._tables(points, function.ufl_element(), weight)
        remainder = trial @ local_dofs(function, points.batch)[:, :, None]
        return (remainder.transpose(0, 2, 1) @ test)[:, 0]
