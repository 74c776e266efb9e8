"""Fluent's .msh and .cas files, as text or binary, with the names of their zones."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vem_petsc.arrays import Array, cross, offsets_of
from vem_petsc.errors import InputError
from vem_petsc.io.formats import other, text
from vem_petsc.io.formats.elements import solid_cell_error
from vem_petsc.mesh.generation.loops import chain
from vem_petsc.mesh.polygons import Group, Polygons

_POINTS, _CELLS, _FACES = 10, 12, 13
# 20 before the index stands for binary data in single precision, and 30 for double.
_SECTION = re.compile(rb"^[ \t]*\((|20|30)(1[023])\s*\(([\s0-9a-fA-F]+)\)\s*(\(?)", re.MULTILINE)
_ZONE = re.compile(rb"^[ \t]*\((?:39|45)\s*\(\s*(\d{1,9})\s+\S+\s+([^\s()]+)", re.MULTILINE)
_INTERIOR = 2


def read(path: Path) -> Polygons:
    """Its cells are the loops of the faces that name them."""
    raw = text.contents(path)
    raw = (
        text.decode(raw).encode() if text.wide_encoding(raw) else raw.removeprefix(b"\xef\xbb\xbf")
    )
    raw = raw if b"\n" in raw else raw.replace(b"\r", b"\n")
    if re.search(rb"(?m)^[ \t]*\((?:20|30)?5[89]\s*\(", raw):
        raise InputError("Fluent's meshes that were adapted with hanging nodes are unsupported")
    if not raw.rstrip(b" \t\r\n\0\x1a").endswith(b")"):
        raise InputError("the file is truncated: its last section does not end")
    zones: dict[int, list[tuple[list[int], Array]]] = {_POINTS: [], _CELLS: [], _FACES: []}
    declared = dict.fromkeys(zones, 0)
    for kind, header, values in _sections(raw):
        if header[0]:
            zones[kind].append((header, values))
        else:
            declared[kind] = header[2]
    if not (zones[_FACES] or declared[_FACES]):
        return other.read(path, "ansys")  # meshio lists the cells' corners instead.
    if re.search(rb"(?m)^[ \t]*\(2\s+3\s*\)", raw):
        raise solid_cell_error("it has three dimensions")
    for kind, what in ((_POINTS, "points"), (_FACES, "faces")):
        text.claimed(max(declared[kind], 1), sum(len(values) for _, values in zones[kind]), what)
    points = np.concatenate([values for _, values in sorted(zones[_POINTS], key=lambda z: z[0][1])])
    names = {int(number): text.decode(name) for number, name in _ZONE.findall(raw)}
    offsets, vertices = _loops(points, np.concatenate([values for _, values in zones[_FACES]]))
    interiors = sum(header[3] == _INTERIOR for header, _ in zones[_FACES])
    # The faces within a region are no line, which has fewer edges than vertices.
    edges = (
        Group(header[0], names.get(header[0]), faces[:, :2])
        for header, faces in zones[_FACES]
        if header[3] != _INTERIOR or (interiors > 1 and len(faces) <= len(np.unique(faces[:, :2])))
    )
    regions = (
        Group(
            header[0], names.get(header[0]), np.arange(len(offsets) - 1)[header[1] - 1 : header[2]]
        )
        for header, _ in zones[_CELLS]
    )
    return Polygons(points, offsets, vertices, tuple(edges), tuple(regions))


def _sections(raw: bytes) -> Iterator[tuple[int, list[int], Array]]:
    """The kind, the header and the rows of each: coordinates, or two points and two cells."""
    position = 0
    while found := _SECTION.search(raw, position):
        kind, header, position = int(found[2]), _hexadecimal(found[3]).tolist(), found.end()
        if len(header) < 4 - (header[:1] == [0]):
            raise InputError("the file is truncated or damaged in the header of a zone")
        if kind == _CELLS or not (header[0] and found[4]):
            yield kind, header, np.zeros((0, 2 if kind == _POINTS else 4), dtype=np.int64)
            continue
        # Faces of mixed or polygonal type begin with their number of points.
        last = [*header, 2][4]
        width = last if kind == _POINTS else 4 + (last in (0, 5))
        size = width * (header[2] - header[1] + 1)
        if found[1]:
            dtype = np.dtype("<i4" if kind == _FACES else "<f4" if found[1] == b"20" else "<f8")
            size = text.claimed(size, (len(raw) - position) // dtype.itemsize, "numbers in a zone")
            values = np.frombuffer(raw, dtype, size, position)
            position += values.nbytes
        else:
            body = raw[position : max(raw.find(b")", position), position)]
            values = text.numbers(text.decode(body)) if kind == _POINTS else _hexadecimal(body)
            values = values[: text.claimed(size, len(values), "numbers in a zone")]
        rows = values.reshape(-1, max(width, 1))
        yield kind, header, rows if kind == _POINTS else rows[:, -4:].astype(np.int64) - 1


def _hexadecimal(words: bytes) -> Array:
    try:
        return np.array([int(word, 16) for word in words.split()], dtype=np.int64)
    except (ValueError, OverflowError):
        raise InputError("the file is damaged: expected hexadecimal numbers") from None


def _loops(points: Array, faces: Array) -> tuple[Array, Array]:
    """The cells' offsets and vertices. All faces have their first cell on the same hand."""
    sides = np.concatenate([faces[:, :3], faces[:, [1, 0, 3]]])
    start, end, cell = sides[sides[:, 2] >= 0].T
    if not (faces[:, :2].min() >= 0 and faces[:, :2].max() < len(points) and len(cell)):
        raise InputError("the file is damaged: a face has a point that does not exist")
    if cross(points[start], points[end]).sum() < 0:
        start, end = end, start
    try:
        order, counts = chain(cell * len(points) + start, cell * len(points) + end)
    except RuntimeError:
        counts = np.zeros(0)
    if len(counts) != cell.max() + 1:
        raise InputError("the file is damaged: the faces of a cell do not form one loop")
    return offsets_of(counts), start[order]
