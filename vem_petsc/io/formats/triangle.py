"""The .node and .ele files of Shewchuk's Triangle, with the markers of its .poly or .edge file."""

from pathlib import Path

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text
from vem_petsc.io.formats.elements import groups_by_tag, solid_cell_error, to_polygons
from vem_petsc.io.formats.sets import leaving_out, positions
from vem_petsc.io.formats.vtk_cells import (
    LINE,
    OPPOSITE_NODES,
    QUADRATIC_TRIANGLE,
    TRIANGLE,
    in_blocks,
)
from vem_petsc.mesh.polygons import Polygons


def read(path: Path) -> Polygons:
    """From either file. A triangle's last attribute, if it is whole, is its tag."""
    header, nodes = _table(_rows(path, ".node"), 3, "points")
    if header[1:2] != [2]:
        raise solid_cell_error("these are TetGen's files")
    rows = _rows(path, ".ele")
    counts = _table(rows, 4, "triangles")[0]
    _, size, attributes = [*counts, *(0, 3, 0)[len(counts) :]][:3]
    if size not in (3, 6):
        raise InputError(f"triangles with {size} nodes are unsupported")
    cells = _table(rows, 1 + size + attributes, "triangles")[1]
    corners = positions(nodes[:, 0], cells[:, 1 : 1 + size], "point")
    regions = cells[:, -1] * (attributes > 0 and (cells[:, -1] % 1 == 0).all())
    edges = _marked_edges(path)
    elements = in_blocks(
        [
            (TRIANGLE, corners) if size == 3 else (QUADRATIC_TRIANGLE, corners[:, OPPOSITE_NODES]),
            (LINE, positions(nodes[:, 0], edges[:, 1:3], "point")),
        ]
    )
    tags = text.integers(np.concatenate([regions, edges[:, 3]]), "markers")
    polygons = to_polygons(nodes[:, 1:], elements, groups_by_tag(elements.dimensions, tags, {}))
    lost = ["the points' markers"] * (header[3:] == [1] and not len(edges))
    return leaving_out(polygons, lost, "since no .poly or .edge file beside them marks the edges")


def _rows(path: Path, suffix: str) -> text.Rows:
    if not (file := path.with_suffix(suffix)).is_file():
        raise InputError(
            f"Triangle's meshes need a .node and an .ele file, and {file} does not exist"
        )
    return text.rows_of(text.without_comments(text.read(file)))


def _table(rows: text.Rows, width: int, what: str) -> tuple[list[int], Array]:
    """The first line, which counts the others, and their first columns."""
    if not len(rows):
        raise InputError(f"the file is truncated before its {what}")
    header = text.integers(rows[:1].columns(rows.counts[0], "counts")[0], "counts").tolist()
    return header, rows[1 : 1 + text.claimed(header[0], len(rows) - 1, what)].columns(width, what)


def _marked_edges(path: Path) -> Array:
    """Rows of a number, two points and a marker."""
    for suffix in (".poly", ".edge"):
        if path.with_suffix(suffix).is_file():
            rows = _rows(path, suffix)
            if suffix == ".poly":
                rows = rows[1 + len(_table(rows, 3, "points")[1]) :]
            if _table(rows, 3, "edges")[0][1:] == [1]:
                return _table(rows, 4, "edges")[1]
    return np.zeros((0, 4))
