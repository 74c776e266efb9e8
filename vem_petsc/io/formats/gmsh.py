"""Gmsh's .msh, versions 2 and 4, text and binary, with every physical group."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array, offsets_of, ranges, unique_rows
from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.io.formats import text
from vem_petsc.io.formats.elements import (
    ElementGroups,
    Elements,
    Names,
    groups_by_tag,
    in_space,
    joined,
    one_tag_each,
    solid_cell_error,
    to_polygons,
)
from vem_petsc.io.formats.gmsh_sections import Section, open_sections
from vem_petsc.io.formats.gmsh_sets import with_scikit_fem_sets
from vem_petsc.mesh.polygons import Group, Polygons
from vem_petsc.mesh.subdivision import subdivided

# Gmsh's element types, by order from 1 to 10. The incomplete ones have no interior nodes.
_LINES = (1, 8, 26, 27, 28, 62, 63, 64, 65, 66)
_TRIANGLES = (2, 9, 21, 23, 25, 42, 43, 44, 45, 46)
_INCOMPLETE_TRIANGLES = (2, 9, 20, 22, 24, 52, 53, 54, 55, 56)
_QUADRANGLES = (3, 10, 36, 37, 38, 47, 48, 49, 50, 51)
_INCOMPLETE_QUADRANGLES = (3, 16, 39, 40, 41, 57, 58, 59, 60, 61)
_SOLIDS = {*range(4, 8), *range(11, 15), *range(17, 20), *range(29, 34), *range(71, 76), 92, 93}

# Type -> dimension, corners, order, nodes.
_SHAPES = {15: (0, 1, 1, 1)}
for _p in range(1, 11):
    _SHAPES[_LINES[_p - 1]] = (1, 2, _p, _p + 1)
    _SHAPES[_TRIANGLES[_p - 1]] = (2, 3, _p, (_p + 1) * (_p + 2) // 2)
    _SHAPES[_INCOMPLETE_TRIANGLES[_p - 1]] = (2, 3, _p, 3 * _p)
    _SHAPES[_QUADRANGLES[_p - 1]] = (2, 4, _p, (_p + 1) ** 2)
    _SHAPES[_INCOMPLETE_QUADRANGLES[_p - 1]] = (2, 4, _p, 4 * _p)

Entities = dict[tuple[int, int], list[int]]


class Listed(NamedTuple):
    """Elements as the file lists them: their types, joined node numbers, and tags."""

    types: Array
    nodes: Array
    entities: Array
    physical: Array


class Model(NamedTuple):
    """What a file or Gmsh's own program holds.

    Attributes:
        numbers: Those of the nodes.
        points: Their coordinates.
        elements: All of them, in one listing.
        entities: The physical tags of each point, curve and surface, by its dimension and number.
        names: Those of the physical groups.
        element_data: The sections of that name.
    """

    numbers: Array
    points: Array
    elements: Listed
    entities: Entities
    names: Names
    element_data: list[Section]


def read(path: Path) -> Polygons:
    """Groups are the physical ones, or the curves and surfaces if no element is in any."""
    return model_polygons(read_model(path))


def read_model(path: Path) -> Model:
    """The content of a file."""
    version, sections = open_sections(text.contents(path))
    names: Names = {}
    entities: Entities = {}
    nodes: list[tuple[Array, Array]] = []
    listed: list[Listed] = []
    element_data = []
    for section in sections:
        name = section.name.lower()
        if name == "physicalnames":
            names |= _names(section)
        elif name in ("entities", "partitionedentities"):
            entities |= _entities(section, version, partitioned=name != "entities")
        elif name in ("nodes", "parametricnodes"):
            nodes.extend([_nodes_2(section)] if version < 4 else _nodes_4(section, version))
        elif name == "elements":
            listed.extend([_elements_2(section)] if version < 4 else _elements_4(section, version))
        elif name == "elementdata":
            element_data.append(section)
    if not nodes or not listed:
        missing = "$Elements" if nodes else "$Nodes"
        raise InputError(f"the file is truncated, or was saved before meshing: it has no {missing}")
    numbers, points = joined(nodes)
    return Model(numbers, points, Listed(*joined(listed)), entities, names, element_data)


def model_polygons(model: Model) -> Polygons:
    """Its cells, with the groups of edges and of cells."""
    numbers, points, whole, entities, names, element_data = model
    dimensions, corners, orders, sizes = _shapes(whole.types).T
    if not (dimensions == 2).any():
        raise InputError(
            "the file has no 2D cells: mesh the surface, and put it in a Physical Surface, "
            "since Gmsh saves only what is in physical groups once there are any"
        )
    offsets = offsets_of(sizes)
    indices = _node_indices(numbers, whole.nodes, offsets, dimensions)
    elements = Elements(indices, offsets[:-1], dimensions, corners, orders)

    notes: tuple[str, ...] = ()
    if whole.physical.any():
        elements, same = _without_repeats(elements, whole)
        tagged = whole.physical != 0
        groups = groups_by_tag(dimensions[tagged], abs(whole.physical[tagged]), names, same[tagged])
    elif any(tags for (dimension, _), tags in entities.items() if dimension):
        groups = _physical_groups(dimensions, whole.entities, entities, names)
    else:
        groups = groups_by_tag(dimensions, whole.entities, {})
        if names:
            notes = (
                "no element has a physical tag (format 2.2 loses them with SaveAll), so the "
                "names were dropped and groups carry the numbers of curves and surfaces",
            )
    polygons = to_polygons(points, elements, groups)
    polygons = with_scikit_fem_sets(polygons, elements, element_data)
    return replace(polygons, repairs=(*polygons.repairs, *notes))


def tagged_points(model: Model) -> tuple[Array, Array]:
    """The rows of `model.points` that are in physical groups, and the tag of each."""
    listed = model.elements
    dimensions, sizes = _shapes(listed.types)[:, [0, 3]].T
    offsets = offsets_of(sizes)
    rows = _node_indices(model.numbers, listed.nodes, offsets, dimensions)
    pairs = [
        (rows[offsets[i]], tag)
        for i in np.flatnonzero(dimensions == 0)
        for tag in model.entities.get((0, listed.entities[i]), [abs(listed.physical[i])])
        if tag
    ]
    points, tags = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return points, tags


def write(path: Path, polygons: Polygons) -> None:
    """Format 2.2, as text. A cell in several groups is listed once for each, as Gmsh does."""
    groups = {1: polygons.facet_groups, 2: polygons.cell_groups}
    if any(group.number < 1 for of in groups.values() for group in of):
        raise InputError("Gmsh's group numbers start at 1; write a .vtu file to keep these")
    for name in (group.name for of in groups.values() for group in of if group.name):
        if re.search(r"[\x00-\x1f]|\$End", name):
            raise InputError(f"a Gmsh file cannot hold the name {name!r}; a .vtu file can")
    names = [f'{d} {g.number} "{g.name}"\n' for d, of in groups.items() for g in of if g.name]
    blocks = [(g.members, np.full(len(g.members), g.number)) for g in polygons.cell_groups]
    free = np.flatnonzero(one_tag_each(polygons) == 0)
    cells, cell_tags = joined([*blocks, (free, np.zeros_like(free))])
    order = np.argsort(cells, kind="stable")
    cells, degree = cells[order], _degree(polygons)
    fine = subdivided(polygons, np.full(len(polygons.vertices), degree)).polygons
    around = ranges(fine.offsets[cells], fine.counts[cells])
    # An element lists its corners first, and a line its ends.
    cell = np.repeat(np.arange(len(cells)), fine.counts[cells])
    around = around[np.lexsort((around % degree > 0, cell))]
    lines = np.concatenate([np.zeros((0, 2), dtype=int), *(g.members for g in fine.facet_groups)])
    lines = lines.reshape(-1, degree, 2)
    lines = np.column_stack([lines[:, 0, 0], lines[:, -1, 1], lines[:, 1:, 0]])
    line_tags = [np.full(len(group.members), group.number) for group in polygons.facet_groups]
    tags = np.concatenate([*line_tags, cell_tags[order]])
    nodes = np.concatenate([lines.ravel(), fine.vertices[around]])
    sizes = np.concatenate([np.full(len(lines), degree + 1), fine.counts[cells]])
    kinds = [of[degree - 1] for of in (_LINES, _INCOMPLETE_TRIANGLES, _INCOMPLETE_QUADRANGLES)]
    types = np.take(kinds, np.append(np.zeros(len(lines), dtype=int), polygons.counts[cells] - 2))
    numbers = np.arange(1, len(tags) + 1)
    heads = np.column_stack([numbers, types, np.full(len(tags), 2), tags, tags])
    rows = np.insert(nodes + 1, np.repeat(offsets_of(sizes)[:-1], 5), heads.ravel())
    points = np.arange(1, len(fine.points) + 1).astype(object)
    with path.open("w", encoding="utf-8") as file:
        file.write("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n")
        if names:
            file.write(f"$PhysicalNames\n{len(names)}\n{''.join(names)}$EndPhysicalNames\n")
        file.write(f"$Nodes\n{len(points)}\n")
        file.write(text.format_rows(np.column_stack([points, in_space(fine.points)])))
        file.write(f"$EndNodes\n$Elements\n{len(tags)}\n")
        file.write(text.format_rows(rows, offsets_of(sizes + 5)) + "$EndElements\n")


def _degree(polygons: Polygons) -> int:
    """The lowest order of elements that holds the curves, or else Gmsh's highest."""
    terms = np.flatnonzero((np.abs(polygons.curves.shapes) > tolerances.STRAIGHT).any(axis=0))
    return min(int(terms.max(initial=-1)) + 2, len(_LINES))


