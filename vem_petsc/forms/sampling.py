"""Values of UFL expressions on a rank's cells and edges. Nothing here communicates."""

from collections.abc import Iterator

import numpy as np
import ufl
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.forms.batch import Batch, batches, group_cells
from vem_petsc.forms.facet_points import FacetPoints
from vem_petsc.forms.form import common_mesh, highest_degrees, sources, spaces_of
from vem_petsc.forms.graph import ZERO
from vem_petsc.forms.integral import Evaluation
from vem_petsc.forms.lowering import lower, on_grade
from vem_petsc.forms.points import CellPoints, Places
from vem_petsc.forms.terms import PLAIN
from vem_petsc.memo import memoised
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.grades import Grade


class Sampler:
    """An expression without test or trial functions. Values have their components last.

    Attributes:
        polynomial_degree: Its degree on each cell; None if it is no polynomial.
    """

    def __init__(self, expression: Expr | float, msh: Mesh) -> None:
        expression = ufl.as_ufl(expression)
        components = lower(expression)
        if any(set(terms) - {PLAIN} for terms in components):
            raise InputError("an expression with a test or trial function has no values")
        self.nodes = [terms.get(PLAIN, ZERO) for terms in components]
        self.shape = expression.ufl_shape
        self.sources = sources(self.nodes)
        spaces = spaces_of(self.sources)
        own = common_mesh(spaces, [msh.ufl_domain(), *extract_domains(expression)])
        self.mesh = msh
        if own is not msh and any(space.ufl_element().trace for space in spaces):
            raise InputError("the expression holds a function on another mesh")
        self._degrees = highest_degrees(spaces)
        self.degree = self._degrees[Grade.ORDINARY]
        polynomial = all(node.polynomial for node in self.nodes)
        self.polynomial_degree = int(max(n.degree for n in self.nodes)) if polynomial else None

    @property
    def is_zero(self) -> bool:
        """Whether it is made of numbers and Constants, and is zero at present."""
        constant = all(node.kinds <= {"number", "constant"} for node in self.nodes)
        return constant and not any(map(Places().value, self.nodes))

    def at(self, points: Places) -> Array:
        """The values (cells, points, component)."""
        return np.stack([points.full(node) for node in self.nodes], axis=-1)

    def in_cells(self, cells: Array, points: Array) -> Array:
        """At one point (n, 2) in each of these cells."""
        values = np.empty((len(cells), len(self.nodes)))
        for rows, batch in self._by_cell(cells):
            values[rows] = self.at(CellPoints(batch, np.moveaxis(points[rows], -1, 0)))
        return values

    def on_sides(self, corners: Array, t: Array) -> Array:
        """At parameters `t`, (q,) or (corners, q), of the sides that leave these corners."""
        if len(corners) and all(node.kinds <= Places.kinds for node in self.nodes):
            return self.at(Places(np.moveaxis(self.mesh.geometry.sides(corners).points(t), -1, 0)))
        values = np.empty((len(corners), t.shape[-1], len(self.nodes)))
        if t.ndim == 1 and np.array_equal(corners, np.arange(len(self.mesh.topology.corners))):
            for batch in batches(self.mesh, self.degree):
                sides = np.repeat(batch.corners, len(t), axis=1)
                around = self.at(FacetPoints(batch, sides, np.tile(t, batch.corners.shape[1])))
                values[batch.corners] = around.reshape(*batch.corners.shape, *values.shape[1:])
            return values
        t = np.broadcast_to(t, values.shape[:2])
        for rows, batch in self._by_cell(self.mesh.topology.corners.cells(corners)):
            sides, own = corners[rows].repeat(t.shape[1], axis=1), t[rows].reshape(len(rows), -1)
            values[rows] = self.at(FacetPoints(batch, sides, own)).reshape(
                *rows.shape, *values.shape[1:]
            )
        return values

    def _by_cell(self, cells: Array) -> Iterator[tuple[Array, Batch]]:
        """Batches of the distinct cells, and each one's positions (cells, n) among the given.

        Cells with about as many positions go together, and one with fewer repeats its last.
        """
        order = np.argsort(cells, kind="stable")
        distinct, first, counts = np.unique(cells[order], return_index=True, return_counts=True)
        sizes = np.ceil(np.log2(counts) / 2)
        for size in np.unique(sizes):
            alike = np.flatnonzero(sizes == size)
            for rows, batch in group_cells(self.mesh, distinct[alike], self.degree):
                own = counts[alike[rows], None]
                yield (
                    order[first[alike[rows], None] + np.minimum(np.arange(own.max()), own - 1)],
                    batch,
                )

    @memoised
    def quadrature_degree(self, degree: int, grade: int) -> int:
        """For its product with polynomials of a degree, on cells of a grade."""
        if self.polynomial_degree is None:
            return 2 * max(degree, self._degrees[grade]) + 6
        return degree + int(max(on_grade(node, grade).degree for node in self.nodes))


def cell_means(expression: Expr, msh: Mesh) -> Array:
    """The mean of an expression over each of this rank's cells."""
    sampler = Sampler(expression, msh)
    means = np.empty((msh.topology.num_local_cells, len(sampler.nodes)))
    for batch in batches(msh, sampler.degree):
        points = Evaluation(batch).points(sampler.quadrature_degree(0, batch.grade), False)
        means[batch.cells] = np.transpose(np.broadcast_arrays(*map(points.mean, sampler.nodes)))
    return means.reshape(-1, *sampler.shape)
