"""The variables of a MATLAB file of versions 5 to 7. SciPy's reader can crash on a damaged one."""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.io.formats.text import claimed

_Value: TypeAlias = "Array | dict[str, _Value] | None"

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
# Types of data elements.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
# Classes of arrays, and one of their flags.
_CELL, _STRUCT, _NUMERIC = 1, 2, range(6, 16)
_COMPLEX = 0x800
# A struct's cell array holds vectors; nothing deeper can be a mesh.
_MAX_DEPTH = 2


def is_mat5(raw: bytes) -> bool:
    """Whether the header ends in the mark that gives the byte order."""
    return raw[_HEADER_BYTES - 2 : _HEADER_BYTES] in _BYTE_ORDERS


def variables(raw: bytes) -> dict[str, _Value]:
    """Real arrays as such, cell arrays as arrays of objects, a struct as a dict; else None."""
    order, found = _BYTE_ORDERS[raw[_HEADER_BYTES - 2 : _HEADER_BYTES]], {}
    for kind, body in _elements(memoryview(raw)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            kind, body = next(_elements(memoryview(zlib.decompress(body)), order))
        if kind != _MATRIX:
            raise InputError(f"the file is damaged: a variable has the type {kind}")
        name, value = _array(body, order, 0)
        found[name] = value
    return found


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position, tag = 0, struct.Struct(order + "II")
    while position < len(data):
        kind, size = tag.unpack_from(data, position)
        position += tag.size
        if kind >> 16:
            # Up to four bytes of data may stand in the tag itself.
            yield kind & 0xFFFF, data[position - 4 : position][: kind >> 16]
        else:
            yield kind, data[position : position + claimed(size, len(data) - position, "bytes")]
            position += size if kind == _COMPRESSED else size + -size % 8


def _array(body: memoryview, order: str, depth: int) -> tuple[str, _Value]:
    if len(body) == 0:
        return "", np.zeros((0, 0))
    parts = _elements(body, order)

    def numbers() -> Array:
        kind, data = next(parts)
        return np.frombuffer(data, order + _NUMBERS[kind])

    flags = int(numbers()[0])
    kind = flags & 0xFF
    if not 0 < kind <= _NUMERIC[-1]:
        return "", None  # Objects and function handles are laid out in another way.
    shape, name = numbers().tolist(), bytes(next(parts)[1]).decode("latin-1")
    if kind in _NUMERIC and not flags & _COMPLEX:
        return name, numbers().reshape(shape, order="F")
    if kind == _CELL and depth < _MAX_DEPTH:
        cells = np.empty(claimed(math.prod(shape), len(body) // 8, "cells"), dtype=object)
        for index in range(len(cells)):
            cells[index] = _array(next(parts)[1], order, depth + 1)[1]
        return name, cells
    if kind == _STRUCT and depth == 0 and math.prod(shape) == 1:
        width, names = int(numbers()[0]), bytes(next(parts)[1]).decode("latin-1")
        fields = [names[i : i + width].partition("\0")[0] for i in range(0, len(names), width)]
        return name, {field: _array(next(parts)[1], order, 1)[1] for field in fields}
    return name, None
