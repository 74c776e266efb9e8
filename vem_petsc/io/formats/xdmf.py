"""XDMF 2 and 3, with the numbers inline or in HDF5, and with the tags that DOLFINx writes."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array, find_rows, offsets_of, ranges, vertex_set_keys
from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.io.formats import text, vtk_cells
from vem_petsc.io.formats.elements import groups_by_tag, one_tag_each, solid_cell_error
from vem_petsc.io.formats.library import reading_as
from vem_petsc.io.formats.xml_text import child, parse_xml
from vem_petsc.mesh.polygons import Polygons

# Name -> code in a mixed topology, VTK's type, and nodes (0 where the file says how many).
_TOPOLOGIES = {
    "polyvertex": (1, vtk_cells.VERTICES, 0),
    "polyline": (2, vtk_cells.LINES, 0),
    "polygon": (3, vtk_cells.POLYGON, 0),
    "triangle": (4, 5, 3),
    "quadrilateral": (5, 9, 4),
    "edge_3": (34, 21, 3),
    **dict.fromkeys(["quadrilateral_9", "quad_9"], (35, 28, 9)),
    **dict.fromkeys(["triangle_6", "tri_6"], (36, 22, 6)),
    **dict.fromkeys(["quadrilateral_8", "quad_8"], (37, 23, 8)),
}
_SOLID_NAMES = ("tet", "hex", "wedge", "pyramid", "polyhedron", "3d")
_SOLID_CODES = {6, 7, 8, 9, 16, *range(38, 73)}
TAG_NAME = "name of tag "


def read(path: Path) -> Polygons:
    """The first grid is the mesh. Further grids on its points give tags."""
    grids = _grids_with_cells(path)
    polygons = grid_polygons(grids[0], path, with_tags=True)
    for grid in grids[1:]:
        own = grid.find("Geometry")
        if own is not None and not np.array_equal(_points(own, path), polygons.points):
            raise InputError("it holds several meshes or pieces; merge them, or save one alone")
        polygons = _with_tags(polygons, grid, path)
    return polygons


def grid_polygons(grid: Element, path: Path, with_tags: bool) -> Polygons:
    """The cells of one grid, with the groups stored in it, and maybe the tags in its attributes."""
    points = _points(child(grid, "Geometry"), path)
    tags = _tag_arrays(grid, path, any_name=False) if with_tags else {}
    polygons = vtk_cells.from_vtk_cells(points, *grid_cells(grid, path), tags)
    stored = {
        name: text.numbers(item.get("Value", ""))
        for item in grid.findall("Information")
        if (name := item.get("Name", "")).startswith("vem_petsc_")
    }
    return vtk_cells.with_stored_groups(polygons, stored)


def with_tag_file(polygons: Polygons, path: Path) -> Polygons:
    """Add the tags of a file that lists some of the mesh's edges or cells again."""
    for grid in _grids_with_cells(path):
        same = None
        if (own := grid.find("Geometry")) is not None:
            points = _points(own, path)[:, :2]
            gaps, same = cKDTree(polygons.points[:, :2]).query(points)
            same[gaps > tolerances.ON_LINE * np.ptp(polygons.points, axis=0).max()] = -1
        polygons = _with_tags(polygons, grid, path, same)
    return polygons


def write(path: Path, polygons: Polygons) -> None:
    """One file, with the numbers inline, so that it can be renamed into place."""
    (kind, cells), size = topology_of(polygons.counts, polygons.vertices), polygons.num_cells
    with path.open("w") as file:
        file.write('<?xml version="1.0"?>\n<Xdmf Version="3.0">\n<Domain>\n')
        file.write('<Grid Name="mesh" GridType="Uniform">\n')
        file.write(f'<Topology TopologyType="{kind}" NumberOfElements="{size}">\n')
        file.write(f"{_data_item(cells)}</Topology>\n")
        file.write(f'<Geometry GeometryType="XY">\n{_data_item(polygons.points)}</Geometry>\n')
        if polygons.cell_groups:
            file.write('<Attribute Name="cell_tags" AttributeType="Scalar" Center="Cell">\n')
            file.write(f"{_data_item(one_tag_each(polygons))}</Attribute>\n")
        for name, values in vtk_cells.group_arrays(polygons).items():
            # meshio parses the content of every Information as XML.
            file.write(f'<Information Name="{name}" Value="{" ".join(map(str, values.tolist()))}">')
            file.write("<![CDATA[<main/>]]></Information>\n")
        file.write("</Grid>\n</Domain>\n</Xdmf>\n")


