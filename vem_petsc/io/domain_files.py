"""Reads a domain from a drawing, an airfoil's coordinates, or a table of an outline or of discs."""

import csv
import os
import re

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError, blaming
from vem_petsc.geometry.complex_plane import as_complex
from vem_petsc.geometry.domains import Disk, Domain, Polygon, Spline
from vem_petsc.io.atomic import refusing
from vem_petsc.io.formats import text
from vem_petsc.io.paths import StrPath, user_path
from vem_petsc.parallel import MPI, warn

# A trailing edge under this share of the chord is a sharp one, written with few digits.
_CLOSED = 2e-5
# A nose that turns by more at one point is a wedge.
_WEDGE = np.radians(150)
# Points that turn by less between their last step and their first start at no trailing edge.
_ROUND = np.radians(90)
# What a column may be called, by the first word of its heading.
_COLUMNS = {"x": "x", "y": "y", "r": "r", "radius": "r", "d": "d", "diameter": "d"}
# A spreadsheet's #N/A or #VALUE! is no comment, nor are the headings of numpy.savetxt.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")
_COMMENTED_HEADINGS = re.compile(r"(?im)^ *#(?= *x\b[^,;\s]*(?: *[(\[].*?[)\]])?[,;\s]+y\b)")
_UNIT = re.compile(r"[(\[]?(-|[nuµμmck]?m|in|px|)[)\]]?")
# Its mark may part the decimals or the thousands.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_IGNORED = ("", "i", "id", "index", "label", "n", "name", "no", "z")
_OTHER_FORMATS = {
    **{".dwg": "DWG", ".dwf": "DWF", ".dgn": "DGN", ".svg": "SVG", ".pdf": "PDF", ".stl": "STL"},
    **{".step": "STEP", ".stp": "STEP", ".iges": "IGES", ".igs": "IGES", ".sat": "ACIS"},
    **{".gds": "GDSII", ".oas": "OASIS", ".cif": "CIF", ".gbr": "Gerber", ".shp": "Shapefile"},
}


def read_domain(path: StrPath, name: str | None = None, *, region: str | None = None) -> Domain:
    """Read a shape from a file. Not collective, but every rank must read it.

    Args:
        path: A .dxf drawing; an airfoil's .dat file, in Selig's or Lednicer's layout; or a .csv
            file whose columns are x and y, for the corners of an outline, or x, y and r, for discs.
        name: The name of its whole boundary. By default a drawing's layers give the names, and
            all else is called `boundary`.
        region: A name for the cells within; see `mesh.Domain`.

    Returns:
        What the drawing's lines enclose, in metres if it states its unit; a `mesh.Spline`; a
        `mesh.Polygon`; or the union of the discs. Warnings tell what was mended or left out.

    Raises:
        InputError: If the file cannot be read, or holds no such shape.
    """
    file = user_path(path)
    with blaming(os.fspath(path)):
        if (suffix := file.suffix.lower()) == ".dxf":
            # Loading ezdxf takes a third of a second.
            from vem_petsc.io.dxf.reader import read_drawing

            domain, notes = read_drawing(file, name, region)
            for note in notes:
                warn(MPI.COMM_WORLD, f"{os.fspath(path)}: {note}")
            return domain
        if suffix not in (".dat", ".csv"):
            kind = f"the {_OTHER_FORMATS[suffix]}" if suffix in _OTHER_FORMATS else "this"
            raise InputError(
                f"{kind} format is unsupported: a domain's file is a .dxf, .dat or .csv file"
            )
        with refusing("cannot read it"):
            content = _COMMENT.sub("", _COMMENTED_HEADINGS.sub("", text.read(file)))
        lines = {n: line for n, line in enumerate(content.split("\n"), 1) if line.strip(" \t,;")}
        if not lines:
            raise InputError("the file is empty")
        rows = _cells(lines)
        if suffix == ".dat":
            return Spline(*_airfoil(_pairs(rows)), name, region=region)
        table = _named_columns(rows)
        if table.shape[1] == 2:
            return Polygon(table, name, region=region)
        return Domain(
            tuple((True, Disk((x, y), r, name, region=region)) for x, y, r in table.tolist())
        )


def _cells(lines: dict[int, str]) -> dict[int, list[str]]:
    """Those of each line. The last numbers tell what parts them; any other comma is decimal."""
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


def _pairs(rows: dict[int, list[str]]) -> Array:
    """Those of a .dat file, after its titles."""
    filled = [(n, [cell for cell in row if cell]) for n, row in rows.items()]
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


def _named_columns(rows: dict[int, list[str]]) -> Array:
    """Those of x and y, and for discs r."""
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


def _airfoil(rows: Array) -> tuple[Array, list[int] | None]:
    """Its points from the trailing edge round to it again, and the corners among them."""
    if (rows == 999).all(axis=1).any():
        raise InputError("999 999 parts several airfoils here: give each its own file")
    counts = rows[0]
    if (counts % 1 == 0).all() and counts.min() >= 2:
        # Lednicer's layout counts the two surfaces, and runs along both from the nose.
        if counts.sum() != len(rows) - 1:
            raise InputError(f"it claims {counts.sum():g} points, but holds {len(rows) - 1}")
        upper, lower = np.split(rows[1:], [int(counts[0])])
        rows = np.concatenate([upper[::-1], lower])
    rows = rows[np.append(True, np.diff(rows, axis=0).any(axis=1))]
    points = as_complex(rows)
    tail = (points[0] + points[-1]) / 2
    nose = int(abs(points - tail).argmax())
    chord, gap = abs(points[nose] - tail), abs(points[0] - points[-1])
    if len(points) < 4:
        raise InputError("it is truncated: an airfoil needs at least 4 points")
    # A blunt edge lies across the airfoil; a gap along it is a surface that stops short.
    if gap > chord / 2 or abs(((points[0] - points[-1]) / (points[nose] - tail)).real) > 0.02:
        raise InputError(
            "it is truncated, or does not run from the trailing edge round to it again"
        )
    steps = np.diff(points)
    if abs(np.angle(steps[0] / steps[-1])) < _ROUND:
        return rows, None
    wedge = [nose] * bool(abs(np.angle(steps[nose] / steps[nose - 1])) > _WEDGE)
    if gap > _CLOSED * chord:
        return rows, [0, *wedge, len(rows) - 1]
    return np.vstack([[tail.real, tail.imag], rows[1:-1]]), [0, *wedge]
