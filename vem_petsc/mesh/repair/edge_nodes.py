"""Makes curves of the nodes that a file puts within its edges."""

from dataclasses import replace

import numpy as np

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.geometry import curves, tolerances
from vem_petsc.geometry.complex_plane import as_complex
from vem_petsc.mesh.polygons import Polygons, edge_keys


def with_curves(mesh: Polygons) -> Polygons:
    """A mended mesh, whose `edge_nodes` are no longer vertices but lie on its edges.

    A node stays a vertex if a third edge or a tag ends there, or if the curve would fold over.
    """
    size, sides = len(mesh.points), mesh.sides()
    inner = np.zeros(size, dtype=bool)
    inner[mesh.edge_nodes] = True
    distinct = sides[np.unique(edge_keys(sides, size), return_index=True)[1]]
    inner &= np.bincount(distinct.ravel(), minlength=size) == 2
    for group in mesh.facet_groups:
        inner &= np.bincount(group.members.ravel(), minlength=size) != 1
    cells = mesh.corner_cells()
    too_few = np.bincount(cells, ~inner[mesh.vertices]) < 3
    inner[mesh.vertices[too_few[cells]]] = False
    while True:
        kept = np.flatnonzero(~inner[mesh.vertices])
        shapes, folded = _fit(mesh, inner, kept)
        if len(folded) == 0:
            break
        inner[folded] = False
    curved = curves.bends(shapes) > 0
    coarse = replace(
        mesh,
        offsets=offsets_of(np.bincount(cells[kept], minlength=mesh.num_cells)),
        vertices=mesh.vertices[kept],
        curves=curves.Curves(np.flatnonzero(curved), shapes[curved]),
        edge_nodes=None,
    )
    first_steps, whole = edge_keys(sides[kept], size), coarse.sides()
    # A tagged edge is known by the first of its short edges, from either end.
    last = np.argsort(mesh.next_corners())[kept[coarse.next_corners()]]
    last_steps, groups = edge_keys(sides[last], size), []
    for group in mesh.facet_groups:
        keys = edge_keys(group.members, size)
        members = whole[np.isin(first_steps, keys) & np.isin(last_steps, keys)]
        once = np.unique(edge_keys(members, size), return_index=True)[1]
        groups.append(replace(group, members=members[np.sort(once)]))
    return replace(coarse, facet_groups=tuple(groups))


def _fit(mesh: Polygons, inner: Array, kept: Array) -> tuple[Array, Array]:
    """The shape of the side that leaves each kept corner, and the nodes of those that fold."""
    points, following = as_complex(mesh.points), mesh.next_corners()
    shapes, folded = np.zeros((len(kept), curves.TERMS), dtype=complex), [kept[:0]]
    rows, paths = np.arange(len(kept)), np.column_stack([kept, following[kept]])
    while len(rows):
        ended = ~inner[mesh.vertices[paths[:, -1]]]
        nodes = mesh.vertices[paths[ended]]
        # Both cells of an edge fit it from the same end.
        backwards = nodes[:, 0] > nodes[:, -1]
        x = points[np.where(backwards[:, None], nodes[:, ::-1], nodes)]
        chords = x[:, -1:] - x[:, :1]
        noise = tolerances.ROUND_OFF * np.abs(x[:, :1]) / np.abs(chords)
        bent = (np.abs(((x - x[:, :1]) / chords).imag) > tolerances.ON_LINE + noise).any(axis=1)
        own = curves.reverse(curves.through(x[bent]), backwards[bent])
        shapes[rows[ended][bent]] = own
        speeds = 1 + (own @ curves.tangent_terms(np.linspace(0, 1, 33)).T).real
        folded.append(nodes[bent][speeds.min(axis=1) < tolerances.FOLDED, 1:-1].ravel())
        rows, paths = rows[~ended], np.column_stack([paths, following[paths[:, -1]]])[~ended]
    return shapes, np.concatenate(folded)
