"""Evaluates expressions and shape functions on both sides of inner edges."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import ufl
from scipy.sparse import csr_matrix

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.forms.batch import SomeBatches
from vem_petsc.forms.facet_integral import points_on_sides
from vem_petsc.forms.facet_points import FacetPoints
from vem_petsc.forms.graph import Node
from vem_petsc.forms.inner_sides import InnerSides
from vem_petsc.forms.points import Places, Value
from vem_petsc.forms.terms import Channel
from vem_petsc.memo import memoised
from vem_petsc.mesh import MeshTags
from vem_petsc.parallel import collective


class InnerRule:
    """One rule on all of some inner sides, whose points the two sides of an edge list alike.

    Making one is collective.

    Args:
        sides: Where it is.
        cell_tags: They decide which sides are "+".
        degree: That of the polynomials which it integrates.
        element_degree: The highest of the elements, which decides the batches.

    Attributes:
        plus: Whether each side is the "+" of its edge.
        weights: Those (side, point) for ∫ ds.
    """

    def __init__(
        self, sides: InnerSides, cell_tags: MeshTags, degree: int, element_degree: int
    ) -> None:
        msh, self.sides, self.plus = sides.mesh, sides, sides.are_plus(cell_tags)
        edges = msh.geometry.sides(sides.corners)
        # Curved edges take more points, and all ranks must take equally many.
        rules = msh.comm.allgather(edges.rule(degree))
        self._t, self._rule = max(rules, key=lambda rule: len(rule[0]))
        self.weights = self._aligned(edges.weights(self._t, self._rule), slice(None))
        self._cells = msh.topology.corners.cells(sides.corners)
        self._batches = SomeBatches(msh, np.unique(self._cells), element_degree)
        self._row = np.full(len(msh.topology.corners), -1)
        self._row[sides.corners] = np.arange(len(sides.corners))

    def value(self, node: Node) -> Array:
        """Those (side, point) of an expression that each side's own cell gives. Collective."""
        values = np.empty(self.weights.shape)
        with collective(self.sides.mesh.comm):
            for rows, points, by_side in self._points():
                values[rows] = by_side(points.full(node))[..., 0]
        return values

    @memoised
    def fixed_value(self, node: Node) -> Array:
        """The same, kept for one that depends on the mesh alone."""
        return self.value(node)

    @memoised
    def table(self, space: ufl.FunctionSpace, channels: tuple[Channel, ...]) -> csr_matrix:
        """The `shape_functions` of channels without an average, kept."""
        return self.shape_functions(space, channels, [None] * len(channels))

    def shape_functions(
        self, space: ufl.FunctionSpace, channels: Sequence[Channel], factors: Sequence[Value | None]
    ) -> csr_matrix:
        """From a space's DoFs to the values (side, channel, point) in each own cell. Collective.

        Args:
            space: That of a test or a trial function.
            channels: Those wanted.
            factors: For each, what multiplies it within a `facet_avg`; None if it is in none.
        """
        element, dofmap = space.ufl_element(), space.dofmap
        height = len(channels) * len(self._t)
        offsets = offsets_of(np.repeat(dofmap.cell_sizes()[self._cells], height))
        values, columns = np.empty(offsets[-1]), np.empty(offsets[-1], dtype=np.int64)
        means = [f if f is None else f * self.shares for f in factors]
        with collective(self.sides.mesh.comm):
            for rows, points, by_side in self._points():
                tables = np.stack([by_side(points.table(element, c)) for c in channels], axis=1)
                for i, mean in enumerate(means):
                    if mean is not None:
                        tables[:, i] = mean[rows, None] @ tables[:, i]
                cell = np.searchsorted(points.batch.cells, self._cells[rows])
                places = offsets[rows * height, None] + np.arange(tables[0].size)
                values[places] = tables.reshape(places.shape)
                columns[places] = np.tile(dofmap.of_batch(points.batch)[cell], height)
        matrix = csr_matrix((values, columns, offsets), shape=(len(offsets) - 1, dofmap.size))
        matrix.eliminate_zeros()
        return matrix

    @property
    def shares(self) -> Array:
        """The weights (side, point) for a mean."""
        return self.weights / self.weights.sum(axis=1, keepdims=True)

    def _points(self) -> Iterator[tuple[Array, FacetPoints, Callable[[Array], Array]]]:
        """Batch by batch: the rows, their points, and what sorts values there by row."""
        for batch in self._batches:
            rows = self._row[batch.corners]
            if not (chosen := rows >= 0).any():
                continue
            points, real = points_on_sides(batch, chosen, self._t, rule=self._rule)

            def by_side(values: Array, real: Array = real, rows: Array = rows[chosen]) -> Array:
                return self._aligned(values.reshape(*real.shape, len(self._t), -1)[real], rows)

            yield rows[chosen], points, by_side

    def _aligned(self, values: Array, rows: Array | slice) -> Array:
        """Values (side, point, ...), in place: a side "-" runs backwards along its edge."""
        minus = ~self.plus[rows]
        values[minus] = values[minus, ::-1]
        return values


class _OwnValues(Places):
    """Those (side, point) in each side's own cell, mostly from tables that are kept."""

    def __init__(self, rule: InnerRule) -> None:
        super().__init__()
        self._rule = rule

    def _leaf(self, node: Node) -> Value:
        if node.kind in ("number", "constant"):
            return super()._leaf(node)
        if node.kind == "function":
            table = self._rule.table(node.source.function_space, (node.detail,))
            return (table @ node.source.x.array).reshape(self._rule.weights.shape)
        changes = node.operands or node.kind == "field"
        return self._rule.value(node) if changes else self._rule.fixed_value(node)


class InnerValues(Places):
    """The values (side, point) that some expressions have now. Making them is collective."""

    def __init__(self, rule: InnerRule, nodes: Sequence[Node]) -> None:
        super().__init__()
        self._rule, self._position = rule, {node: i for i, node in enumerate(_one_sided(nodes))}
        one_sided, own = _OwnValues(rule), np.empty((*rule.weights.shape, len(self._position)))
        for node, i in self._position.items():
            own[:, :, i] = one_sided.value(node)
        other, plus = rule.sides.across(own), rule.plus[:, None, None]
        self._sides = {"+": np.where(plus, own, other), "-": np.where(plus, other, own)}

    def _leaf(self, node: Node) -> Value:
        if node.kind in self._sides:
            return self._sides[node.kind][:, :, self._position[node.operands[0]]]
        if node.kind == "facet_avg":
            return (self._value(node.operands[0]) * self._rule.shares).sum(axis=1, keepdims=True)
        return super()._leaf(node)


def _one_sided(nodes: Sequence[Node]) -> list[Node]:
    """What the restrictions in some expressions hold, in the same order on every rank."""
    found: dict[Node, None] = {}
    seen, waiting = set(), list(nodes)
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            if node.kind in ("+", "-"):
                found[node.operands[0]] = None
            else:
                waiting += node.operands
    return list(found)
