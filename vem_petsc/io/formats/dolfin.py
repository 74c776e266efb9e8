"""Legacy DOLFIN's XML meshes, with the markers in them or in the files beside them."""

from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text
from vem_petsc.io.formats.elements import groups_by_tag, solid_cell_error
from vem_petsc.io.formats.sets import leaving_out
from vem_petsc.io.formats.xml_text import child, parse_xml
from vem_petsc.mesh.polygons import Polygons

# DOLFIN marks what has no value with the largest integer.
_UNSET = 2.0**31 - 1


def read(path: Path) -> Polygons:
    """Triangles."""
    root = parse_xml(text.contents(path))
    if root.tag != "dolfin" or (mesh := root.find("mesh")) is None:
        raise InputError("XML files other than DOLFIN's meshes are unsupported")
    if (kind := mesh.get("celltype", "")) == "tetrahedron":
        raise solid_cell_error("it has volume cells")
    if kind != "triangle":
        raise InputError(f"DOLFIN's XML meshes with cells of type {kind[:40]} are unsupported")
    points = _by_index(child(mesh, "vertices"), ["x", "y", "z"][: 2 + (mesh.get("dim") == "3")])
    cells = text.integers(_by_index(child(mesh, "cells"), ["v0", "v1", "v2"]), "cells")
    return _with_markers(Polygons(points, 3 * np.arange(len(cells) + 1), cells.ravel()), mesh)


def with_tag_file(polygons: Polygons, path: Path) -> Polygons:
    """Add the markers of a file that holds a mesh function."""
    if (polygons.counts != 3).any() or polygons.edge_nodes is not None:
        raise InputError(f"{path} marks a mesh of straight triangles, and this is none")
    return _with_markers(polygons, parse_xml(text.contents(path)))


def _with_markers(polygons: Polygons, parent: Element) -> Polygons:
    for markers in (*parent.iter("mesh_value_collection"), *parent.iter("mesh_function")):
        dimension, by_cell = markers.get("dim"), markers.tag == "mesh_value_collection"
        if dimension == "1" and not by_cell:
            why = "which go by DOLFIN's own numbers of the edges; save them again with DOLFIN"
            polygons = leaving_out(polygons, ["the edges' markers"], why)
        elif dimension in ("1", "2"):
            keys = ["cell_index", "local_entity", "value"] if by_cell else ["index", "value"]
            rows = _table(markers, keys)
            rows = text.integers(rows[rows[:, -1] < _UNSET], "markers")
            polygons = _with_tags(polygons, int(dimension), rows)
    return polygons


def _with_tags(polygons: Polygons, dimension: int, rows: Array) -> Polygons:
    """From rows of a cell, perhaps its side, and a tag."""
    if ((rows[:, 0] < 0) | (rows[:, 0] >= polygons.num_cells)).any():
        raise InputError("its markers are for another mesh, with more cells")
    members = rows[:, 0]
    if dimension == 1:
        # Side i lies opposite the cell's vertex i, in ascending order.
        vertices = np.sort(polygons.vertices.reshape(-1, 3)[members], axis=1)
        members = np.take_along_axis(vertices, (rows[:, 1:2] + [1, 2]) % 3, axis=1)
    found = groups_by_tag(np.full(len(rows), dimension), rows[:, -1], {}, members)
    groups = tuple(group for _, group in found)
    if dimension == 1:
        return replace(polygons, facet_groups=groups or polygons.facet_groups)
    return replace(polygons, cell_groups=groups or polygons.cell_groups)


def _table(parent: Element, keys: list[str]) -> Array:
    values = text.numbers(" ".join(item.get(key, "missing") for item in parent for key in keys))
    count = text.claimed(
        text.numbers(parent.get("size", "0")).sum(), len(parent), f"<{parent.tag}>"
    )
    if len(values) != len(parent) * len(keys) or count != len(parent):
        raise InputError(f"the file is damaged within <{parent.tag}>")
    return values.reshape(-1, len(keys))


def _by_index(parent: Element, keys: list[str]) -> Array:
    rows = _table(parent, ["index", *keys])
    return rows[np.argsort(rows[:, 0], kind="stable"), 1:]
