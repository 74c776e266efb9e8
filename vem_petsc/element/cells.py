"""Geometry and orthonormal polynomials of a batch of polygons with equally many vertices."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from vem_petsc.arrays import Array, cross
from vem_petsc.element import gram, polynomials, quadrature
from vem_petsc.element.polynomials import dimension
from vem_petsc.element.recurrence import Recurrence
from vem_petsc.element.traces import Trace
from vem_petsc.errors import InputError
from vem_petsc.geometry.edges import Edges
from vem_petsc.memo import memoised

# A bent cell whose polynomials are further from orthonormal than this is refused.
_MOST_DEFECT = 1e-7


class Cells:
    """Polygons, each with coordinates ξ in which its centroid is 0 and its inertia the identity.

    Monomials in ξ stay well conditioned on thin cells. They are made orthonormal in the mean over
    the cell, in order of degree, so the first one is 1 and a lower degree is a prefix of a higher.

    On a thin cell that is also *bent* they do not, from some degree on. What is said of monomials
    below is then meaningless for that cell, and its polynomials come from a `Recurrence`.

    Attributes:
        vertices: Counter-clockwise, of shape (cells, n, 2).
        edges: The sides (cells, n).
        jacobian: The matrices J of x = centroid + J ξ.
        radius: The root mean square distance from the centroid.
    """

    def __init__(self, vertices: Array, labels: Array | None = None) -> None:
        self.vertices = vertices
        self._labels = np.arange(len(vertices)) if labels is None else labels
        self.count, self.sides = vertices.shape[:2]
        following = np.roll(np.arange(self.sides), -1)
        # Axes (coordinate, vertex, cell) keep NumPy's inner loops long.
        corners = np.ascontiguousarray(vertices.transpose(2, 1, 0))
        x, y = corners - corners[:, :1]
        x1, y1 = x[following], y[following]
        wedge = x * y1 - x1 * y
        self.area = wedge.sum(axis=0) / 2
        wedge /= 2 * self.area
        self._shift = np.array([(wedge * (x + x1)).sum(axis=0), (wedge * (y + y1)).sum(axis=0)]) / 3
        self.centroid = (corners[:, 0] + self._shift).T
        self.edges = Edges.around(vertices)

        x, y = x - self._shift[0], y - self._shift[1]
        wedge = (x * y[following] - x[following] * y) / (24 * self.area)

        def mean_product(a: Array, b: Array) -> Array:
            a1, b1 = a[following], b[following]
            return (wedge * (a * (2 * b + b1) + a1 * (b + 2 * b1))).sum(axis=0)

        width = np.sqrt(mean_product(x, x))
        xi = x / width
        shear = mean_product(xi, y)
        across = y - shear * xi
        height = np.sqrt(mean_product(across, across))
        self._local_edges = Edges.around(np.stack([xi.T, (across / height).T], axis=-1))
        zero = np.zeros(self.count)
        self.jacobian = np.array([[width, zero], [shear, height]]).transpose(2, 0, 1).copy()
        inverse = [[1 / width, zero], [-shear / (width * height), 1 / height]]
        self.inverse_jacobian = np.array(inverse).transpose(2, 0, 1).copy()
        self.determinant = width * height
        self.radius = np.sqrt(width**2 + shear**2 + height**2)
        self._means = np.zeros((self.count, 0, 0))
        self._factors = gram.Factors(self._means, self._means, np.full(self.count, -1))
        self._recurrences: dict[bytes, Recurrence] = {}
        self._checked_degree = 0

    @cached_property
    def diameter(self) -> Array:
        """h_K, the greatest distance between two vertices."""
        gaps = self.vertices[:, :, None] - self.vertices[:, None]
        return np.sqrt((gaps**2).sum(axis=-1).max(axis=(1, 2)))

    @cached_property
    def triangles(self) -> Array:
        """A triangulation (cells, triangle, 3, 2), for `quadrature.polygon_rule`."""
        return quadrature.triangulate(self.vertices)

    @cached_property
    def sparse(self) -> Array:
        """Whether a cell covers little of the ellipse of its inertia, as no convex one does."""
        return self.area < self.determinant

    def bent(self, degree: int) -> Array:
        """The cells whose monomials are too nearly dependent at this degree."""
        if degree < 2:
            return np.zeros(0, dtype=int)
        return np.flatnonzero(self._factorise(degree).sound_degree < degree)

    def basis(self, degree: int, points: Array) -> Array:
        """The orthonormal polynomials (cells, polynomial, q) at points (2, cells, q)."""
        return self._basis(degree, *self._to_local(points))

    def boundary_dofs(self, trace: Trace, degree: int) -> Array:
        """The DoFs (cells, polynomial, node) of the orthonormal polynomials on a trace's nodes."""
        t, functionals = trace.functionals(degree)
        used = functionals[: trace.per_corner].any(axis=0)
        values = self._basis(degree, *self._along_sides(t[used]))
        dofs = values.reshape(-1, used.sum()) @ functionals[: trace.per_corner, used].T
        return dofs.reshape(*values.shape[:2], -1)

    def monomial_products(self, row_degree: int, column_degree: int) -> Array:
        """⨍ m_α m_β for the monomials m in ξ."""
        total = row_degree + column_degree
        if self._means.shape[1] <= total:
            self._means = self._monomial_means(total + total % 2)
        (i, j), (k, m) = polynomials.exponents(row_degree), polynomials.exponents(column_degree)
        flat = (i[:, None] + k) * self._means.shape[1] + j[:, None] + m
        return self._means.reshape(self.count, -1).take(flat, axis=1)

    def from_monomials(self, degree: int) -> Array:
        """The triangular T with orthonormal polynomials = T · monomials."""
        size = dimension(degree)
        return self._factorise(degree).inverse[:, :size, :size]

    def monomial_moments(self, row_degree: int, column_degree: int) -> Array:
        """⨍ m_α q_β for the monomials m and the orthonormal polynomials q."""
        factors = self._factorise(max(column_degree, 0))
        if factors.sound_degree.min() >= row_degree:
            return factors.lower[:, : dimension(row_degree), : dimension(column_degree)]
        products = self.monomial_products(row_degree, column_degree)
        return np.tril(products @ self.from_monomials(column_degree).transpose(0, 2, 1))

    def monomial_gradients(self, degree: int) -> Array:
        """`[c, α, d, β]`: the mean of ∂/∂x_d of monomial α times orthonormal polynomial β."""
        along_xi = polynomials.derivatives(degree)
        size, lower = along_xi.shape[1:]
        along_x = self.inverse_jacobian.transpose(0, 2, 1).reshape(-1, 2) @ along_xi.reshape(2, -1)
        moments = self.monomial_moments(degree - 1, degree - 1)
        result = along_x.reshape(self.count, 2 * size, lower) @ moments
        return result.reshape(self.count, 2, size, lower).transpose(0, 2, 1, 3)

    def gradients(self, degree: int) -> Array:
        """`[c, d, α, β]`: the mean of ∂/∂x_d of orthonormal polynomial α times polynomial β."""
        monomial = self.monomial_gradients(degree).transpose(0, 2, 1, 3)
        result = self.from_monomials(degree)[:, None] @ monomial
        if len(bent := self.bent(degree)):
            result[bent] = self._bent_gradients(degree)
        return result

    def gradient_fit(self, degree: int) -> Array:
        """Takes a vector polynomial g to the p, less its constant, with ⨍ ∇q·(g − ∇p) = 0.

        That is the first line of (33), for all q of this degree.
        """
        size = dimension(degree) - 1
        # In monomials a thin cell only scales this system badly, which elimination tolerates.
        slopes = self.monomial_gradients(degree)[:, 1:].reshape(self.count, size, -1)
        bent = self.bent(degree)
        slopes[bent] = np.eye(*slopes.shape[1:])
        fit = np.linalg.inv(slopes @ slopes.transpose(0, 2, 1)) @ slopes
        fit = self.monomial_moments(degree, degree)[:, 1:, 1:].transpose(0, 2, 1) @ fit
        if len(bent):
            slopes = self.gradients(degree)[bent, :, 1:].transpose(0, 1, 3, 2)
            q, r = np.linalg.qr(slopes.reshape(len(bent), -1, size))
            fit[bent] = np.linalg.solve(r, q.transpose(0, 2, 1))
        return fit

    def normal_moments(self, trace: Trace, degree: int) -> Array:
        """`[d, c, α, node]`: ∮ φ n_d m_α / |K|, for the node's shape function φ on the edges."""
        t = _rule(trace, degree)[0]
        values = polynomials.monomials(*self._along_sides(t), degree)
        return self._against_traces(values, slice(None), trace, degree)

    def bent_normal_moments(self, trace: Trace, degree: int) -> Array:
        """As `normal_moments`, for the orthonormal polynomials of the cells `bent(degree)`."""
        bent, points = self.bent(degree), np.array(self._along_sides(_rule(trace, degree)[0]))
        values = self._recurrence(degree).values(degree, points[:, bent]).swapaxes(0, 1)
        return self._against_traces(values, bent, trace, degree)

    def flux_moments(self, field: Callable[[Array], Array], degree: int, rule: int) -> Array:
        """∮ q v·n / |K| for the orthonormal q up to a degree, by a rule of the degree `rule`."""
        t, weights = quadrature.gauss(rule // 2 + 1)
        points = np.moveaxis(self.edges.points(t), -1, 0).reshape(2, self.count, -1)
        flux = (field(points) * self._normals(t, weights, slice(None))).sum(axis=0)
        return np.einsum("caq,cq->ca", self.basis(degree, points), flux)

    def _normals(self, t: Array, weights: Array, rows: Array | slice) -> Array:
        """The n ds / |K| of a rule on every side of some cells, of shape (2, cells, sides · q)."""
        normals = np.moveaxis(self.edges.scaled_normals(t)[rows], -1, 0)
        normals = np.ascontiguousarray(normals / self.area[rows, None, None]) * weights
        return normals.reshape(2, -1, self.sides * len(t))

    def _against_traces(
        self, values: Array, rows: Array | slice, trace: Trace, degree: int
    ) -> Array:
        """Takes values (α, cells, q) at the points of `_rule` on every side of some cells."""
        normals = self._normals(*_rule(trace, degree), rows)
        weighted = (normals[:, None] * values).reshape(-1, values.shape[2])
        moments = weighted @ _shape_functions(self.sides, trace, degree)
        return moments.reshape(2, *values.shape[:2], -1).transpose(0, 2, 1, 3)

    @memoised
    def _bent_gradients(self, degree: int) -> Array:
        """∇ = J⁻ᵀ ∇_ξ, on the cells `bent(degree)`."""
        along_xi = self._recurrence(degree).gradients(degree)
        return np.einsum("cad,caij->cdij", self.inverse_jacobian[self.bent(degree)], along_xi)

    def _to_local(self, points: Array) -> tuple[Array, Array]:
        x, y = points - self.vertices[:, 0].T[:, :, None] - self._shift[:, :, None]
        inverse = self.inverse_jacobian[..., None]
        return inverse[:, 0, 0] * x, inverse[:, 1, 0] * x + inverse[:, 1, 1] * y

    def _basis(self, degree: int, xi: Array, eta: Array) -> Array:
        values = self.from_monomials(degree) @ polynomials.monomials(xi, eta, degree).swapaxes(0, 1)
        if len(bent := self.bent(degree)):
            values[bent] = self._recurrence(degree).values(degree, np.array([xi[bent], eta[bent]]))
        return values

    def _recurrence(self, degree: int) -> Recurrence:
        """That of the cells `bent(degree)`."""
        bent = self.bent(degree)
        if bent.tobytes() not in self._recurrences:
            corners = np.moveaxis(self.triangles, -1, 0).reshape(2, self.count, -1)
            triangles = np.stack(self._to_local(corners), axis=-1).reshape(self.triangles.shape)
            self._recurrences[bent.tobytes()] = Recurrence(self._local_edges[bent], triangles[bent])
        recurrence = self._recurrences[bent.tobytes()]
        if degree > self._checked_degree:
            self.refuse(bent[~(recurrence.defect(degree) < _MOST_DEFECT)], degree)
            self._checked_degree = degree
        return recurrence

    def refuse(self, rows: Array, degree: int) -> None:
        """Raise for the first of these cells, if there are any."""
        for row in rows[np.argsort(self._labels[rows])[:1]]:
            x, y = self.vertices[row].mean(axis=0)
            raise InputError(
                f"cell {self._labels[row]} (counting from 0, near x = {x:.6g}, y = {y:.6g}) is too "
                f"thin and bent for polynomials of degree {degree} in double precision: cut it "
                "into straighter cells, or lower the degree"
            )

    def _along_sides(self, t: Array) -> tuple[Array, Array]:
        """ξ and η at the parameters `t` of every side, each of shape (cells, sides · len(t))."""
        xi, eta = np.moveaxis(self._local_edges.points(t), -1, 0).reshape(2, self.count, -1)
        return xi, eta

    def _monomial_means(self, degree: int) -> Array:
        """`[c, i, j]`: the mean of ξⁱηʲ for i + j ≤ degree, from the boundary alone.

        A monomial m of degree d has div(ξ m) = (d + 2) m, and ξ·n is constant on each side.
        """
        t, weights = quadrature.gauss(degree // 2 + 1)
        wedge = cross(self._local_edges.starts, self._local_edges.ends)
        wedge *= 2 / wedge.sum(axis=1, keepdims=True)
        along, across = (polynomials.powers(axis, degree) for axis in self._along_sides(t))
        along *= (wedge[:, :, None] * weights).reshape(self.count, -1)
        order = np.arange(degree + 1)
        return along.swapaxes(0, 1) @ across.transpose(1, 2, 0) / (order[:, None] + order + 2)

    def _factorise(self, degree: int) -> gram.Factors:
        if self._factors.lower.shape[1] < dimension(degree):
            self._factors = gram.factorise(self.monomial_products(degree, degree), degree)
        return self._factors


def _rule(trace: Trace, degree: int) -> tuple[Array, Array]:
    """Exact for a trace times a polynomial of a degree."""
    return quadrature.gauss((trace.degree + degree) // 2 + 1)


@cache
def _shape_functions(sides: int, trace: Trace, degree: int) -> Array:
    """The value of each boundary node's, at the points of `_rule` on every side."""
    t = _rule(trace, degree)[0]
    matrix = np.zeros((sides, len(t), sides * trace.per_corner))
    nodes = trace.side_nodes(np.arange(sides)[:, None], sides)
    np.put_along_axis(matrix, nodes, trace.basis(t), axis=2)
    return matrix.reshape(sides * len(t), -1)