def _shape(kind: int) -> tuple[int, int, int, int]:
    if kind in _SOLIDS:
        raise solid_cell_error(f"it has volume cells (Gmsh type {kind})")
    if kind not in _SHAPES:
        raise InputError(f"Gmsh element type {kind} is no line, triangle or quadrangle")
    return _SHAPES[kind]


def _shapes(types: Array) -> Array:
    kinds, which = np.unique(types, return_inverse=True)
    return np.array([_shape(kind) for kind in kinds.tolist()], dtype=np.int64).reshape(-1, 4)[which]


def _names(section: Section) -> Names:
    names = {}
    for line in text.decode(section.body).strip().split("\n")[1:]:
        if entry := re.fullmatch(r'\s*(\d)\s+-?(\d{1,18})\s+(?:"(.*)"|([^"\s].*?))\s*', line):
            if name := entry[3] or entry[4]:
                names[int(entry[1]), int(entry[2])] = name
        elif line.strip():
            raise InputError(f'$PhysicalNames: expected dimension, number, "name": {line[:60]!r}')
    return names


def _entities(section: Section, version: float, partitioned: bool) -> Entities:
    """The physical tags of each point, curve and surface."""
    if partitioned:
        section.take("size", 1)
        section.take("int", 2 * section.count("ghost entities"))
    entities = {}
    for dimension, count in enumerate([section.count("entities") for _ in range(4)]):
        for _ in range(count):
            tag, parent_dimension = int(section.take("int", 1)[0]), dimension
            if partitioned:
                parent_dimension = int(section.take("int", 2)[0])
                section.take("int", section.count("partitions"))
            section.take("double", 3 if dimension == 0 and version > 4 else 6)
            physical = section.take("int", section.count("physical tags"))
            if dimension > 0:
                section.take("int", section.count("bounding entities"))
            # The curves between partitions inherit the tags of the surface that they cut.
            if dimension < 3 and parent_dimension == dimension:
                entities[dimension, tag] = np.abs(physical).tolist()
    section.finish()
    return entities


