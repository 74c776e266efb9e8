"""Decodes text files, and reads their numbers without a Python loop."""

import codecs
import gzip
import re
import warnings
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vem_petsc.arrays import Array, offsets_of, ranges
from vem_petsc.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dDqQ](?=[-+]?\d)|(?<=\d)(?=[-+]\d{3}(?!\S))")


def contents(path: Path, most: int = -1) -> bytes:
    """The bytes of a file, or its first; uncompressed if its name ends in .gz."""
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            return file.read(most)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"the compressed file is truncated or damaged ({error})") from None


def read(path: Path) -> str:
    """Those, as `decode` gives them."""
    return decode(contents(path))


def padded_name(raw: bytes) -> str:
    """A name from a field of fixed width."""
    return decode(raw.partition(b"\0")[0]).strip()


def wide_encoding(raw: bytes) -> str | None:
    """The name of the UTF-16 or UTF-32 encoding that these bytes are in, if they are."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    zeros = "".join("x" if byte else "0" for byte in raw[:8])
    return {"x0" * 4: "utf-16-le", "0x" * 4: "utf-16-be"}.get(zeros)


def decode(raw: bytes) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or else Windows-1252."""
    if encoding := wide_encoding(raw):
        text = raw.decode(encoding, errors="replace")
    else:
        try:
            text = raw.decode("utf-8")
        except UnicodeDecodeError:
            text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    # Ctrl-Z ends files from DOS tools; a text-mode copy of CRLF doubles the CR.
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\xa0", " ")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def without_comments(text: str) -> str:
    """Drops each `#` and the rest of its line; the line numbers stay as they were."""
    return re.sub(r"#.*", "", text)


def numbers(text: str, first_line: int | None = None) -> Array:
    """All the words of a text as numbers; `first_line` lets an error name its line."""
    values = _parse(text)
    if values is None:
        values = _parse(_FORTRAN_EXPONENT.sub("e", text))
    if values is not None:
        return values
    for index, line in enumerate(text.split("\n")):
        if _parse(line := _FORTRAN_EXPONENT.sub("e", line)) is None:
            word = next((word for word in line.split() if _parse(word) is None), line)
            place = "" if first_line is None else f"line {first_line + index}: "
            hint = " (write decimals with a point, and part numbers by spaces)" * ("," in word)
            raise InputError(f"{place}expected a number, found {word[:40]!r}{hint}")
    raise InputError("expected numbers, found other text")


def as_declared_single(values: Array, content: str) -> Array:
    """Text that is declared Float32, as that, unless it clearly holds more digits."""
    single = values.astype(np.float32)
    more = re.search(r"[1-9][\d.]{12}", content) and not np.allclose(values, single, 1e-10, 0)
    return values if more else single


def integers(values: Array, what: str) -> Array:
    """Values that must be whole, as 64-bit integers."""
    if values.dtype.kind == "f":
        for value in values[~(np.abs(values) < 2.0**53) | (values != np.round(values))][:1]:
            raise InputError(f"{what}: expected a whole number, found {value:g}")
    return values.astype(np.int64)


def claimed(value: float, room: int, what: str) -> int:
    """A count from a header, refused at once if the file has no room for that many."""
    if not (0 <= value < 2**63 and value == int(value)):
        raise InputError(f"the number of {what} is given as {value:g}, which is no usable count")
    if value > room:
        raise InputError(
            f"the file is truncated or its header is wrong: it claims {int(value)} {what}, "
            f"but holds at most {max(room, 0)}"
        )
    return int(value)


@dataclass(frozen=True)
class Rows:
    """The numbers of a text, line by line; empty lines do not count."""

    values: Array
    starts: Array
    counts: Array
    line_numbers: Array

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice) -> "Rows":
        return Rows(self.values, self.starts[rows], self.counts[rows], self.line_numbers[rows])

    def require(self, good: Array, what: str) -> None:
        """Refuse the first line that is not good, saying what it should have held."""
        for row in np.flatnonzero(~good)[:1]:
            raise InputError(
                f"line {self.line_numbers[row]} is truncated or damaged: expected {what}, "
                f"found {self.counts[row]} numbers"
            )

    def columns(self, count: int, what: str) -> Array:
        """The first numbers of every line."""
        self.require(self.counts >= count, what)
        return self.values[self.starts[:, None] + np.arange(count)]


def rows_of(text: str, first_line: int = 1) -> Rows:
    """Its lines are numbered from `first_line`, so that errors name those of the file."""
    values = numbers(text, first_line)
    characters = np.frombuffer(text.encode(), dtype=np.uint8)
    lines = np.searchsorted(np.flatnonzero(characters == 10), _word_starts(characters))
    starts = np.flatnonzero(np.diff(lines, prepend=-1))
    return Rows(values, starts, np.diff(starts, append=len(values)), lines[starts] + first_line)


def counted_lists(values: Array, count: int) -> tuple[Array, Array, int]:
    """Read `n v1 .. vn` that many times.

    Returns:
        The lists' offsets, their joined entries, and how many values they took.
    """
    whole = integers(values, "cells")
    starts, position, items = np.empty(count, dtype=np.int64), 0, memoryview(whole)
    # Each length tells where the next list starts, so this walk cannot be vectorised.
    for index in range(count):
        if position >= len(items) or not 0 <= items[position] < len(items) - position:
            raise InputError(f"the file is truncated or damaged at cell {index} of {count}")
        starts[index] = position
        position += items[position] + 1
    return offsets_of(whole[starts]), whole[ranges(starts + 1, whole[starts])], position


def format_rows(values: Array, offsets: Array | None = None, prefix: str = "") -> str:
    """Lines of numbers with all their digits: a table's rows, or the runs between offsets."""
    if offsets is None:
        offsets = np.arange(len(values) + 1) * values.shape[1]
    ends = np.full(values.size, " ", dtype=object)
    ends[offsets[1:] - 1] = "\n" + prefix
    words = map(repr, values.ravel().tolist())
    return (prefix + "".join(map(str.__add__, words, ends))).removesuffix(prefix)


def format_counted_lists(offsets: Array, entries: Array) -> str:
    """A line `n v1 .. vn` for each run between offsets."""
    values = np.insert(entries, offsets[:-1], np.diff(offsets))
    return format_rows(values, offsets + np.arange(len(offsets)))


def _word_starts(characters: Array) -> Array:
    blank = np.concatenate([[True], (characters == 32) | ((characters >= 9) & (characters <= 13))])
    return np.flatnonzero(blank[:-1] & ~blank[1:])


def _parse(text: str) -> Array | None:
    words = len(_word_starts(np.frombuffer(text.encode(errors="replace"), dtype=np.uint8)))
    if words == 0:
        return np.zeros(0)
    with warnings.catch_warnings():
        # Older NumPy only warns when it stops at a word that is no number.
        warnings.simplefilter("error", DeprecationWarning)
        try:
            values = np.fromstring(text, sep=" ")
        except (DeprecationWarning, ValueError):
            return None
    return values if len(values) == words else None
