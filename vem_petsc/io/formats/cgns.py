"""CGNS files in HDF5 that hold one unstructured zone, with their sections and boundaries."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from vem_petsc.arrays import Array, offsets_of, ranges
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text, vtk_cells
from vem_petsc.io.formats.elements import joined, solid_cell_error
from vem_petsc.io.formats.library import reading_as
from vem_petsc.io.formats.sets import leaving_out, positions, with_node_sets, with_sets
from vem_petsc.mesh.polygons import Polygons

if TYPE_CHECKING:
    from h5py import Group as Folder

# ElementType_t → VTK's type, and the number of nodes.
_TYPES = {
    2: (vtk_cells.POINT, 1),
    3: (vtk_cells.LINE, 2),
    4: (vtk_cells.QUADRATIC_LINE, 3),
    **{code: (vtk_cells.BY_NODES[n], n) for code, n in enumerate((3, 6, 4, 8, 9), 5)},
}
_MIXED = 20
_SOLIDS = (*range(10, 20), 21, 23)


def read(path: Path) -> Polygons:
    """Each section of elements is a group, and each boundary condition that is no section."""
    import h5py

    if not h5py.is_hdf5(path):
        raise InputError("CGNS files that are not HDF5 are unsupported; convert ADF with adf2hdf")
    with reading_as("CGNS"), h5py.File(path, "r") as file:
        bases = _children(file, "CGNSBase_t").values()
        zones = [zone for base in bases for zone in _children(base, "Zone_t").values()]
        if len(zones) != 1 or not (sections := _children(zones[0], "Elements_t")):
            raise InputError("CGNS files are unsupported unless they hold one unstructured zone")
        axes = (f"GridCoordinates/Coordinate{axis}" for axis in "XYZ")
        points = np.column_stack([_data(zones[0][axis]) for axis in axes if axis in zones[0]])
        *cells, labels = joined(blocks := list(map(_section, sections.values())))
        starts = offsets_of(np.array([len(block[0]) for block in blocks]))
        sets = {name: np.arange(*starts[i : i + 2]) for i, name in enumerate(sections)}
        nodes, twins = {}, []
        families = {k: v for base in bases for k, v in _children(base, "Family_t").items()}
        for name, condition in _children(zones[0].get("ZoneBC", {}), "BC_t").items():
            on_nodes, listed = _members(condition)
            if on_nodes:
                nodes[name] = listed - 1
                continue
            members = np.sort(positions(labels, listed, "element"))
            if given := _given_names(condition, families):
                for own in given:
                    sets[own] = np.union1d(sets.get(own, members), members)
            elif not any(np.array_equal(members, own) for own in sets.values()):
                sets[name] = members
            elif name not in sets:
                twins.append(name)
    polygons = with_node_sets(with_sets(points, vtk_cells.vtk_elements(*cells), sets), nodes)
    return leaving_out(polygons, twins, "which go by the names of their sections of elements")


def _children(node: "Folder", label: str) -> dict[str, "Folder"]:
    return {name: own for name, own in node.items() if own.attrs.get("label") == label.encode()}


def _given_names(condition: "Folder", families: dict[str, "Folder"]) -> list[str]:
    """Those that the condition's family holds, where Gmsh puts its physical groups."""
    if "FamilyName" not in condition:
        return []
    family = families.get(text.padded_name(_data(condition["FamilyName"]).tobytes()), {})
    return list(_children(family, "FamilyName_t"))


def _data(node: "Folder") -> Array:
    return np.ravel(node[" data"][()])


def _section(section: "Folder") -> tuple[Array, Array, Array, Array]:
    """The types, sizes, nodes and numbers of its elements."""
    code, (first, last) = int(_data(section)[0]), _data(section["ElementRange"]).tolist()
    values = text.integers(_data(section["ElementConnectivity"]), "cells")
    count = text.claimed(last - first + 1, len(values), "elements")
    if code != _MIXED:
        kind, size = _shape(code)
        return np.full(count, kind), np.full(count, size), values - 1, first + np.arange(count)
    records, position = [], 0
    # Each type tells where the next element starts, so this walk cannot be vectorised.
    for _ in range(count):
        records.append((*_shape(int(values[position])), position + 1))
        position += records[-1][1] + 1
    types, sizes, starts = np.array(records).T
    return types, sizes, values[ranges(starts, sizes)] - 1, first + np.arange(count)


def _shape(code: int) -> tuple[int, int]:
    if code in _SOLIDS:
        raise solid_cell_error("it has volume cells")
    if code not in _TYPES:
        raise InputError(f"CGNS elements of type {code} are unsupported")
    return _TYPES[code]


def _members(condition: "Folder") -> tuple[bool, Array]:
    """Whether a boundary condition lists nodes or elements, and their numbers."""
    name = next(name for name in condition if name.endswith(("Range", "List")))
    listed = text.integers(_data(condition[name]), "a boundary")
    location = (
        _data(condition["GridLocation"]).tobytes() if "GridLocation" in condition else b"Vertex"
    )
    on_nodes = name.startswith("Point") and location.startswith(b"Vertex")
    return on_nodes, np.arange(listed[0], listed[1] + 1) if name.endswith("Range") else listed
