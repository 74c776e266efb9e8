"""Reads tables of coordinates, with the marks and headings that people and spreadsheets write."""

import csv
import re
from pathlib import Path

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.io.atomic import refusing
from vem_petsc.io.formats import text

# What a column may be called, by the first word of its heading.
_COLUMNS = {"x": "x", "y": "y", "r": "r", "radius": "r", "d": "d", "diameter": "d"}
# A spreadsheet's #N/A or #VALUE! is no comment, nor are the headings of numpy.savetxt.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")
_COMMENTED_HEADINGS = re.compile(r"(?im)^ *#(?= *x\b[^,;\s]*(?: *[(\[].*?[)\]])?[,;\s]+y\b)")
_UNIT = re.compile(r"[(\[]?(-|[nuµμmck]?m|in|px|)[)\]]?")
# Its mark may part the decimals or the thousands.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_IGNORED = ("", "i", "id", "index", "label", "n", "name", "no", "z")


def _cells(path: Path) -> dict[int, list[str]]:
    """Those of each line. The last numbers tell what parts them; any other comma is decimal."""
    with refusing("cannot read it"):
        content = _COMMENT.sub("", _COMMENTED_HEADINGS.sub("", text.read(path)))
    lines = {n: line for n, line in enumerate(content.split("\n"), 1) if line.strip(" \t,;")}
    if not lines:
        raise InputError("the file is empty")
    last = max(reversed(lines.values()), key=lambda line: any(map(str.isdigit, line))).strip()
    mark = next((mark for mark in ";\t," if mark in last), None)
    if mark == "," and re.search(r"\d +[-+]?\d", last):
        mark = None
    try:
        rows = [
            next(csv.reader([line], delimiter=mark))
            if mark and mark in line.strip()
            else line.split()
            for line in lines.values()
        ]
    except csv.Error as error:
        raise InputError(f"this is no table ({error})") from None
    tidy = ([cell.strip().replace("−", "-") for cell in row] for row in rows)
    cells = dict(zip(lines, tidy, strict=True))
    _refuse_thousands(cells, "," if mark == ";" else ".")
    return cells


def _refuse_thousands(rows: dict[int, list[str]], usual: str) -> None:
    """In 1,500 the mark is decimal if other numbers show it, or none do and it is the usual one."""
    numbers = [(n, cell) for n, row in rows.items() for cell in row if _is_number(cell)]
    plain = "".join(cell for _, cell in numbers if not _GROUPED.fullmatch(cell))
    decimal = {mark for mark in ".," if mark in plain} or {usual}
    for n, cell in numbers:
        if _GROUPED.fullmatch(cell) and cell[-4] not in decimal:
            raise InputError(
                f"line {n}: {cell!r} may be {cell[:-4]}{cell[-3:]} or a thousandth of that: "
                f"write no mark between thousands, and {min(decimal)!r} before decimals"
            )


def _is_number(cell: str) -> bool:
    return re.fullmatch(r"(?ai)[-+]?(\d+[.,]?\d*|[.,]\d+)([de][-+]?\d+)?", cell) is not None


def read_pairs(path: Path) -> Array:
    """Those of a .dat file, after its titles."""
    filled = [(n, [cell for cell in row if cell]) for n, row in _cells(path).items()]
    for index, (_, row) in enumerate(filled):
        numbers = [_is_number(cell) for cell in row]
        # A title may start with a number, and XFOIL's files may give the bounds of a grid.
        if len(row) in (2, 3) and numbers[0] and (index or all(numbers)):
            return _numbers(dict(filled[index:]), [0, 1])
    raise InputError("no line holds a pair of numbers")


def _numbers(rows: dict[int, list[str]], columns: list[int] | None = None) -> Array:
    """From the first line that holds numbers alone; those before are titles."""
    filled = {n: [cell for cell in row if cell] for n, row in rows.items()}
    plain = (n for n, row in filled.items() if len(row) > 1 and all(map(_is_number, row)))
    if (first := next(plain, None)) is None:
        raise InputError("no line holds two or more numbers")
    # A row with one faulty number is no title.
    width = len(filled[first])
    rowlike = (n for n, row in filled.items() if len(row) == width <= sum(map(_is_number, row)) + 1)
    first = min(first, next(rowlike, first))
    body = {n: row for n, row in filled.items() if n >= first}
    for n, row in body.items():
        if len(row) != len(columns or body[first]):
            raise InputError(
                f"line {n}: expected {len(columns or body[first])} numbers, found {len(row)}"
            )
    return _table(body, columns or list(range(len(body[first]))))


def _table(rows: dict[int, list[str]], columns: list[int]) -> Array:
    for n, row in rows.items():
        for cell in (row[i] if i < len(row) else "" for i in columns):
            if not _is_number(cell):
                raise InputError(f"line {n}: expected a number, found {cell[:40]!r}")
    if not rows:
        raise InputError("no numbers follow the headings")
    words = " ".join(row[i] for row in rows.values() for i in columns)
    return text.numbers(words.replace(",", ".")).reshape(-1, len(columns))


def read_columns(path: Path) -> Array:
    """Those of x and y, and for discs r."""
    rows = _cells(path)
    for n, row in rows.items():
        words = [re.split(r"[^a-z]", cell.lower())[0] for cell in row]
        if "x" not in words or "y" not in words:
            continue
        named = [(_COLUMNS[word], i) for i, word in enumerate(words) if word in _COLUMNS]
        if len(places := dict(named)) < len(named) or len(places) > 3:
            raise InputError(f"line {n}: two columns give the same quantity")
        body = {m: row for m, row in rows.items() if m > n}
        if body and all(map(_UNIT.fullmatch, body[min(body)])):
            del body[min(body)]
        # Without radii, an unknown column of numbers might be them.
        for i, word in enumerate(words if len(places) == 2 else ()):
            numeric = any(_is_number("".join(cells[i : i + 1])) for cells in body.values())
            if numeric and word not in (*_COLUMNS, *_IGNORED):
                raise InputError(f"line {n}: the column {row[i][:40]!r} is none of x, y, r and d")
        for m in (m for m, cells in body.items() if any(cells[len(row) :])):
            raise InputError(f"line {m} has more values than there are headings")
        keys = [key for key in "xyrd" if key in places]
        return _table(body, [places[key] for key in keys]) / [1 + (key == "d") for key in keys]
    table = _numbers(rows)
    if table.shape[1] > 3:
        raise InputError(f"{table.shape[1]} columns need headings, such as x, y and r")
    # A third column of zeros is an outline's z.
    return table if table[:, 2:].any() else table[:, :2]
