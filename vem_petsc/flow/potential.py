"""Recovers values at vertices from their differences along edges."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order

from vem_petsc.arrays import Array, unique_rows
from vem_petsc.graphs import linked_classes
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import count_before, gather_everywhere


def vertex_potential(msh: Mesh, rises: Array) -> Array:
    """Values that rise by so much along each of `topology.facet_vertices`, if any do.

    In each connected component they are zero at the leftmost of its lowest vertices.
    """
    comm, vertices = msh.comm, msh.topology.index_map(0)
    values, part = _integrate(vertices.size_with_ghosts, msh.topology.facet_vertices, rises)
    part = part + count_before(comm, int(part.max(initial=-1)) + 1)
    count = comm.allreduce(len(np.unique(part)))

    # The same problem again, on the small graph of the ranks' parts.
    links = np.column_stack([vertices.forward(part.copy()), part])[vertices.size_local :]
    gaps = (vertices.forward(values.copy()) - values)[vertices.size_local :]
    kept = unique_rows(links)[0]
    links, gaps = gather_everywhere(comm, links[kept]), gather_everywhere(comm, gaps[kept])
    shifts, merged = _integrate(count, links, gaps)
    values, part = values + shifts[part], merged[part]

    # Rounding lets the vertices of a flat bottom count as equally low.
    x, y = msh.geometry.points.T
    height = np.round((y - msh.geometry.box[0][1]) / msh.geometry.diameter, 7)
    rows = np.column_stack([part, height, x, values])
    origins = _first_of_each(gather_everywhere(comm, _first_of_each(rows)))
    return vertices.forward(values - origins[part, 3])


def _first_of_each(rows: Array) -> Array:
    """The least row for each value of the first column."""
    rows = rows[np.lexsort(rows.T[::-1])]
    return rows[np.unique(rows[:, 0], return_index=True)[1]]


def _integrate(size: int, edges: Array, rises: Array) -> tuple[Array, Array]:
    """Sum the rises along a spanning forest. Also returns the tree of each node."""
    if size == 0:
        return np.zeros(0), np.zeros(0, dtype=np.int64)
    edges, rises = np.concatenate([edges, edges[:, ::-1]]), np.concatenate([rises, -rises])
    _, tree = linked_classes(edges, size)
    roots = np.unique(tree, return_index=True)[1]
    # One extra node above all the roots lets a single search cover the forest.
    rooted = np.concatenate([edges, np.column_stack([np.full(len(roots), size), roots])])
    graph = csr_matrix((np.ones(len(rooted)), rooted.T), (size + 1, size + 1))
    parent = breadth_first_order(graph, size)[1]
    parent[size] = size
    values = np.zeros(size + 1)
    in_tree = parent[edges[:, 1]] == edges[:, 0]
    values[edges[in_tree, 1]] = rises[in_tree]
    while (parent != size).any():
        values, parent = values + values[parent], parent[parent]
    return values[:size], tree
