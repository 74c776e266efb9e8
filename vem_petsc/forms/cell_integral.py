"""Local tensors of integrals over cells."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.forms.graph import ZERO, Node, total
from vem_petsc.forms.integral import Integral, Visit, add_up, for_each_cell
from vem_petsc.forms.lowering import PLAIN, VALUE, Channel
from vem_petsc.forms.sites import QuadratureSites, channel_table, local_dofs
from vem_petsc.forms.stabilisation import Stabilisation


class CellIntegral(Integral):
    """A `dx` integral, with its stabilisation."""

    def tensor(self, visit: Visit) -> Array | None:
        sites = self._sites(visit)
        if sites is None:
            return None
        if not self.elements:
            result = sites.mean(self.terms[PLAIN]) * sites.shapes.geometry.area
            result = result + self._stabilisation.energy(sites)
        else:
            result = self._vector(sites) if len(self.elements) == 1 else self._matrix(sites)
        return self._restrict(visit, result)

    def sizes(self, visit: Visit) -> Array | None:
        """Of a bilinear form, on each cell: |ν|, stiffness, β of β p div v, anisotropy, drag."""
        if (sites := self._sites(visit)) is None:
            return None
        means = np.broadcast_arrays(*map(sites.mean, self._size_nodes))
        return self._restrict(visit, np.stack(means, axis=1))

    def stabilisation_change(self, visit: Visit, unknown: Any) -> Iterator[Array]:
        """What a linear form's Jacobian gains because σ in σ S w depends on an unknown."""
        if (sites := self._sites(visit)) is None:
            return
        for column, slopes in self._stabilisation.changes(sites, unknown):
            row = self._project(sites, unknown.ufl_element(), slopes, None)
            yield self._restrict(visit, column[:, :, None] * row[:, None])

    def anisotropic_energies(self, function: Any) -> tuple[Node, Node]:
        """Of a bilinear form; see `Size`."""
        size = self._stabilisation.size
        return size.anisotropic_energies(function) if size else (ZERO, ZERO)

    def relieve(self, factor: float) -> None:
        """Weaken the stabilisation where diffusion is strongly anisotropic."""
        self._stabilisation.relief.value[...] = factor

    def integral_of(self, node: Node, visit: Visit) -> float:
        """That of any expression, over the same cells and with the same rule."""
        if (sites := self._sites(visit)) is None:
            return 0.0
        values = self._restrict(visit, sites.mean(node) * sites.shapes.geometry.area)
        return for_each_cell(values, visit.batch).sum()

    def stabilisation_energy(self, function: Any, visit: Visit) -> float:
        """|σ S(w, w)| of a bilinear form."""
        if (sites := self._sites(visit)) is None:
            return 0.0
        dofs, energy = (
            local_dofs(function, visit.batch)[:, :, None],
            np.zeros(len(visit.batch.cells)),
        )
        for test, trial in self._stabilisation.factors(sites):
            energy += np.abs(((test @ dofs) * (trial @ dofs)).sum(axis=(1, 2)))
        return self._restrict(visit, energy).sum()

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

    def _vector(self, sites: QuadratureSites) -> Array:
        element = self.elements[0]
        load_degree = self.options.load_degree
        if load_degree is None and self._paper and element.family_name != "DG":
            load_degree = max(element.degree - 2, 0)
        terms = {test: node for (test, _), node in self.terms.items() if test}
        result = self._project(sites, element, terms, load_degree)
        result *= sites.shapes.geometry.area[:, None]
        result += self._stabilisation.vector(sites)
        return result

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
        energy = self._paper and self._stabilisation.size is not None and channel.direction != VALUE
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
        # The stabilisation is a product of tables too, and joins theirs.
        for tables in self._stabilisation.factors(sites):
            outer.append(tables[side])
            inner.append(tables[1 - side])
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


def _product(outer: list[Array], inner: list[Any], side: int) -> Array:
    """Σ outerᵀ inner, or its transpose if the outer tables are the trial function's."""
    left, right = map(_stacked, (inner, outer) if side else (outer, inner))
    return left.transpose(0, 2, 1) @ right


def _stacked(tables: list[Array]) -> Array:
    """One above the other. Some may have one cell that stands for all."""
    count = max(map(len, tables))
    tables = [t if len(t) == count else np.broadcast_to(t, (count, *t.shape[1:])) for t in tables]
    return tables[0] if len(tables) == 1 else np.concatenate(tables, axis=1)
