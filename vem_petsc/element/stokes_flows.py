"""Polynomial solutions of the Stokes equations on a batch of cells, in Goursat's form.

In complex numbers, w = z conj(f′) − f + conj(g) and p = 4 Re f′ solve −Δw + ∇p = 0 and div w = 0
for any polynomials f and g. For each power j there are four *flows*: f′ = z^j, f′ = i z^j, g′ = z^j
and g′ = i z^j. The very first moves nothing, so the dilation w = z takes its place.
"""

from functools import cached_property

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import polynomials
from vem_petsc.element.cells import Cells
from vem_petsc.element.traces import Trace
from vem_petsc.geometry.complex_plane import as_complex
from vem_petsc.geometry.curves import gauss

# Beyond those that a straight side needs.
_EXTRA_POINTS = 5


class StokesFlows:
    """The 4 m flows up to a degree m, in z = (x − centroid) / radius. Their energies have no unit.

    Coefficients have the shape (cells, flow, column), and points (2, cells, q).
    """

    def __init__(self, cells: Cells, degree: int) -> None:
        self._cells, self.degree = cells, degree
        self._t, weights = gauss(degree + _EXTRA_POINTS * bool(cells.edges.bulges))
        edges, radius = cells.centred_edges, cells.radius[:, None, None]
        self._z = as_complex(edges.points(self._t)) / radius
        self._normals = as_complex(edges.scaled_normals(self._t)) * (weights / radius)
        self._powers = polynomials.powers(self._z, degree)

    def energies(self) -> Array:
        """∫ ∇w_i : ∇w_j, which is 2 ∫ |z̄ f″ + g′|² + 4 ∫ |f′|² − 4 Re ∫ f′² for one flow."""
        m, (mixed, holomorphic) = self.degree, self._moments
        j = np.arange(m)
        own, squares = mixed[:, :m, :m], -4 * holomorphic[:, j[:, None] + j].conj()
        rows = np.empty((len(mixed), m, 2, 2, m, 2), dtype=complex)
        hermitian = rows[:, :, :, 0]
        hermitian[:, :, 0, :, 0] = (2 * np.outer(j, j) + 4) * own
        hermitian[:, :, 0, :, 1] = 2 * j[:, None] * mixed[:, j - 1, 1:]
        hermitian[:, :, 1, :, 0] = hermitian[:, :, 0, :, 1].conj().swapaxes(1, 2)
        hermitian[:, :, 1, :, 1] = 2 * own
        np.multiply(hermitian, 1j, out=rows[:, :, :, 1])
        rows[:, :, 0, 0, :, 0] += squares
        rows[:, :, 0, 1, :, 0] -= 1j * squares
        energies = rows.view(float).reshape(-1, 4 * m, 4 * m)
        energies[:, 0] = energies[:, :, 0] = 0.0
        energies[:, 0, 0] = 2 * mixed[:, 0, 0].real
        return energies

    def works(self, trace: Trace) -> Array:
        """∫ ∇w : ∇v = ∮ (∂w/∂n − p n)·v for p of zero mean, and each shape function v of a trace.

        That holds for every v whose divergence is constant.
        """
        m, (count, sides, points) = self.degree, self._z.shape
        factors = self._normals, self._normals.conj(), self._normals * self._z.conj()
        shapes = trace.basis(self._t).T.astype(complex, order="C")
        tests = np.array(factors).reshape(3, -1, 1, points) * shapes
        powers = self._powers[:m].reshape(m, -1, points).transpose(1, 2, 0)
        on_sides = (tests @ powers).reshape(3, count, sides, -1, m)
        on_sides[:, :, :, 0] += np.roll(on_sides[:, :, :, -1], 1, axis=2)
        plain, turned, raised = (
            on_sides[:, :, :, :-1].transpose(0, 1, 4, 2, 3).reshape(3, count, m, -1)
        )
        turned[:, 1:] -= np.arange(1, m)[:, None] * raised[:, :-1]
        means, flux = 2 * self._means[..., None], plain[:, :1]
        rows = _for_each_flow(means * flux - 3 * plain, means * flux.conj() - turned, plain)
        rows[:, 0] = plain[:, 0]
        return rows.view(float)

    def at_nodes(self, trace: Trace) -> Array:
        """The DoFs (cells, flow, DoF) of the flows on a trace's nodes, less their means."""
        points = self._cells.centred_edges.points(trace.positions[:-1])
        z = as_complex(points).reshape(len(points), -1) / self._cells.radius[:, None]
        powers = polynomials.powers(z, self.degree).swapaxes(0, 1)
        integrals = powers[:, 1:] / np.arange(1, self.degree + 1)[:, None]
        rows = _for_each_flow(-integrals, z[:, None].conj() * powers[:, :-1], integrals)
        rows[:, 0] = z
        rows -= rows.mean(axis=2, keepdims=True)
        return rows.view(float)

    def velocity(self, coefficients: Array, points: Array) -> Array:
        """Complex values (cells, q, column), less their mean over the cell."""
        m, (f, g, dilation), mixed = self.degree, _split(coefficients), self._moments[0]
        z = self._to_local(points)
        powers = np.moveaxis(polynomials.powers(z, m), 0, 2)
        means = mixed[:, None, :, :2] / mixed[:, None, :1, :1]
        integrals = (powers[..., 1:] - means[..., 1:, 0]) / np.arange(1, m + 1)
        raised = z[..., None].conj() * powers[..., :-1] - means[..., :-1, 1]
        return (raised @ f + integrals @ g).conj() - integrals @ f + z[..., None] * dilation

    def stresses(self, coefficients: Array, points: Array) -> tuple[Array, Array, Array]:
        """∂w/∂z, ∂w/∂z̄ and the pressure of zero mean, for z = x + iy; each (cells, q, column)."""
        m, (f, g, dilation) = self.degree, _split(coefficients / self._cells.radius[:, None, None])
        z = self._to_local(points)
        powers = np.moveaxis(polynomials.powers(z, m - 1), 0, 2)
        slope, curvature = powers @ f, powers[..., :-1] @ (np.arange(1, m)[:, None] * f[:, 1:])
        shear = z[..., None] * curvature.conj() + (powers @ g).conj()
        return dilation - 2j * slope.imag, shear, 4 * (slope - self._means[:, None] @ f).real

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """∫ z^a z̄^b up to m each, and ∫ z^a up to 2 m − 2, since ∫ ∂F/∂z̄ = ½ ∮ F n."""
        m, count = self.degree, self._cells.count
        powers = self._powers.reshape(m + 1, count, -1).swapaxes(0, 1)
        weights = (self._normals * self._z.conj()).reshape(count, 1, -1) / 2
        weighted = powers * weights
        mixed = weighted @ powers.conj().swapaxes(1, 2) / np.arange(1, m + 2)
        high = (weighted[:, 1 : m - 1] @ powers[:, m, :, None])[..., 0]
        return mixed, np.concatenate([mixed[:, :, 0], high], axis=1)

    @cached_property
    def _means(self) -> Array:
        """Those of the powers in f′."""
        return self._moments[1][:, : self.degree] / self._moments[1][:, :1]

    def _to_local(self, points: Array) -> Array:
        x, y = self._cells.centred(points) / self._cells.radius[:, None]
        return x + 1j * y


def _for_each_flow(linear: Array, of_f: Array, of_g: Array) -> Array:
    """The rows c·linear + conj(c·of_f) and conj(c·of_g), for c = 1 and i; from (cells, j, n)."""
    rows = np.empty((*linear.shape[:2], 4, linear.shape[2]), dtype=complex)
    of_f = of_f.conj()
    np.add(linear, of_f, out=rows[:, :, 0])
    np.multiply(linear - of_f, 1j, out=rows[:, :, 1])
    np.conjugate(of_g, out=rows[:, :, 2])
    np.multiply(rows[:, :, 2], -1j, out=rows[:, :, 3])
    return rows.reshape(len(rows), -1, linear.shape[2])


def _split(coefficients: Array) -> tuple[Array, Array, Array]:
    """Those of f′ and of g′, as complex numbers, and that of the dilation."""
    by_power = coefficients.reshape(len(coefficients), -1, 4, coefficients.shape[2])
    f, g = (by_power[:, :, i] + 1j * by_power[:, :, i + 1] for i in (0, 2))
    f[:, 0].real = 0.0
    return f, g, coefficients[:, :1]
