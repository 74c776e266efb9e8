"""OpenFOAM's polyMesh folders that are one cell thick, with their patches and cell zones."""

import re
from pathlib import Path

import numpy as np

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text
from vem_petsc.io.formats.elements import solid_cell_error
from vem_petsc.mesh.polygons import Group, Polygons

_COMMENT = re.compile(rb"//[^\n]*|/\*.*?\*/", re.DOTALL)
_LIST = re.compile(rb"(?:\s|//[^\n]*\n)*(\d{1,18})\s*([({]?)")
_PATCH = re.compile(r"([^\s(){};]+)\s*\{((?:[^{}]|\{[^{}]*\})*)\}")
_ZONE = re.compile(rb"([^\s(){};]+)\s*\{[^{}]*?cellLabels\s+(?:List<label>)?")


def mesh_folder(path: Path) -> Path | None:
    """That of a case's folder, of its .foam file, or of a file within `polyMesh`."""
    start = path.parent if path.suffix == ".foam" or path.parent.name == "polyMesh" else path
    folders = (start / below for below in ("", "polyMesh", "constant/polyMesh"))
    return next((folder for folder in folders if _found(folder, "owner")), None)


def read(path: Path) -> Polygons:
    """The cells are the faces of the `empty` patches on one of their two planes."""
    if (folder := mesh_folder(path)) is None:
        raise InputError(
            "the case has no constant/polyMesh/owner; run blockMesh or reconstructParMesh"
        )
    points, owners = _File(folder, "points").points(), _File(folder, "owner").labels()
    faces, patches = Polygons(points, *_File(folder, "faces").faces()), _patches(folder)
    if (
        len(owners) != faces.num_cells
        or faces.vertices.min() < 0
        or faces.vertices.max() >= len(points)
    ):
        raise InputError("its files are damaged: the faces, their owners and the points disagree")
    for _, _, first, count in patches:
        text.claimed(first + count, faces.num_cells, "faces")
    if any(kind == "wedge" for _, kind, _, _ in patches):
        raise InputError("OpenFOAM's axisymmetric wedges are unsupported")
    empty = [
        np.arange(first, first + count) for _, kind, first, count in patches if kind == "empty"
    ]
    on_plane, flat = _front(faces, np.concatenate([np.zeros(0, dtype=int), *empty]))
    if not np.array_equal(np.sort(owners[flat]), np.arange(len(flat))):
        raise solid_cell_error("it is more than one cell thick")
    groups = []
    for number, (name, _, first, count) in enumerate(patches, 1):
        sides = faces.sides()[slice(*faces.offsets[[first, first + count]])]
        if not np.isin(flat, np.arange(first, first + count)).any() and on_plane[sides].any():
            groups.append(Group(number, name, sides[on_plane[sides].all(axis=1)]))
    zones = _File(folder, "cellZones").zones() if _found(folder, "cellZones") else []
    front = Polygons(points, faces.offsets, faces.vertices, tuple(groups))
    front = front.select(flat[np.argsort(owners[flat])])
    return Polygons(front.points, front.offsets, front.vertices, front.facet_groups, tuple(zones))


def _front(faces: Polygons, empty: Array) -> tuple[Array, Array]:
    """Which points lie on the plane whose faces run counter-clockwise, and those faces."""
    for axis in (2, 1, 0):
        height = faces.points[:, axis] * (-1) ** axis
        on_plane = height > (height.min() + height.max()) / 2
        flat = np.logical_and.reduceat(on_plane[faces.vertices], faces.offsets[:-1])
        level = np.ptp(height[on_plane]) <= 1e-6 * np.ptp(height) if on_plane.any() else False
        if level and flat[empty].any():
            return on_plane, empty[flat[empty]]
    raise solid_cell_error("it has no `empty` patches across x, y or z")


