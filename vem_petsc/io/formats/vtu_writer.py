"""Writes VTK's XML files: a .vtu piece, a .pvtu that lists pieces, and a .pvd that lists steps."""

import base64
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.io.formats import vtk_cells
from vem_petsc.io.formats.elements import in_space, one_tag_each
from vem_petsc.mesh.polygons import Polygons

POINT_LABELS = "vem_petsc_point_labels"
# The attribute of a series that names the run which wrote it.
RUN = "vem_petsc_run"
CELL_TAGS = "cell_tags"

_BLOCK_BYTES = 1 << 20
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Data:
    """Named arrays with a row for each point or cell, and the time that they belong to."""

    points: Mapping[str, Array] = field(default_factory=dict)
    cells: Mapping[str, Array] = field(default_factory=dict)
    time: float | None = None


def write(path: Path, polygons: Polygons, data: Data | None = None) -> None:
    """One compressed piece, with its groups and point labels as field data."""
    data = data or Data()
    stored = vtk_cells.group_arrays(polygons)
    if polygons.vertex_ids is not None:
        stored[POINT_LABELS] = polygons.vertex_ids.astype(np.int64)
    if data.time is not None:
        stored["TimeValue"] = np.array([data.time])
    cells = {
        "connectivity": polygons.vertices.astype(np.int64),
        "offsets": polygons.offsets[1:].astype(np.int64),
        "types": np.full(polygons.num_cells, vtk_cells.POLYGON, dtype=np.uint8),
    }

    def lines() -> Iterator[str]:
        yield from _section("FieldData", stored)
        num_points = len(polygons.points)
        yield f'<Piece NumberOfPoints="{num_points}" NumberOfCells="{polygons.num_cells}">'
        yield from _section("Points", {"Points": in_space(polygons.points)})
        yield from _section("Cells", cells)
        yield from _section("PointData", data.points)
        yield from _section("CellData", _with_tags(polygons, data.cells))
        yield "</Piece>"

    _write_file(path, "UnstructuredGrid", lines())


def write_pieces(path: Path, sources: Iterable[str], polygons: Polygons, data: Data) -> None:
    """A .pvtu file. One piece, even an empty one, shows which arrays they all have."""
    sections = {
        "PPoints": {"Points": np.zeros((0, 3))},
        "PPointData": data.points,
        "PCellData": _with_tags(polygons, data.cells),
    }
    lines = []
    for tag, arrays in sections.items():
        listed = (f"<PDataArray {_attributes(name, values)}/>" for name, values in arrays.items())
        lines += [f"<{tag}>", *listed, f"</{tag}>"]
    lines += [f"<Piece Source={_quoted(source)}/>" for source in sources]
    _write_file(path, "PUnstructuredGrid", lines)


def write_series(path: Path, steps: Iterable[tuple[float, str]], run: str = "") -> None:
    """A .pvd file of times and file names, marked as that of a run if one is named."""
    lines = (f'<DataSet timestep="{t!r}" part="0" file={_quoted(name)}/>' for t, name in steps)
    _write_file(path, "Collection", lines, f" {RUN}={_quoted(run)}" if run else "")


def _write_file(path: Path, kind: str, lines: Iterable[str], attributes: str = "") -> None:
    with path.open("w", encoding="ascii", errors="xmlcharrefreplace") as file:
        file.write(
            f'<?xml version="1.0"?>\n<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian"'
            f' header_type="UInt64" compressor="vtkZLibDataCompressor"{attributes}>\n<{kind}>\n'
        )
        file.writelines(f"{line}\n" for line in lines)
        file.write(f"</{kind}>\n</VTKFile>\n")


def _with_tags(polygons: Polygons, arrays: Mapping[str, Array]) -> Mapping[str, Array]:
    return {**arrays, CELL_TAGS: one_tag_each(polygons)} if polygons.cell_groups else arrays


def _section(tag: str, arrays: Mapping[str, Array]) -> Iterator[str]:
    yield f"<{tag}>"
    for name, values in arrays.items():
        yield (
            f'<DataArray {_attributes(name, values)} NumberOfTuples="{len(values)}" '
            f'format="binary">{_encoded(values)}</DataArray>'
        )
    yield f"</{tag}>"


def _attributes(name: str, values: Array) -> str:
    kind = {"f": "Float", "i": "Int", "u": "UInt"}[values.dtype.kind] + str(8 * values.itemsize)
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 else ""
    return f'type="{kind}" Name={_quoted(name)}{components}'


def _quoted(name: str) -> str:
    return quoteattr(_NOT_IN_XML.sub(" ", name), {'"': "&quot;"})


def _encoded(values: Array) -> str:
    raw = values.astype(values.dtype.newbyteorder("<")).tobytes()
    blocks = [zlib.compress(raw[i : i + _BLOCK_BYTES], 1) for i in range(0, len(raw), _BLOCK_BYTES)]
    header = [len(blocks), _BLOCK_BYTES, len(raw) % _BLOCK_BYTES, *map(len, blocks)]
    parts = (np.array(header, "<u8").tobytes(), b"".join(blocks))
    return "".join(base64.b64encode(part).decode() for part in parts)
