"""Selects vertices, edges and cells by their position."""

import numbers
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.tags import MeshTags, inner_tags
from vem_petsc.mesh.topology import Topology, check_dimension
from vem_petsc.parallel import collective

Marker = Callable[[Array], ArrayLike]


def points_in_space(given: ArrayLike) -> Array:
    """A user's points as an array (n, 3); else an `InputError`."""
    try:
        points = np.array(given, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        points = np.zeros(1)
    if points.size == 0:
        return np.zeros((0, 3))
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not np.isfinite(points).all():
        raise InputError(f"points must be finite rows (x, y, z) or (x, y), not {given!r:.200}")
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])


def padded(points: Array) -> Array:
    """Points as callables take them: `x[0]`, `x[1]`, and a zero `x[2]` as in DOLFINx."""
    x = np.zeros((3, len(points)))
    x[:2] = points.T
    return x


def mark_points(msh: Mesh, points: Array, marker: Marker) -> Array:
    """Where `marker` holds, at the points or after those that nearly touch the box touch it."""
    msh.geometry.update()
    snapped = points.copy()
    tolerance = tolerances.ON_BOX * (msh.geometry.box[1] - msh.geometry.box[0])
    for side in msh.geometry.box:
        for rounded in (side, np.round(side, -int(np.log10(tolerance.max())) - 1)):
            snapped = np.where(np.abs(points - rounded) <= tolerance, rounded, snapped)
    marked = np.zeros(len(points), dtype=bool)
    with collective(msh.comm):
        for x in (points, snapped) if len(points) else ():
            answer = np.asarray(marker(padded(x)))
            if answer.shape not in ((), (len(x),)):
                raise InputError(
                    f"a marker must return one truth value for each of its {len(x)} points, "
                    f"not an array of shape {answer.shape}"
                )
            if answer.dtype != bool and not np.isin(answer, (0, 1)).all():
                raise InputError(
                    "a marker must return truth values, as x[0] < 0.5 or np.isclose(x[0], 1) do"
                )
            marked |= answer.astype(bool)
    return marked


def locate_entities(msh: Mesh, dim: int, marker: Marker) -> Array:
    """Select the entities whose vertices all satisfy `marker`. Collective.

    Args:
        msh: The mesh.
        dim: 0 for vertices, 1 for edges, 2 for cells.
        marker: Takes coordinates `x` of shape (3, n), and returns a truth value for each point.

    Returns:
        Their indices on this rank, sorted, ghosts included.

    Raises:
        InputError: If `dim` is none of those, or the marker returns anything else.
    """
    check_dimension(dim)
    marked = mark_points(msh, msh.geometry.points, marker)
    vertices = msh.topology.connectivity(dim, 0)
    return np.flatnonzero(np.logical_and.reduceat(marked[vertices.array], vertices.offsets[:-1]))


def locate_entities_boundary(msh: Mesh, dim: int, marker: Marker) -> Array:
    """Select the entities of the boundary whose vertices all satisfy `marker`. Collective.

    Args:
        msh: The mesh. Its periodic sides are no boundary.
        dim: 0 for vertices, 1 for edges.
        marker: Takes coordinates `x` of shape (3, n), and returns a truth value for each point.

    Returns:
        The sorted indices of those among this rank's boundary edges, or among their ends.

    Raises:
        InputError: If `dim` is neither, or the marker returns anything else.
    """
    if dim not in (0, 1):
        raise InputError(f"the boundary has entities of dimension 0 and 1, not {dim}")
    facets = exterior_facet_indices(msh.topology)
    vertices, ends = np.unique(msh.topology.facet_vertices[facets].ravel(), return_inverse=True)
    marked = mark_points(msh, msh.geometry.points[vertices], marker)
    return vertices[marked] if dim == 0 else facets[marked[ends].reshape(-1, 2).all(axis=1)]


def exterior_facet_indices(topology: Topology) -> Array:
    """The edges that have only one cell and are not periodic. Not collective.

    Args:
        topology: `msh.topology`.

    Returns:
        The indices of those on this rank, sorted.
    """
    return np.sort(topology.corners.facets[topology.exterior_corners])


def meshtags(
    msh: Mesh,
    dim: int,
    entities: ArrayLike,
    values: ArrayLike,
    names: Mapping[int, str | None] | None = None,
) -> MeshTags:
    """Tag entities. Assign the result to `msh.facet_tags` to make it the mesh's own.

    Collective.

    Args:
        msh: The mesh.
        dim: 0 for vertices, 1 for edges, 2 for cells.
        entities: This rank's entities; one may appear several times.
        values: A tag for each, or one for all.
        names: Names for some of the tags.

    Returns:
        The tags. Every rank knows all the numbers that any rank uses.

    Raises:
        InputError: If `dim` is none of those, entities or tags are not whole numbers or differ in
            length, an entity is out of range, or `names` is not keyed by numbers.
    """
    with collective(msh.comm):
        if np.asarray(entities).dtype == bool:
            raise InputError("entities are indices, not truth values: use np.flatnonzero")
        entities, values = _whole(entities, "entities"), _whole(values, "tags")
        if not all(isinstance(n, numbers.Integral) for n in names or {}):
            raise InputError(f"names go from numbers to text, as {{1: 'inlet'}}, not {names!r}")
        if values.shape not in ((), entities.shape):
            raise InputError(f"{len(entities)} entities were given {len(values)} tags")
        size = msh.topology.index_map(dim).size_with_ghosts
        if np.any((entities < 0) | (entities >= size)):
            raise InputError(f"entities of dimension {dim} are numbered from 0 to {size - 1} here")
    used = set().union(*msh.comm.allgather(np.unique(values).tolist()))
    known = {**dict.fromkeys(used), **(names or {})}
    values = np.broadcast_to(values, entities.shape)
    inner = inner_tags(msh.comm, msh.topology, entities, values) if dim == 1 else frozenset()
    return MeshTags(dim, entities, values, known, msh, inner)


def _whole(given: ArrayLike, what: str) -> Array:
    array = np.asarray(given)
    if array.dtype.kind not in "biuf" or (array != np.round(array.astype(float))).any():
        raise InputError(f"the {what} must be whole numbers")
    return array.astype(np.int64)
