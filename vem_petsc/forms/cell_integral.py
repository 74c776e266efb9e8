"""Local tensors of integrals over cells."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.forms import stabilisation
from vem_petsc.forms.derivatives import differentiate
from vem_petsc.forms.graph import ZERO, Node, total
from vem_petsc.forms.integral import Integral, Visit, add_up, for_each_cell
from vem_petsc.forms.lowering import PLAIN, VALUE, Channel, function_leaf
from vem_petsc.forms.sites import QuadratureSites, channel_table, local_dofs


class CellIntegral(Integral):
    """A `dx` integral, with its stabilisation."""

    def tensor(self, visit: Visit) -> Array | None:
        sites = self._sites(visit)
        if sites is None:
            return None
        if not self.elements:
            result = sites.mean(self.terms[PLAIN]) * sites.shapes.geometry.area
        else:
            result = self._vector(sites) if len(self.elements) == 1 else self._matrix(sites)
        return self._restrict(visit, result)

    def sizes(self, visit: Visit) -> Array | None:
        """Of a bilinear form, on each cell: ν, the stabilisation's weight, and β of β p div v."""
        if (sites := self._sites(visit)) is None:
            return None
        coupling = total(
            self.terms.get(key, ZERO)
            for key in ((Channel(0, 0), Channel(0)), (Channel(0), Channel(0, 0)))
        )
        nodes = (self._size.viscosity if self._size else ZERO, self._weight, coupling)
        return self._restrict(visit, np.stack(np.broadcast_arrays(*map(sites.mean, nodes)), axis=1))

    def stabilisation_change(self, visit: Visit, unknown: Any) -> Iterator[Array]:
        """What a linear form's Jacobian gains because σ in σ S w depends on an unknown."""
        if (sites := self._sites(visit)) is None:
            return
        for function, slopes in self._slopes(unknown):
            row = self._project(sites, unknown.ufl_element(), slopes, None)
            column = self._stabilised(sites, function)
            yield self._restrict(visit, column[:, :, None] * row[:, None])

    def _sites(self, visit: Visit) -> QuadratureSites | None:
        absent = self.region is not None and not self.region[visit.batch.cells].any()
        return None if absent else visit.sites(self.quadrature_degree, self._paper)

    def _restrict(self, visit: Visit, result: Array) -> Array:
        if self.region is not None and not self.region[visit.batch.cells].all():
            result = for_each_cell(result, visit.batch)
            result[~self.region[visit.batch.cells]] = 0.0
        return result

    @property
    def _paper(self) -> bool:
        return self.options.scheme == "paper"

    @cached_property
    def _size(self) -> stabilisation.Size | None:
        test, trial = self.elements
        if test != trial or test.family_name == "DG":
            return None
        return stabilisation.bilinear_size(self.terms, test.components)

    @cached_property
    def _weights(self) -> list[tuple[Any, Node]]:
        """The Functions that a linear form stabilises, and by how much."""
        element = self.elements[0]
        leaves = frozenset().union(*(node.leaves for node in self.terms.values()))
        functions = {leaf.source.count(): leaf.source for leaf in leaves if leaf.kind == "function"}
        weights = [
            (function, stabilisation.linear_size(self.terms, function).weight(element.degree))
            for _, function in sorted(functions.items())
            if function.ufl_element() == element and element.family_name != "DG"
        ]
        weights = [(function, weight) for function, weight in weights if weight is not ZERO]
        if weights and self._paper:
            raise InputError("the scheme 'paper' is for bilinear forms and loads, not residuals")
        return weights

    @cached_property
    def _known_slopes(self) -> dict[int, list[tuple[Any, dict[Channel, Node]]]]:
        return {}

    def _slopes(self, unknown: Any) -> list[tuple[Any, dict[Channel, Node]]]:
        if unknown.count() not in self._known_slopes:
            found = self._known_slopes[unknown.count()] = []
            channels = stabilisation.channels(unknown.ufl_element().components)
            for function, weight in self._weights:
                slopes = {c: differentiate(weight, function_leaf(unknown, c)) for c in channels}
                if slopes := {c: node for c, node in slopes.items() if node is not ZERO}:
                    found.append((function, slopes))
        return self._known_slopes[unknown.count()]

    def _vector(self, sites: QuadratureSites) -> Array:
        element = self.elements[0]
        load_degree = self.options.load_degree
        if load_degree is None and self._paper and element.family_name != "DG":
            load_degree = max(element.degree - 2, 0)
        terms = {test: node for (test, _), node in self.terms.items() if test}
        result = self._project(sites, element, terms, load_degree)
        result *= sites.shapes.geometry.area[:, None]
        for function, weight in self._weights:
            result += sites.mean(weight)[:, None] * self._stabilised(sites, function)
        return result

    def _stabilised(self, sites: QuadratureSites, function: Any) -> Array:
        unit = stabilisation.unit_stabilisation(sites.shapes, self.elements[0], self.options)
        return (unit @ local_dofs(function, sites.batch)[:, :, None])[..., 0]

    @staticmethod
    def _project(
        sites: QuadratureSites, element: Any, terms: dict[Channel, Node], load_degree: int | None
    ) -> Array:
        """The mean of Σ coefficient × channel, for each shape function."""
        space = sites.shapes.space(element)
        result = np.zeros((len(sites.batch.cells), space.size))
        for channel, node in terms.items():
            constant = sites.constant(node)
            if channel.direction == VALUE and (constant is not None or load_degree is not None):
                degree = 0 if constant is not None else load_degree or 0
                table = space.values(degree)[:, channel.component]
            else:
                table = channel_table(space, channel)
            if constant is not None:
                result += constant[:, None] * table[:, 0]
            else:
                moments = (
                    sites.basis(table.shape[1]) @ (sites.value(node) * sites.weights)[..., None]
                )
                result += (moments.transpose(0, 2, 1) @ table)[:, 0]
        return result

    @cached_property
    def _groups(self) -> tuple[int, dict[Channel, dict[Channel, Node]]]:
        """The terms by the channel of the side that has fewer, and which side that is.

        Summing the other side's tables first keeps the exact zeros of a divergence.
        """
        side = min((0, 1), key=lambda side: len({key[side] for key in self.terms}))
        groups: dict[Any, dict[Any, Node]] = {}
        for key, node in self.terms.items():
            groups.setdefault(key[side], {})[key[1 - side]] = node
        return side, groups

    def _table(self, sites: QuadratureSites, side: int, channel: Channel) -> Array:
        energy = self._paper and self._size is not None and channel.direction != VALUE
        return channel_table(sites.shapes.space(self.elements[side]), channel, energy)

    def _matrix(self, sites: QuadratureSites) -> Array:
        side, groups = self._groups
        outer = [self._table(sites, side, channel) for channel in groups]
        inner = [
            add_up(
                self._weighted(sites, node, table.shape[1], self._table(sites, 1 - side, channel))
                for channel, node in group.items()
            )
            for table, group in zip(outer, groups.values(), strict=True)
        ]
        if self._size is not None and self._weight is not ZERO:
            weight = sites.mean(self._weight)[:, None, None]
            if callable(self.options.stabilisation):
                unit = stabilisation.unit_stabilisation(
                    sites.shapes, self.elements[0], self.options
                )
                return _product(outer, inner, side) + weight * unit
            # The default is a product of tables too, and joins theirs.
            space: Any = sites.shapes.space(self.elements[0])
            outer.append(space.remainder)
            inner.append(weight * self.options.stabilisation * space.remainder)
        return _product(outer, inner, side)

    def _weighted(self, sites: QuadratureSites, node: Node, size: int, table: Array) -> Array:
        """∫ coefficient × channel × each of the first polynomials."""
        area = sites.shapes.geometry.area
        constant = sites.mean(node) if self._paper else sites.constant(node)
        if constant is None:
            weights = sites.value(node) * (sites.weights * area[:, None])
            basis = sites.basis(table.shape[1]).transpose(0, 2, 1)
            return (sites.basis(size) * weights[:, None]) @ basis @ table
        term = (constant * area)[:, None, None] * table[:, :size]
        return (
            term
            if term.shape[1] == size
            else np.pad(term, ((0, 0), (0, size - term.shape[1]), (0, 0)))
        )

    @cached_property
    def _weight(self) -> Node:
        return self._size.weight(self.elements[0].degree) if self._size else ZERO


def _product(outer: list[Array], inner: list[Any], side: int) -> Array:
    """Σ outerᵀ inner, or its transpose if the outer tables are the trial function's."""
    count = max(map(len, inner))
    inner = [t if len(t) == count else np.broadcast_to(t, (count, *t.shape[1:])) for t in inner]
    left, right = (t[0] if len(t) == 1 else np.concatenate(t, axis=1) for t in (outer, inner))
    left, right = (right, left) if side else (left, right)
    return left.transpose(0, 2, 1) @ right
