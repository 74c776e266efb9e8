"""The remaining formats that meshio reads."""

import io
import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from vem_petsc.arrays import offsets_of, unique_rows
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text, vtk_cells
from vem_petsc.io.formats.elements import (
    Names,
    groups_by_tag,
    joined,
    solid_cell_error,
)
from vem_petsc.io.formats.library import reading_as
from vem_petsc.io.formats.sets import with_node_sets, with_sets
from vem_petsc.mesh.polygons import Polygons

if TYPE_CHECKING:
    from meshio import Mesh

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
_TEXT = ("avsucd", "mdpa", "nastran", "permas", "tecplot", "wkt")
_TEXT_OR_BINARY = ("ansys", "medit", "ply", "stl", "vtk")
_CELL_COUNTS = {"ply": rb"element face (\d+)"}
_ENDS = {"permas": "$fin", "stl": "endsolid"}
# The formats that meshio reads from an open file, and the mode that each expects.
_FROM_STREAM = {
    **dict.fromkeys(("avsucd", "nastran", "permas", "tecplot"), "r"),
    **dict.fromkeys(("ansys", "mdpa", "ply"), "rb"),
}


def formats_of(path: Path) -> list[str]:
    """The formats that a file of this name may have, as meshio calls them."""
    import meshio

    name = path.name.lower().removesuffix(".gz")
    known = meshio.extension_to_filetypes
    found = [kind for end in known if name.endswith(end) for kind in known[end]]
    return [kind for kind in found if kind not in ("gmsh", "svg")]


def read(path: Path, kind: str | None = None) -> Polygons:
    """As meshio's format `kind`: by default that of the extension."""
    import meshio

    kind = kind or formats_of(path)[0]
    with reading_as(kind), tempfile.TemporaryDirectory() as folder:
        raw = text.contents(path)
        if kind in _TEXT or (kind in _TEXT_OR_BINARY and _is_text(raw)):
            raw = text.decode(raw).encode()
        if kind == "wkt":
            return _triangles_of_wkt(raw.decode())
        # meshio wants UTF-8 and a lower-case extension.
        copy = Path(folder) / path.name.lower().removesuffix(".gz")
        copy.write_bytes(raw)
        if kind not in _FROM_STREAM:
            return _polygons(_complete(meshio.read(copy, kind), kind, raw))
        with _Finite(io.FileIO(copy)) as stream:
            lines = io.TextIOWrapper(stream, "utf-8") if _FROM_STREAM[kind] == "r" else stream
            return _polygons(_complete(meshio.read(lines, kind), kind, raw))


def _complete(mesh: "Mesh", kind: str, raw: bytes) -> "Mesh":
    """Refuse the truncated files from which meshio would return the first cells."""
    if kind in _CELL_COUNTS and (count := re.search(_CELL_COUNTS[kind], raw)):
        text.claimed(int(count[1]), sum(len(b) for b in mesh.cells if b.dim > 1), "cells")
    if kind in _ENDS and _is_text(raw) and _ENDS[kind].encode() not in raw.lower():
        raise InputError(f"the file is truncated: it has no {_ENDS[kind]!r}")
    return mesh


def _triangles_of_wkt(content: str) -> Polygons:
    """Read here, since meshio's pattern takes exponential time on a damaged file."""
    shape = re.sub(r"\([^()]*\)", "", "".join(content.split())).upper()
    if not re.fullmatch(r"TINZ?\((\(\),?)+\)", shape):
        raise InputError("the file is truncated, or is not a TIN in well-known text")
    rings = re.findall(r"\(([^()]*)\)", content)
    corners = text.numbers(" ".join(rings).replace(",", " ")).reshape(len(rings), 4, -1)
    corners = corners[:, :3, :3].reshape(3 * len(rings), -1)
    first, vertices = unique_rows(corners)
    return Polygons(corners[first], 3 * np.arange(len(rings) + 1), vertices)


class _Finite(io.BufferedReader):
    """A file that ends a reader which keeps asking for more at its end, as several do."""

    _empty_reads = 0

    def _counted(self, data: bytes) -> bytes:
        self._empty_reads += not data
        if self._empty_reads > 1000:
            raise EOFError("unexpected end of file")
        return data

    def read(self, size: int | None = -1, /) -> bytes:
        return self._counted(super().read(size))

    def read1(self, size: int = -1, /) -> bytes:
        return self._counted(super().read1(size))

    def readline(self, size: int | None = -1, /) -> bytes:
        return self._counted(super().readline(size))


def _is_text(raw: bytes) -> bool:
    binary = b"\0" in raw or b"binary" in raw[:200].lower()
    return not binary or bool(text.wide_encoding(raw))


def _polygons(mesh: "Mesh") -> Polygons:
    blocks = []
    for block in mesh.cells:
        if block.dim == 3:
            raise solid_cell_error(f"it has volume cells ({block.type})")
        if block.type not in _VTK_TYPES:
            raise InputError(f"cells of type {block.type} are not supported in this format")
        types = np.full(len(block), _VTK_TYPES[block.type])
        sizes = np.full(len(block), np.shape(block.data)[-1])
        blocks.append((types, sizes, text.integers(np.ravel(block.data), "cells")))
    if not blocks:
        raise InputError("the file is truncated, or has no cells")
    starts = offsets_of(np.array([len(block) for block in mesh.cells]))
    elements = vtk_cells.vtk_elements(*joined(blocks))
    arrays = {
        name: np.concatenate([np.ravel(part) for part in parts])
        for name, parts in mesh.cell_data.items()
        if vtk_cells.tag_rank(name) is not None
    }
    tags = vtk_cells.cell_tags(arrays, starts[-1])
    groups = groups_by_tag(elements.dimensions, tags, _names(mesh))
    sets = {
        name: np.concatenate(
            [starts[:0]]
            + [
                s + np.asarray(p, dtype=np.int64)
                for s, p in zip(starts, parts, strict=False)
                if p is not None
            ]
        )
        for name, parts in mesh.cell_sets.items()
    }
    return with_node_sets(
        with_sets(np.asarray(mesh.points), elements, sets, groups), mesh.point_sets
    )


def _names(mesh: "Mesh") -> Names:
    """Names of tags: pairs of number and dimension in the field data."""
    return {
        (int(value[1]), int(value[0])): name
        for name, value in mesh.field_data.items()
        if isinstance(value, np.ndarray | list) and np.shape(value) == (2,)
        if np.asarray(value).dtype.kind in "iu"
    }
