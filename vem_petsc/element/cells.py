"""Geometry and orthonormal polynomials of a batch of polygons with equally many vertices."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import gram, polynomials, quadrature
from vem_petsc.element.polynomials import dimension
from vem_petsc.element.recurrence import Recurrence
from vem_petsc.element.sectors import Rule, cell_rule
from vem_petsc.element.traces import Trace
from vem_petsc.errors import InputError
from vem_petsc.geometry.edges import Edges
from vem_petsc.memo import memoised

# A bent cell whose polynomials are further from orthonormal than this is refused.
_MOST_DEFECT = 1e-7
# A parallelogram's area is 12 times the determinant of its J, and a triangle's 10.4 times.
_EVEN = 11.7


class Cells:
    """Polygons, each with coordinates ξ in which its centroid is 0 and its inertia the identity.

    Monomials in ξ stay well conditioned on thin cells. They are made orthonormal in the mean over
    the cell, in order of degree, so the first one is 1 and a lower degree is a prefix of a higher.

    On a thin cell that is also *bent* they do not, from some degree on. What is said of monomials
    below is then meaningless for that cell, and its polynomials come from a `Recurrence`.

    Attributes:
        vertices: Counter-clockwise, of shape (cells, n, 2).
        edges: The sides (cells, n), straight or curved.
        centred_edges: The same, with the centroid at the origin.
        jacobian: The matrices J of x = centroid + J ξ.
        radius: The root mean square distance from the centroid.
    """

    def __init__(self, edges: Edges, labels: Array | None = None) -> None:
        self.edges, self.vertices = edges, edges.starts
        self.count, self.sides = edges.starts.shape[:2]
        self._labels = np.arange(self.count) if labels is None else labels
        # Measuring from a vertex keeps the digits of a cell far from the origin.
        corners = self.vertices - self.vertices[:, :1]
        following = np.arange(1 - self.sides, 1)
        self._near = edges.moved(corners, corners[:, following])
        t, weights = edges.rule(2)
        x, y = _in_rows(self._near.points(t))
        dx, dy = _in_rows(self._near.tangents(t) * weights[:, None])
        wedges = x * dy - y * dx
        self.area = wedges.sum(axis=1) / 2
        self._shift = np.einsum("dcq,cq->dc", [x, y], wedges) / (3 * self.area)
        self.centroid = self.vertices[:, 0] + self._shift.T
        corners = corners - self._shift.T[:, None]
        self.centred_edges = edges.moved(corners, corners[:, following])
        x, y = x - self._shift[0, :, None], y - self._shift[1, :, None]
        wedges = (x * dy - y * dx) / (4 * self.area[:, None])

        def mean_product(a: Array, b: Array) -> Array:
            return np.einsum("cq,cq,cq->c", wedges, a, b)

        width = np.sqrt(mean_product(x, x))
        shear = mean_product(x, y) / width
        across = y - (shear / width)[:, None] * x
        height = np.sqrt(mean_product(across, across))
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
        """h_K, the greatest distance within a cell."""
        t = np.linspace(0, 1, 8, endpoint=False) if self.edges.bulges else np.zeros(1)
        points = self.edges.points(t).reshape(self.count, -1, 2)
        gaps = points[:, :, None] - points[:, None]
        return np.sqrt((gaps**2).sum(axis=-1).max(axis=(1, 2)))

    def rule(self, degree: int) -> tuple[Array, Array]:
        """Points (2, cells, q) within the cells, and weights (cells, q) that sum to one."""
        points, weights = self._rule(degree)
        return points + self.vertices[:, 0].T[:, :, None], weights

    @cached_property
    def _local_edges(self) -> Edges:
        """The sides in the coordinates ξ."""
        (width, _), (shear, height) = self.jacobian.transpose(1, 2, 0)[..., None]
        x, y = self.centred_edges.starts.transpose(2, 0, 1)
        local = np.stack([xi := x / width, (y - shear * xi) / height], axis=-1)
        return self.edges.moved(local, np.roll(local, -1, axis=1), self.inverse_jacobian[:, None])

    @cached_property
    def _rule(self) -> Rule:
        return cell_rule(self._near)

    @cached_property
    def sparse(self) -> Array:
        """Whether a cell covers little of the ellipse of its inertia, as no convex one does."""
        return self.area < self.determinant

    @cached_property
    def even(self) -> Array:
        """Whether a cell is a straight triangle, or of even width as a parallelogram is."""
        triangle = (self.sides == 3) & ~self.edges.curved.any(axis=1)
        return triangle | (self.area > _EVEN * self.determinant)

    def bent(self, degree: int) -> Array:
        """The cells whose monomials are too nearly dependent at this degree."""
        if degree < 2:
            return np.zeros(0, dtype=int)
        return np.flatnonzero(self._factorise(degree).sound_degree < degree)

    def centred(self, points: Array) -> Array:
        """Points (2, cells, q), measured from the centroids."""
        return points - self.vertices[:, 0].T[:, :, None] - self._shift[:, :, None]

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
        return _in_pairs(self._means, row_degree, column_degree)

    def powers(self, degree: int, points: Array) -> Array:
        """Those (2, cells, power, q) of ξ and of η, at points (2, cells, q)."""
        return np.moveaxis(polynomials.powers(np.array(self._to_local(points)), degree), 0, 2)

    def weighted_products(
        self, weights: Array, powers: Array, row_degree: int, column_degree: int
    ) -> Array:
        """Σ w q_α q_β over the points of some `powers`. Products of monomials are few monomials."""
        along, across = powers[:, :, : row_degree + column_degree + 1]
        sums = (along * weights[:, None]) @ across.swapaxes(1, 2)
        rows, columns = map(self.from_monomials, (row_degree, column_degree))
        return rows @ _in_pairs(sums, row_degree, column_degree) @ columns.transpose(0, 2, 1)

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
        t = self.edges.rule(trace.degree + degree)[0]
        values = polynomials.monomials(*self._along_sides(t), degree)
        return self._against_traces(values, slice(None), trace, degree)

    def bent_normal_moments(self, trace: Trace, degree: int) -> Array:
        """As `normal_moments`, for the orthonormal polynomials of the cells `bent(degree)`."""
        bent, points = (
            self.bent(degree),
            np.array(self._along_sides(self.edges.rule(trace.degree + degree)[0])),
        )
        values = self._recurrence(degree).values(degree, points[:, bent]).swapaxes(0, 1)
        return self._against_traces(values, bent, trace, degree)

    def flux_moments(self, field: Callable[[Array], Array], degree: int, rule: int) -> Array:
        """∮ q v·n / |K| for the orthonormal q up to a degree, by a rule of the degree `rule`."""
        t, weights = self.edges.rule(rule)
        points = _in_rows(self.edges.points(t))
        flux = (field(points) * self._normals(t, weights, slice(None))).sum(axis=0)
        return np.einsum("caq,cq->ca", self.basis(degree, points), flux)

    def _normals(self, t: Array, weights: Array, rows: Array | slice) -> Array:
        """The n ds / |K| of a rule on every side of some cells, of shape (2, cells, sides · q)."""
        normals = self.edges.scaled_normals(t)[rows].transpose(3, 0, 1, 2)
        normals = np.ascontiguousarray(normals / self.area[rows, None, None]) * weights
        return normals.reshape(2, -1, self.sides * len(t))

    def _against_traces(
        self, values: Array, rows: Array | slice, trace: Trace, degree: int
    ) -> Array:
        """Takes values (α, cells, q) at the Gauss points of every side of some cells."""
        normals = self._normals(*self.edges.rule(trace.degree + degree), rows)
        weighted = (normals[:, None] * values).reshape(-1, values.shape[2])
        moments = weighted @ _shape_functions(self.sides, trace, values.shape[2] // self.sides)
        return moments.reshape(2, *values.shape[:2], -1).transpose(0, 2, 1, 3)

    @memoised
    def _bent_gradients(self, degree: int) -> Array:
        """∇ = J⁻ᵀ ∇_ξ, on the cells `bent(degree)`."""
        along_xi = self._recurrence(degree).gradients(degree)
        return np.einsum("cad,caij->cdij", self.inverse_jacobian[self.bent(degree)], along_xi)

    def _to_local(self, points: Array) -> tuple[Array, Array]:
        x, y = self.centred(points)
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
            self._recurrences[bent.tobytes()] = Recurrence(self._local_edges[bent])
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
        xi, eta = _in_rows(self._local_edges.points(t))
        return xi, eta

    def _monomial_means(self, degree: int) -> Array:
        """`[c, i, j]`: the mean of ξⁱηʲ for i + j ≤ degree, from the boundary alone.

        A monomial m of degree d has div(ξ m) = (d + 2) m.
        """
        t, weights = self.edges.rule(degree)
        wedges = (self._local_edges.wedges(t) * weights).reshape(self.count, -1)
        along, across = (polynomials.powers(axis, degree) for axis in self._along_sides(t))
        along *= wedges * (2 / wedges.sum(axis=1, keepdims=True))
        order = np.arange(degree + 1)
        return along.swapaxes(0, 1) @ across.transpose(1, 2, 0) / (order[:, None] + order + 2)

    def _factorise(self, degree: int) -> gram.Factors:
        if self._factors.lower.shape[1] < dimension(degree):
            self._factors = gram.factorise(self.monomial_products(degree, degree), degree)
        return self._factors


def _in_pairs(sums: Array, row_degree: int, column_degree: int) -> Array:
    """From a value `[c, i, j]` for each ξⁱηʲ, that for each product of two monomials."""
    (i, j), (k, m) = polynomials.exponents(row_degree), polynomials.exponents(column_degree)
    flat = (i[:, None] + k) * sums.shape[1] + j[:, None] + m
    return sums.reshape(len(sums), -1).take(flat, axis=1)


def _in_rows(points: Array) -> Array:
    """Points (cells, side, q, 2) as (2, cells, side · q)."""
    return points.reshape(len(points), -1, 2).transpose(2, 0, 1).copy()


@cache
def _shape_functions(sides: int, trace: Trace, count: int) -> Array:
    """The value of each boundary node's, at so many Gauss points on every side."""
    t = quadrature.gauss(count)[0]
    matrix = np.zeros((sides, len(t), sides * trace.per_corner))
    nodes = trace.side_nodes(np.arange(sides)[:, None], sides)
    np.put_along_axis(matrix, nodes, trace.basis(t), axis=2)
    return matrix.reshape(sides * len(t), -1)
