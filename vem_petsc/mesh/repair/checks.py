"""Refuses polygons that are no mesh, naming the cell and the cause."""

from collections.abc import Iterator

import numpy as np

from vem_petsc.arrays import Array, cross
from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.edges import Edges
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.repair.outline import Outline, cell_widths

MAX_CELL_VERTICES = 1000

_BATCH = 50_000


def name_cell(polygons: Polygons, cell: int) -> str:
    """A cell's number and place, for a message."""
    corners = polygons.vertices[polygons.offsets[cell] : polygons.offsets[cell + 1]]
    x, y = polygons.points[corners, :2].mean(axis=0)
    return f"cell {cell} (counting from 0, near x = {x:.6g}, y = {y:.6g})"


def check_counts(polygons: Polygons) -> None:
    """There are cells, and each has a usable number of vertices."""
    if polygons.num_cells < 1:
        raise InputError("the mesh has no cells")
    counts = polygons.counts
    for cell in np.flatnonzero((counts < 3) | (counts > MAX_CELL_VERTICES))[:1]:
        raise InputError(
            f"cell {cell} (counting from 0) has {counts[cell]} vertices; a cell needs at least 3, "
            f"and the limit is {MAX_CELL_VERTICES}"
        )


def check_arrays(polygons: Polygons) -> None:
    """Every index is in range, and every vertex of a cell is at a real place."""
    points, vertices = polygons.points, polygons.vertices
    check_counts(polygons)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"points must have the shape (n, 2) or (n, 3), not {points.shape}")
    for corner in np.flatnonzero((vertices < 0) | (vertices >= len(points)))[:1]:
        raise InputError(
            f"cell {polygons.corner_cells()[corner]} has the vertex index {vertices[corner]} "
            f"(both counting from 0), which is out of range: there are {len(points)} points"
        )
    unusable = ~(np.abs(points.astype(float)) <= tolerances.MAX_COORDINATE).all(axis=1)
    for corner in np.flatnonzero(unusable[vertices])[:1]:
        point = points[vertices[corner]]
        cause = f"beyond the limit of {tolerances.MAX_COORDINATE:g}"
        raise InputError(
            f"cell {polygons.corner_cells()[corner]} (counting from 0) has a vertex at "
            f"{tuple(point.tolist())}: a coordinate is "
            + (cause if np.isfinite(point).all() else "not finite (NaN or infinite)")
        )
    nodes = polygons.edge_nodes
    if nodes is not None and ((nodes < 0) | (nodes >= len(points))).any():
        raise InputError("a node of a curved edge has an index that is out of range")
    for kind, groups, size in [
        ("edge", polygons.facet_groups, len(points)),
        ("cell", polygons.cell_groups, polygons.num_cells),
    ]:
        for group in groups:
            if ((group.members < 0) | (group.members >= size)).any():
                raise InputError(f"{kind} group {group.name or group.number}: index out of range")


def check_areas(polygons: Polygons) -> None:
    """No cell is as thin as the round-off of its coordinates."""
    reach = np.abs(polygons.points).max(axis=1)[polygons.vertices]
    noise = tolerances.ROUND_OFF * np.maximum.reduceat(reach, polygons.offsets[:-1])
    least = np.maximum(noise, tolerances.MIN_CELL_SIZE)
    for cell in np.flatnonzero(cell_widths(polygons) <= least)[:1]:
        import shapely

        corners = polygons.select(np.array([cell])).points
        hull = shapely.multipoints(corners - corners[0]).convex_hull
        # The two halves of a bow tie cancel.
        if hull.area > least[cell] * hull.length:
            raise _not_simple(polygons, cell)
        raise InputError(f"{name_cell(polygons, cell)} is degenerate: it has zero area")


