"""I-DEAS universal files, as Salome writes them, with their groups."""

import re
from pathlib import Path

import numpy as np

from vem_petsc.arrays import Array, offsets_of, ranges
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text
from vem_petsc.io.formats.elements import Elements, solid_cell_error
from vem_petsc.io.formats.sets import positions, with_node_sets, with_sets
from vem_petsc.io.formats.vtk_cells import BY_NODES, LINE, QUADRATIC_LINE, vtk_elements
from vem_petsc.mesh.polygons import Polygons

# The datasets of groups, and the numbers that each has for a member.
_GROUPS = {"2429": 2, "2430": 2, "2432": 2, "2435": 4, "2452": 4, "2467": 4, "2477": 4}
_NODE, _ELEMENT = 7, 8
# The descriptors below these are rods and beams, then plane cells, then solids.
_CELLS, _SOLIDS = 41, 100


def read(path: Path) -> Polygons:
    """In the file's own units."""
    parts = re.split(r"(?m)^[ \t]*-1[ \t]*$", text.read(path))
    if len(parts) % 2 == 0:
        raise InputError("the file is truncated: its last dataset does not end in -1")
    datasets = [part.strip().partition("\n")[::2] for part in parts[1::2]]

    def numbers(*names: str) -> Array:
        return text.numbers(" ".join(body for name, body in datasets if name.strip() in names))

    nodes, listed = numbers("2411", "781"), text.integers(numbers("2412"), "elements")
    if not (len(nodes) and len(listed)) or len(nodes) % 7:
        raise InputError("universal files without whole datasets 2411 and 2412 are unsupported")
    nodes = nodes.reshape(-1, 7)
    labels, elements = _elements(listed, nodes[:, 0])
    sets, node_sets = {}, {}
    for name, body in datasets:
        for label, members in (
            _groups(body, _GROUPS[name.strip()]) if name.strip() in _GROUPS else ()
        ):
            kinds, chosen = members.T
            if (kinds == _ELEMENT).any() or not len(kinds):
                sets[label] = positions(labels, chosen[kinds == _ELEMENT], "element")
            else:
                node_sets[label] = positions(nodes[:, 0], chosen[kinds == _NODE], "node")
    return with_node_sets(with_sets(nodes[:, 4:], elements, sets), node_sets)


def _elements(values: Array, node_labels: Array) -> tuple[Array, Elements]:
    items, position, records = values.tolist(), 0, []
    # Each record tells where the next one starts, so this walk cannot be vectorised.
    while position < len(items):
        label, kind, *_, size = (items[position : position + 6] + [0] * 5)[:6]
        position += 6 + 3 * (kind < _CELLS)
        if not 0 < size <= len(items) - position:
            raise InputError(f"the file is truncated or damaged at the element {label}")
        if kind >= _SOLIDS and size > 2:
            raise solid_cell_error(f"element {label} is a volume cell")
        shapes = BY_NODES if _CELLS <= kind < _SOLIDS else {2: LINE, 3: QUADRATIC_LINE}
        if size not in shapes or size in (7, 9):
            raise InputError(f"universal elements of type {kind} with {size} nodes are unsupported")
        records.append((label, shapes[size], size, position))
        position += size
    labels, types, sizes, starts = np.array(records).T
    # The nodes of a quadratic element run round it, and VTK has the corners first.
    steps, corners = ranges(0 * sizes, sizes), np.repeat((sizes + 1) // 2, sizes)
    quadratic = np.repeat((types == QUADRATIC_LINE) | (sizes > 4), sizes)
    places = np.where(quadratic, steps // 2 + steps % 2 * corners, steps)
    nodes = np.empty(len(steps), dtype=np.int64)
    listed = positions(node_labels, values[ranges(starts, sizes)], "node")
    nodes[np.repeat(offsets_of(sizes)[:-1], sizes) + places] = listed
    return labels, vtk_elements(types, sizes, nodes)


def _groups(body: str, width: int) -> list[tuple[str, Array]]:
    """The name of each, and rows of a member's kind and label."""
    lines, groups = body.split("\n"), []
    while len(lines) > 1:
        count = text.claimed(text.numbers(lines[0])[-1:].sum(), len(body), "members of a group")
        last = 2 + -(-count * width // 8)
        members = text.numbers(" ".join(lines[2:last]))
        text.claimed(count, len(members) // width, "members of a group")
        groups.append((lines[1].strip(), members[: count * width].reshape(-1, width)[:, :2]))
        lines = lines[last:]
    return groups
