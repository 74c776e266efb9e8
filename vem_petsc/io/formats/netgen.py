"""Netgen's .vol files, with the names of their boundaries and materials."""

import re
from pathlib import Path

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text
from vem_petsc.io.formats.elements import Names, groups_by_tag, solid_cell_error, to_polygons
from vem_petsc.io.formats.vtk_cells import BY_NODES, LINE, OPPOSITE_NODES, in_blocks
from vem_petsc.mesh.polygons import Polygons

_NODE_ORDERS = {3: [0, 1, 2], 4: [0, 1, 2, 3], 6: OPPOSITE_NODES, 8: [0, 1, 2, 3, 4, 7, 5, 6]}


def read(path: Path) -> Polygons:
    """A plane mesh, or a flat surface in space."""
    content = text.without_comments(text.read(path))
    if _section(content, "volumeelements"):
        raise solid_cell_error("it has volume cells")
    points, faces = (_rows(content, name) for name in ("points", r"surfaceelements\w*"))
    if not (len(points) and len(faces) and "endmesh" in content):
        raise InputError("the file is truncated, or lacks points, cells or `endmesh`")
    regions, sizes = text.integers(faces.columns(5, "a cell")[:, [1, 4]], "cells").T
    faces.require(np.isin(sizes, list(_NODE_ORDERS)) & (faces.counts >= 5 + sizes), "a cell")
    blocks, tags = [], []
    for size, order in _NODE_ORDERS.items():
        nodes = faces.values[faces.starts[sizes == size, None] + 5 + np.array(order)]
        blocks.append((BY_NODES[size], text.integers(nodes, "cells") - 1))
        tags.append(regions[sizes == size])
    names = _names(content, "bcnames", 2)
    if re.search(r"(?m)^\s*dimension\s+2\b", content):
        numbers, ends = _segments(content)
        blocks.append((LINE, ends - 1))
        tags.append(numbers)
        names = _names(content, "bcnames", 1) | _names(content, "materials", 2)
    elements = in_blocks(blocks)
    groups = groups_by_tag(elements.dimensions, np.concatenate(tags), names)
    return to_polygons(
        points.columns(3, "a point"), elements, [g for g in groups if len(g[1].members)]
    )


def _segments(content: str) -> tuple[Array, Array]:
    """The boundary that each belongs to, and its ends."""
    if len(rows := _rows(content, "edgesegmentsgi3")):
        # This version puts the ends first, and counts the boundaries from 0.
        table = text.integers(rows.columns(7, "a segment")[:, [6, 0, 1]], "edges")
        return table[:, 0] + 1, table[:, 1:]
    for version in re.findall(r"(?m)^\s*edgesegments(?!(?:gi[23]?)?\b)\w+", content):
        raise InputError(f"Netgen's files with {version.strip()} are unsupported")
    table = _rows(content, "edgesegments(?:gi|gi2)?").columns(4, "a segment")
    return text.integers(table[:, 0], "edges"), text.integers(table[:, 2:], "edges")


def _section(content: str, name: str) -> list[str]:
    """The lines that follow a keyword and their count."""
    if not (found := re.search(rf"(?m)^\s*{name}\s+(\d+)", content)):
        return []
    lines = [line for line in content[found.end() :].split("\n") if line.strip()]
    return lines[: text.claimed(int(found[1]), len(lines), "lines of a section")]


def _rows(content: str, name: str) -> text.Rows:
    return text.rows_of("\n".join(_section(content, name)))


def _names(content: str, section: str, dimension: int) -> Names:
    lines = (re.match(r"\s*(\d{1,9})\s+(.*\S)", line) for line in _section(content, section))
    return {(dimension, int(line[1])): line[2] for line in lines if line and line[2] != "default"}
