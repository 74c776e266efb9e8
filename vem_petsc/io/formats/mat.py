"""MATLAB's .mat, as PolyMesher, mVEM and similar codes save meshes."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import scipy.io
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.errors import InputError
from vem_petsc.io.formats import mat5
from vem_petsc.io.formats.library import reading_as
from vem_petsc.io.formats.text import integers
from vem_petsc.mesh.polygons import Polygons

if TYPE_CHECKING:
    from h5py import Dataset

_POINT_NAMES = ("node", "nodes", "vertices", "points", "coordinates", "coords", "p")
_CELL_NAMES = ("elem", "element", "elements", "elems", "cells", "faces", "connectivitylist", "t")


def read(path: Path) -> Polygons:
    """Versions 4 to 7.3. The variables are found by their names, and count from 1."""
    import h5py

    with reading_as("MATLAB"):
        if h5py.is_hdf5(path):
            with h5py.File(path, "r") as file:
                return _polygons(*(_from_hdf5(item) for item in _find(file)))
        raw = path.read_bytes()
        # Version 4 has no header, and starts with a small integer.
        if 0 in raw[:4]:
            return _polygons(*_find(scipy.io.loadmat(io.BytesIO(raw))))
        if not mat5.is_mat5(raw):
            raise InputError("it is truncated, or no binary MATLAB file; in Octave, use save -v7")
        return _polygons(*_find(mat5.variables(raw)))


def _polygons(points: ArrayLike, cells: ArrayLike) -> Polygons:
    points = np.asarray(points)
    if points.dtype.kind not in "iuf" or points.ndim != 2:
        raise InputError("the vertices must be a real matrix with a row for each")
    by_columns = points.shape[0] in (2, 3) and points.shape[1] > 3
    cells = np.asarray(cells)
    if cells.dtype.kind == "O":
        rows = [np.ravel(row) for row in cells.ravel(order="F")]
        counts = np.array([len(row) for row in rows], dtype=np.int64)
        vertices = np.concatenate([np.zeros(0), *rows])
    else:
        counts, vertices = _unpadded(cells.T if by_columns else cells)
    if vertices.dtype.kind not in "iuf":
        raise InputError("the cells must be a matrix, or a cell array of vectors, of indices")
    vertices = integers(vertices, "cells")
    if len(vertices) and vertices.min() == 0:
        cell = np.searchsorted(offsets_of(counts), vertices.argmin(), side="right") - 1
        raise InputError(
            f"cell {cell} (counting from 0) has the vertex index 0, which is out of range: "
            "indices in a .mat file count from 1"
        )
    return Polygons(points.T if by_columns else points, offsets_of(counts), vertices - 1)


def write(path: Path, polygons: Polygons) -> None:
    """As `node` and the cell array `elem`, which counts from 1. Groups are lost."""
    cells = np.empty((polygons.num_cells, 1), dtype=object)
    for cell, row in enumerate(np.split(polygons.vertices + 1.0, polygons.offsets[1:-1])):
        cells[cell, 0] = row
    with path.open("wb") as file:
        scipy.io.savemat(file, {"node": polygons.points, "elem": cells}, do_compression=True)


def _find(variables: Mapping[str, object]) -> tuple[ArrayLike, ArrayLike]:
    """The vertices and the cells, among the variables or the fields of one struct."""
    names = [name for name in variables if name and not name.startswith(("__", "#"))]
    structs = [value for name in names if isinstance(value := variables[name], Mapping)]
    for scope in [variables, *structs]:
        spelt = {name.lower(): name for name in scope}
        points = [spelt[name] for name in _POINT_NAMES if name in spelt]
        cells = [spelt[name] for name in _CELL_NAMES if name in spelt]
        if points and cells:
            return scope[points[0]], scope[cells[0]]
    raise InputError(
        "expected the variables node and elem, Node and Element, or vertices and elements; "
        f"found {', '.join(names[:20]) or 'none'}"
    )


def _from_hdf5(dataset: "Dataset") -> Array:
    """Version 7.3 stores matrices transposed, and cell arrays as references."""
    values = dataset[()].T
    if values.dtype.kind == "O":
        file = dataset.file
        for index, reference in np.ndenumerate(values):
            item = file[reference]
            values[index] = np.zeros(0) if "MATLAB_empty" in item.attrs else item[()]
    return values


def _unpadded(matrix: Array) -> tuple[Array, Array]:
    """Rows of a matrix without the NaNs or zeros that fill up the shorter ones."""
    if matrix.dtype.kind not in "iuf" or matrix.ndim != 2:
        raise InputError("the cells must be a matrix, or a cell array of vectors, of indices")
    padding = np.isnan(matrix) | (matrix == 0)
    kept = ~np.logical_and.accumulate(padding[:, ::-1], axis=1)[:, ::-1]
    kept[:, :3] = True
    return kept.sum(axis=1), matrix[kept]
