"""The nodes, elements and groups in the sections of a .msh file."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array, ranges
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text
from vem_petsc.io.formats.elements import Names, joined
from vem_petsc.io.formats.gmsh_sections import Section, open_sections
from vem_petsc.io.formats.gmsh_types import shape_of, shapes_of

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
        sizes = shapes_of(types)[:, 3]
    else:
        rows = _counted_rows(section, "elements")
        rows.require(rows.counts > 3, "an element's number, type, tags and nodes")
        values, starts = text.integers(rows.values, "$Elements"), rows.starts + 3
        types, num_tags = values[starts - 2], values[starts - 1]
        sizes = shapes_of(types)[:, 3]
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
        stride = 1 + text.claimed(num_tags, len(items), "tags") + shape_of(kind)[3]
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
        width = 1 + shape_of(kind)[3]
        table = section.take("size" if version > 4 else "int", count * width).reshape(count, width)
        types, entities, physical = (np.full(count, value) for value in (kind, entity, 0))
        yield Listed(types, table[:, 1:].ravel(), entities, physical)
