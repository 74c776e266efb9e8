"""The searches of DOLFINx's `geometry`, among one rank's entities. That package lends the names."""

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array, least_in_groups, offsets_of
from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.box_tree import BoundingBoxTree
from vem_petsc.geometry.edges import Edges
from vem_petsc.mesh.entities import compute_midpoints
from vem_petsc.mesh.locate import points_in_space
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.point_location import edge_tolerance, place_in_cells
from vem_petsc.mesh.topology import AdjacencyList

# A curve is sampled so often, and its box grows by a bound on what lies between the samples.
_CURVE_STEPS = 32


def bb_tree(
    mesh: Mesh, dim: int, *, padding: float = 0.0, entities: ArrayLike | None = None
) -> BoundingBoxTree:
    """A search tree of the boxes around a rank's entities. Not collective.

    Args:
        mesh: The mesh.
        dim: 0 for vertices, 1 for edges, 2 for cells.
        padding: A length that is added on each side of each box.
        entities: Their indices; all by default.

    Returns:
        The tree.

    Raises:
        InputError: If the rank has no such entities, or the padding is negative.

    Example:
        >>> from vem_petsc import geometry
        >>> msh, x = mesh.create_unit_square(MPI.COMM_SELF, 2, 2), [(0.5, 0.2, 0), (3, 0, 0)]
        >>> near = geometry.compute_collisions_points(geometry.bb_tree(msh, 2), x)
        >>> cells = geometry.compute_colliding_cells(msh, near, x)
        >>> len(cells.links(0)), len(cells.links(1))
        (2, 0)
    """
    if not 0 <= padding < np.inf:
        raise InputError(f"padding must be a length, not {padding!r}")
    topology = mesh.topology
    every = np.arange(topology.index_map(dim).size_with_ghosts)
    chosen = every if entities is None else topology.checked(dim, entities)
    if dim == 0:
        lower = upper = mesh.geometry.points[chosen]
    elif dim == 1:
        lower, upper = _boxes(_facets(mesh, chosen))
    else:
        lower, upper = _boxes(mesh.geometry.sides(topology.corners.of_cells(chosen)))
        first = offsets_of(topology.corners.counts[chosen])[:-1]
        lower, upper = np.minimum.reduceat(lower, first), np.maximum.reduceat(upper, first)
    noise = tolerances.ON_EDGE * (upper - lower) + tolerances.ROUND_OFF * np.maximum(-lower, upper)
    margin = padding + noise.max(axis=1, keepdims=True)
    return BoundingBoxTree(dim, chosen, lower - margin, upper + margin, margin[:, 0])


def create_midpoint_tree(mesh: Mesh, dim: int, entities: ArrayLike) -> BoundingBoxTree:
    """A search tree of the midpoints of a rank's entities. Not collective.

    Args:
        mesh: The mesh.
        dim: 0 for vertices, 1 for edges, 2 for cells.
        entities: Their indices.

    Returns:
        The tree.
    """
    x = compute_midpoints(mesh, dim, entities)[:, :2]
    return BoundingBoxTree(dim, mesh.topology.checked(dim, entities), x, x, np.zeros(len(x)))


def compute_collisions_points(tree: BoundingBoxTree, x: ArrayLike) -> AdjacencyList:
    """Find the boxes that hold points. Not collective.

    Args:
        tree: From `bb_tree`.
        x: Points (n, 3) or (n, 2), or one point.

    Returns:
        A list whose `links(i)` are the entities of the boxes around point i.
    """
    points = points_in_space(x)
    rows, entities = tree.holding(points)
    return _by_point(rows, entities, len(points))


def compute_collisions_trees(tree0: BoundingBoxTree, tree1: BoundingBoxTree) -> Array:
    """Find the boxes of two trees that overlap or touch. Not collective.

    Args:
        tree0: From `bb_tree`.
        tree1: Likewise.

    Returns:
        Pairs (n, 2) of their entities.
    """
    rows, entities = tree1.meeting(tree0.lower, tree0.upper)
    return np.column_stack([tree0.entities[rows], entities])


