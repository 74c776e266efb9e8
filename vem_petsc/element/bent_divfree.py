"""The moments of a divergence-free velocity on bent cells.

There the split of a polynomial into ∇q + x⊥r has two huge parts that nearly cancel. Its split (28)
into a gradient and a part orthogonal to all gradients has not, so that stands in for it.
"""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element.polynomials import dimension
from vem_petsc.element.recurrence import orthonormal_rows


def orthogonal_to_gradients(gradients: Array) -> Array:
    """An orthonormal basis (cells, vector, component · polynomial) of the paper's G⊥.

    Args:
        gradients: As `Cells.gradients` gives them, for the vectors' degree.
    """
    # The gradients are the null space of the curl, whose rows therefore span the rest.
    curl = np.concatenate([-gradients[:, 1], gradients[:, 0]], axis=1)
    return orthonormal_rows(curl.transpose(0, 2, 1))


def low_moments(gradients: Array, potentials: Array, tests: Array, rotational: Array) -> Array:
    """The table of the Π⁰v that has given ⨍ v·∇q and ⨍ v·g, as below (38).

    Args:
        gradients: Of the polynomials q, which have one degree more than the projection.
        potentials: The table (cells, q, DoF) of ⨍ v·∇q.
        tests: The vector polynomials g of D_V3.
        rotational: The table (g, DoF) of ⨍ v·g.
    """
    q, r = np.linalg.qr(_side_by_side(gradients[:, :, 1:]).transpose(0, 2, 1))
    known = np.linalg.solve(r.transpose(0, 2, 1), potentials[:, 1:])
    matrices = np.concatenate([q.transpose(0, 2, 1), tests], axis=1)
    rotational = np.broadcast_to(rotational, (len(q), *rotational.shape))
    given = np.concatenate([known, rotational], axis=1)
    return np.linalg.solve(matrices, given).reshape(len(q), 2, -1, given.shape[2])


def enhanced_moments(
    gradients: Array, potentials: Array, low: Array, energy: Array, k: int
) -> Array:
    """The table nearest to that of Π∇v which has these ⨍ v·∇q, and begins with `low`."""
    count, _, _, size = gradients.shape
    table = np.zeros((count, 2, size, low.shape[3]))
    table[:, :, : dimension(k)] = energy
    table[:, :, : dimension(k - 2)] = low
    new, high = slice(dimension(k - 1), None), slice(dimension(k - 2), None)
    given = _side_by_side(gradients[:, :, new]) @ table.reshape(count, 2 * size, -1)
    q, r = np.linalg.qr(_side_by_side(gradients[:, :, new, high]).transpose(0, 2, 1))
    change = q @ np.linalg.solve(r.transpose(0, 2, 1), potentials[:, new] - given)
    table[:, :, high] += change.reshape(count, 2, -1, table.shape[3])
    return table


def _side_by_side(gradients: Array) -> Array:
    """Each polynomial's gradient as one row."""
    return np.concatenate([gradients[:, 0], gradients[:, 1]], axis=2)
