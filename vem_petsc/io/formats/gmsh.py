"""Gmsh's .msh, versions 2 and 4, text and binary, with every physical group."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from vem_petsc.arrays import Array, offsets_of, unique_rows
from vem_petsc.errors import InputError
from vem_petsc.io.formats.elements import ElementGroups, Elements, Names, groups_by_tag, to_polygons
from vem_petsc.io.formats.gmsh_model import Entities, Listed, Model, read_model
from vem_petsc.io.formats.gmsh_sets import with_scikit_fem_sets
from vem_petsc.io.formats.gmsh_types import shapes_of
from vem_petsc.io.formats.gmsh_writer import write
from vem_petsc.mesh.polygons import Group, Polygons

__all__ = ["read", "write"]


def read(path: Path) -> Polygons:
    """Groups are the physical ones, or the curves and surfaces if no element is in any."""
    return model_polygons(read_model(path))


def model_polygons(model: Model) -> Polygons:
    """Its cells, with the groups of edges and of cells."""
    numbers, points, whole, entities, names, element_data = model
    dimensions, corners, orders, sizes = shapes_of(whole.types).T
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
    dimensions, sizes = shapes_of(listed.types)[:, [0, 3]].T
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
