"""Recognises the mesh that an earlier release made of a domain. 0.1.0 had no curves."""

import numpy as np
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.edges import Edges
from vem_petsc.mesh.polygons import Polygons, edge_keys

_SAMPLES = np.linspace(0, 1, 9)
_CANDIDATES = 8


def follows_with_chords(straight: Polygons, curved: Polygons) -> bool:
    """Whether two whole meshes have as many cells, and the same outline and tags but for that."""
    # The nodes within the straight edges of a file leave no curves, only fewer vertices.
    redrawn = bool(curved.curves) or len(straight.vertices) >= 2 * len(curved.vertices)
    return redrawn and not straight.curves and _same_domain(straight, curved)


def may_be_generated_anew(old: Polygons, new: Polygons) -> bool:
    """Likewise with any edges, unless the domain is a plain rectangle, whose cells have stayed."""
    box = np.ptp(new.points, axis=0).prod()
    plain = abs(new.signed_areas().sum() - box) < tolerances.ON_BOX * box and not new.cell_groups
    return not plain and _same_domain(old, new)


def _same_domain(old: Polygons, new: Polygons) -> bool:
    if old.num_cells != new.num_cells or _names(old) != _names(new):
        return False
    extent = np.ptp(old.points, axis=0).max()
    return all(
        _distances(theirs.starts, ours)[0].max() <= tolerances.ON_CURVE * extent
        and (np.divide(*_distances(ours.points(0.5), theirs)) <= tolerances.NEAR_CHORD).all()
        for theirs, ours in zip(_lines(old), _lines(new), strict=True)
    )


def _names(mesh: Polygons) -> list[list[tuple[int, str | None]]]:
    kinds = mesh.facet_groups, mesh.cell_groups
    return [sorted((g.number, g.name) for g in groups if len(g.members)) for groups in kinds]


def _lines(mesh: Polygons) -> list[Edges]:
    """The outline, and then the edges of each tag."""
    keys, edges = edge_keys(mesh.sides(), len(mesh.points)), mesh.edges()
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    groups = sorted((g for g in mesh.facet_groups if len(g.members)), key=lambda g: g.number)
    tagged = [np.isin(keys, edge_keys(group.members, len(mesh.points))) for group in groups]
    return [edges[sides] for sides in (first[counts == 1], *tagged)]


def _distances(points: Array, edges: Edges) -> tuple[Array, Array]:
    """How far each point is from the nearest edge, and how long that edge is."""
    tree = cKDTree(edges.points(_SAMPLES).reshape(-1, 2))
    near = tree.query(points, _CANDIDATES)[1] // len(_SAMPLES)
    distances = edges[near].nearest(points[:, None])[1]
    return distances.min(axis=1), edges.lengths[near[np.arange(len(near)), distances.argmin(1)]]
