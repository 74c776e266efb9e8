"""Writes Gmsh's .msh, with curves as elements of a higher order."""

import re
from pathlib import Path

import numpy as np

from vem_petsc.arrays import offsets_of, ranges
from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.io.formats import text
from vem_petsc.io.formats.elements import in_space, joined, one_tag_each
from vem_petsc.io.formats.gmsh_types import INCOMPLETE_QUADRANGLES, INCOMPLETE_TRIANGLES, LINES
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.subdivision import subdivided


def write(path: Path, polygons: Polygons) -> None:
    """Format 2.2, as text. A cell in several groups is listed once for each, as Gmsh does."""
    groups = {1: polygons.facet_groups, 2: polygons.cell_groups}
    if any(group.number < 1 for of in groups.values() for group in of):
        raise InputError("Gmsh's group numbers start at 1; write a .vtu file to keep these")
    for name in (group.name for of in groups.values() for group in of if group.name):
        if re.search(r"[\x00-\x1f]|\$End", name):
            raise InputError(f"a Gmsh file cannot hold the name {name!r}; a .vtu file can")
    names = [f'{d} {g.number} "{g.name}"\n' for d, of in groups.items() for g in of if g.name]
    blocks = [(g.members, np.full(len(g.members), g.number)) for g in polygons.cell_groups]
    free = np.flatnonzero(one_tag_each(polygons) == 0)
    cells, cell_tags = joined([*blocks, (free, np.zeros_like(free))])
    order = np.argsort(cells, kind="stable")
    cells, degree = cells[order], _degree(polygons)
    fine = subdivided(polygons, np.full(len(polygons.vertices), degree)).polygons
    around = ranges(fine.offsets[cells], fine.counts[cells])
    # An element lists its corners first, and a line its ends.
    cell = np.repeat(np.arange(len(cells)), fine.counts[cells])
    around = around[np.lexsort((around % degree > 0, cell))]
    lines = np.concatenate([np.zeros((0, 2), dtype=int), *(g.members for g in fine.facet_groups)])
    lines = lines.reshape(-1, degree, 2)
    lines = np.column_stack([lines[:, 0, 0], lines[:, -1, 1], lines[:, 1:, 0]])
    line_tags = [np.full(len(group.members), group.number) for group in polygons.facet_groups]
    tags = np.concatenate([*line_tags, cell_tags[order]])
    nodes = np.concatenate([lines.ravel(), fine.vertices[around]])
    sizes = np.concatenate([np.full(len(lines), degree + 1), fine.counts[cells]])
    kinds = [of[degree - 1] for of in (LINES, INCOMPLETE_TRIANGLES, INCOMPLETE_QUADRANGLES)]
    types = np.take(kinds, np.append(np.zeros(len(lines), dtype=int), polygons.counts[cells] - 2))
    numbers = np.arange(1, len(tags) + 1)
    heads = np.column_stack([numbers, types, np.full(len(tags), 2), tags, tags])
    rows = np.insert(nodes + 1, np.repeat(offsets_of(sizes)[:-1], 5), heads.ravel())
    points = np.arange(1, len(fine.points) + 1).astype(object)
    with path.open("w", encoding="utf-8") as file:
        file.write("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n")
        if names:
            file.write(f"$PhysicalNames\n{len(names)}\n{''.join(names)}$EndPhysicalNames\n")
        file.write(f"$Nodes\n{len(points)}\n")
        file.write(text.format_rows(np.column_stack([points, in_space(fine.points)])))
        file.write(f"$EndNodes\n$Elements\n{len(tags)}\n")
        file.write(text.format_rows(rows, offsets_of(sizes + 5)) + "$EndElements\n")


def _degree(polygons: Polygons) -> int:
    """The lowest order of elements that holds the curves, or else Gmsh's highest."""
    terms = np.flatnonzero((np.abs(polygons.curves.shapes) > tolerances.STRAIGHT).any(axis=0))
    return min(int(terms.max(initial=-1)) + 2, len(LINES))
