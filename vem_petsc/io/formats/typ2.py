"""The .typ2 format of the FVCA5 benchmarks: a list of vertices, then one of cells."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text
from vem_petsc.mesh.polygons import Polygons

_HEADING = re.compile(r"^[ \t]*(?!nan\b|inf\b|infinity\b)[^\s\d.+,-].*", re.I | re.M)


def read(path: Path) -> Polygons:
    """The headings may say anything. Sections after the cells are ignored."""
    sections = _sections(text.read(path))
    values = _next(sections, "vertices")
    num_points = text.claimed(values[0], (len(values) - 1) // 2, "vertices")
    if len(values) != 1 + 2 * num_points:
        raise InputError(
            f"the header claims {num_points} vertices, each x and y, "
            f"but {len(values) - 1} numbers follow"
        )
    points = values[1:].reshape(-1, 2)
    values = _next(sections, "cells")
    num_cells = text.claimed(values[0], (len(values) - 1) // 2, "cells")
    offsets, vertices, taken = text.counted_lists(values[1:], num_cells)
    if taken != len(values) - 1:
        raise InputError(f"the header claims {num_cells} cells, but more numbers follow them")
    return Polygons(points, offsets, vertices - 1)


def write(path: Path, polygons: Polygons) -> None:
    """With indices from 1. Groups are lost."""
    with path.open("w") as file:
        file.write(f"Vertices\n{len(polygons.points)}\n{text.format_rows(polygons.points)}")
        file.write(f"cells\n{polygons.num_cells}\n")
        file.write(text.format_counted_lists(polygons.offsets, polygons.vertices + 1))


def _sections(content: str) -> Iterator[Array]:
    """The numbers under each heading that has any. The count may end the heading's line."""
    headings = list(_HEADING.finditer(content))
    for heading, following in zip(headings, [*headings[1:], None], strict=False):
        body = text.without_comments(content[heading.end() : following and following.start()])
        # Fortran's list-directed output may part numbers by commas.
        body = re.sub(r",(?!\d+(?![\d.]))", " ", body)
        rows = text.rows_of(body, 1 + content.count("\n", 0, heading.end()))
        count = re.search(r"[\s:=](\d+)\s*$", heading[0])
        if len(rows) and count and rows.counts[0] > 1:
            yield np.concatenate([[float(count[1])], rows.values])
        elif len(rows):
            yield rows.values


def _next(sections: Iterator[Array], what: str) -> Array:
    values = next(sections, None)
    if values is None:
        raise InputError(f"the file is truncated, or not .typ2: no heading with {what} under it")
    return values
