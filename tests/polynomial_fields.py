"""Random polynomials on a polygon, and their DoFs."""

import numpy as np

from vem_petsc.element import quadrature


def random_polynomial(vertices, degree, components):
    """A field and its gradient, of size one on the polygon."""
    centre, size = vertices.mean(axis=0), np.ptp(vertices, axis=0).max()
    total = np.add.outer(np.arange(degree + 1), np.arange(degree + 1))
    weights = np.random.default_rng(1).normal(size=(components, *total.shape)) * (total <= degree)

    def field(x, axis=None):
        rows = weights
        if axis is not None:
            rows = np.polynomial.polynomial.polyder(weights, axis=axis + 1) / size
        local = (x - centre[:, None, None]) / size
        return np.array([np.polynomial.polynomial.polyval2d(*local, row) for row in rows])

    return field, size


def dofs_of(space, field):
    vertices = space.cells.vertices[0]
    t = quadrature.lobatto(space.degree)[0][:-1, None]
    nodes = vertices[:, None] * (1 - t) + np.roll(vertices, -1, axis=0)[:, None] * t
    values = field(nodes.reshape(1, -1, 2).transpose(2, 0, 1))[:, 0].T.ravel()
    return np.concatenate([values, space.interior_dofs(field, 2 * space.degree)[0]])
