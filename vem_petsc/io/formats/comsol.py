"""COMSOL's .mphtxt files: the numbers of their geometric entities, and their named selections."""

import re
from pathlib import Path

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text
from vem_petsc.io.formats.elements import groups_by_tag, solid_cell_error
from vem_petsc.io.formats.sets import with_sets
from vem_petsc.io.formats.vtk_cells import BY_NODES, LINE, POINT, QUADRATIC_LINE, in_blocks
from vem_petsc.mesh.polygons import Polygons

# VTK's type and order of nodes. COMSOL lists a cell's corners, then its other nodes, row by row.
_TYPES = {
    "vtx": (POINT, [0]),
    "edg": (LINE, [0, 1]),
    "edg2": (QUADRATIC_LINE, [0, 1, 2]),
    "tri": (BY_NODES[3], [0, 1, 2]),
    "tri2": (BY_NODES[6], [0, 1, 2, 3, 5, 4]),
    "quad": (BY_NODES[4], [0, 1, 3, 2]),
    "quad2": (BY_NODES[9], [0, 1, 3, 2, 4, 7, 8, 5, 6]),
}
# Before this version of the mesh, parameters follow the elements.
_WITHOUT_PARAMETERS = 4
# Its version, its label and its mesh's tag, both after their lengths, and its numbers.
_SELECTION = re.compile(
    r"\b9\s+Selection\s+\d+\s+\d+\s+(.*\S)\s+\d+\s+\S+((?:\s+\d+\b(?!\s+Selection))+)"
)


def read(path: Path) -> Polygons:
    """The first mesh. Its edges count from 0, as in the file; COMSOL's window adds 1."""
    content = re.sub(r"(?m)(^|\s)#.*", "", text.read(path))
    if not (start := re.search(r"\b4\s+Mesh\s", content)):
        raise InputError("the file holds no mesh; COMSOL's geometries are unsupported")
    head, *types = re.split(r"\b\d+[ \t]+([A-Za-z]\w*)\s", content[start.end() :])
    version, dimension, count, first = _take(head := text.numbers(head), 0, 4)
    if dimension not in (2, 3):
        raise InputError(f"its points have {dimension:g} coordinates")
    points = _take(head, 4, dimension * count).reshape(-1, int(dimension))
    blocks, tags = [], []
    for i in range(text.claimed(head[-1], len(types) // 2, "types of element")):
        name, values = types[2 * i], text.numbers(types[2 * i + 1])
        if name.rstrip("2") in ("tet", "pyr", "prism", "hex"):
            raise solid_cell_error(f"it has volume cells ({name})")
        if name not in _TYPES:
            raise InputError(f"COMSOL's elements of type {name[:40]} are unsupported")
        kind, order = _TYPES[name]
        count = _take(values, 1, 1)[0]
        nodes = _take(values, 2, len(order) * count).reshape(-1, len(order))
        blocks.append((kind, text.integers(nodes[:, order] - first, "cells")))
        after = 2 + nodes.size
        if version < _WITHOUT_PARAMETERS:
            width, rows = _take(values, after, 2)
            after += 2 + len(_take(values, after + 2, width * rows * (1 + (name[0] in "tq"))))
        known = _take(values, after, 1)[0] == count
        tags.append(_take(values, after + 1, count) if known else np.zeros(len(nodes)))
    elements, entities = in_blocks(blocks), text.integers(np.concatenate([[], *tags]), "entities")
    zero = {(1, 0): ""} if (entities[elements.dimensions == 1] == 0).any() else {}
    sets = {}
    for label, listed in _SELECTION.findall(content):
        dimension, count = _take(values := text.numbers(listed), 0, 2)
        chosen = np.isin(entities, _take(values, 2, count)) & (elements.dimensions == dimension)
        sets[label] = np.flatnonzero(chosen)
    return with_sets(points, elements, sets, groups_by_tag(elements.dimensions, entities, zero))


def _take(values: Array, first: int, count: float) -> Array:
    return values[first : first + text.claimed(count, len(values) - first, "numbers in a list")]
