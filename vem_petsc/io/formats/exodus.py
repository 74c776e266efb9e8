"""Exodus II, as Cubit and MOOSE write it: its blocks, side sets and node sets."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text, vtk_cells
from vem_petsc.io.formats.elements import solid_cell_error, to_polygons
from vem_petsc.io.formats.library import reading_as
from vem_petsc.io.formats.sets import with_node_sets, with_sides
from vem_petsc.mesh.polygons import Group, Polygons

_LINES = {2: vtk_cells.LINE, 3: vtk_cells.QUADRATIC_LINE}
# By the first letters of a block's type.
_SHAPES = {
    **dict.fromkeys(("TRI", "QUA", "SHE"), vtk_cells.BY_NODES),
    **dict.fromkeys(("BAR", "BEA", "TRU", "EDG"), _LINES),
}


def read(path: Path) -> Polygons:
    """Blocks and side sets keep their numbers."""
    with reading_as("Exodus"), _variables(path) as data:
        axes = [data[name][:] for name in ("coordx", "coordy", "coordz") if name in data]
        points = np.array(axes or data["coord"][:], dtype=float).T
        listed = list(_listed(data, "eb", "connect"))
        blocks, shells = zip(
            *(_block(data[f"connect{i}"], points) for i, _, _ in listed), strict=True
        )
        elements = vtk_cells.in_blocks(blocks)
        starts = offsets_of(np.array([len(nodes) for _, nodes in blocks]))
        groups = [
            (int(elements.dimensions[first]), Group(number, name, np.arange(first, last)))
            for (_, number, name), first, last in zip(listed, starts, starts[1:], strict=False)
        ]
        polygons = to_polygons(points, elements, groups)
        # A shell's first two sides are its faces.
        skipped = 2 * np.repeat(shells, np.diff(starts))
        for i, number, name in _listed(data, "ss", "elem_ss"):
            element, side = (_indices(data[f"{part}_ss{i}"]) for part in ("elem", "side"))
            sides = np.column_stack([element, side - skipped[element]])
            polygons = with_sides(polygons, elements, sides, name, number)
        known = {group.number for group in polygons.facet_groups}
        nodes = {
            name or f"nodeset_{number}": _indices(data[f"node_ns{i}"])
            for i, number, name in _listed(data, "ns", "node_ns")
            if name or number not in known
        }
    return with_node_sets(polygons, nodes)


@contextmanager
def _variables(path: Path) -> Iterator[Any]:
    """Those of a classic netCDF file, or of one that is HDF5."""
    import h5py
    from scipy.io import netcdf_file

    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"CDF\x05":
        raise InputError(
            "Exodus files in netCDF's 64-bit data format are unsupported; save as netCDF-4"
        )
    if magic.startswith(b"CDF"):
        with netcdf_file(path, mmap=False) as classic:
            yield classic.variables
    else:
        with h5py.File(path, "r") as hierarchical:
            yield hierarchical


def _listed(data: Any, kind: str, prefix: str) -> Iterator[tuple[int, int, str | None]]:
    """The position, the number and the name of each block or set that is not empty."""
    for i, number in enumerate(data[f"{kind}_prop1"][:] if f"{kind}_prop1" in data else (), 1):
        if f"{prefix}{i}" in data:
            name = data[f"{kind}_names"][i - 1].tobytes() if f"{kind}_names" in data else b""
            yield i, int(number), text.padded_name(name) or None


def _indices(variable: Any) -> Array:
    return text.integers(np.array(variable[:]), "indices") - 1


def _block(variable: Any, points: Array) -> tuple[tuple[int, Array], bool]:
    """VTK's type and the nodes, and whether the cells are shells."""
    given = variable.attrs["elem_type"] if hasattr(variable, "attrs") else variable.elem_type
    name, nodes = text.padded_name(np.bytes_(given)).upper(), _indices(variable)
    if name.startswith(("TET", "HEX", "WED", "PYR", "NFA")):
        raise solid_cell_error(f"it has volume cells ({name[:40]})")
    if (kind := _SHAPES.get(name[:3], {}).get(nodes.shape[-1])) is None:
        raise InputError(f"Exodus elements of type {name[:40]} are unsupported")
    return (kind, nodes), points.shape[1] == 3 and name[:3] in ("SHE", "TRI")