def _patches(folder: Path) -> list[tuple[str, str, int, int]]:
    """The name, the type, the first face and the number of faces of each."""
    patches = []
    for name, body in _PATCH.findall(
        text.decode(_COMMENT.sub(b"", _File(folder, "boundary").body))
    ):
        entries = dict(re.findall(r"(\w+)\s+([^;\s]+)\s*;", body))
        counts = text.numbers(f"{entries.get('startFace', '')} {entries.get('nFaces', '')}")
        if len(counts) != 2 or counts.min() < 0:
            raise InputError(f"its boundary file is damaged at the patch {name[:40]}")
        first, count = text.integers(counts, "a patch").tolist()
        patches.append((name.strip('"'), entries.get("type", ""), first, count))
    return patches


def _found(folder: Path, name: str) -> Path | None:
    return next((file for file in (folder / name, folder / f"{name}.gz") if file.is_file()), None)


class _File:
    """Its lists, each of which is a count and then its entries in parentheses."""

    def __init__(self, folder: Path, name: str) -> None:
        if (path := _found(folder, name)) is None:
            raise InputError(f"{folder / name} does not exist")
        raw = text.contents(path)
        raw = text.decode(raw).encode() if text.wide_encoding(raw) else raw
        if not (header := re.search(rb"FoamFile\s*\{(.*?)\}", raw, re.DOTALL)):
            raise InputError(f"{path} is truncated, or is no file of OpenFOAM's")
        self._name, self._header, self._position = name, header[1], 0
        self._binary = re.search(rb"format\s+binary", header[1]) is not None
        self.body = raw[header.end() :]
        if not self._binary:
            self.body = _COMMENT.sub(b"", text.decode(self.body).encode())

    def points(self) -> Array:
        return self._list("f", b"scalar", 8, 3).reshape(-1, 3)

    def labels(self) -> Array:
        return text.integers(self._list("i", b"label", 4, 1), self._name)

    def faces(self) -> tuple[Array, Array]:
        if b"faceCompactList" not in self._header:
            values = text.numbers(text.decode(self.body).replace("(", " ").replace(")", " "))
            offsets, vertices, _ = text.counted_lists(
                values[1:], text.claimed(values[:1].sum(), len(values), "faces")
            )
        else:
            offsets, vertices = self.labels(), self.labels()
        if (
            len(offsets) < 2
            or offsets[0]
            or offsets[-1] != len(vertices)
            or np.diff(offsets).min() < 3
        ):
            raise InputError("its faces are truncated or damaged")
        return offsets_of(np.diff(offsets)), vertices

    def zones(self) -> list[Group]:
        zones: list[Group] = []
        while found := _ZONE.search(self.body, self._position):
            self._position = found.end()
            zones.append(Group(len(zones) + 1, text.decode(found[1]), self.labels()))
        return zones

    def _list(self, kind: str, word: bytes, usual_bytes: int, width: int) -> Array:
        if not (found := _LIST.match(self.body, self._position)):
            raise InputError(f"its file {self._name} is truncated or damaged")
        start, size, what = found.end(), int(found[1]) * width, f"numbers in {self._name}"
        if found[2] == b"{":
            self._position = self.body.find(b"}", start) + 1
            return np.tile(
                text.numbers(text.decode(self.body[start : self._position - 1])),
                text.claimed(size, 2**24, what),
            )
        if self._binary:
            bits = re.search(word + rb"=(32|64)", self._header)
            order = ">" if b"MSB" in self._header else "<"
            dtype = np.dtype(f"{order}{kind}{int(bits[1]) // 8 if bits else usual_bytes}")
            size = text.claimed(size, (len(self.body) - start) // dtype.itemsize, what)
            self._position = start + size * dtype.itemsize + 1
            return np.frombuffer(self.body, dtype, size, start).astype(dtype.newbyteorder("="))
        end = self.body.find(b")", start) if width == 1 else self.body.rfind(b")")
        listed = text.decode(self.body[start : max(end, start)]).replace("(", " ").replace(")", " ")
        values, self._position = text.numbers(listed), end + 1
        return values[: text.claimed(size, len(values), what)]