def topology_of(counts: Array, nodes: Array) -> tuple[str, Array]:
    """The TopologyType of straight cells with so many nodes each, and its numbers."""
    if np.ptp(counts) == 0 and counts[0] <= 4:
        return "Triangle" if counts[0] == 3 else "Quadrilateral", nodes.reshape(len(counts), -1)
    return "Mixed", mixed_topology(np.where(counts <= 4, counts + 1, 3), counts, nodes)


def mixed_topology(codes: Array, counts: Array, nodes: Array) -> Array:
    """Each element's code, its number of nodes if the code leaves that open, and its nodes."""
    listed = np.column_stack([np.ones(len(counts), dtype=bool), codes <= 3])
    places = np.repeat(offsets_of(counts)[:-1], listed.sum(axis=1))
    return np.insert(nodes, places, np.column_stack([codes, counts])[listed])


def _data_item(values: Array) -> str:
    kind, shape = "Float" if values.dtype.kind == "f" else "Int", " ".join(map(str, values.shape))
    return (
        f'<DataItem DataType="{kind}" Precision="8" Dimensions="{shape}" Format="XML">\n'
        f"{text.format_rows(values.reshape(len(values), -1))}</DataItem>\n"
    )


def tag_names(grid: Element) -> dict[int, str | None]:
    """What `XDMFFile` noted of a grid's tags; nothing if another program wrote it."""
    return {
        int(match[1]): item.get("Value") or None
        for item in grid.findall("Information")
        if (match := re.fullmatch(TAG_NAME + r"(-?\d{1,18})", item.get("Name", "")))
    }


def _grids_with_cells(path: Path) -> list[Element]:
    domain = child(parse_xml(text.contents(path)), "Domain")
    if grids := [grid for grid in _grids(domain) if grid.find("Topology") is not None]:
        return grids
    raise InputError("the file has no <Grid> with a <Topology>")


def _grids(domain: Element) -> Iterator[Element]:
    """The grids in the file's order; of a time series, only the first step."""
    waiting = domain.findall("Grid")[::-1]
    while waiting:
        yield (grid := waiting.pop())
        inner = grid.findall("Grid")
        waiting += inner[:1] if grid.get("CollectionType") == "Temporal" else inner[::-1]


def item_values(item: Element, path: Path) -> Array:
    """A DataItem's numbers, flat."""
    layout, content = item.get("Format", "XML").upper(), (item.text or "").strip()
    if item.get("Reference") or item.get("ItemType", "Uniform") != "Uniform":
        raise InputError("a <DataItem> that is a reference, slab or function is not supported")
    kind = item.get("DataType", item.get("NumberType", "Float")).lower()
    precision = item.get("Precision", "4")
    if layout == "XML":
        values = text.numbers(content)
        if (kind, precision) == ("float", "4"):
            values = text.as_declared_single(values, content)
    else:
        name, _, dataset = content.rpartition(":") if layout == "HDF" else (content, "", "")
        source = path.parent / name.replace("\\", "/")
        if not source.is_file() and (path.parent / source.name).is_file():
            source = path.parent / source.name  # The pair of files has been moved.
        if not source.is_file():
            raise InputError(f"its data file {source} does not exist")
        with reading_as(f"{layout} ({source.name})"):
            if layout == "HDF":
                import h5py

                with h5py.File(source, "r") as file:
                    values = np.ravel(file[dataset][()])
            else:
                order = {"Big": ">", "Little": "<"}.get(item.get("Endian", ""), "=")
                dtype = np.dtype(f"{order}{kind[0]}{precision}")
                values = np.fromfile(source, dtype, offset=int(item.get("Seek", "0")))
    shape = text.numbers(item.get("Dimensions", str(len(values))))
    count = text.claimed(shape.prod(), len(values), "numbers in a <DataItem>")
    if values.dtype.kind not in "iuf" or (count != len(values) and layout != "BINARY"):
        raise InputError(f"a <DataItem> does not hold the {count} numbers that it claims")
    return values[:count]


