"""VTK's XML files: .vtu and .vtp with any number of pieces, and .pvtu and .pvd that list them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from vem_petsc.arrays import Array, offsets_of, unique_rows
from vem_petsc.errors import InputError
from vem_petsc.io.formats import vtk_cells
from vem_petsc.io.formats.elements import joined
from vem_petsc.io.formats.text import claimed, contents, integers
from vem_petsc.io.formats.vtk_xml_arrays import VtkXml, whole_attribute
from vem_petsc.io.formats.vtu_writer import POINT_LABELS, write
from vem_petsc.io.formats.xml_text import child
from vem_petsc.mesh.polygons import Group, Polygons
from vem_petsc.mesh.repair.checks import check_arrays

__all__ = ["read", "write"]

_POLY_DATA = dict(zip(("Verts", "Lines", "Polys", "Strips"), vtk_cells.POLY_DATA, strict=True))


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
    """All the pieces as one mesh; of a time series, the first step."""
    pieces = list(_pieces(path, depth=0))
    if not pieces:
        raise InputError("the file has no cells")
    if len(pieces) > 1 and all(map(_is_labelled, pieces)):
        return _joined_by_labels(pieces)
    points, types, sizes, nodes = joined((p.points, p.types, p.sizes, p.nodes) for p in pieces)
    if len(pieces) > 1:
        points, nodes = _welded(pieces, points)
    tags, ghosts = joined((piece.tags, piece.ghosts) for piece in pieces)
    arrays = {"tags": tags, vtk_cells.GHOSTS: ghosts}
    polygons = vtk_cells.from_vtk_cells(points, types, sizes, nodes, arrays)
    return vtk_cells.with_stored_groups(polygons, pieces[0].stored)


def _pieces(path: Path, depth: int) -> Iterator[_Piece]:
    file = VtkXml(contents(path))
    kind = file.root.get("type", "")
    if kind in ("UnstructuredGrid", "PolyData"):
        grid = child(file.root, kind)
        stored = {
            name: file.array(item)
            for item in grid.findall("FieldData/DataArray")
            if (name := item.get("Name", "")).startswith("vem_petsc_")
        }
        yield from filter(None, (_piece(file, piece, stored) for piece in grid.findall("Piece")))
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


def _piece(file: VtkXml, piece: Element, stored: dict[str, Array]) -> _Piece | None:
    """None if it has no cells, in which case it need not have any arrays."""

    def cell_array(section: str, name: str) -> Array:
        return integers(file.array(child(piece, f"{section}/DataArray[@Name='{name}']")), name)

    def checked(values: Array, count: int, what: str) -> Array:
        if claimed(count, len(values), what) != len(values):
            raise InputError(f"the header claims {count} {what}, but there are {len(values)}")
        return values

    blocks = []
    for section in ["Cells", *_POLY_DATA]:
        if count := whole_attribute(piece, f"NumberOf{section}", default="0"):
            ends = cell_array(section, "offsets")
            ends = ends[1:] if len(ends) == count + 1 and ends[0] == 0 else ends
            sizes = np.diff(checked(ends, count, "cells"), prepend=0)
            nodes = checked(cell_array(section, "connectivity"), ends[-1], "cell vertices")
            kind = _POLY_DATA.get(section)
            types = np.full(count, kind) if kind else cell_array(section, "types")
            blocks.append((checked(types, count, "cell types"), sizes, nodes))
    if not blocks:
        return None
    types, sizes, nodes = joined(blocks)
    count, element = len(types), child(piece, "Points/DataArray")
    width = 2 if element.get("NumberOfComponents", "").strip() == "2" else 3
    total = width * whole_attribute(piece, "NumberOfPoints")
    points = checked(file.array(element), total, "coordinates").reshape(-1, width)
    arrays = {
        name: file.array(item)
        for item in piece.findall("CellData/DataArray")
        if vtk_cells.tag_rank(name := item.get("Name", "")) is not None or name == vtk_cells.GHOSTS
        if item.get("type") != "String"
    }
    ghosts = checked(arrays.get(vtk_cells.GHOSTS, np.zeros(count)), count, "ghost marks")
    return _Piece(points, types, sizes, nodes, vtk_cells.cell_tags(arrays, count), ghosts, stored)


def _is_labelled(piece: _Piece) -> bool:
    labels = piece.stored.get(POINT_LABELS, ())
    return len(labels) == len(piece.points) and bool((piece.types == vtk_cells.POLYGON).all())


def _joined_by_labels(pieces: list[_Piece]) -> Polygons:
    """Join the pieces that `VTKFile` wrote, with their slits and groups."""
    labels, points, sizes = joined((p.stored[POINT_LABELS], p.points, p.sizes) for p in pieces)
    first, place = unique_rows(np.column_stack([labels, points]))
    vertices = place[_shifted_nodes(pieces)]
    groups: dict[tuple[int, int], Group] = {}
    notes: set[str] = set()
    on_curves = []
    num_points = num_cells = 0
    for piece in pieces:
        part = Polygons(piece.points, offsets_of(piece.sizes), piece.nodes)
        part = vtk_cells.with_stored_groups(part, piece.stored)
        check_arrays(part)
        edges = [(1, g, place[num_points + g.members]) for g in part.facet_groups]
        cells = [(2, g, num_cells + g.members) for g in part.cell_groups]
        for dimension, group, members in edges + cells:
            if known := groups.get((dimension, group.number)):
                members = np.concatenate([known.members, members])
            groups[dimension, group.number] = replace(group, members=members)
        if part.edge_nodes is not None:
            on_curves.append(place[num_points + part.edge_nodes])
        num_points, num_cells = num_points + len(part.points), num_cells + part.num_cells
        notes.update(part.repairs)
    on_edges, on_cells = (tuple(g for key, g in groups.items() if key[0] == d) for d in (1, 2))
    whole = Polygons(points[first], offsets_of(sizes), vertices, on_edges, on_cells, tuple(notes))
    return replace(whole, edge_nodes=np.concatenate(on_curves)) if on_curves else whole


def _welded(pieces: list[_Piece], points: Array) -> tuple[Array, Array]:
    """Join the pieces at the places that each lists once. Other copies may be a slit's."""
    counts = [len(piece.points) for piece in pieces]
    first, place = unique_rows(points)
    keys = np.sort(place * len(pieces) + np.repeat(np.arange(len(pieces)), counts))
    repeated = np.isin(place, keys[1:][keys[1:] == keys[:-1]] // len(pieces))
    target = np.where(repeated, np.arange(len(points)), first[place])
    kept, target = np.unique(target, return_inverse=True)
    return points[kept], target[_shifted_nodes(pieces)]


def _shifted_nodes(pieces: list[_Piece]) -> Array:
    """The cells' nodes, as indices into the points of all the pieces."""
    nodes, start = [], 0
    for index, piece in enumerate(pieces):
        for entry in np.flatnonzero((piece.nodes < 0) | (piece.nodes >= len(piece.points)))[:1]:
            cell = np.searchsorted(np.cumsum(piece.sizes), entry, side="right")
            raise InputError(f"cell {cell} of piece {index} has a vertex index out of range")
        nodes.append(piece.nodes + start)
        start += len(piece.points)
    return np.concatenate(nodes)
