"""The edges that only one cell lists, and the local lengths that tolerances are measured by."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array
from vem_petsc.graphs import lowest_linked
from vem_petsc.mesh.polygons import Polygons


def edge_keys(edges: Array, num_points: int) -> Array:
    """One integer for each pair of points, whichever comes first."""
    a, b = edges.T
    return np.minimum(a, b) * num_points + np.maximum(a, b)


def cell_widths(polygons: Polygons) -> Array:
    """Four areas over the perimeter: a square's side, and twice a thin strip's thickness."""
    perimeters = np.add.reduceat(polygons.edges().lengths, polygons.offsets[:-1])
    return 4 * np.abs(polygons.signed_areas()) / np.where(perimeters > 0, perimeters, 1)


def smallest_at(indices: Array, values: Array, size: int) -> Array:
    """The least of the values given for each index; infinity where there is none."""
    smallest = np.full(size, np.inf)
    np.minimum.at(smallest, indices, values)
    return smallest


def within(tree: cKDTree, centres: Array, radii: Array) -> tuple[Array, Array]:
    """Pairs of a centre and a point of the tree that is within the centre's radius."""
    found = [np.zeros((2, 0), dtype=np.int64)]
    active, wanted = np.arange(len(centres)), 4
    while len(active):
        distances, points = tree.query(centres[active], wanted)
        inside = distances <= radii[active, None]
        more = inside[:, -1]
        rows, columns = np.nonzero(inside & ~more[:, None])
        found.append(np.stack([active[rows], points[rows, columns]]))
        active, wanted = active[more], 4 * wanted
    centre, point = np.concatenate(found, axis=1)
    return centre, point


def unshared_corners(polygons: Polygons) -> Array:
    """The entries of `vertices` whose outgoing edge no other cell lists."""
    keys = edge_keys(polygons.sides(), len(polygons.points))
    order = np.argsort(keys)
    differs = np.concatenate([[True], np.diff(keys[order]) != 0, [True]])
    return np.sort(order[differs[:-1] & differs[1:]])


@dataclass(frozen=True)
class Outline:
    """The boundary as the indices give it, so with any seams that are yet to be closed.

    Attributes:
        corners: The entry of `vertices` that each edge leaves.
        edges: Pairs of points.
        cells: The cell of each edge.
        cell_widths: That cell's width.
        point_widths: For every point of the mesh, the least of those widths around it.
        shortest: For every point of the mesh, the shortest edge of any cell there.
        tagged: Whether each edge is in a group.
        sealed: For every point of the mesh, whether all the outline's edges there are tagged.
    """

    corners: Array
    edges: Array
    cells: Array
    cell_widths: Array
    point_widths: Array
    shortest: Array
    tagged: Array
    sealed: Array


def find_outline(polygons: Polygons) -> Outline:
    size = len(polygons.points)
    corners, sides = unshared_corners(polygons), polygons.sides()
    edges, cells = sides[corners], polygons.corner_cells()[corners]
    widths = cell_widths(polygons)[cells]
    on_outline = np.zeros(size, dtype=bool)
    on_outline[edges] = True
    side, end = np.nonzero(on_outline[sides])
    shortest = smallest_at(sides[side, end], polygons.edges().lengths[side], size)
    in_groups = [edge_keys(group.members, size) for group in polygons.facet_groups]
    tagged = np.isin(edge_keys(edges, size), np.concatenate([[-1], *in_groups]))
    sealed = on_outline.copy()
    sealed[edges[~tagged]] = False
    point_widths = smallest_at(edges.ravel(), np.repeat(widths, 2), size)
    return Outline(corners, edges, cells, widths, point_widths, shortest, tagged, sealed)


def components_of_points(polygons: Polygons) -> Array:
    """A label for each point, shared by the points that edges connect."""
    return lowest_linked(polygons.sides(), len(polygons.points))
