"""Mends what is harmless in a mesh, says what it did, and refuses the rest."""

from dataclasses import replace

import numpy as np

from vem_petsc.arrays import Array, offsets_of, smallest_at
from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.graphs import lowest_linked
from vem_petsc.mesh.polygons import Group, Polygons, renumbered
from vem_petsc.mesh.repair import checks, edge_groups
from vem_petsc.mesh.repair.coordinates import in_double_precision, in_the_plane, relative_precision
from vem_petsc.mesh.repair.edge_nodes import with_curves
from vem_petsc.mesh.repair.outline import Outline, cell_widths
from vem_petsc.mesh.repair.seams import find_duplicates, find_hanging_nodes

_KEEP_SLITS = "if that is a slit, tag the edges on both its sides or ask for keep_slits"


def repair(polygons: Polygons, *, keep_slits: bool = False, keep_numbers: bool = False) -> Polygons:
    """A conforming mesh of simple counter-clockwise cells, in the order given.

    Args:
        polygons: Raw cells; the points may have three columns, or single precision.
        keep_slits: Leave cells apart that touch without sharing vertices. Otherwise only a slit
            whose edges are tagged on both sides stays open.
        keep_numbers: Label the points by their rows among those given, unused ones included.

    Returns:
        The mesh, with a sentence in `repairs` for each kind of change.

    Raises:
        InputError: If the cells are no plane mesh.
    """
    mesh = _with_standard_arrays(_one_group_a_name(polygons))
    checks.check_arrays(mesh)
    precision = relative_precision(mesh.points)
    mesh = in_the_plane(in_double_precision(_without_stray_values(mesh)), precision)
    checks.check_areas(mesh)
    used = _used(mesh)
    unused = np.count_nonzero(~used)
    mesh = _noted(mesh, unused, f"removed {_some(unused, 'unused vertex', 'unused vertices')}")
    mesh = edge_groups.onto_cell_vertices(mesh, used)
    mesh = _counter_clockwise(_without_short_edges(mesh, precision))
    checks.check_simple(mesh)
    checks.check_shared_edges(mesh)

    before, outline = mesh, Outline(mesh)
    if not keep_slits:
        mesh, outline = _without_duplicates(mesh, outline, precision)
    mesh, outline = _with_hanging_nodes(mesh, outline, precision, keep_slits)
    if mesh is not before:
        checks.check_counts(mesh)
        checks.check_simple(mesh)
        checks.check_shared_edges(mesh)
    checks.check_no_overlap(mesh, outline)

    used = _used(mesh)
    mesh = edge_groups.onto_cell_edges(mesh, used)
    if mesh.edge_nodes is not None:
        mesh = with_curves(mesh)
        used = _used(mesh)
    labels = np.flatnonzero(used) if keep_numbers else None
    return replace(
        _renumbered(mesh, np.cumsum(used) - 1), points=mesh.points[used], vertex_ids=labels
    )


def _one_group_a_name(mesh: Polygons) -> Polygons:
    """A name stands for one number, so namesakes go by the first of theirs."""
    kinds, shared = [], set()
    for groups in (mesh.facet_groups, mesh.cell_groups):
        namesakes: dict[str | int, list[Group]] = {}
        for group in groups:
            namesakes.setdefault(group.name or group.number, []).append(group)
        shared |= {str(name) for name, same in namesakes.items() if len(same) > 1}
        kinds.append(
            tuple(
                replace(same[0], members=np.concatenate([group.members for group in same]))
                for same in namesakes.values()
            )
        )
    note = f"joined namesake groups under their first numbers: {', '.join(sorted(shared))}"
    return _noted(replace(mesh, facet_groups=kinds[0], cell_groups=kinds[1]), len(shared), note)


def _with_standard_arrays(mesh: Polygons) -> Polygons:
    def indices(values: Array) -> Array:
        return np.asarray(values, dtype=np.int64)

    return Polygons(
        np.asarray(mesh.points),
        indices(mesh.offsets),
        indices(mesh.vertices),
        tuple(replace(g, members=indices(g.members).reshape(-1, 2)) for g in mesh.facet_groups),
        tuple(replace(g, members=np.unique(indices(g.members))) for g in mesh.cell_groups),
        mesh.repairs,
        edge_nodes=mesh.edge_nodes,
    )


