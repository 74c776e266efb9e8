"""SU2's meshes, whose markers name the boundaries."""

import re
from pathlib import Path

import numpy as np

from vem_petsc.arrays import Array, offsets_of, ranges
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text
from vem_petsc.io.formats.elements import joined, solid_cell_error
from vem_petsc.io.formats.sets import with_sets
from vem_petsc.io.formats.vtk_cells import vtk_elements
from vem_petsc.mesh.polygons import Polygons

_KEYWORD = re.compile(r"^[ \t]*([A-Za-z_]\w*)[ \t]*=(.*)$", re.MULTILINE)
# The types are VTK's. A line may end in the element's number.
_NODES = {3: 2, 5: 3, 9: 4, 21: 3, 22: 6, 23: 8, 28: 9}
_SOLIDS = (10, 12, 13, 14, 24, 25, 26, 27, 29)


def read(path: Path) -> Polygons:
    """One zone."""
    content = re.sub(r"%.*", "", text.read(path))
    keywords = list(_KEYWORD.finditer(content))
    points, blocks, names, dimension, markers = None, [], [], 2, 0
    for keyword, end in zip(keywords, [*(k.start() for k in keywords[1:]), None], strict=False):
        key, value = keyword[1].upper(), keyword[2].strip()
        if key in ("NDIME", "NZONE", "NMARK"):
            count = text.claimed(text.numbers(value)[:1].sum(), len(content), key)
            if key == "NZONE" and count > 1:
                raise InputError("SU2 files with several zones are unsupported")
            dimension, markers = (
                count if key == "NDIME" else dimension,
                count if key == "NMARK" else markers,
            )
        elif key == "MARKER_TAG":
            names.append(value)
        elif key in ("NPOIN", "NELEM", "MARKER_ELEMS"):
            rows = text.rows_of(
                content[keyword.end() : end], content.count("\n", 0, keyword.end()) + 1
            )
            rows = rows[: text.claimed(text.numbers(value)[:1].sum(), len(rows), f"lines of {key}")]
            if key == "NPOIN":
                points = rows.columns(dimension, "a point")
            else:
                blocks.append((names[-1] if names and key != "NELEM" else None, _elements(rows)))
    if points is None or not blocks or len(blocks) - 1 < markers:
        raise InputError("the file is truncated, or lacks NPOIN, NELEM or a marker")
    starts = offsets_of(np.array([len(block[0]) for _, block in blocks]))
    sets = {name: np.arange(*starts[i : i + 2]) for i, (name, _) in enumerate(blocks) if name}
    return with_sets(points, vtk_elements(*joined(block for _, block in blocks)), sets)


def _elements(rows: text.Rows) -> tuple[Array, Array, Array]:
    types = text.integers(rows.columns(1, "an element")[:, 0], "an element's type")
    if np.isin(types, _SOLIDS).any():
        raise solid_cell_error("it has volume cells")
    sizes = np.select([types == kind for kind in _NODES], list(_NODES.values()), np.iinfo(int).max)
    rows.require(rows.counts > sizes, "a line, a triangle or a quadrilateral")
    return types, sizes, text.integers(rows.values[ranges(rows.starts + 1, sizes)], "cells")
