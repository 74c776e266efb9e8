"""The divergence-free velocity element of Beirão da Veiga, Lovadina and Vacca."""

from functools import cached_property

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import bent_divfree, polynomials
from vem_petsc.element.base import Field
from vem_petsc.element.polynomials import dimension
from vem_petsc.element.virtual import VirtualSpace


class DivFree(VirtualSpace):
    """The space (11): velocities whose divergence is a polynomial of degree k − 1.

    The interior DoFs are scaled to the size of a velocity. First come the *rotational moments*
    D_V3, ⨍ v·x⊥q for orthonormal q up to degree k − 3, and then D_V4, ⨍ q div v for non-constant
    q up to degree k − 1. The space is enhanced: its higher rotational moments are those of Π∇v.

    On a cell that is bent at degree k − 2 already, D_V3 is taken with vectors that are orthogonal
    to the gradients, instead of with x⊥q. The remark after (24) allows either.
    """

    min_degree = 2
    componentwise = False
    exact_divergence = True
    shapes = ((2,),)

    @staticmethod
    def interior_size(degree: int, components: int) -> int:
        """(k − 1) (k − 2) / 2 + (k + 1) k / 2 − 1, as in (16)."""
        return dimension(degree - 3) + dimension(degree - 1) - 1

    @cached_property
    def divergence(self) -> Array:
        """The table (cells, polynomial, DoF) of div v: ∫ div v = ∮ v·n (14), and D_V4.

        It is exact, and so is the form b of (26).
        """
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

    def _own_rotational(self) -> Array:
        """The table that picks D_V3 from the DoFs."""
        return np.eye(dimension(self.degree - 3), self.size, self.boundary_size)

    def _projected_gradient(self) -> Array:
        """∂v₂/∂y = div v − ∂v₁/∂x, which (27) gives only up to round-off."""
        table = super()._projected_gradient()
        # The trace then has the exact zeros of `divergence`, on which the reduction relies.
        table[:, 1, 1] = self.divergence - table[:, 0, 0]
        return table

    def _low_values(self) -> Array:
        """Π⁰v on degree k − 2, from D_V alone, as shown below (38)."""
        k, cells = self.degree, self.cells
        table = self._project(k - 2, self._own_rotational())
        if len(bent := cells.bent(k - 1)):
            parts = self._rotational_tests[bent], self._own_rotational()
            table[bent] = bent_divfree.low_moments(*self._bent_potentials(k - 1), *parts)
        return table

    def _enhanced_values(self, degree: int) -> Array:
        """Likewise, with ⨍ v·x⊥q = ⨍ Π∇v·x⊥q for q orthogonal to degree k − 3."""
        k, cells = self.degree, self.cells
        rotational = self._projection_rotational(degree - 1)
        rotational[:, : dimension(k - 3)] = self._own_rotational()
        table = self._project(degree, rotational)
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
        for c, normal in enumerate(self.cells.bent_normal_moments(self.trace, degree)):
            potentials[:, :, c : self.boundary_size : 2] += normal
        return self.cells.gradients(degree)[bent], potentials

    @cached_property
    def _rotational_tests(self) -> Array:
        """The vectors (cells, moment, component · polynomial) that D_V3 is taken with."""
        k, cells = self.degree, self.cells
        tests = cells.from_monomials(k - 3) @ self._turned_monomials(k - 3, k - 2)
        if len(bent := cells.bent(k - 2)):
            tests[bent] = bent_divfree.orthogonal_to_gradients(cells.gradients(k - 2)[bent])
        return tests

    def _project(self, degree: int, rotational: Array) -> Array:
        """Π⁰v, from rotational moments up to one degree less.

        Each test polynomial is ∇q + x⊥r (28), and ∫ v·∇q = ∮ q v·n − ∫ q div v is exact (29).
        The split is made in the coordinates ξ, for J⁻¹v, which has the same divergence.
        """
        k, cells = self.degree, self.cells
        known = degree <= k
        normal = self._normal_moments if known else cells.normal_moments(self.trace, degree + 1)
        potentials = -cells.monomial_moments(degree + 1, k - 1) @ self.divergence
        for c in range(2):
            potentials[:, :, c : self.boundary_size : 2] += normal[c, :, : dimension(degree + 1)]
        potential_part, rotational_part = polynomials.helmholtz_split(degree)

        def in_cell(part: Array) -> Array:
            mapped = cells.jacobian.reshape(-1, 2) @ part.reshape(2, -1)
            mapped = mapped.reshape(cells.count, *part.shape)
            orthonormal = cells.from_monomials(degree)[:, None] @ mapped
            return orthonormal.reshape(cells.count, 2 * part.shape[1], part.shape[2])

        table = in_cell(potential_part) @ potentials
        if degree > 0:
            moments = cells.monomial_moments(degree - 1, degree - 1) / self._length[:, None, None]
            table += in_cell(rotational_part) @ moments @ rotational
        return table.reshape(cells.count, 2, -1, self.size)

    def _projection_rotational(self, degree: int) -> Array:
        """⨍ Π∇v·x⊥q, for q up to a degree."""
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
        """D_V3 and D_V4 of v − Π∇v."""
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
        rotational = self._own_rotational() - self._projection_rotational(k - 3)
        if len(bent := cells.bent(k - 2)):
            low = self.energy_projection[bent, :, : dimension(k - 2)]
            projected = self._rotational_tests[bent] @ low.reshape(len(bent), -1, self.size)
            rotational[bent] = self._own_rotational() - projected
        return np.concatenate([rotational, divergence], axis=1)

    def interior_dofs(self, field: Field, degree: int, divergence: Field | None = None) -> Array:
        """D_V3 and D_V4. Without the divergence, ∫ q div v = ∮ q v·n − ∫ v·∇q."""
        k, cells = self.degree, self.cells
        points, weights = cells.rule(degree)
        weighted = field(points) * weights
        basis = cells.basis(k - 1, points)
        x, y = (points - cells.centroid.T[:, :, None]) / cells.radius[:, None]
        turned = weighted[0] * y - weighted[1] * x
        rotational = np.einsum("caq,cq->ca", basis[:, : dimension(k - 3)], turned)
        moments = np.einsum("cbq,dcq->cdb", basis[:, : dimension(k - 2)], weighted)
        if len(bent := cells.bent(k - 2)):
            flat = moments[bent].reshape(len(bent), -1)
            rotational[bent] = np.einsum("cab,cb->ca", self._rotational_tests[bent], flat)
        if divergence is None:
            inside = np.einsum("cdab,cdb->ca", cells.gradients(k - 1), moments)
            sources = cells.flux_moments(field, k - 1, degree) - inside
        else:
            sources = np.einsum("caq,cq->ca", basis, divergence(points)[0] * weights)
        dofs = np.concatenate([rotational, sources[:, 1:] * self._length[:, None]], axis=1)
        return dofs[:, : self.size - self.boundary_size]

    def from_plain_moments(self, dofs: Array) -> Array:
        """The DoFs (cells, DoF), given such whose D_V3 is ⨍ v·x⊥q on bent cells too."""
        k, cells = self.degree, self.cells
        points, weights = cells.rule(2 * k)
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


class DivFreeReduced(DivFree):
    """The subspace (72), whose divergence is constant on each cell: it has no D_V4."""

    @staticmethod
    def interior_size(degree: int, components: int) -> int:
        """(k − 1) (k − 2) / 2, as in (74)."""
        return dimension(degree - 3)