def _points(geometry: Element, path: Path) -> Array:
    kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    parts = [item_values(item, path) for item in geometry.findall("DataItem")]
    if kind in ("XY", "XYZ") and len(parts) == 1 and len(parts[0]) % len(kind) == 0:
        return parts[0].reshape(-1, len(kind))
    if kind in ("X_Y", "X_Y_Z") and len(set(map(len, parts))) == 1:
        return np.column_stack(parts)
    raise InputError(f"the <Geometry> of type {kind[:40]} is truncated, or not supported")


def grid_cells(grid: Element, path: Path) -> tuple[Array, Array, Array]:
    """The VTK type and the size of each cell, and their joined nodes."""
    topology = child(grid, "Topology")
    name = topology.get("TopologyType", topology.get("Type", "")).lower()
    if name.startswith(_SOLID_NAMES):
        raise solid_cell_error(f"it has volume cells ({name[:40]})")
    if name != "mixed" and name not in _TOPOLOGIES:
        raise InputError(f"the topology {name[:40]!r} is not supported")
    item = child(topology, "DataItem")
    nodes = text.integers(item_values(item, path), "<Topology>")
    if name == "mixed":
        types, sizes, nodes = _mixed(nodes)
    else:
        _, kind, size = _TOPOLOGIES[name]
        stated = text.numbers(topology.get("NodesPerElement", item.get("Dimensions", "")))
        if len(nodes) and not size:
            size = text.claimed(stated[-1] if len(stated) else 0, len(nodes), "nodes a cell")
        count = len(nodes) // max(size, 1)
        types, sizes = np.full(count, kind), np.full(count, size)
    base = text.integers(text.numbers(topology.get("BaseOffset", "0")), "BaseOffset").sum()
    return types, sizes, nodes - base


def _tag_arrays(grid: Element, path: Path, any_name: bool) -> dict[str, Array]:
    arrays = {}
    for attribute in grid.findall("Attribute[@Center='Cell']"):
        label = "tags" if any_name else attribute.get("Name", "")
        if vtk_cells.tag_rank(label) is not None:
            arrays[label] = item_values(child(attribute, "DataItem"), path)
    return arrays


def _mixed(values: Array) -> tuple[Array, Array, Array]:
    shapes = {code: (kind, size) for code, kind, size in _TOPOLOGIES.values()}
    items, position = [*values.tolist(), -1], 0
    cells: list[tuple[int, int, int]] = []
    while position < len(values):
        if items[position] in _SOLID_CODES:
            raise solid_cell_error(f"cell {len(cells)} is a volume cell")
        kind, size = shapes.get(items[position], (0, -1))
        position += 1
        if size == 0:
            size, position = items[position], position + 1
        if not 0 < size <= len(values) - position:
            raise InputError(f"the mixed <Topology> is truncated or damaged at cell {len(cells)}")
        cells.append((kind, size, position))
        position += size
    types, sizes, starts = np.array(cells, dtype=np.int64).reshape(-1, 3).T
    return types, sizes, values[ranges(starts, sizes)]


def _with_tags(
    polygons: Polygons, grid: Element, path: Path, same: Array | None = None
) -> Polygons:
    """Add those of a grid. `same` gives the mesh's point for each of its own, or −1."""
    (types, sizes, nodes), arrays = grid_cells(grid, path), _tag_arrays(grid, path, any_name=True)
    if same is not None:
        if ((nodes < 0) | (nodes >= len(same))).any() or (same[nodes] < 0).any():
            raise InputError(f"{path} holds the tags of another mesh")
        nodes = same[nodes]
    elements = vtk_cells.vtk_elements(types, sizes, nodes)
    tags = vtk_cells.cell_tags(arrays, len(elements.starts))
    edges, areas = [], []
    present = np.unique(elements.dimensions).tolist()
    names = {(d, n): name for d in present for n, name in tag_names(grid).items() if name}
    for dimension, group in groups_by_tag(elements.dimensions, tags, names):
        if dimension == 1:
            edges.append(replace(group, members=elements.edges(group.members)))
        else:
            known = vertex_set_keys(polygons.offsets, polygons.vertices)
            counts, vertices = elements.outlines(group.members)
            found = find_rows(known, vertex_set_keys(offsets_of(counts), vertices))
            areas.append(replace(group, members=found))
    facet_groups, cell_groups = polygons.facet_groups or edges, polygons.cell_groups or areas
    return replace(polygons, facet_groups=tuple(facet_groups), cell_groups=tuple(cell_groups))
