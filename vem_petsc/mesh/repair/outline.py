"""The edges that only one cell lists, and the local lengths that tolerances are measured by."""

import numpy as np
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array, smallest_at
from vem_petsc.graphs import lowest_linked
from vem_petsc.mesh.partition.neighbours import twins
from vem_petsc.mesh.polygons import Polygons, edge_keys


def cell_widths(polygons: Polygons) -> Array:
    """Four areas over the perimeter: a square's side, and twice a thin strip's thickness."""
    perimeters = np.add.reduceat(polygons.edges().lengths, polygons.offsets[:-1])
    return 4 * np.abs(polygons.signed_areas()) / np.where(perimeters > 0, perimeters, 1)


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
    return np.flatnonzero(twins(edge_keys(polygons.sides(), len(polygons.points))) < 0)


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

    def __init__(self, polygons: Polygons) -> None:
        size, sides = len(polygons.points), polygons.sides()
        self.corners = unshared_corners(polygons)
        self.edges, self.cells = sides[self.corners], polygons.corner_cells()[self.corners]
        self.cell_widths = cell_widths(polygons)[self.cells]
        self.point_widths = smallest_at(self.edges.ravel(), np.repeat(self.cell_widths, 2), size)
        on_outline = np.zeros(size, dtype=bool)
        on_outline[self.edges] = True
        side, end = np.nonzero(on_outline[sides])
        self.shortest = smallest_at(sides[side, end], polygons.edges().lengths[side], size)
        in_groups = [edge_keys(group.members, size) for group in polygons.facet_groups]
        self.tagged = np.isin(edge_keys(self.edges, size), np.concatenate([[-1], *in_groups]))
        self.sealed = on_outline
        self.sealed[self.edges[~self.tagged]] = False


def components_of_points(polygons: Polygons) -> Array:
    """A label for each point, shared by the points that edges connect."""
    return lowest_linked(polygons.sides(), len(polygons.points))
