"""Solves the standard Stokes problem with pypolydim's element, and prints the velocity's errors.

It runs in a Python of its own that has pypolydim, NumPy and SciPy, and imports nothing of ours.
Standard input is JSON: the degree, the points, and convex counter-clockwise cells.
"""

import json
import sys

import numpy as np
import scipy.sparse
from numpy import cos, pi, sin
from pypolydim import gedim, polydim
from scipy.sparse.linalg import spsolve
from scipy.spatial.distance import pdist

element = polydim.pde_tools.local_space_df_pcc_2_d
projections = polydim.vem.df_pcc.ProjectionTypes


def exact(x, y):
    """The velocity, its gradient row by row, and the force."""
    sx, cx, sy, cy = sin(2 * pi * x), cos(2 * pi * x), sin(2 * pi * y), cos(2 * pi * y)
    velocity = np.array([(1 - cx) * sy, -sx * (1 - cy)]) / 2
    gradient = pi * np.array([sx * sy, (1 - cx) * cy, -cx * (1 - cy), -sx * sy])
    laplacian = 2 * pi**2 * np.array([(2 * cx - 1) * sy, -sx * (2 * cy - 1)])
    slope = -pi * np.array([sin(pi * x) * cos(pi * y), cos(pi * x) * sin(pi * y)])
    return velocity, gradient, slope - laplacian


class Cell:
    def __init__(self, corners, reference):
        corners = np.column_stack([corners, np.zeros(len(corners))])
        along = np.roll(corners, -1, axis=0) - corners
        lengths = np.linalg.norm(along, axis=1)
        fan = np.array([corners[[0, i, i + 1]] for i in range(1, len(corners) - 1)])
        areas = np.cross(fan[:, 1] - fan[:, 0], fan[:, 2] - fan[:, 0])[:, 2] / 2
        geometry = gedim.MeshUtilities.MeshGeometricData2D(
            cell2_ds_vertices=[corners.T],
            cell2_ds_triangulations=[list(fan.transpose(0, 2, 1))],
            cell2_ds_areas=[areas.sum()],
            cell2_ds_centroids=[areas @ fan.mean(axis=1) / areas.sum()],
            cell2_ds_diameters=[pdist(corners).max()],
            cell2_ds_edge_directions=[[True] * len(corners)],
            cell2_ds_edge_lengths=[lengths],
            cell2_ds_edge_tangents=[along.T],
            cell2_ds_edge_normals=[np.cross(along, [0, 0, 1]).T / lengths],
        )
        space = reference, element.create_local_space(1e-14, 1e-28, geometry, 0, reference)
        # A Gauss rule on the square, collapsed onto each triangle.
        t, w = np.polynomial.legendre.leggauss(6)
        a, b = (part.ravel() for part in np.meshgrid((t + 1) / 2, (t + 1) / 2))
        points = np.concatenate(np.column_stack([1 - a, a * (1 - b), a * b]) @ fan).T
        self.weights = np.outer(areas, np.outer(w, w).ravel() * a / 2).ravel()
        self.exact = exact(*points[:2])
        values = element.velocity_basis_functions_values
        slopes = element.velocity_basis_functions_derivative_values
        self.values = np.array(values(*space, points, projections.pi0k))
        self.gradients = np.array(slopes(*space, points, projections.pi0km1_der))
        self.stiffness = np.einsum("iqa,q,iqb->ab", self.gradients, self.weights, self.gradients)
        self.stiffness += element.velocity_stabilization_matrix(*space, projections.pi_nabla)
        self.load = np.einsum("iqa,q,iq->a", self.values, self.weights, self.exact[2])
        tests = element.pressure_basis_functions_values(*space).T
        tests = tests * element.internal_quadrature(*space).weights
        self.divergence = tests @ element.velocity_basis_functions_divergence_values(*space)


def solve(degree, points, cells):
    reference = element.create_reference_element(element.MethodTypes.vem_df_pcc_full, degree)
    numbers, uses, parts = {}, {}, []
    for index, vertices in enumerate(cells):
        cell = Cell(np.array(points)[vertices], reference)
        # For each component the vertices, then the nodes along each side; then the interior.
        nodes = list(vertices)
        for a, b in zip(vertices, [*vertices[1:], vertices[0]], strict=True):
            inner = [(min(a, b), max(a, b), i) for i in range(degree - 1)]
            nodes += inner if a < b else inner[::-1]
            uses.setdefault(inner[0], []).append([a, b, *inner])
        keys = [(node, component) for component in (0, 1) for node in nodes]
        keys += [("own", index, i) for i in range(sum(cell.divergence.shape) - len(keys))]
        parts.append((cell, np.array([numbers.setdefault(key, len(numbers)) for key in keys])))

    entries, load = [], np.zeros(len(numbers))
    for cell, dofs in parts:
        local = np.block(
            [
                [cell.stiffness, -cell.divergence.T],
                [-cell.divergence, np.zeros((len(cell.divergence),) * 2)],
            ]
        )
        entries.append((local.ravel(), np.repeat(dofs, len(dofs)), np.tile(dofs, len(dofs))))
        load[dofs[: len(cell.load)]] += cell.load
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    matrix = scipy.sparse.csc_matrix((values, (rows, columns)))
    wall = [node for sides in uses.values() if len(sides) == 1 for node in sides[0]]
    fixed = [numbers[node, component] for node in wall for component in (0, 1)]
    one_pressure = parts[0][1][len(parts[0][0].load)]
    free = np.setdiff1d(np.arange(len(numbers)), [*fixed, one_pressure])
    solution = np.zeros(len(numbers))
    solution[free] = spsolve(matrix[free][:, free], load[free])

    squares = np.zeros(2)
    for cell, dofs in parts:
        for i, basis in enumerate([cell.values, cell.gradients]):
            error = basis @ solution[dofs[: len(cell.load)]] - cell.exact[i]
            squares[i] += (error**2).sum(axis=0) @ cell.weights
    return np.sqrt(squares).tolist()


if __name__ == "__main__":
    print(json.dumps(solve(**json.load(sys.stdin))))