def compute_colliding_cells(msh: Mesh, candidates: AdjacencyList, x: ArrayLike) -> AdjacencyList:
    """Keep the cells that hold their points, inside or on their outlines. Not collective.

    Args:
        msh: The mesh. Its cells need not be convex or straight.
        candidates: From `compute_collisions_points`.
        x: The same points.

    Returns:
        A list whose `links(i)` are this rank's cells at point i.

    Raises:
        InputError: If the candidates are for other points or cells.
    """
    points, cells = points_in_space(x), msh.topology.checked(2, candidates.array)
    if candidates.num_nodes != len(points):
        raise InputError(f"the candidates are for {candidates.num_nodes} points, not {len(points)}")
    rows = np.repeat(np.arange(len(points)), np.diff(candidates.offsets))
    allowed = edge_tolerance(msh, cells, msh.h(2, cells) / 2, points[rows, :2])
    held = squared_distance(msh, 2, cells, points[rows]) <= allowed**2
    return _by_point(rows[held], cells[held], len(points))


def squared_distance(mesh: Mesh, dim: int, entities: ArrayLike, points: ArrayLike) -> Array:
    """The squared distance from each point to the entity that goes with it. Not collective.

    Args:
        mesh: The mesh.
        dim: 0 for vertices, 1 for edges, 2 for cells.
        entities: Their indices on this rank.
        points: One (x, y, z) or (x, y) for each.

    Returns:
        An array, with 0 where a cell holds its point.

    Raises:
        InputError: If the rank has no such entities, or there is not one point for each.
    """
    chosen, points = mesh.topology.checked(dim, entities), points_in_space(points)
    if len(chosen) != len(points):
        raise InputError(f"{len(chosen)} entities were given {len(points)} points")
    x, z = points[:, :2], points[:, 2]
    if dim == 0:
        gaps = np.hypot(*(mesh.geometry.points[chosen] - x).T)
    elif dim == 1:
        gaps = _facets(mesh, chosen).nearest(x)[1]
    else:
        inside, _, _, gaps = place_in_cells(mesh, chosen, x)
        gaps[inside] = 0.0
    return gaps**2 + z**2


def compute_closest_entity(
    tree: BoundingBoxTree, midpoint_tree: BoundingBoxTree, mesh: Mesh, points: ArrayLike
) -> Array:
    """Find the entity of a tree that is nearest to each point. Not collective.

    Args:
        tree: From `bb_tree`.
        midpoint_tree: From `create_midpoint_tree`; not needed.
        mesh: The tree's mesh.
        points: Points (n, 3) or (n, 2), or one point.

    Returns:
        An index on this rank for each point; −1 if the tree is empty.
    """
    x = points_in_space(points)[:, :2]
    if len(tree.entities) == 0:
        return np.full(len(x), -1)
    # The entity in the nearest box bounds the distance.
    reach = np.sqrt(squared_distance(mesh, tree.dim, tree.nearest(x), x))[:, None]
    reach += tolerances.ROUND_OFF * reach
    return nearest_of(mesh, tree.dim, *tree.meeting(x - reach, x + reach), x)[0]


def nearest_of(
    msh: Mesh, dim: int, rows: Array, entities: Array, points: Array
) -> tuple[Array, Array]:
    """Of the entities paired with each row of the points, the nearest and its squared distance.

    A point without any gets −1 and infinity.
    """
    squares = squared_distance(msh, dim, entities, points[rows])
    best = least_in_groups(rows, squares)
    nearest, least = np.full(len(points), -1), np.full(len(points), np.inf)
    nearest[rows[best]], least[rows[best]] = entities[best], squares[best]
    return nearest, least


def _by_point(rows: Array, entities: Array, size: int) -> AdjacencyList:
    return AdjacencyList(entities, offsets_of(np.bincount(rows, minlength=size)))


def _facets(msh: Mesh, facets: Array) -> Edges:
    return msh.geometry.sides(msh.topology.corners.of_facets()[facets])


def _boxes(edges: Edges) -> tuple[Array, Array]:
    lower, upper = np.minimum(edges.starts, edges.ends), np.maximum(edges.starts, edges.ends)
    if edges.curved.any():
        samples = edges[edges.curved].points(np.linspace(0, 1, _CURVE_STEPS + 1))
        between = np.abs(np.diff(samples, 2, axis=1)).max(axis=1)
        lower[edges.curved] = samples.min(axis=1) - between
        upper[edges.curved] = samples.max(axis=1) + between
    return lower, upper