def check_simple(polygons: Polygons) -> None:
    """No cell comes back to a vertex, has an edge of no length, or crosses itself."""
    import shapely

    cells = polygons.corner_cells()
    keys = np.sort(cells * len(polygons.points) + polygons.vertices)
    repeated = keys[1:][keys[1:] == keys[:-1]] // len(polygons.points)
    for cell in np.concatenate([repeated, cells[polygons.edges().lengths == 0]])[:1]:
        raise _not_simple(polygons, cell)
    for first, rings in _rings(polygons):
        for cell in np.flatnonzero(~shapely.is_simple(rings))[:1]:
            raise _not_simple(polygons, first + cell)


def check_shared_edges(polygons: Polygons) -> None:
    """Each edge has at most one of these counter-clockwise cells on either side."""
    sides = polygons.sides()
    directed = np.sort(sides[:, 0] * len(polygons.points) + sides[:, 1])
    for key in directed[1:][directed[1:] == directed[:-1]][:1]:
        edge = np.array(divmod(key, len(polygons.points)))
        cells = polygons.corner_cells()
        sharing = cells[np.isin(sides, edge).all(axis=1)]
        one, other = cells[(sides == edge).all(axis=1)][:2]
        if len(sharing) > 2:
            listed = ", ".join(map(str, sharing[:5]))
            cause = f"{len(sharing)} cells ({listed}) share one edge, which has room for two"
        else:
            cause = "they lie on the same side of an edge that they share"
        raise _overlap(polygons, one, other, cause)


def check_no_overlap(polygons: Polygons, outline: Outline) -> None:
    """No place is covered twice, given simple cells that passed `check_shared_edges`.

    The number of cells over a point then changes only across the outline. So it is enough that
    the outline does not cross itself, and that one cell lies just inside each of its edges.
    """
    import shapely

    start, end = polygons.points[outline.edges.T]
    edges = Edges(start, end)
    along, lengths = edges.chords, edges.lengths
    slack = tolerances.OVERLAP * np.minimum(outline.cell_widths, lengths)
    slack = np.maximum(slack, 4 * tolerances.ROUND_OFF * np.abs(start).max(axis=1))

    def straddles(line: Array, edge: Array) -> Array:
        a, b = (cross(along[line], p[edge] - start[line]) / lengths[line] for p in (start, end))
        return (a * b < 0) & (np.minimum(abs(a), abs(b)) > np.maximum(slack[line], slack[edge]))

    segments = shapely.linestrings(np.stack([start, end], axis=1))
    tree = shapely.STRtree(segments)
    for first in range(0, len(segments), 1000):
        one, other = tree.query(segments[first : first + 1000])
        one = one + first
        for pair in np.flatnonzero(straddles(one, other) & straddles(other, one))[:1]:
            cell, crossed = outline.cells[[one[pair], other[pair]]]
            raise _overlap(polygons, cell, crossed, "their edges cross")

    tree = shapely.STRtree(shapely.points(edges.points(0.5) - slack[:, None] * edges.normals(0.5)))
    found = [
        tree.query(shapely.polygons(rings), predicate="contains") + np.array([[first], [0]])
        for first, rings in _rings(polygons)
    ]
    cells, probes = np.concatenate(found, axis=1)
    for probe in np.flatnonzero(np.bincount(probes) > 1)[:1]:
        one, other = cells[probes == probe][:2]
        raise _overlap(polygons, one, other, "one covers part of the other")


def _rings(polygons: Polygons) -> Iterator[tuple[int, Array]]:
    """The cells' boundaries in batches, each with the number of its first cell."""
    import shapely

    for first in range(0, polygons.num_cells, _BATCH):
        offsets = polygons.offsets[first : first + _BATCH + 1]
        corners = polygons.points[polygons.vertices[offsets[0] : offsets[-1]]]
        cells = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
        yield first, shapely.linearrings(corners, indices=cells)


def _not_simple(polygons: Polygons, cell: int) -> InputError:
    return InputError(
        f"{name_cell(polygons, cell)} is tangled: its boundary crosses or touches itself "
        "(self-intersection), so parts of it may overlap"
    )


def _overlap(polygons: Polygons, one: int, other: int, cause: str) -> InputError:
    return InputError(
        f"the mesh is tangled: {name_cell(polygons, one)} and cell {other} overlap; {cause}"
    )
