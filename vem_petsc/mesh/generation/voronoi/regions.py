"""Joins the meshes of a domain's regions, each of which was made by itself."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array, find_rows, least_in_groups, offsets_of
from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.curves import Curves, reverse
from vem_petsc.geometry.sources import UNNAMED_INTERFACE
from vem_petsc.graphs import lowest_linked
from vem_petsc.mesh.lines import Line, add_vertices, with_shapes
from vem_petsc.mesh.polygons import Group, Polygons, renumbered
from vem_petsc.mesh.repair.outline import within
from vem_petsc.parallel import MPI

_PASSES = 4


def join_regions(
    comm: MPI.Comm, parts: Sequence[Polygons], names: Sequence[str | None]
) -> Polygons:
    """Each side of an interface gains the vertices of the other. Collective.

    Args:
        comm: The ranks.
        parts: This rank's cells of each region. The tags of interfaces are negative.
        names: Those of the regions, which become cell tags.
    """
    part = _side_by_side(comm, parts, names)
    if not any(group.number < 0 for group in part.facet_groups):
        return part
    line = _interfaces(comm, part)
    reach = tolerances.ON_INTERFACE * np.ptp(line.points, axis=0).max()
    # A vertex at which three regions meet may find only one of its edges in the first pass.
    for _ in range(_PASSES):
        part = _with_each_others_vertices(comm, part, line, reach)
        part = _merged(part, _interfaces(comm, part), reach)
        line = _unmatched(comm, part)
        if len(line.edges) == 0:
            break
    else:
        raise InputError(
            "the meshes of two regions do not meet near ({:.6g}, {:.6g}): let their outlines there "
            "cross clearly, or keep apart".format(*line.points[0])
        )
    part = _with_equal_curves(comm, part)
    groups: dict[int, list[Group]] = {}
    for group in part.facet_groups:
        if group.number != UNNAMED_INTERFACE:
            groups.setdefault(abs(group.number), []).append(group)
    joined = (
        Group(number, own[0].name, np.concatenate([group.members for group in own]))
        for number, own in sorted(groups.items())
    )
    return replace(part, facet_groups=tuple(joined))


def _side_by_side(
    comm: MPI.Comm, parts: Sequence[Polygons], names: Sequence[str | None]
) -> Polygons:
    """All parts in one, with distinct labels, and one group for each tag."""
    points = offsets_of(np.array([len(part.points) for part in parts]))
    corners = offsets_of(np.array([len(part.vertices) for part in parts]))
    cells = offsets_of(np.array([part.num_cells for part in parts]))
    spans = [comm.allreduce(int(p.point_labels().max(initial=0)) + 1, op=MPI.MAX) for p in parts]
    first_labels = offsets_of(np.array(spans))
    first_cells = offsets_of(np.array([comm.allreduce(part.num_cells) for part in parts]))

    def shifted(arrays: list[Array], shifts: Array) -> Array:
        return np.concatenate([a + shift for a, shift in zip(arrays, shifts, strict=False)])

    found = [(g, start) for p, start in zip(parts, points, strict=False) for g in p.facet_groups]
    facet_groups = (
        Group(n, name, np.concatenate([g.members + start for g, start in found if g.number == n]))
        for n, name in sorted({(g.number, g.name) for g, _ in found})
    )
    named = [i for i, name in enumerate(names) if name]
    return Polygons(
        np.concatenate([part.points for part in parts]),
        offsets_of(np.concatenate([part.counts for part in parts])),
        shifted([part.vertices for part in parts], points),
        tuple(facet_groups),
        tuple(Group(n, names[i], np.arange(*cells[i : i + 2])) for n, i in enumerate(named, 1)),
        repairs=sum((part.repairs for part in parts), ()),
        vertex_ids=shifted([part.point_labels() for part in parts], first_labels),
        cell_ids=shifted([part.cell_labels() for part in parts], first_cells),
        curves=Curves(
            shifted([part.curves.sides for part in parts], corners),
            np.concatenate([part.curves.shapes for part in parts]),
        ),
    )


def _interfaces(comm: MPI.Comm, part: Polygons) -> Line:
    return Line(comm, part, np.concatenate([g.members for g in part.facet_groups if g.number < 0]))


def _unmatched(comm: MPI.Comm, part: Polygons) -> Line:
    """The sides of the interfaces that face no other."""
    line = _interfaces(comm, part)
    alone = line.labels[line.edges[find_rows(line.edges, line.edges[:, ::-1]) < 0]]
    ends = find_rows(part.point_labels(), alone.ravel()).reshape(-1, 2)
    return Line(comm, part, ends[(ends >= 0).all(axis=1)])


def _leaders(line: Line, reach: float) -> Array:
    """For each of its points, the first that is at the same place."""
    twins = cKDTree(line.points).query_pairs(reach, output_type="ndarray")
    return lowest_linked(twins, len(line.points))


def _with_each_others_vertices(
    comm: MPI.Comm, part: Polygons, line: Line, reach: float
) -> Polygons:
    leaders = _leaders(line, reach)
    edge, point = within(cKDTree(line.points), line.shapes.points(0.5), line.lengths / 1.5)
    beyond_ends = (leaders[line.edges[edge]] != point[:, None]).all(axis=1)
    edge, point = (a[beyond_ends & (leaders[point] == point)] for a in (edge, point))
    t, gaps = line.shapes[edge].nearest(line.points[point])
    # A vertex that has no twin lies on the other side's edge, however that follows a spline.
    alone = np.bincount(leaders)[point] == 1
    near = np.where(alone, tolerances.BESIDE_SPLINE * line.lengths[edge], reach)
    beside = np.flatnonzero((t > 0) & (t < 1) & (gaps < near))
    best = beside[least_in_groups(point[beside], gaps[beside])]
    return add_vertices(comm, part, line, edge[best], t[best], line.points[point[best]])


def _merged(part: Polygons, line: Line, reach: float) -> Polygons:
    """The vertices of the interfaces that are at one place become one."""
    leaders, row = (
        _leaders(line, reach),
        find_rows(line.labels, part.point_labels()),
    )
    labels = np.where(row >= 0, line.labels[leaders[row]], part.point_labels())
    points = np.where((row >= 0)[:, None], line.points[leaders[row]], part.points)
    labels, first, new = np.unique(labels, return_index=True, return_inverse=True)
    return replace(
        part,
        points=points[first],
        vertices=new[part.vertices],
        facet_groups=renumbered(part.facet_groups, new),
        vertex_ids=labels,
    )


def _with_equal_curves(comm: MPI.Comm, part: Polygons) -> Polygons:
    """Of an edge's two sides, that which leaves the lower label gives its shape to the other."""
    line = _interfaces(comm, part)
    leading = np.flatnonzero(line.edges[:, 0] < line.edges[:, 1])
    own = line.curves.take(leading)
    return with_shapes(
        part, line.labels[line.edges[leading, ::-1]], replace(own, shapes=reverse(own.shapes))
    )