def _nodes_2(section: Section) -> tuple[Array, Array]:
    if section.name.lower() == "parametricnodes":
        if section.binary:
            raise InputError("binary $ParametricNodes are not supported; save it as format 4.1")
        table = _counted_rows(section, "nodes").columns(4, "a node's number and coordinates")
        return text.integers(table[:, 0], "node numbers"), table[:, 1:]
    nodes = section.records(section.count_line("nodes"))
    section.finish()
    return nodes


def _blocks_4(section: Section, version: float, what: str) -> Iterator[tuple[int, int, int, int]]:
    """Each block's dimension, entity, kind and size. The caller takes its content."""
    num_blocks, total = section.count(f"blocks of {what}"), section.count(what)
    section.take("size", 2 if version > 4 else 0)
    found = 0
    for _ in range(num_blocks):
        (first, second, kind), count = section.take("int", 3).tolist(), section.count(what)
        yield (first, second, kind, count) if version > 4 else (second, first, kind, count)
        found += count
    section.finish()
    text.claimed(total, found, what)


def _nodes_4(section: Section, version: float) -> Iterator[tuple[Array, Array]]:
    for dimension, _, parametric, count in _blocks_4(section, version, "nodes"):
        width = 3 + (min(max(dimension, 0), 3) if parametric else 0)
        if version > 4:
            numbers = section.take("size", count)
            yield numbers, section.take("double", count * width).reshape(count, width)[:, :3]
        else:
            yield section.records(count, width)


def _counted_rows(section: Section, what: str) -> text.Rows:
    rows = text.rows_of(text.decode(section.body), section.line)
    if text.claimed(rows.values[0] if len(rows) else -1, len(rows) - 1, what) != len(rows) - 1:
        raise InputError(f"${section.name} holds more than its header claims")
    return rows[1:]


