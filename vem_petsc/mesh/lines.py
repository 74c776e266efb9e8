"""Lines of edges that every rank knows whole, so that two of them can be made to match."""

from dataclasses import replace

import numpy as np

from vem_petsc.arrays import Array, find_rows
from vem_petsc.geometry.curves import Curves
from vem_petsc.geometry.edges import Edges
from vem_petsc.mesh.partition.migrate import find_corners
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.repair.edge_groups import split_sides
from vem_petsc.parallel import MPI, gather_everywhere


class Line:
    """The cell sides of all ranks that join some pairs of points. Their cells are on their left."""

    def __init__(self, comm: MPI.Comm, part: Polygons, pairs: Array) -> None:
        corners = np.unique(find_corners(part, pairs)[1])
        ends, rows = part.sides()[corners].ravel(), part.curves.rows(corners)
        labels = gather_everywhere(comm, part.point_labels()[ends])
        self.labels, first, edges = np.unique(labels, return_index=True, return_inverse=True)
        self.points = gather_everywhere(comm, part.points[ends])[first]
        order = np.lexsort(edges.reshape(-1, 2).T)
        self.edges = edges.reshape(-1, 2)[order]
        curved = np.flatnonzero(gather_everywhere(comm, rows >= 0))
        shapes = gather_everywhere(comm, part.curves.shapes[rows[rows >= 0]])
        self.curves = Curves(curved, shapes).take(order)
        self.shapes = Edges(*self.points[self.edges.T]).shaped(self.curves, np.arange(len(order)))
        self.lengths = self.shapes.lengths

    @property
    def centre(self) -> Array:
        """That of its bounding box."""
        return (self.points.min(axis=0) + self.points.max(axis=0)) / 2


def add_vertices(
    comm: MPI.Comm, part: Polygons, line: Line, edge: Array, t: Array, points: Array
) -> Polygons:
    """Split some of a line's edges at these points, which have the parameters `t`. Collective."""
    order = np.lexsort((t, edge))
    first_free = comm.allreduce(int(part.point_labels().max(initial=0)), op=MPI.MAX) + 1
    corner = find_rows(part.point_labels()[part.sides()], line.labels[line.edges[edge[order]]])
    here = np.flatnonzero(corner >= 0)
    nodes = len(part.points) + np.arange(len(here))
    labels = np.concatenate([part.point_labels(), first_free + here])
    part = replace(
        part, points=np.concatenate([part.points, points[order[here]]]), vertex_ids=labels
    )
    corners, cuts = np.unique(corner[here], return_inverse=True)
    return split_sides(part, corners, cuts, nodes) if len(here) else part


def with_shapes(part: Polygons, pairs: Array, curves: Curves) -> Polygons:
    """Give the sides between these pairs of labels new shapes, where this rank has them."""
    corners = find_rows(part.point_labels()[part.sides()], pairs)
    here = corners[curves.sides] >= 0
    others = ~np.isin(part.curves.sides, corners)
    sides = np.append(part.curves.sides[others], corners[curves.sides[here]])
    shapes = np.concatenate([part.curves.shapes[others], curves.shapes[here]])
    return replace(part, curves=Curves.sorted(sides, shapes))
