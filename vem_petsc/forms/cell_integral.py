"""Local tensors of integrals over cells."""

from collections.abc import Iterator
from functools import cached_property, reduce

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.forms.elements import Element
from vem_petsc.forms.graph import ZERO, Node, total
from vem_petsc.forms.integral import Evaluation, Integral, add_into, for_each_cell
from vem_petsc.forms.points import QuadraturePoints, channel_tables, local_dofs
from vem_petsc.forms.protocols import DiscreteFunction
from vem_petsc.forms.stabilisation import Stabilisation
from vem_petsc.forms.terms import PLAIN, VALUE, Channel

_DIVERGENCE = {Channel(0, 0), Channel(1, 1)}


class CellIntegral(Integral):
    """A `dx` integral, with its stabilisation."""

    def tensor(self, evaluation: Evaluation) -> Array | None:
        """The projections' integral plus the stabilisation, as in the paper's (35)."""
        points = self._points(evaluation)
        if points is None:
            return None
        if not self.elements:
            result = points.mean(self.terms[PLAIN]) * points.template.geometry.area
            result = result + self._stabilisation.energy(points)
        else:
            result = self._vector(points) if len(self.elements) == 1 else self._matrix(points)
        return self._restrict(evaluation, result)

    def sizes(self, evaluation: Evaluation) -> Array | None:
        """Of a bilinear form, on each cell: |ν|, stiffness, β of β p div v, anisotropy, drag."""
        if (points := self._points(evaluation)) is None:
            return None
        means = np.broadcast_arrays(*map(points.mean, self._size_nodes))
        return self._restrict(evaluation, np.stack(means, axis=1))

    def stabilisation_change(
        self, evaluation: Evaluation, unknown: DiscreteFunction
    ) -> Iterator[Array]:
        """What a linear form's Jacobian gains because σ in σ S w depends on an unknown."""
        if (points := self._points(evaluation)) is None:
            return
        for column, slopes in self._stabilisation.changes(points, unknown):
            row = self._project(points, unknown.ufl_element(), slopes, None)
            yield self._restrict(evaluation, column[:, :, None] * row[:, None])

    def anisotropic_energies(self, function: DiscreteFunction) -> tuple[Node, Node]:
        """Of a bilinear form; see `Size`."""
        size = self._stabilisation.size
        return size.anisotropic_energies(function) if size else (ZERO, ZERO)

    def relieve(self, factor: float) -> None:
        """Weaken the stabilisation where diffusion is strongly anisotropic."""
        self._stabilisation.relief.value[...] = factor

    def integral_of(self, node: Node, evaluation: Evaluation) -> float:
        """That of any expression, over the same cells and with the same rule."""
        if (points := self._points(evaluation)) is None:
            return 0.0
        values = self._restrict(evaluation, points.mean(node) * points.template.geometry.area)
        return for_each_cell(values, evaluation.batch).sum()

    def stabilisation_energy(self, function: DiscreteFunction, evaluation: Evaluation) -> float:
        """|σ S(w, w)| of a bilinear form."""
        if (points := self._points(evaluation)) is None:
            return 0.0
        dofs = local_dofs(function, evaluation.batch)[:, :, None]
        energy = np.zeros(len(dofs))
        for test, trial in self._stabilisation.factors(points):
            energy += np.abs(((test @ dofs) * (trial @ dofs)).sum(axis=(1, 2)))
        return self._restrict(evaluation, energy).sum()

    def _points(self, evaluation: Evaluation) -> QuadraturePoints | None:
        absent = self.region is not None and not self.region[evaluation.batch.cells].any()
        degree = self.quadrature_degree(evaluation.batch)
        return None if absent else evaluation.points(degree, self._paper)

    def _restrict(self, evaluation: Evaluation, result: Array) -> Array:
        if self.region is not None and not self.region[evaluation.batch.cells].all():
            result = for_each_cell(result, evaluation.batch)
            result[~self.region[evaluation.batch.cells]] = 0.0
        return result

    @property
    def _paper(self) -> bool:
        return self.options.scheme == "paper"

    @cached_property
    def _stabilisation(self) -> Stabilisation:
        return Stabilisation(self.terms, self.elements, self.options)

    @cached_property
    def _size_nodes(self) -> tuple[Node, ...]:
        coupling = total(
            self.terms.get(key, ZERO)
            for key in ((Channel(0, 0), Channel(0)), (Channel(0), Channel(0, 0)))
        )
        size = self._stabilisation.size
        if size is None:
            return ZERO, ZERO, coupling, ZERO, ZERO
        return size.viscosity, size.stiffness, coupling, size.anisotropy, size.drag

    def _vector(self, points: QuadraturePoints) -> Array:
        element = self.elements[0]
        load_degree = self.options.load_degree
        if load_degree is None and self._paper and element.trace:
            load_degree = max(element.inner_degrees[points.batch.grade] - 2, 0)
        terms = {test: node for (test, _), node in self.terms.items() if test}
        result = self._project(points, element, terms, load_degree)
        result *= points.template.geometry.area[:, None]
        result += self._stabilisation.vector(points)
        return result

    @staticmethod
    def _project(
        points: QuadraturePoints,
        element: Element,
        terms: dict[Channel, Node],
        load_degree: int | None,
    ) -> Array:
        """The mean of Σ coefficient × channel, for each shape function."""
        space = points.template.space(element)
        result = np.zeros((len(points.batch.cells), space.size))
        varying: dict[bool, dict[Channel, Node]] = {}
        for channel, node in terms.items():
            of_values = channel.direction == VALUE
            if not channel.is_basic:
                result += points.weighted_mean(node, points.polynomials(element, channel))
            elif (constant := points.constant(node)) is None:
                varying.setdefault(of_values, {})[channel] = node
            else:
                means = space.values(0) if of_values else channel_tables(space, False)
                result += constant[:, None] * means[:, channel.position, 0]
        for of_values, own in varying.items():
            if of_values and load_degree is not None:
                tables = space.values(load_degree)
            else:
                tables = channel_tables(space, of_values)
            weighted = np.zeros((len(result), tables.shape[1], points.weights.shape[1]))
            for channel, node in own.items():
                np.multiply(points.value(node), points.weights, out=weighted[:, channel.position])
            moments = weighted @ points.basis(tables.shape[2]).transpose(0, 2, 1)
            flat = tables.reshape(len(tables), -1, space.size)
            result += (moments.reshape(len(result), 1, -1) @ flat)[:, 0]
        return result

    @cached_property
    def _groups(self) -> tuple[int, dict[Channel, dict[Channel, Node]]]:
        """The terms by the channel of the side that has fewer, and which side that is.

        Summing the other side's tables first keeps the exact zeros of a divergence.
        """
        side = min((0, 1), key=lambda side: len({key[side] for key in self.terms}))
        groups: dict[Channel, dict[Channel, Node]] = {}
        for key, node in self.terms.items():
            channels = [channel for channel in key if channel]
            groups.setdefault(channels[side], {})[channels[1 - side]] = node
        return side, groups

    def _table(self, points: QuadraturePoints, side: int, channel: Channel) -> Array:
        energy = self._paper and self._stabilisation.size is not None and channel.direction != VALUE
        return points.polynomials(self.elements[side], channel, energy)

    def _matrix(self, points: QuadraturePoints) -> Array:
        side, groups = self._groups
        if (
            self._is_laplacian
            and points.constant(node := next(iter(self.terms.values()))) is not None
        ):
            outer = [points.template.space(self.elements[0]).stiffness]
            inner = [self._weighted(points, node, outer[0].shape[1], outer[0])]
        else:
            outer = [self._table(points, side, channel) for channel in groups]
            inner = [
                self._summed(points, 1 - side, group, table.shape[1])
                for table, group in zip(outer, groups.values(), strict=True)
            ]
        # The stabilisation is a product of tables too, and joins theirs.
        for tables in self._stabilisation.factors(points):
            outer.append(tables[side])
            inner.append(tables[1 - side])
        return _product(outer, inner, side)

    @cached_property
    def _is_laplacian(self) -> bool:
        """Whether it is ν ∇u:∇v, with one element."""
        test, trial = self.elements
        slopes = (Channel(c, d) for c in range(test.components) for d in range(2))
        same = test == trial and not self._paper and len(set(self.terms.values())) == 1
        return same and set(self.terms) == {(channel, channel) for channel in slopes}

    def _summed(
        self, points: QuadraturePoints, side: int, group: dict[Channel, Node], size: int
    ) -> Array:
        """`_weighted`, added up over some channels of one side."""
        first, *others = group.values()
        if group.keys() == _DIVERGENCE and others == [first] and not self._paper:
            divergence = points.template.space(self.elements[side]).divergence
            return self._weighted(points, first, size, divergence)
        terms = (
            self._weighted(points, node, size, self._table(points, side, channel))
            for channel, node in group.items()
        )
        return reduce(add_into, terms)

    def _weighted(self, points: QuadraturePoints, node: Node, size: int, table: Array) -> Array:
        """∫ coefficient × channel × each of the first polynomials."""
        area = points.template.geometry.area
        constant = points.mean(node) if self._paper else points.constant(node)
        if constant is None:
            return (area[:, None, None] * points.products(node, size, table.shape[1])) @ table
        term = (constant * area)[:, None, None] * table[:, :size]
        missing = size - term.shape[1]
        return np.pad(term, ((0, 0), (0, missing), (0, 0))) if missing else term


def _product(outer: list[Array], inner: list[Array], side: int) -> Array:
    """Σ outerᵀ inner, or its transpose if the outer tables are the trial function's."""
    left, right = map(_stacked, (inner, outer) if side else (outer, inner))
    return left.transpose(0, 2, 1) @ right


def _stacked(tables: list[Array]) -> Array:
    """One above the other. Some may have one cell that stands for all."""
    count = max(map(len, tables))
    tables = [t if len(t) == count else np.broadcast_to(t, (count, *t.shape[1:])) for t in tables]
    return tables[0] if len(tables) == 1 else np.concatenate(tables, axis=1)
