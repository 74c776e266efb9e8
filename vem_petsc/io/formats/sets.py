"""Turns the named sets of elements, sides and nodes in engineers' files into groups."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from vem_petsc.arrays import Array, find_rows, ranges
from vem_petsc.errors import InputError
from vem_petsc.io.formats.elements import ElementGroups, Elements, to_polygons
from vem_petsc.mesh.polygons import Group, Polygons
from vem_petsc.mesh.repair.outline import unshared_corners

# The repairs that begin so are also warnings.
LEFT_OUT = "left out"


def positions(labels: Array, wanted: Array, what: str) -> Array:
    """Where each of the wanted numbers stands among those that the file gives to its `what`."""
    found = find_rows(labels, wanted.ravel())
    for label in wanted.ravel()[found < 0][:1]:
        raise InputError(f"the file is truncated or damaged: it has no {what} {label:g}")
    return found.reshape(wanted.shape)


def with_sets(
    points: Array,
    elements: Elements,
    sets: Mapping[str, Array],
    numbered: ElementGroups | None = None,
) -> Polygons:
    """The cells, with the `numbered` groups and then one for each named set of elements."""
    groups, lost = list(numbered or ()), []
    for name, members in sets.items():
        dimensions = set(elements.dimensions[members].tolist()) - {0}
        lost += [] if dimensions else [name]
        for dimension in sorted(dimensions):
            number = _next_number(group for of, group in groups if of == dimension)
            groups.append((dimension, Group(number, name, members)))
    return leaving_out(to_polygons(points, elements, groups), lost, "which hold no edge or cell")


def with_sides(
    polygons: Polygons,
    elements: Elements,
    sides: Array,
    name: str | None,
    number: int | None = None,
) -> Polygons:
    """Add a group from rows of an element and its side, where side i leaves corner i."""
    element, side = sides.T
    known = (element >= 0) & (element < len(elements.starts))
    if not (known.all() and (elements.dimensions[element] == 2).all()):
        raise InputError(f"the boundary {name or number} lists sides of what is no cell")
    if ((side < 0) | (side >= elements.corners[element])).any():
        raise InputError(f"the boundary {name or number} lists a side that its cell does not have")
    cells, orders = np.cumsum(elements.dimensions == 2)[element] - 1, elements.orders[element]
    edges = polygons.sides()[ranges(polygons.offsets[cells] + side * orders, orders)]
    group = Group(_next_number(polygons.facet_groups) if number is None else number, name, edges)
    return replace(polygons, facet_groups=(*polygons.facet_groups, group))


def with_node_sets(polygons: Polygons, sets: Mapping[str, Array]) -> Polygons:
    """If the file names no edges, each set stands for the boundary edges between its nodes."""
    if polygons.facet_groups or not sets:
        known = {group.name for group in (*polygons.facet_groups, *polygons.cell_groups)}
        lost = [name for name in sets if name not in known]
        return leaving_out(polygons, lost, "which are sets of nodes, in a file that names edges")
    outline, lost = polygons.sides()[unshared_corners(polygons)], []
    groups: list[Group] = []
    regions = {group.name for group in polygons.cell_groups}
    for name in (name for name in sets if name not in regions):
        if len(edges := outline[np.isin(outline, sets[name]).all(axis=1)]):
            groups.append(Group(len(groups) + 1, name, edges))
        else:
            lost.append(name)
    polygons = replace(polygons, facet_groups=tuple(groups))
    return leaving_out(polygons, lost, "whose nodes span no edge of the boundary")


def leaving_out(polygons: Polygons, names: list[str], why: str) -> Polygons:
    """The same mesh, with a note of the names that it does not keep."""
    note = f"{LEFT_OUT} {', '.join(names[:10])}{', ...' * (len(names) > 10)}, {why}"
    return replace(polygons, repairs=(*polygons.repairs, note)) if names else polygons


def _next_number(groups: Iterable[Group]) -> int:
    return 1 + max([0, *(group.number for group in groups)])
