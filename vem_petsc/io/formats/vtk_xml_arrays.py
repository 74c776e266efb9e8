"""Decodes the data arrays of VTK's XML files: text, base64 or raw, inline or appended."""

import base64
import lzma
import re
import zlib
from xml.etree.ElementTree import Element

import numpy as np

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text
from vem_petsc.io.formats.xml_text import parse_xml

_TYPE = re.compile(r"(u?int(8|16|32|64)|float(32|64))")
_APPENDED = re.compile(rb"<AppendedData([^>]*)>\s*_")


class VtkXml:
    """A parsed file, whose arrays are decoded on demand."""

    def __init__(self, raw: bytes) -> None:
        if text.wide_encoding(raw):
            raw = text.decode(raw).encode()
        self._appended, self._appended_raw = memoryview(b""), False
        if start := _APPENDED.search(raw):
            end = raw.rfind(b"</AppendedData")
            if end < start.end():
                raise InputError("the file is truncated: <AppendedData> has no end")
            self._appended = memoryview(raw)[start.end() : end]
            self._appended_raw = b"raw" in start[1]
            raw = raw[: start.start()] + raw[raw.find(b">", end) + 1 :]
        self.root = parse_xml(raw)
        if self.root.tag != "VTKFile":
            raise InputError(f"not a VTK file: it starts with <{self.root.tag}>")
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._header = self._type(self.root.get("header_type", "UInt32"))
        self._compressor = self.root.get("compressor")
        offsets = [item.get("offset", "").strip() for item in self.root.iter()]
        self._ends = sorted({len(self._appended), *(int(o) for o in offsets if o.isdecimal())})

    def array(self, element: Element) -> Array:
        """The values of a DataArray, flat."""
        dtype, name = self._type(element.get("type", "")), element.get("Name", "of points")
        layout = element.get("format", "ascii").lower()
        content = "".join([element.text or "", *(part.tail or "" for part in element)])
        try:
            if layout == "ascii":
                values = text.numbers(content)
                return text.as_declared_single(values, content) if dtype.char == "f" else values
            if layout == "binary":
                data = _from_base64(content.encode())
            else:
                start = whole_attribute(element, "offset", len(self._appended) - 1)
                data = self._appended[start : next(end for end in self._ends if end > start)]
                data = data if self._appended_raw else _from_base64(bytes(data))
            return np.frombuffer(self._unpacked(data), dtype).astype(dtype.newbyteorder("="))
        except InputError as error:
            raise InputError(f"the array {name}: {error}") from None
        except (ValueError, zlib.error, lzma.LZMAError, EOFError) as error:
            raise InputError(f"the array {name} is truncated or damaged ({error})") from None

    def _type(self, name: str) -> np.dtype:
        if not _TYPE.fullmatch(name.lower()):
            raise InputError(f"unknown type of array {name!r}")
        return np.dtype(name.lower()).newbyteorder(self._order)

    def _unpacked(self, data: memoryview) -> bytes | memoryview:
        width = self._header.itemsize
        count = text.claimed(np.frombuffer(data, self._header, 1)[0], len(data) - width, "bytes")
        if not self._compressor:
            return data[width : width + count]
        header = np.frombuffer(data, self._header, 3 + count).astype(np.int64)
        ends = (header.nbytes // 8 * width + offsets_of(header[3:])).tolist()
        text.claimed(ends[-1], len(data), "bytes")
        sizes = [int(header[1])] * (count - 1) + [int(header[2] or header[1])]
        return b"".join(
            self._expanded(data[start:end], size)
            for start, end, size in zip(ends, ends[1:], sizes, strict=False)
        )

    def _expanded(self, block: memoryview, size: int) -> bytes:
        # The limit lets an honest block finish, and stops one that outgrows its stated size.
        limit = text.claimed(size, 2**40, "bytes") + 1
        if self._compressor == "vtkZLibDataCompressor":
            decoder = zlib.decompressobj()
            data = decoder.decompress(block, limit)
            if not decoder.eof:
                raise ValueError("a compressed block does not end")
        elif self._compressor == "vtkLZMADataCompressor":
            data = lzma.LZMADecompressor().decompress(block, limit)
        elif self._compressor == "vtkLZ4DataCompressor":
            data = _from_lz4(bytes(block), limit)
        else:
            raise InputError(f"the compressor {self._compressor} is not supported")
        if len(data) > size:
            raise ValueError("a compressed block is larger than stated")
        return data


def whole_attribute(element: Element, name: str, room: int = 2**53, default: str = "") -> int:
    """An attribute that must be a count of at most `room`."""
    value = element.get(name, default).strip()
    if not value.isdecimal():
        raise InputError(f"<{element.tag}> needs a count as its {name}, not {value[:40]!r}")
    return text.claimed(float(value), room, name)


def _from_base64(encoded: bytes) -> memoryview:
    """A header and its data may be encoded apart, which leaves padding in the middle."""
    parts = re.findall(rb"[^=]+=*", b"".join(encoded.split()))
    return memoryview(b"".join(base64.b64decode(part, validate=True) for part in parts))


def _from_lz4(block: bytes, limit: int) -> bytes:
    """An LZ4 block: runs of literal bytes, each followed by a copy of earlier output."""
    output, position = bytearray(), 0

    def length(short: int) -> int:
        nonlocal position
        more = short == 15
        while more and position < len(block):
            short, more, position = short + block[position], block[position] == 255, position + 1
        return short

    while position < len(block) and len(output) < limit:
        token, position = block[position], position + 1
        literal = length(token >> 4)
        output += block[position : position + literal]
        position += literal + 2
        if position > len(block):
            break
        back = int.from_bytes(block[position - 2 : position], "little")
        if not 0 < back <= len(output):
            raise ValueError("an LZ4 block refers to data before its start")
        size, start = length(token & 15) + 4, len(output) - back
        output += (output[start : start + size] * (size // back + 1))[:size]
    return bytes(output)
