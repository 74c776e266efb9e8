"""VTK's legacy .vtk files, text and binary, up to version 5.1."""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.io.formats import other, text, vtk_cells
from vem_petsc.io.formats.elements import in_space, joined, one_tag_each
from vem_petsc.mesh.polygons import Polygons

_HEADER = re.compile(rb"\s*#\s*vtk.*\n(?:\s*\S.*\n)??\s*(ascii|binary)\s+dataset\s+(\w+)", re.I)
_LINE = re.compile(rb"\s*([^\n]*)\n?")
_WORD = re.compile(rb"(?<!\S)(?!nan\b|inf\b)[a-z_]", re.I)
_METADATA = re.compile(rb"\s*METADATA.*?(?:\n[ \t\r]*\n|\Z)", re.I | re.S)
_TYPES = {
    **{"char": "i1", "short": "i2", "int": "i4", "long": "i8", "float": "f4", "double": "f8"},
    **{"unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4", "unsigned_long": "u8"},
    **{"signed_char": "i1", "vtkidtype": "i4"},
    **{f"vtktype{u}int{8 * n}": f"{u or 'i'}{n}" for u in ("", "u") for n in (1, 2, 4, 8)},
}
_POLY_LISTS = ("vertices", "lines", "polygons", "triangle_strips")
_POLY_DATA = dict(zip(_POLY_LISTS, vtk_cells.POLY_DATA, strict=True))
_COMPONENTS = {"vectors": 3, "normals": 3, "tensors": 9, "global_ids": 1, "pedigree_ids": 1}


