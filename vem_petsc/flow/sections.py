"""The flux between two points, as a sum of a velocity's DoFs.

It is summed along a path of edges, on which the velocity is known exactly. What enters through
ports and open ends between that path and the straight line is then added.
"""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order

from vem_petsc import fem
from vem_petsc.arrays import Array, find_rows
from vem_petsc.assembly.nodes import shared_nodes
from vem_petsc.element import quadrature
from vem_petsc.errors import InputError
from vem_petsc.flow.boundaries import sides_on
from vem_petsc.flow.conditions import NoSlip, Slip
from vem_petsc.flow.equations import Equations
from vem_petsc.flow.winding import Loop
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import Exchange, collective, global_min, global_sum

# Distances that differ by less than this share of the mesh's size count as equal.
_TIE = 1e-11


class Section:
    """The flux from the left of a → b to its right. Collective.

    Attributes:
        nodes: Those of the velocity.
        load: This rank's share of their weights (node, 2), for the path along edges.
        depths: For each of this rank's cells, how far the path runs in it, or along a part of a
            side that fluid may cross. Only there is the flux more than that of whole edges.
    """

    def __init__(self, equations: Equations, a: Array, b: Array) -> None:
        msh, element = equations.mesh, equations.V.ufl_element()
        fem.Function(equations.Q).at([a, b])
        self.nodes = nodes = shared_nodes(msh, element.trace)
        self.load, self.depths = np.zeros((nodes.count, 2)), np.zeros(msh.topology.num_local_cells)
        # A rule for the way from each end to the nearest side.
        self._points, self._weights = np.zeros((2, 0, 2))
        self._rule = t, rule = quadrature.gauss(equations.degree + 8)
        tight, vertices = sides_on(msh, equations.edges(NoSlip | Slip)), []
        approaches = []
        for sign, end in ((1, a), (-1, b)):
            corner, reach, foot, vertex = _nearest_side(msh, end)
            side = msh.geometry.sides(corner)
            self._add_part(corner, 0.0, reach, -sign)
            vertices.append(vertex)
            x, y = way = foot - end
            if np.hypot(x, y) > _TIE * msh.geometry.diameter:
                self._points = np.vstack([self._points, end + t[:, None] * way])
                self._weights = np.vstack([self._weights, sign * rule[:, None] * [y, -x]])
            # An end that misses the mesh by a little is meant to lie on its boundary.
            outer = np.isin(corner, msh.topology.boundary_corners)
            missed = msh.comm.allreduce(int((outer & (side.normals(reach) @ way < 0)).sum()))
            approaches.append((foot if missed else end, foot, corner, reach))
            along = min(reach, 1 - reach) * side.lengths * ~tight[corner]
            self.depths[msh.topology.corners.cells(corner)] += np.hypot(x, y) + along
        corners, signs = _path(msh, *vertices)
        weights = signs[:, None, None] * nodes.flux_weights(corners)
        np.add.at(self.load, nodes.of_sides(corners), weights)

        opened = msh.topology.boundary_corners[~tight[msh.topology.boundary_corners]]
        loop = Loop(msh, opened, *(approach[0] for approach in approaches))
        for sign, (tip, foot, corner, reach) in zip((1, -1), approaches, strict=True):
            for own in corner.tolist():
                loop.add_points(np.array([foot, tip])[::sign])
                loop.add_side(own, *(0.0, reach)[::sign])
        for own, sign in zip(corners.tolist(), signs.tolist(), strict=True):
            loop.add_side(own, *((1, 0) if sign > 0 else (0, 1)))
        for part, turns in loop.enclosed():
            self._add_part(np.array([part.corner]), part.start, part.stop, -turns)

    def _add_part(self, corner: Array, start: float, stop: float, factor: float) -> None:
        """The outward flux through a side, between two parameters."""
        t, rule = self._rule
        at = start + (stop - start) * t
        normals = self.nodes.mesh.geometry.sides(corner).scaled_normals(at) + np.zeros((len(t), 2))
        part = (self.nodes.trace.basis(at).T * rule) @ normals
        np.add.at(self.load, self.nodes.of_sides(corner), factor * (stop - start) * part)

    def flux(self, u: fem.Function) -> float:
        """That of a velocity without divergence. Collective."""
        inside = (self._weights * u.at(self._points)).sum() if len(self._points) else 0.0
        used = np.flatnonzero(self.load.any(axis=1))
        share = (self.load[used] * u.x.array[u.function_space.dofmap.of_nodes(used)]).sum()
        return float(global_sum(self.nodes.mesh.comm, share) + inside)


def side_labels(msh: Mesh, corners: Array) -> Array:
    """The labels (n, 2), equal on all ranks, of the vertices at which these sides start and end."""
    ends = np.column_stack([corners, msh.topology.corners.following(corners)])
    return msh.geometry.input_global_indices[msh.topology.corners.vertices[ends]].astype(np.int64)


def _nearest_side(msh: Mesh, point: Array) -> tuple[Array, float, Array, int]:
    """Its corner, which one rank lists; the nearest parameter and point; the label of its start."""
    sides, grain = msh.geometry.sides(), _TIE * msh.geometry.diameter
    t, gaps = sides.nearest(np.broadcast_to(point, sides.starts.shape))
    near = np.flatnonzero(gaps <= global_min(msh.comm, gaps) + grain)
    feet, starts = sides[near].points(t[near, None])[:, 0], side_labels(msh, near)[:, 0]
    # The choice among equals must not depend on the ranks.
    keys = np.round((feet - point) / grain / 1e3).tolist()
    own = zip(keys, near.tolist(), t[near].tolist(), feet.tolist(), starts.tolist(), strict=True)
    candidates = msh.comm.allreduce([(key, msh.comm.rank, *rest) for key, *rest in own])
    _, rank, corner, reach, foot, start = min(candidates)
    return np.array([corner][: rank == msh.comm.rank], dtype=int), reach, np.array(foot), start


def _path(msh: Mesh, first: int, last: int) -> tuple[Array, Array]:
    """This rank's sides on a path between two vertices, and ±1 for the direction of each."""
    corners = msh.topology.corners.of_facets()[: msh.topology.index_map(1).size_local]
    to_root = Exchange.to_root(msh.comm, len(corners))
    edges = to_root.send(side_labels(msh, corners))
    signs = np.zeros(len(edges))
    with collective(msh.comm):
        if msh.comm.rank == 0 and first != last:
            steps = np.array(list(pairwise(_search(edges, first, last))))
            for sign in (1, -1):
                found = find_rows(edges, steps[:, ::sign])
                signs[found[found >= 0]], steps = sign, steps[found < 0]
    signs = to_root.reply(signs)
    return corners[signs != 0], signs[signs != 0]


def _search(edges: Array, first: int, last: int) -> Array:
    """The vertices of a path along the fewest edges."""
    labels, links = np.unique(edges.ravel(), return_inverse=True)
    graph = csr_matrix((np.ones(len(edges)), links.reshape(-1, 2).T), (len(labels),) * 2)
    start, goal = np.searchsorted(labels, [first, last]).tolist()
    onwards, path = breadth_first_order(graph, goal, directed=False)[1], [start]
    if onwards[start] < 0:
        raise InputError("the two ends of a section lie in separate pieces of the mesh")
    while path[-1] != goal:
        path.append(onwards[path[-1]])
    return labels[path]
