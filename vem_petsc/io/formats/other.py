"""The remaining formats that meshio reads."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from vem_petsc.arrays import offsets_of
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text, vtk_cells
from vem_petsc.io.formats.elements import groups_by_tag, solid_cell_error, to_polygons
from vem_petsc.io.formats.library import reading_as
from vem_petsc.mesh.polygons import Group, Polygons

_VTK_TYPES = {
    "vertex": 1,
    "line": 3,
    "line3": 21,
    "line4": 35,
    "triangle": 5,
    "triangle6": 22,
    "triangle7": 34,
    "quad": 9,
    "quad8": 23,
    "quad9": 28,
    "polygon": 7,
}


def formats_of(path: Path) -> list[str]:
    """meshio's names for the formats that a file of this name may have."""
    import meshio

    name = path.name.lower()
    known = meshio.extension_to_filetypes
    found = [kind for end in known if name.endswith(end) for kind in known[end]]
    return [kind for kind in found if kind not in ("gmsh", "svg")]


def read(path: Path, kind: str | None = None) -> Polygons:
    import meshio

    kind = kind or (formats_of(path) or ["ansys"])[0]
    with reading_as(kind):
        return _polygons(meshio.read(path, kind))


def _polygons(mesh: Any) -> Polygons:
    types, sizes, nodes = [], [], []
    for block in mesh.cells:
        if block.dim == 3:
            raise solid_cell_error(f"it has volume cells ({block.type})")
        if block.type not in _VTK_TYPES:
            raise InputError(f"cells of type {block.type} are not supported in this format")
        types.append(np.full(len(block), _VTK_TYPES[block.type]))
        sizes.append(np.full(len(block), np.shape(block.data)[-1]))
        nodes.append(text.integers(np.ravel(block.data), "cells"))
    if not types:
        raise InputError("the file is truncated, or has no cells")
    starts = offsets_of(np.array([len(block) for block in types]))
    elements = vtk_cells.vtk_elements(
        np.concatenate(types), offsets_of(np.concatenate(sizes)), np.concatenate(nodes)
    )
    arrays = {
        name: np.concatenate([np.ravel(part) for part in parts])
        for name, parts in mesh.cell_data.items()
        if vtk_cells.tag_rank(name) is not None
    }
    tags = vtk_cells.cell_tags(arrays, starts[-1])
    groups = groups_by_tag(elements.dimensions, tags, _names(mesh, elements.dimensions, tags))
    for name, parts in mesh.cell_sets.items():
        listed = [
            start + np.asarray(part, dtype=np.int64)
            for start, part in zip(starts, parts, strict=False)
            if part is not None
        ]
        members = np.concatenate([starts[:0], *listed])
        for dimension in np.unique(elements.dimensions[members]).tolist():
            number = 1 + max([0, *(group.number for of, group in groups if of == dimension)])
            groups.append((dimension, Group(number, name, members)))
    return to_polygons(np.asarray(mesh.points), elements, groups)


def _names(mesh: Any, dimensions: Any, tags: Any) -> dict[tuple[int, int], str]:
    """Names of tags: pairs of number and dimension in the field data, or MED's families."""
    names = {
        (int(value[1]), int(value[0])): name
        for name, value in mesh.field_data.items()
        if isinstance(value, np.ndarray | list) and np.shape(value) == (2,)
        if np.asarray(value).dtype.kind in "iu"
    }
    for number, family in getattr(mesh, "cell_tags", {}).items():
        for dimension in np.unique(dimensions[tags == number]).tolist():
            names[dimension, int(number)] = ", ".join(family)
    return names
