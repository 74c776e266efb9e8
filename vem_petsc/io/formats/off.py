"""Geomview's .off, with faces of any size."""

import re
from pathlib import Path

import numpy as np

from vem_petsc.arrays import Array, offsets_of, ranges
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text
from vem_petsc.io.formats.elements import in_space
from vem_petsc.mesh.polygons import Polygons

_KEYWORD = re.compile(r"\s*((?:ST)?C?N?)(n?)OFF(\s+BINARY)?", re.IGNORECASE)


def read(path: Path) -> Polygons:
    """Text only. The keyword may be missing, and colours and normals are skipped."""
    content = text.without_comments(text.read(path))
    keyword = _KEYWORD.match(content)
    if keyword and keyword[3]:
        raise InputError("binary OFF is not supported; save it as text")
    skipped = keyword[0] if keyword else ""
    rows = text.rows_of(content[len(skipped) :], 1 + skipped.count("\n"))
    dimension = 3
    if "nOFF" in skipped and len(rows) and rows.counts[0] == 1 and rows.values[0] in (2, 3):
        dimension, rows = int(rows.values[0]), rows[1:]
    if len(rows) == 0:
        raise InputError("the file is truncated: the numbers of vertices and faces are missing")
    header = rows[:1].columns(2, "the numbers of vertices and faces")[0]
    rest = rows.values[rows.starts[0] + min(rows.counts[0], 3) :]
    num_points = text.claimed(header[0], len(rest) // 2, "vertices")
    num_cells = text.claimed(header[1], len(rest) - 2 * num_points, "faces")
    if rows.counts[0] > 3 or len(rows) - 1 != num_points + num_cells:
        return _free_layout(rows, rest, num_points, num_cells, dimension)

    point_rows, faces = rows[1 : 1 + num_points], rows[1 + num_points :]
    if (point_rows.counts == 2).all():
        dimension = 2
    elif not (keyword and keyword[1]):
        usual = np.bincount(point_rows.counts).argmax()
        point_rows.require(point_rows.counts == usual, f"a vertex with {usual} numbers")
    points = point_rows.columns(dimension, "a vertex's coordinates")
    counts = text.integers(faces.values[faces.starts], "a face's size")
    # Up to four numbers of a colour may follow the vertices.
    extra = faces.counts - 1 - counts
    faces.require((counts >= 0) & (extra >= 0) & (extra <= 4), "a face's size, then its vertices")
    vertices = text.integers(faces.values[ranges(faces.starts + 1, counts)], "faces")
    return Polygons(points, offsets_of(counts), vertices)


def write(path: Path, polygons: Polygons) -> None:
    """As text, with z = 0. Groups are lost."""
    with path.open("w") as file:
        file.write(f"OFF\n{len(polygons.points)} {polygons.num_cells} 0\n")
        file.write(text.format_rows(in_space(polygons.points)))
        file.write(text.format_counted_lists(polygons.offsets, polygons.vertices))


def _free_layout(
    rows: text.Rows, values: Array, num_points: int, num_cells: int, dimension: int
) -> Polygons:
    """Line ends may fall anywhere, if the numbers then add up exactly."""
    size = dimension * num_points
    try:
        offsets, vertices, taken = text.counted_lists(values[size:], num_cells)
        if size + taken == len(values):
            return Polygons(values[:size].reshape(-1, dimension), offsets, vertices)
    except InputError:
        pass
    raise InputError(
        f"the file is truncated or its header is wrong: it claims {num_points} vertices and "
        f"{num_cells} faces, but {len(rows) - 1} lines follow"
    )