def _without_stray_values(mesh: Polygons) -> Polygons:
    """Points that no cell uses may hold anything, like the vertex at infinity of `voronoin`."""
    stray = ~(np.abs(mesh.points.astype(float)) <= tolerances.MAX_COORDINATE).all(axis=1)
    for group in mesh.facet_groups:
        if stray[group.members].any():
            raise InputError(f"edge group {group.name or group.number} has a NaN or infinite end")
    points = mesh.points.copy()
    points[stray] = 0
    return replace(mesh, points=points)


def _without_short_edges(mesh: Polygons, precision: float) -> Polygons:
    sides, lengths = mesh.sides(), mesh.edges().lengths
    corners = mesh.points[mesh.vertices]
    in_mesh = tolerances.SHORT_IN_MESH * np.ptp(corners, axis=0).max()
    noise = precision * np.abs(corners).max(axis=1)
    short = np.flatnonzero(lengths <= np.maximum(in_mesh, noise))
    if len(short) == 0:
        return mesh
    widths = smallest_at(mesh.vertices, cell_widths(mesh)[mesh.corner_cells()], len(mesh.points))
    widths = widths[sides[short]].min(axis=1)
    least = np.minimum(tolerances.SHORT_IN_CELL * widths, in_mesh)
    limit = np.clip(noise[short], least, tolerances.REAL_EDGE * widths)
    short = short[lengths[short] <= limit]
    repeats = np.count_nonzero(sides[short, 0] == sides[short, 1])
    target = lowest_linked(sides[short], len(mesh.points))
    merged = np.count_nonzero(target != np.arange(len(target)))
    mesh = _renumbered(mesh, target)
    kept = mesh.vertices != mesh.vertices[mesh.next_corners()]
    counts = np.bincount(mesh.corner_cells()[kept], minlength=mesh.num_cells)
    mesh = replace(mesh, offsets=offsets_of(counts), vertices=mesh.vertices[kept])
    checks.check_counts(mesh)
    twice = _some(repeats, "vertex", "vertices")
    mesh = _noted(mesh, repeats, f"removed the repeat of {twice} listed twice in a row")
    longest = lengths[short].max(initial=0)
    edges = _some(merged, "edge", "edges")
    return _noted(mesh, merged, f"collapsed {edges} of round-off length (up to {longest:.1e})")


def _counter_clockwise(mesh: Polygons) -> Polygons:
    clockwise = mesh.signed_areas() < 0
    count = np.count_nonzero(clockwise)
    if count == 0:
        return mesh
    cells, corners = mesh.corner_cells(), np.arange(len(mesh.vertices))
    mirrored = mesh.offsets[cells] + mesh.offsets[cells + 1] - 1 - corners
    mesh = replace(mesh, vertices=mesh.vertices[np.where(clockwise[cells], mirrored, corners)])
    return _noted(mesh, count, f"reversed {_some(count, 'clockwise cell', 'clockwise cells')}")


def _without_duplicates(
    mesh: Polygons, outline: Outline, precision: float
) -> tuple[Polygons, Outline]:
    target = find_duplicates(mesh, outline, precision)
    count = np.count_nonzero(target != np.arange(len(target)))
    if count == 0:
        return mesh, outline
    mesh = _renumbered(mesh, target)
    joined = Outline(mesh)
    note = f"merged {_some(count, 'duplicate vertex', 'duplicate vertices')}"
    if closed := (len(outline.edges) - len(joined.edges)) // 2:
        note += f", which joined cells along {_some(closed, 'edge', 'edges')}; {_KEEP_SLITS}"
    return _noted(mesh, count, note), joined


def _with_hanging_nodes(
    mesh: Polygons, outline: Outline, precision: float, keep_slits: bool
) -> tuple[Polygons, Outline]:
    edge, node = find_hanging_nodes(mesh, outline, precision, keep_slits)
    if len(edge) == 0:
        return mesh, outline
    mesh = edge_groups.split_sides(mesh, outline.corners, edge, node)
    nodes = _some(len(node), "hanging node", "hanging nodes")
    note = f"added {nodes} to the edges of neighbours that did not list them"
    return _noted(mesh, len(node), note), Outline(mesh)


def _renumbered(mesh: Polygons, target: Array) -> Polygons:
    groups = renumbered(mesh.facet_groups, target)
    return replace(mesh, vertices=target[mesh.vertices], facet_groups=groups)


def _used(mesh: Polygons) -> Array:
    return np.bincount(mesh.vertices, minlength=len(mesh.points)) > 0


def _noted(mesh: Polygons, count: int, note: str) -> Polygons:
    return replace(mesh, repairs=(*mesh.repairs, note)) if count else mesh


def _some(count: int, one: str, several: str) -> str:
    return f"{count} {one if count == 1 else several}"
