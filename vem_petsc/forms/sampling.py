"""Values of UFL expressions on a rank's cells and edges. Nothing here communicates."""

import numpy as np
import ufl
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.forms.batch import batches, group_cells
from vem_petsc.forms.form import common_mesh, sources, spaces_of
from vem_petsc.forms.graph import ZERO
from vem_petsc.forms.integral import Evaluation
from vem_petsc.forms.lowering import PLAIN, lower
from vem_petsc.forms.points import CellPoints, FacetPoints, Points
from vem_petsc.mesh import Mesh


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
        self.degree = max((space.ufl_element().degree for space in spaces), default=0)
        polynomial = all(node.polynomial for node in self.nodes)
        self.polynomial_degree = int(max(n.degree for n in self.nodes)) if polynomial else None

    def at(self, points: Points) -> Array:
        """The values (cells, points, component)."""
        return np.stack([points.full(node) for node in self.nodes], axis=-1)

    def in_cells(self, cells: Array, points: Array) -> Array:
        """At one point (n, 2) in each of these cells."""
        values = np.empty((len(cells), len(self.nodes)))
        for rows, batch in group_cells(self.mesh, cells, self.degree):
            values[rows] = self.at(CellPoints(batch, points[rows].T[:, :, None]))[:, 0]
        return values

    def on_sides(self, corners: Array, t: Array) -> Array:
        """At parameters `t`, (q,) or (corners, q), of the sides that leave these corners."""
        values = np.empty((len(corners), t.shape[-1], len(self.nodes)))
        if t.ndim == 1 and np.array_equal(corners, np.arange(len(self.mesh.topology.corners))):
            for batch in batches(self.mesh, self.degree):
                sides = np.repeat(batch.corners, len(t), axis=1)
                around = self.at(FacetPoints(batch, sides, np.tile(t, batch.corners.shape[1])))
                values[batch.corners] = around.reshape(*batch.corners.shape, *values.shape[1:])
            return values
        cells = self.mesh.topology.corners.cells(corners)
        for rows, batch in group_cells(self.mesh, cells, self.degree):
            own = t[rows] if t.ndim > 1 else t
            values[rows] = self.at(FacetPoints(batch, corners[rows, None], own))
        return values

    def quadrature_degree(self, degree: int) -> int:
        """For its product with polynomials of a degree."""
        if self.polynomial_degree is None:
            return 2 * max(degree, self.degree) + 6
        return degree + self.polynomial_degree


def cell_means(expression: Expr, msh: Mesh) -> Array:
    """The mean of an expression over each of this rank's cells."""
    sampler = Sampler(expression, msh)
    means = np.empty((msh.topology.num_local_cells, len(sampler.nodes)))
    for batch in batches(msh, sampler.degree):
        points = Evaluation(batch).points(sampler.quadrature_degree(0), False)
        means[batch.cells] = np.transpose(np.broadcast_arrays(*map(points.mean, sampler.nodes)))
    return means.reshape(-1, *sampler.shape)
