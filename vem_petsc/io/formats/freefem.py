"""FreeFem's .msh: points, triangles and boundary edges, each with a label."""

from pathlib import Path

import numpy as np

from vem_petsc.errors import InputError
from vem_petsc.io.formats import text
from vem_petsc.io.formats.elements import groups_by_tag, solid_cell_error, to_polygons
from vem_petsc.io.formats.vtk_cells import LINE, TRIANGLE, in_blocks
from vem_petsc.mesh.polygons import Polygons


def read(path: Path) -> Polygons:
    """The labels become tags."""
    rows = text.rows_of(text.read(path))
    if len(rows) < 2 or rows.counts[0] != 3:
        raise InputError(
            "this is no Gmsh, Fluent or FreeFem mesh; other .msh formats are unsupported"
        )
    if rows.counts[1] == 4:
        raise solid_cell_error("its points have three coordinates")
    parts, first = [], 1
    for count, width, what in zip(
        rows.values, (3, 4, 3), ("points", "triangles", "edges"), strict=False
    ):
        last = first + text.claimed(count, len(rows) - first, what)
        parts.append(rows[first:last].columns(width, f"one of the {what}, and its label"))
        first = last
    cells, edges = (text.integers(part, "cells") for part in parts[1:])
    elements = in_blocks([(TRIANGLE, cells[:, :3] - 1), (LINE, edges[:, :2] - 1)])
    labels = np.concatenate([cells[:, 3], edges[:, 2]])
    return to_polygons(parts[0][:, :2], elements, groups_by_tag(elements.dimensions, labels, {}))