def _elements_2(section: Section) -> Listed:
    if section.binary:
        values, types, num_tags, starts = _binary_elements_2(section)
        sizes = _shapes(types)[:, 3]
    else:
        rows = _counted_rows(section, "elements")
        rows.require(rows.counts > 3, "an element's number, type, tags and nodes")
        values, starts = text.integers(rows.values, "$Elements"), rows.starts + 3
        types, num_tags = values[starts - 2], values[starts - 1]
        sizes = _shapes(types)[:, 3]
        whole = (num_tags >= 0) & (rows.counts == 3 + num_tags + sizes)
        rows.require(whole, "as many tags and nodes as the element announces")
    physical = np.where(num_tags > 0, values[starts], 0)
    entity = np.where(num_tags > 1, values[starts + (num_tags > 1)], 0)
    return Listed(types, values[ranges(starts + num_tags, sizes)], entity, physical)


def _binary_elements_2(section: Section) -> tuple[Array, Array, Array, Array]:
    """The section's numbers, and each element's type, number of tags, and first tag's place."""
    total = section.count_line("elements")
    values = section.rest("int")
    items, position, blocks = memoryview(values), 0, []
    while position + 3 <= len(items):
        kind, count, num_tags = items[position : position + 3]
        stride = 1 + text.claimed(num_tags, len(items), "tags") + _shape(kind)[3]
        text.claimed(count, (len(items) - position - 3) // stride, "elements")
        blocks.append((kind, num_tags, position + 4, stride, count))
        position += 3 + count * stride
    table = np.array(blocks, dtype=np.int64).reshape(-1, 5)
    counts = table[:, 4]
    text.claimed(total, counts.sum(), "elements")
    types, tag_counts, first, strides = np.repeat(table[:, :4], counts, axis=0).T
    return values, types, tag_counts, first + strides * ranges(np.zeros_like(counts), counts)


def _elements_4(section: Section, version: float) -> Iterator[Listed]:
    for _, entity, kind, count in _blocks_4(section, version, "elements"):
        width = 1 + _shape(kind)[3]
        table = section.take("size" if version > 4 else "int", count * width).reshape(count, width)
        types, entities, physical = (np.full(count, value) for value in (kind, entity, 0))
        yield Listed(types, table[:, 1:].ravel(), entities, physical)


def _node_indices(numbers: Array, wanted: Array, offsets: Array, dimensions: Array) -> Array:
    """Where each wanted node stands; their numbers may have gaps, and come in any order."""
    order = np.argsort(numbers)
    ordered = np.append(numbers[order], np.iinfo(np.int64).max)
    for number in ordered[1:][ordered[1:] == ordered[:-1]][:1]:
        raise InputError(f"$Nodes lists node {number} twice")
    found = np.searchsorted(ordered, wanted)
    for entry in np.flatnonzero((ordered[found] != wanted) | (found == len(order)))[:1]:
        element = np.searchsorted(offsets, entry, side="right") - 1
        cell = f"cell {np.count_nonzero(dimensions[:element] == 2)} (counting from 0)"
        raise InputError(
            f"{cell if dimensions[element] == 2 else 'a line or point element'} has the node "
            f"{wanted[entry]}, which is out of range: $Nodes does not list it"
        )
    return order[found]


def _without_repeats(elements: Elements, listed: Listed) -> tuple[Elements, Array]:
    """Version 2 lists a cell once for each of its groups: keep the first, and point to it."""
    same = np.arange(len(elements.starts))
    cells = np.flatnonzero(elements.dimensions == 2)
    if np.ptp(listed.physical[cells]) > 0:
        last = elements.corners[cells, None] - 1
        corners = elements.nodes[elements.starts[cells, None] + np.minimum(np.arange(4), last)]
        # A group that lists its surface with a minus sign has the cells reversed.
        first, inverse = unique_rows(np.sort(corners, axis=1))
        same[cells] = cells[first[inverse]]
    dimensions = np.where(same == np.arange(len(same)), elements.dimensions, 0)
    return replace(elements, dimensions=dimensions), same


def _physical_groups(
    dimensions: Array, tags: Array, entities: Entities, names: Names
) -> ElementGroups:
    parts = {key: [np.zeros(0, dtype=np.int64)] for key in names}
    for dimension, entity in groups_by_tag(dimensions, tags, {(1, 0): "", (2, 0): ""}):
        for number in entities.get((dimension, entity.number), []):
            parts.setdefault((dimension, number), []).append(entity.members)
    members = {key: np.concatenate(blocks) for key, blocks in parts.items()}
    return [(d, Group(number, names.get((d, number)), members[d, number])) for d, number in members]