class _Cursor:
    """Reads keyword lines, and the arrays that follow them."""

    def __init__(self, raw: bytes, position: int, binary: bool) -> None:
        self._raw, self._position, self._binary = raw, position, binary

    def words(self) -> list[str]:
        """The next line, padded with empty words."""
        if metadata := _METADATA.match(self._raw, self._position):
            self._position = metadata.end()
        line = _LINE.match(self._raw, self._position)
        assert line is not None
        self._position = line.end()
        return [*line[1].decode(errors="replace").split(), "", "", "", ""]

    def follows(self, keyword: bytes) -> bool:
        return self._raw[self._position : self._position + 80].lstrip().lower().startswith(keyword)

    def count(self, word: str, what: str) -> int:
        if not word.isdecimal():
            raise InputError(f"expected the number of {what}, found {word[:40]!r}")
        return text.claimed(float(word), len(self._raw), what)

    def array(self, kind: str, count: int, what: str) -> Array:
        if kind.lower() not in _TYPES:
            raise InputError(f"{what}: unknown type {kind[:40]!r}")
        dtype, start = np.dtype(">" + _TYPES[kind.lower()]), self._position
        if self._binary:
            text.claimed(count, (len(self._raw) - start) // dtype.itemsize, f"numbers for {what}")
            self._position += count * dtype.itemsize
            return np.frombuffer(self._raw, dtype, count, start).astype(dtype.newbyteorder("="))
        word = _WORD.search(self._raw, start)
        self._position = word.start() if word else len(self._raw)
        content = self._raw[start : self._position].decode(errors="replace")
        values = text.numbers(content, 1 + self._raw.count(b"\n", 0, start))
        if text.claimed(count, len(values), f"numbers for {what}") != len(values):
            raise InputError(f"the header claims {count} numbers for {what}, but more follow")
        return text.as_declared_single(values, content) if dtype == ">f4" else values

    def skip_strings(self, count: int) -> None:
        for _ in range(count):
            if self._binary:
                # The top two bits say whether the length takes 8, 4, 2 or 1 bytes.
                head = self._raw[self._position : self._position + 8].ljust(8, b"\0")
                width = 8 >> (head[0] >> 6)
                length = int.from_bytes(head[:width], "big") % (1 << (8 * width - 2))
                self._position = min(self._position + width + length, len(self._raw))
            else:
                self._position = self._raw.find(b"\n", self._position) + 1 or len(self._raw)


def read(path: Path) -> Polygons:
    """Unstructured grids and PolyData; meshio reads the other kinds of data set."""
    raw = text.contents(path)
    header = _HEADER.match(raw)
    if header is None or header[1].lower() == b"ascii":
        raw = text.decode(raw).encode()
        header = _HEADER.match(raw)
    if header is None:
        raise InputError("the file is truncated, or does not start with a legacy VTK header")
    if header[2].lower() not in (b"unstructured_grid", b"polydata"):
        return other.read(path, "vtk")
    cursor = _Cursor(raw, header.end(), binary=header[1].lower() == b"binary")
    points, types, lists = None, None, {}
    arrays: dict[str, dict[str, Array]] = {"": {}, "point_data": {}, "cell_data": {}}
    owner, size = "", 0
    while (words := cursor.words())[0]:
        key = words[0].lower()
        if key == "points":
            count = cursor.count(words[1], "points")
            points = cursor.array(words[2], 3 * count, "POINTS").reshape(-1, 3)
        elif key == "cells" or key in _POLY_DATA:
            lists[key] = _cell_lists(cursor, words)
        elif key == "cell_types":
            types = text.integers(cursor.array("int", cursor.count(words[1], "cells"), key), key)
        elif key in arrays:
            owner, size = key, cursor.count(words[1], "values")
        elif not _read_attribute(cursor, words, size, arrays[owner]):
            if owner:
                break  # What remains is field data of a kind that holds no tags.
            raise InputError(f"unexpected {words[0][:40]!r} in a legacy VTK file")
    keys = ["cells"] if "cells" in lists else [key for key in _POLY_DATA if key in lists]
    if keys and keys != ["cells"]:
        types = np.concatenate([np.full(len(lists[key][0]), _POLY_DATA[key]) for key in keys])
    if points is None or types is None or not keys:
        raise InputError("the file is truncated: it lacks POINTS, CELLS or CELL_TYPES")
    sizes, nodes = joined(lists[key] for key in keys)
    polygons = vtk_cells.from_vtk_cells(points, types, sizes, nodes, arrays["cell_data"])
    return vtk_cells.with_stored_groups(polygons, arrays[""])


def write(path: Path, polygons: Polygons) -> None:
    """Version 4.2, as text, with the groups as field data."""
    groups, count = vtk_cells.group_arrays(polygons), polygons.num_cells
    with path.open("w") as file:
        file.write("# vtk DataFile Version 4.2\nvem_petsc mesh\nASCII\nDATASET UNSTRUCTURED_GRID\n")
        if groups:
            file.write(f"FIELD FieldData {len(groups)}\n")
        for name, values in groups.items():
            # VTK reads %20 in a name as a space, so our own escapes are escaped again.
            file.write(f"{name.replace('%', '%25')} 1 {len(values)} int\n")
            file.write(text.format_rows(values[:, None]))
        file.write(f"POINTS {len(polygons.points)} double\n")
        file.write(text.format_rows(in_space(polygons.points)))
        file.write(f"CELLS {count} {count + len(polygons.vertices)}\n")
        file.write(text.format_counted_lists(polygons.offsets, polygons.vertices))
        file.write(f"CELL_TYPES {count}\n" + f"{vtk_cells.POLYGON}\n" * count)
        if polygons.cell_groups:
            file.write(f"CELL_DATA {count}\nFIELD FieldData 1\ncell_tags 1 {count} int\n")
            file.write(text.format_rows(one_tag_each(polygons)[:, None]))


def _cell_lists(cursor: _Cursor, words: list[str]) -> tuple[Array, Array]:
    """The size of each cell, and their joined nodes."""
    what = words[0][:40]
    count, total = cursor.count(words[1], "cells"), cursor.count(words[2], "cell entries")
    if cursor.follows(b"offsets"):
        offsets = text.integers(cursor.array(cursor.words()[1], count, "OFFSETS"), what)
        nodes = text.integers(cursor.array(cursor.words()[1], total, "CONNECTIVITY"), what)
        return np.diff(offsets), nodes
    offsets, nodes, taken = text.counted_lists(cursor.array("int", total, what), count)
    if taken != total:
        raise InputError(f"{what} holds more than the {count} cells that its header claims")
    return np.diff(offsets), nodes


def _read_attribute(cursor: _Cursor, words: list[str], size: int, arrays: dict[str, Array]) -> bool:
    """Add the arrays that this line announces; False if it is of an unknown kind."""
    key = words[0].lower()
    if key == "field":
        for _ in range(cursor.count(words[2], "arrays")):
            name, width, length, kind = cursor.words()[:4]
            count = cursor.count(width, "components") * cursor.count(length, "values")
            if kind.lower() == "string":
                cursor.skip_strings(cursor.count(length, "strings"))
            else:
                arrays[unquote(name)] = cursor.array(kind, count, name[:40])
    elif key == "scalars" or key in _COMPONENTS:
        width = words[3] or "1"
        count = size * (_COMPONENTS.get(key) or cursor.count(width, "components"))
        if cursor.follows(b"lookup_table"):
            cursor.words()
        arrays[unquote(words[1])] = cursor.array(words[2], count, words[1][:40])
    else:
        return False
    return True
