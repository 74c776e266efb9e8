"""VTK's XML files: .vtu and .vtp with any number of pieces, and .pvtu and .pvd that list them."""

import base64
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element
from xml.sax.saxutils import quoteattr

import numpy as np

from vem_petsc.arrays import Array, offsets_of, unique_rows
from vem_petsc.errors import InputError
from vem_petsc.io.formats import vtk_cells
from vem_petsc.io.formats.elements import in_space, one_tag_each
from vem_petsc.io.formats.text import claimed, integers
from vem_petsc.io.formats.vtk_xml_arrays import VtkXml, whole_attribute
from vem_petsc.io.formats.xml_text import child
from vem_petsc.mesh.polygons import Polygons

_POLY_DATA = {
    "Verts": vtk_cells.VERTICES,
    "Lines": vtk_cells.LINES,
    "Polys": vtk_cells.POLYGON,
    "Strips": vtk_cells.STRIP,
}
_BLOCK_BYTES = 1 << 20


@dataclass(frozen=True)
class _Piece:
    points: Array
    types: Array
    sizes: Array
    nodes: Array
    tags: Array
    ghosts: Array
    stored: dict[str, Array]


def read(path: Path) -> Polygons:
    pieces = [piece for piece in _pieces(path, depth=0) if len(piece.types)]
    if not pieces:
        raise InputError("the file has no cells")

    def joined(name: str) -> Array:
        return np.concatenate([getattr(piece, name) for piece in pieces])

    points, nodes = joined("points"), pieces[0].nodes
    if len(pieces) > 1:
        points, nodes = _welded(pieces, points)
    arrays = {"tags": joined("tags"), vtk_cells.GHOSTS: joined("ghosts")}
    offsets = offsets_of(joined("sizes"))
    polygons = vtk_cells.from_vtk_cells(points, joined("types"), offsets, nodes, arrays)
    return vtk_cells.with_stored_groups(polygons, pieces[0].stored)


def write(path: Path, polygons: Polygons) -> None:
    groups = vtk_cells.group_arrays(polygons)
    stored = "".join(_data_array(name, values) for name, values in groups.items())
    tags = _data_array("cell_tags", one_tag_each(polygons)) if polygons.cell_groups else ""
    types = np.full(polygons.num_cells, vtk_cells.POLYGON, dtype=np.uint8)
    parts = [
        '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" ',
        'byte_order="LittleEndian" header_type="UInt64" compressor="vtkZLibDataCompressor">\n',
        f"<UnstructuredGrid>\n<FieldData>\n{stored}</FieldData>\n",
        f'<Piece NumberOfPoints="{len(polygons.points)}" NumberOfCells="{polygons.num_cells}">\n',
        f"<Points>\n{_data_array('Points', in_space(polygons.points))}</Points>\n<Cells>\n",
        _data_array("connectivity", polygons.vertices.astype(np.int64)),
        _data_array("offsets", polygons.offsets[1:].astype(np.int64)),
        _data_array("types", types),
        f"</Cells>\n<CellData>\n{tags}</CellData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n",
    ]
    path.write_text("".join(parts), encoding="ascii")


def _data_array(name: str, values: Array) -> str:
    raw = values.astype(values.dtype.newbyteorder("<")).tobytes()
    blocks = [zlib.compress(raw[i : i + _BLOCK_BYTES], 1) for i in range(0, len(raw), _BLOCK_BYTES)]
    header = np.array(
        [len(blocks), _BLOCK_BYTES, len(raw) % _BLOCK_BYTES, *map(len, blocks)], "<u8"
    )
    encoded = base64.b64encode(header.tobytes()) + base64.b64encode(b"".join(blocks))
    kind = {"f": "Float64", "i": "Int64", "u": "UInt8"}[values.dtype.kind]
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 else ""
    return (
        f'<DataArray type="{kind}" Name={quoteattr(name)} NumberOfTuples="{len(values)}"'
        f'{components} format="binary">{encoded.decode()}</DataArray>\n'
    )


