"""Finds where cells meet in space but not by their indices: duplicates and hanging nodes."""

import numpy as np
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array, cross, smallest_at, unique_rows
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.edges import Edges
from vem_petsc.graphs import lowest_linked
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.repair.coordinates import printing_error
from vem_petsc.mesh.repair.outline import Outline, components_of_points, within


def find_duplicates(polygons: Polygons, outline: Outline, precision: float) -> Array:
    """For each point, the point to use in its place. The lips of a tagged slit stay apart."""
    size = len(polygons.points)
    candidates = np.unique(outline.edges)
    first, place = unique_rows(polygons.points[candidates])
    places = polygons.points[candidates[first]]
    widths = smallest_at(place, outline.point_widths[candidates], len(places))
    shortest = smallest_at(place, outline.shortest[candidates], len(places))
    noise = precision * np.abs(places).max(axis=1, initial=0)
    radii = np.clip(noise, tolerances.GAP * widths, tolerances.WIDEST_GAP * widths)
    one, other = within(cKDTree(places), places, radii)
    # Near a real short edge, the copies of its one end must not join those of the other.
    radii = np.minimum(radii, smallest_at(one, shortest[other], len(places)) / 4)
    close = np.hypot(*(places[one] - places[other]).T) <= np.minimum(radii[one], radii[other])
    cluster = lowest_linked(np.column_stack([one, other])[close], len(places))[place]
    _, first, cluster = np.unique(cluster, return_index=True, return_inverse=True)
    kept = candidates[first][cluster]

    target = np.arange(size)
    target[candidates] = kept
    if outline.tagged.any() and (kept != candidates).any():
        component = components_of_points(polygons)
        sealed = outline.sealed | _on_tagged_lips(polygons, outline, target)
        accidental = ~sealed[candidates] | (component[candidates] != component[kept])
        meant = candidates[np.bincount(cluster, accidental)[cluster] == 0]
        target[meant] = meant
    return target


def _on_tagged_lips(polygons: Polygons, outline: Outline, place: Array) -> Array:
    """The points from which edges run side by side with others, all of them tagged.

    This finds the mouth of a tagged slit in a boundary that has no tags.
    """
    start, end = np.concatenate([outline.edges, outline.edges[:, ::-1]]).T
    edges = Edges(polygons.points[start], polygons.points[end])
    rays = np.column_stack([place[start], edges.chords / edges.lengths[:, None]])
    lips = cKDTree(rays).query(rays, 2)[0][:, 1] <= tolerances.SLIVER
    tagged = np.tile(outline.tagged, 2)
    found = np.zeros(len(place), dtype=bool)
    found[start[lips & tagged]] = True
    found[start[lips & ~tagged]] = False
    return found


def find_hanging_nodes(
    polygons: Polygons, outline: Outline, precision: float, keep_slits: bool
) -> tuple[Array, Array]:
    """Edges of the outline and the points that lie inside them, in order along each edge."""
    points, size = polygons.points, len(polygons.points)
    candidates = np.unique(outline.edges)
    edge, found, distance = points_along(points[candidates], Edges(*points[outline.edges.T]))
    node = candidates[found]
    widths = np.minimum(outline.cell_widths[edge], outline.point_widths[node])
    widest = np.minimum(tolerances.WIDEST_GAP * widths, outline.shortest[node] / 10)
    round_off = tolerances.ROUND_OFF * np.abs(points[node]).max(axis=1, initial=0)
    near = distance <= np.maximum(widest, round_off)
    if near.any():
        cells = outline.cells[edge]
        own = np.flatnonzero(np.isin(polygons.vertices, node[near]))
        own = polygons.corner_cells()[own] * size + polygons.vertices[own]
        near &= ~np.isin(cells * size + node, own)
    edge, node, distance, widths = edge[near], node[near], distance[near], widths[near]
    if len(edge) == 0:
        return edge, node

    noise = precision * np.abs(points[node]).max(axis=1)
    noise = np.maximum(noise, printing_error(points[candidates])[found[near]])
    start, end = outline.edges[edge].T
    directed = outline.edges[:, 0] * size + outline.edges[:, 1]
    in_sliver = distance <= np.maximum(tolerances.SLIVER * widths, noise)
    leaves = np.bincount(edge, in_sliver & np.isin(end * size + node, directed)) > 0
    returns = np.bincount(edge, in_sliver & np.isin(node * size + start, directed)) > 0
    hanging = in_sliver & (leaves & returns)[edge]
    if not keep_slits:
        touching = distance <= np.maximum(tolerances.GAP * widths, noise)
        lips = touching & outline.tagged[edge] & outline.sealed[node]
        if lips.any():
            component = components_of_points(polygons)
            touching &= ~lips | (component[node] != component[start])
        hanging |= touching
    return edge[hanging], node[hanging]


def points_along(points: Array, segments: Edges) -> tuple[Array, Array, Array]:
    """Points beside segments, clear of their ends, in order along each.

    Returns:
        For each such pair the segment, the point, and the distance between them.
    """
    start, along, lengths = segments.starts, segments.chords, segments.lengths
    segment, point = within(cKDTree(points), start + along / 2, lengths / 2)
    direction = along[segment] / lengths[segment, None]
    offset = points[point] - start[segment]
    position = (offset * direction).sum(axis=1)
    distance = np.abs(cross(direction, offset))
    noise = tolerances.ROUND_OFF * np.abs(points[point]).max(axis=1, initial=0)
    clear = np.minimum(position, lengths[segment] - position)
    least = np.maximum(4 * distance, noise + tolerances.AT_END * lengths[segment])
    beside = np.flatnonzero(clear > least)
    beside = beside[np.lexsort((position[beside], segment[beside]))]
    return segment[beside], point[beside], distance[beside]
