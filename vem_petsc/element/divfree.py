"""The divergence-free velocity element of Beirão da Veiga, Lovadina and Vacca."""

from functools import cached_property

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import bent_divfree, dg, polynomials, quadrature
from vem_petsc.element.base import Field
from vem_petsc.element.polynomials import dimension
from vem_petsc.element.virtual import VirtualSpace


class DivFree(VirtualSpace):
    """Velocities whose divergence is a polynomial of degree k − 1.

    The interior DoFs, scaled to the size of a velocity, are the "swirls", means of v·x⊥ q for
    orthonormal q up to degree k − 3, and then the means of q div v for non-constant q up to degree
    k − 1. The space is enhanced: higher swirls are those of Π∇v.

    On a cell that is bent at degree k − 2 already, the swirls are taken with vectors that are
    orthogonal to the gradients instead of with x⊥ q.
    """

    min_degree = 2
    componentwise = False
    shapes = ((2,),)

    @staticmethod
    def interior_size(degree: int, components: int) -> int:
        return dimension(degree - 3) + dimension(degree - 1) - 1

    @cached_property
    def divergence(self) -> Array:
        """The table (cells, polynomial, DoF) of div v, which is exact."""
        table = np.zeros((self.cells.count, dimension(self.degree - 1), self.size))
        for c in range(2):
            table[:, 0, c : self.boundary_size : 2] = self._normal_moments[c, :, 0]
        dofs = np.arange(self.boundary_size + dimension(self.degree - 3), self.size)
        table[:, 1 + np.arange(len(dofs)), dofs] = 1 / self._length[:, None]
        return table

    @cached_property
    def _length(self) -> Array:
        """About the cell's least width: a velocity of 1 gives a divergence of 1 / length."""
        return self.cells.determinant / self.cells.radius

    def _own_swirls(self) -> Array:
        return np.eye(dimension(self.degree - 3), self.size, self.boundary_size)

    def _projected_gradient(self) -> Array:
        table = super()._projected_gradient()
        # The trace then has the exact zeros of `divergence`, on which the reduction relies.
        table[:, 1, 1] = self.divergence - table[:, 0, 0]
        return table

    def _low_values(self) -> Array:
        k, cells = self.degree, self.cells
        table = self._project(k - 2, self._own_swirls())
        if len(bent := cells.bent(k - 1)):
            parts = *self._bent_potentials(k - 1), self._swirl_tests[bent], self._own_swirls()
            table[bent] = bent_divfree.low_moments(*parts)
        return table

    def _enhanced_values(self, degree: int) -> Array:
        k, cells = self.degree, self.cells
        swirls = self._projection_swirls(degree - 1)
        swirls[:, : dimension(k - 3)] = self._own_swirls()
        table = self._project(degree, swirls)
        if len(bent := cells.bent(degree)):
            known = self.values(k - 2)[bent], self.energy_projection[bent]
            among = np.isin(cells.bent(degree + 1), bent)
            gradients, potentials = (part[among] for part in self._bent_potentials(degree + 1))
            table[bent] = bent_divfree.enhanced_moments(gradients, potentials, *known, k)
        return table

    def _bent_potentials(self, degree: int) -> tuple[Array, Array]:
        """On the cells that are bent at a degree: ∇q for its polynomials, and the means of v·∇q."""
        bent = self.cells.bent(degree)
        potentials = np.zeros((len(bent), dimension(degree), self.size))
        potentials[:, : dimension(self.degree - 1)] = -self.divergence[bent]
        for c, normal in enumerate(self.cells.bent_normal_moments(self.degree, degree)):
            potentials[:, :, c : self.boundary_size : 2] += normal
        return self.cells.gradients(degree)[bent], potentials

    @cached_property
    def _swirl_tests(self) -> Array:
        """The vectors (cells, swirl, component · polynomial) that the swirls are taken with."""
        k, cells = self.degree, self.cells
        tests = cells.from_monomials(k - 3) @ self._turned_monomials(k - 3, k - 2)
        if len(bent := cells.bent(k - 2)):
            tests[bent] = bent_divfree.orthogonal_to_gradients(cells.gradients(k - 2)[bent])
        return tests

    def _project(self, degree: int, swirls: Array) -> Array:
        """Split each test polynomial into ∇q + x⊥ r: ∫ v·∇q = ∮ q v·n − ∫ q div v is exact.

        The split is made in the coordinates ξ, for J⁻¹v, which has the same divergence.
        """
        k, cells = self.degree, self.cells
        normal = self._normal_moments if degree <= k else cells.normal_moments(k, degree + 1)
        potentials = -cells.monomial_moments(degree + 1, k - 1) @ self.divergence
        for c in range(2):
            potentials[:, :, c : self.boundary_size : 2] += normal[c, :, : dimension(degree + 1)]
        potential_part, swirl_part = polynomials.helmholtz_split(degree)

        def in_cell(part: Array) -> Array:
            mapped = cells.jacobian.reshape(-1, 2) @ part.reshape(2, -1)
            mapped = mapped.reshape(cells.count, *part.shape)
            orthonormal = cells.from_monomials(degree)[:, None] @ mapped
            return orthonormal.reshape(cells.count, 2 * part.shape[1], part.shape[2])

        table = in_cell(potential_part) @ potentials
        if degree > 0:
            moments = cells.monomial_moments(degree - 1, degree - 1) / self._length[:, None, None]
            table += in_cell(swirl_part) @ moments @ swirls
        return table.reshape(cells.count, 2, -1, self.size)

    def _projection_swirls(self, degree: int) -> Array:
        """The swirls of Π∇v, up to a degree."""
        against = self._turned_monomials(degree, self.degree)
        projection = self.energy_projection.reshape(self.cells.count, -1, self.size)
        return self.cells.from_monomials(degree) @ against @ projection

    def _turned_monomials(self, degree: int, table_degree: int) -> Array:
        """x⊥ times each monomial, as vectors (cells, monomial, component · polynomial)."""
        cells = self.cells
        i, j = polynomials.exponents(degree)
        moments = cells.monomial_moments(degree + 1, table_degree)
        by_eta = moments[:, polynomials.position(i, j + 1), None]
        by_xi = moments[:, polynomials.position(i + 1, j), None]
        rows = (cells.inverse_jacobian * self._length[:, None, None])[:, None, :, :, None]
        turned = by_eta * rows[:, :, 0] - by_xi * rows[:, :, 1]
        return turned.reshape(cells.count, len(i), 2 * moments.shape[2])

    def _interior_remainder(self) -> Array:
        k, cells = self.degree, self.cells
        slopes = cells.gradients(k).reshape(cells.count, -1, dimension(k - 1)).transpose(0, 2, 1)
        projected = slopes[:, 1:] @ self.energy_projection.reshape(cells.count, -1, self.size)
        divergence = (self.divergence[:, 1:] - projected) * self._length[:, None, None]
        if len(bent := cells.bent(k)):
            # A bent cell is far thinner than its inertia says.
            width = cells.area[bent] / cells.diameter[bent]
            divergence[bent] *= np.minimum(width / self._length[bent], 1)[:, None, None]
        if k == 2:
            return divergence
        swirls = self._own_swirls() - self._projection_swirls(k - 3)
        if len(bent := cells.bent(k - 2)):
            low = self.energy_projection[bent, :, : dimension(k - 2)]
            projected = self._swirl_tests[bent] @ low.reshape(len(bent), -1, self.size)
            swirls[bent] = self._own_swirls() - projected
        return np.concatenate([swirls, divergence], axis=1)

    def interior_dofs(self, field: Field, quadrature_degree: int) -> Array:
        k, cells = self.degree, self.cells
        points, weights = quadrature.polygon_rule(cells.triangles, quadrature_degree)
        weighted = field(points) * weights
        basis = cells.basis(k - 1, points)
        x, y = (points - cells.centroid.T[:, :, None]) / cells.radius[:, None]
        swirl = weighted[0] * y - weighted[1] * x
        swirls = np.einsum("caq,cq->ca", basis[:, : dimension(k - 3)], swirl)

        moments = np.einsum("cbq,dcq->cdb", basis[:, : dimension(k - 2)], weighted)
        if len(bent := cells.bent(k - 2)):
            swirls[bent] = (self._swirl_tests[bent] @ moments[bent].reshape(len(bent), -1, 1))[
                ..., 0
            ]
        inside = np.einsum("cdab,cdb->ca", cells.gradients(k - 1), moments)
        t, weights = quadrature.gauss(quadrature_degree // 2 + 1)
        starts = np.moveaxis(cells.vertices, -1, 0)[..., None]
        along = np.roll(starts, -1, axis=2) - starts
        points = (starts + along * t).reshape(2, cells.count, -1)
        values = field(points).reshape(2, cells.count, cells.sides, -1)
        flux = ((values[0] * along[1] - values[1] * along[0]) * weights).reshape(cells.count, -1)
        around = np.einsum("caq,cq->ca", cells.basis(k - 1, points), flux) / cells.area[:, None]
        divergence = (around - inside)[:, 1:] * self._length[:, None]
        return np.concatenate([swirls, divergence], axis=1)[:, : self.size - self.boundary_size]

    def from_plain_swirls(self, dofs: Array) -> Array:
        """The DoFs (cells, DoF), given such whose swirls are taken with x⊥ q on bent cells too."""
        k, cells = self.degree, self.cells
        points, weights = quadrature.polygon_rule(cells.triangles, 2 * k)
        basis = cells.basis(k - 2, points)
        x, y = (points - cells.centroid.T[:, :, None]) / cells.radius[:, None]
        arms = np.stack([y, -x], axis=1) * weights[:, None]
        tests = np.einsum("caq,cdq,cbq->cadb", basis[:, : dimension(k - 3)], arms, basis)
        bent = cells.bent(k - 2)
        plain = np.einsum("cadb,cdbi->cai", tests[bent], self.values(k - 2)[bent])
        own = slice(self.boundary_size, self.boundary_size + dimension(k - 3))
        missing = dofs[bent, own, None] - plain @ dofs[bent, :, None]
        result = dofs.copy()
        result[bent, own] += np.linalg.solve(plain[:, :, own], missing)[..., 0]
        return result

    def divergence_dofs(self, divergence: Field, quadrature_degree: int) -> Array:
        """The last interior DoFs of a function, from its divergence."""
        moments = dg.moments(self.cells, self.degree - 1, divergence, quadrature_degree)
        return moments[:, 1:] * self._length[:, None]


class DivFreeReduced(DivFree):
    """The subspace whose divergence is constant on each cell."""

    @staticmethod
    def interior_size(degree: int, components: int) -> int:
        return dimension(degree - 3)
