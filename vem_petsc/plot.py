"""Meshes and spaces as PyVista's `UnstructuredGrid` takes them. `io.plot` draws by itself."""

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array
from vem_petsc.element import DG
from vem_petsc.errors import InputError
from vem_petsc.fem import FunctionSpace
from vem_petsc.io.formats import vtk_cells
from vem_petsc.lacking import explain_lacking
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.locate import padded
from vem_petsc.mesh.topology import AdjacencyList
from vem_petsc.parallel import warn

__all__ = ["vtk_mesh"]


def vtk_mesh(
    msh: Mesh | FunctionSpace, dim: int | ArrayLike | None = None, entities: ArrayLike | None = None
) -> tuple[Array, Array, Array]:
    """This rank's part of a mesh or of a space, for PyVista. Not collective.

    A space has a point for each row of `u.x.array.reshape(-1, components)`, so that this array can
    be the point data. Its cells pass through the nodes on their edges, where the rows are values.
    A cell's other rows are moments, the mean first: they get points at its centroid, which no cell
    uses. Beyond degree 2 they count in a colour bar's range and in glyphs, and a warning says so.
    A discontinuous space has only such rows: each cell is drawn as a dot, which has its mean.

    Args:
        msh: A mesh, whose points are `geometry.x` and whose edges are drawn straight; or a space.
        dim: For a mesh, 0 for vertices, 1 for edges, and 2 or None for cells. With a space, the
            second argument is `entities`, as in DOLFINx.
        entities: The indices of those to give; all by default.

    Returns:
        Each entity's number of points and then its points, all joined; its VTK type; and the
        coordinates (n, 3).

    Raises:
        InputError: If the space is mixed or periodic, or the rank has no such entities.

    Example:
        >>> from vem_petsc import plot
        >>> cells, types, x = plot.vtk_mesh(mesh.create_unit_square(MPI.COMM_SELF, 1, 1))
        >>> cells.tolist(), types.tolist(), x.shape
        ([4, 0, 1, 2, 3], [9], (4, 3))
    """
    if isinstance(msh, Mesh):
        dim = 2 if dim is None else dim
        rows = _chosen(msh, dim, msh.topology.connectivity(dim, 0), entities)
        types = (vtk_cells.POINT, vtk_cells.LINE, _types(np.diff(rows.offsets)))[dim]
        return _listed(rows), np.full(rows.num_nodes, types), np.array(msh.geometry.x)
    if type(msh) is not FunctionSpace:
        raise InputError(
            "vtk_mesh takes a mesh or a space that is not mixed, as W.sub(0).collapse() gives, "
            f"not {msh!r:.80}"
        )
    return _of_space(msh, dim if entities is None else entities)


def _of_space(V: FunctionSpace, cells: ArrayLike | None) -> tuple[Array, Array, Array]:
    msh, dofmap, nodes = V.mesh, V.dofmap, V.dofmap.nodes
    if V.element.family is DG:
        return _of_means(V, cells)
    if nodes is None or not nodes.trace.per_vertex:
        raise InputError(f"{V.element} has no values at vertices: interpolate in ('Lagrange', 1)")
    if msh.topology.periodic_facets.any():
        raise InputError("a periodic space has one DoF for several points; write an io.VTKFile")
    corners, size, per_corner = msh.topology.corners, dofmap.components, nodes.trace.per_corner
    around = dofmap.of_nodes(nodes.of_corner)[..., 0] // size
    points = np.empty((dofmap.size // size, 2))
    points[around] = nodes.corner_points()
    inner = np.arange(dofmap.size)[dofmap.interiors] // size
    points[inner] = msh.geometry.centroids().repeat(dofmap.interior_sizes, axis=0)
    element = V.ufl_element()
    if element.interior_size(0) and (per_corner > 2 or element.family_name != "H1"):
        warn(
            msh.comm,
            f"{element} has moments among its DoFs, which widen a colour bar and give "
            "false glyphs. Interpolate in ('Lagrange', 2) for PyVista, or use io.plot",
        )
    rows = _chosen(msh, 2, AdjacencyList(around.ravel(), corners.offsets * per_corner), cells)
    counts = np.diff(rows.offsets)
    types = _types(counts) if per_corner == 1 else np.full(len(counts), vtk_cells.POLYGON)
    if per_corner == 2:
        # VTK's quadratic cells list the vertices first.
        for count in (6, 8):
            places = rows.offsets[:-1][counts == count, None] + np.arange(count)
            rows.array[places] = rows.array[np.hstack([places[:, ::2], places[:, 1::2]])]
            types[counts == count] = vtk_cells.BY_NODES[count]
    return _listed(rows), types, padded(points).T.copy()


def _of_means(V: FunctionSpace, cells: ArrayLike | None) -> tuple[Array, Array, Array]:
    msh, dofmap = V.mesh, V.dofmap
    if V.element.degree > 0:
        warn(
            msh.comm,
            f"{V.element} holds moments, so only each cell's mean is drawn, as a dot, and the rest "
            "widen a colour bar. Use io.plot, or ('DG', 0) as the cell_data of vtk_mesh(msh)",
        )
    means = dofmap.first_interiors // dofmap.components
    rows = _chosen(msh, 2, AdjacencyList(means, np.arange(len(means) + 1)), cells)
    points = msh.geometry.centroids().repeat(dofmap.interior_sizes // dofmap.components, axis=0)
    return _listed(rows), np.full(rows.num_nodes, vtk_cells.POINT), padded(points).T.copy()


def _chosen(msh: Mesh, dim: int, rows: AdjacencyList, given: ArrayLike | None) -> AdjacencyList:
    every = np.arange(rows.num_nodes)
    return rows.select(every if given is None else msh.topology.checked(dim, given))


def _types(counts: Array) -> Array:
    known = [vtk_cells.BY_NODES[3], vtk_cells.BY_NODES[4]]
    return np.select([counts == 3, counts == 4], known, vtk_cells.POLYGON)


def _listed(rows: AdjacencyList) -> Array:
    return np.insert(rows.array.astype(np.int64), rows.offsets[:-1], np.diff(rows.offsets))


explain_lacking(__name__)