def _pieces(path: Path, depth: int) -> Iterator[_Piece]:
    file = VtkXml(path.read_bytes())
    kind = file.root.get("type", "")
    if kind in ("UnstructuredGrid", "PolyData"):
        grid = child(file.root, kind)
        stored = {
            name: file.array(item)
            for item in grid.findall("FieldData/DataArray")
            if (name := item.get("Name", "")).startswith("vem_petsc_")
        }
        yield from (_piece(file, piece, stored) for piece in grid.findall("Piece"))
        return
    if kind in ("PUnstructuredGrid", "PPolyData") and depth < 2:
        sources = [piece.get("Source", "") for piece in child(file.root, kind).findall("Piece")]
    elif kind == "Collection" and depth == 0:
        sets = child(file.root, kind).findall("DataSet")
        first = [item for item in sets if item.get("timestep") == sets[0].get("timestep")]
        sources = [item.get("file", "") for item in first]
    else:
        raise InputError(f"a VTK file of type {kind!r} cannot be used here; save it as a .vtu")
    for source in dict.fromkeys(sources):
        part = path.parent / source.replace("\\", "/")
        if not part.is_file():
            raise InputError(f"its part {part} does not exist")
        try:
            yield from _pieces(part, max(depth + 1, 1 if kind == "Collection" else 2))
        except InputError as error:
            raise InputError(f"in its part {source}: {error}") from None


def _piece(file: VtkXml, piece: Element, stored: dict[str, Array]) -> _Piece:
    def cell_array(section: str, name: str) -> Array:
        return integers(file.array(child(piece, f"{section}/DataArray[@Name='{name}']")), name)

    def checked(values: Array, count: int, what: str) -> Array:
        if claimed(count, len(values), what) != len(values):
            raise InputError(f"the header claims {count} {what}, but there are {len(values)}")
        return values

    types, sizes, nodes = ([np.zeros(0, dtype=np.int64)] for _ in range(3))
    for section in ["Cells", *_POLY_DATA]:
        if count := whole_attribute(piece, f"NumberOf{section}", default="0"):
            ends = cell_array(section, "offsets")
            ends = ends[1:] if len(ends) == count + 1 and ends[0] == 0 else ends
            sizes.append(np.diff(checked(ends, count, "cells"), prepend=0))
            nodes.append(checked(cell_array(section, "connectivity"), ends[-1], "cell vertices"))
            kinds = np.full(count, _POLY_DATA.get(section, 0))
            types.append(cell_array(section, "types") if section == "Cells" else kinds)
            checked(types[-1], count, "cell types")
    count = sum(map(len, types))
    points = np.zeros((0, 3))
    if count:
        element = child(piece, "Points/DataArray")
        width = 2 if element.get("NumberOfComponents", "").strip() == "2" else 3
        total = width * whole_attribute(piece, "NumberOfPoints")
        points = checked(file.array(element), total, "coordinates").reshape(-1, width)
    arrays = {
        name: file.array(item)
        for item in piece.findall("CellData/DataArray")
        if vtk_cells.tag_rank(name := item.get("Name", "")) is not None or name == vtk_cells.GHOSTS
        if count and item.get("type") != "String"
    }
    ghosts = checked(arrays.get(vtk_cells.GHOSTS, np.zeros(count)), count, "ghost marks")
    tags = vtk_cells.cell_tags(arrays, count)
    return _Piece(
        points,
        np.concatenate(types),
        np.concatenate(sizes),
        np.concatenate(nodes),
        tags,
        ghosts,
        stored,
    )


def _welded(pieces: list[_Piece], points: Array) -> tuple[Array, Array]:
    """Join the pieces at the places that each lists once. Other copies may be a slit's."""
    counts = [len(piece.points) for piece in pieces]
    nodes = []
    for index, (piece, start) in enumerate(zip(pieces, offsets_of(np.array(counts)), strict=False)):
        for entry in np.flatnonzero((piece.nodes < 0) | (piece.nodes >= len(piece.points)))[:1]:
            cell = np.searchsorted(np.cumsum(piece.sizes), entry, side="right")
            raise InputError(f"cell {cell} of piece {index} has a vertex index out of range")
        nodes.append(piece.nodes + start)
    first, place = unique_rows(points)
    keys = np.sort(place * len(pieces) + np.repeat(np.arange(len(pieces)), counts))
    repeated = np.isin(place, keys[1:][keys[1:] == keys[:-1]] // len(pieces))
    target = np.where(repeated, np.arange(len(points)), first[place])
    kept, target = np.unique(target, return_inverse=True)
    return points[kept], target[np.concatenate(nodes)]
