"""Salome's MED files, from version 2.3 on, with their groups."""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text, vtk_cells
from vem_petsc.io.formats.elements import ElementGroups, joined, solid_cell_error
from vem_petsc.io.formats.library import reading_as
from vem_petsc.io.formats.sets import leaving_out, with_node_sets, with_sets
from vem_petsc.mesh.polygons import Group, Polygons

if TYPE_CHECKING:
    from h5py import Group as Folder

_TYPES = {
    "PO1": vtk_cells.POINT,
    "SE2": vtk_cells.LINE,
    "SE3": vtk_cells.QUADRATIC_LINE,
    **{f"TR{size}": vtk_cells.BY_NODES[size] for size in (3, 6, 7)},
    **{f"QU{size}": vtk_cells.BY_NODES[size] for size in (4, 8, 9)},
    "POG": vtk_cells.POLYGON,
    "PO2": vtk_cells.QUADRATIC_POLYGON,
}
_SOLIDS = ("TE4", "T10", "PY5", "P13", "PE6", "P15", "P18", "HE8", "H20", "H27", "O12", "POE")
_NAME_LENGTH = 80


def read(path: Path) -> Polygons:
    """The first mesh, at its first step."""
    import h5py

    with reading_as("MED"), h5py.File(path, "r") as file:
        (name, mesh), *others = file["ENS_MAA"].items()
        step = mesh if "NOE" in mesh else next(iter(mesh.values()))
        families = (mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{name}")) or {}
        # Arrays hold one coordinate, or one corner, of all their entries after another.
        points = step["NOE/COO"][()].reshape(-1, step["NOE/COO"].attrs["NBR"]).T
        *cells, of_elements = joined(_block(*item) for item in step["MAI"].items())
        of_nodes = _families(step["NOE"], len(points))
        named, node_names = (_groups(families.get(kind, {})) for kind in ("ELEME", "NOEUD"))
    elements, sets = vtk_cells.vtk_elements(*cells), {}
    numbered: ElementGroups = []
    for label, numbers in named.items():
        members = np.flatnonzero(np.isin(of_elements, numbers))
        dimensions = set(elements.dimensions[members].tolist()) - {0}
        # A group that is just one family keeps that family's number.
        if (
            dimensions
            and sum(bool(set(own) & set(numbers)) for own in named.values()) == len(numbers) == 1
        ):
            numbered += [(dimension, Group(numbers[0], label, members)) for dimension in dimensions]
        else:
            sets[label] = members
    nodes = {label: np.flatnonzero(np.isin(of_nodes, own)) for label, own in node_names.items()}
    polygons = with_node_sets(with_sets(points, elements, sets, numbered), nodes)
    return leaving_out(polygons, [label for label, _ in others], f"the meshes that follow {name}")


def _block(name: str, block: "Folder") -> tuple[Array, Array, Array, Array]:
    """The types, sizes, nodes and families of some elements."""
    if name in _SOLIDS:
        raise solid_cell_error(f"it has volume cells ({name})")
    if name not in _TYPES:
        raise InputError(f"MED's elements of type {name[:40]} are unsupported")
    nodes = text.integers(block["NOD"][()], "cells") - 1
    if "INN" in block:
        sizes = np.diff(text.integers(block["INN"][()], "cells"))
    else:
        rows = nodes.reshape(-1, block["NOD"].attrs["NBR"]).T
        sizes, nodes = np.full(len(rows), rows.shape[1]), rows.ravel()
    return np.full(len(sizes), _TYPES[name]), sizes, nodes, _families(block, len(sizes))


def _families(block: "Folder", count: int) -> Array:
    return block["FAM"][()].reshape(count) if "FAM" in block else np.zeros(count, dtype=int)


def _groups(families: "Folder") -> dict[str, list[int]]:
    """The families that each group is made of."""
    groups = defaultdict(list)
    for family in families.values():
        names = family["GRO/NOM"][()].tobytes() if "GRO" in family else b""
        for start in range(0, len(names) - 1, _NAME_LENGTH):
            groups[text.padded_name(names[start : start + _NAME_LENGTH])].append(
                int(family.attrs["NUM"])
            )
    return groups
