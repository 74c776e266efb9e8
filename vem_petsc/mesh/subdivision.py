"""Draws curved sides as short straight ones, for pictures and for formats without curves."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array, offsets_of, ranges, unique_rows
from vem_petsc.geometry import curves
from vem_petsc.geometry.edges import Edges
from vem_petsc.mesh.partition.migrate import find_corners
from vem_petsc.mesh.polygons import Polygons

# The angle between two short edges. At the first a disc lacks 1e-5 of its area; else 1e-4.
FOR_SOLVING, FOR_VIEWING = 0.0074, 0.0245
# So many points give a short curve back to round-off.
_FEWEST_PARTS = 7


class Subdivision(NamedTuple):
    """Straight polygons, whose `edge_nodes` are the new points.

    Attributes:
        corners: For each of their corners, the side that it lies on.
        t: Its parameter there.
    """

    polygons: Polygons
    corners: Array
    t: Array


def straightened(polygons: Polygons, angle: float) -> Subdivision:
    """Each curve as chords that turn by at most about this angle."""
    return subdivided(polygons, chord_counts(polygons, angle))


def chord_counts(polygons: Polygons, angle: float) -> Array:
    """How many such chords each side takes."""
    parts = np.ones(len(polygons.vertices), dtype=np.int64)
    needed = np.ceil(curves.bends(polygons.curves.shapes) / angle)
    parts[polygons.curves.sides] = np.maximum(needed, _FEWEST_PARTS)
    return parts


def subdivided(polygons: Polygons, parts: Array) -> Subdivision:
    """Each side as so many chords, at equal steps of its parameter. They keep its tags.

    The new points have the label of one end of their edge, so only with its coordinates does a
    label name a point. Both are the same on every rank.
    """
    corners, step = np.repeat(np.arange(len(parts)), parts), ranges(0 * parts, parts)
    if len(corners) == len(parts):
        return Subdivision(polygons, corners, np.zeros(len(corners)))
    new, labels = np.flatnonzero(step), polygons.point_labels()
    ends, count = polygons.sides()[corners[new]], parts[corners[new]]
    # Both cells of an edge go along it from the same end.
    backwards = labels[ends[:, 0]] > labels[ends[:, 1]]
    ends[backwards], along = (
        ends[backwards, ::-1],
        np.where(backwards, count - step[new], step[new]),
    )
    first, place = unique_rows(np.column_stack([ends, along]))
    own = polygons.curves.take(corners[new][first])
    own = replace(own, shapes=curves.reverse(own.shapes, backwards[first][own.sides]))
    edges = Edges(*polygons.points[ends[first].T]).shaped(own, np.arange(len(first)))
    points = edges.points((along / count)[first, None])[:, 0]
    vertices, starts = polygons.vertices[corners], offsets_of(parts)
    vertices[new] = len(polygons.points) + place
    fine = replace(
        polygons,
        points=np.concatenate([polygons.points, points]),
        offsets=starts[polygons.offsets],
        vertices=vertices,
        vertex_ids=None
        if polygons.vertex_ids is None
        else np.append(labels, labels[ends[first, 0]]),
        curves=curves.NO_CURVES,
        edge_nodes=len(polygons.points) + np.arange(len(points)),
    )
    sides, groups = fine.sides(), []
    for group in polygons.facet_groups:
        member, corner = find_corners(polygons, group.members)
        corner = corner[np.unique(member, return_index=True)[1]]
        groups.append(replace(group, members=sides[ranges(starts[corner], parts[corner])]))
    return Subdivision(replace(fine, facet_groups=tuple(groups)), corners, step / parts[corners])
