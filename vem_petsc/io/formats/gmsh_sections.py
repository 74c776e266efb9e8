"""Walks the sections of a Gmsh file, and reads their numbers alike from text and binary."""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text

_START = re.compile(rb"\$(\w+)[ \t]*\r?\n")
_FORMAT = re.compile(rb"\$MeshFormat\s+(\d+(?:\.\d*)?)[ \t]+([01])[ \t]+([48])[ \t]*\r?\n", re.I)


class Section:
    """The content between `$Name` and `$EndName`, read from front to back."""

    def __init__(self, name: str, body: bytes, line: int, types: dict[str, str] | None) -> None:
        self.name, self.body, self.line = name, body, line
        self.binary = types is not None
        self._types = types or {}
        self._position = 0

    @cached_property
    def _values(self) -> Array:
        return text.numbers(text.decode(self.body), self.line)

    def take(self, kind: str, count: int) -> Array:
        """The next numbers of a kind: int, size or double."""
        what = f"more numbers in ${self.name}"
        if self.binary:
            dtype = np.dtype(self._types[kind])
            text.claimed(count, (len(self.body) - self._position) // dtype.itemsize, what)
            values = np.frombuffer(self.body, dtype, count, self._position)
            self._position += values.nbytes
        else:
            text.claimed(count, len(self._values) - self._position, what)
            values = self._values[self._position : self._position + count]
            self._position += count
        return values.astype(float) if kind == "double" else text.integers(values, f"${self.name}")

    def count(self, what: str) -> int:
        """The next number, refused if the section has no room for that many things."""
        return text.claimed(int(self.take("size", 1)[0]), len(self.body), what)

    def count_line(self, what: str) -> int:
        """The count that opens a section of version 2, which is text in binary files too."""
        if not self.binary:
            return self.count(what)
        self._position = self.body.find(b"\n") + 1
        values = text.numbers(text.decode(self.body[: self._position]))
        return text.claimed(values[0] if len(values) == 1 else -1, len(self.body), what)

    def after(self, position: int) -> "Section":
        """The rest of this section, past a header of text."""
        line = self.line + self.body.count(b"\n", 0, position)
        return Section(self.name, self.body[position:], line, self._types or None)

    def records(self, count: int, width: int = 3) -> tuple[Array, Array]:
        """Records of an int and some doubles; of those, parameters past the third are skipped."""
        if not self.binary:
            table = self.take("double", count * (1 + width)).reshape(count, 1 + width)
            return text.integers(table[:, 0], f"${self.name}"), table[:, 1:4]
        dtype = np.dtype([("tag", self._types["int"]), ("x", self._types["double"], (width,))])
        records = self.take("byte", count * dtype.itemsize).astype(np.uint8).view(dtype)
        return records["tag"].astype(np.int64), records["x"][:, :3].astype(float)

    def rest(self, kind: str) -> Array:
        """All that is left of a binary section."""
        size = np.dtype(self._types[kind]).itemsize
        return self.take(kind, (len(self.body) - self._position) // size)

    def finish(self) -> None:
        """Refuse numbers that the section's counts did not announce."""
        if self.binary:
            left = len(self.body[self._position :].strip())
        else:
            left = len(self._values) - self._position
        if left:
            raise InputError(f"${self.name} holds more than its header claims")


def open_sections(raw: bytes) -> tuple[float, Iterator[Section]]:
    """The format's version, and the sections that follow it."""
    header = None if text.wide_encoding(raw) else _FORMAT.search(raw)
    if header is None or header[2] == b"0":
        raw = text.decode(raw).encode()
        header = _FORMAT.search(raw)
    if header is None:
        raise InputError("no valid $MeshFormat: the file is truncated, or not Gmsh 2 or 4")
    version, types = float(header[1]), None
    if not (2 <= version < 3 or version in (4.0, 4.1)):
        raise InputError(f"Gmsh format {version:g} is not supported; save it as 4.1 or 2.2")
    if header[2] == b"1":
        order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(raw[header.end() : header.end() + 4])
        if order is None:
            raise InputError("the binary header is damaged: it does not give the byte order")
        size = f"{order}u{int(header[3])}"
        types = {"int": order + "i4", "size": size, "double": order + "f8", "byte": "u1"}
    return version, _sections(raw, header.start(), types)


def _sections(raw: bytes, position: int, types: dict[str, str] | None) -> Iterator[Section]:
    line, counted = 1, 0
    while start := _START.search(raw, position):
        name = start[1].decode()
        end = re.compile(rb"\$End" + start[1], re.I).search(raw, start.end())
        if end is None:
            raise InputError(f"the file is truncated: ${name} has no $End{name}")
        line, counted = line + raw.count(b"\n", counted, start.end()), start.end()
        yield Section(name, raw[start.end() : end.start()], line, types)
        position = end.end()
