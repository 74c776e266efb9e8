"""Reads and writes mesh files, choosing the format by the extension."""

import os
import warnings
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.io.atomic import atomic_path, refusing
from vem_petsc.io.formats import gmsh, mat, obj, off, other, typ2, vtk, vtu, xdmf
from vem_petsc.io.paths import StrPath, user_path
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.partition.distribute import scatter_mesh
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.repair.outline import edge_keys, unshared_corners
from vem_petsc.mesh.repair.steps import repair
from vem_petsc.mesh.subdivision import FOR_SOLVING, straightened
from vem_petsc.parallel import MPI, collective

_WRITTEN: dict[str, ModuleType] = {
    ".vtu": vtu,
    ".vtk": vtk,
    ".xdmf": xdmf,
    ".xmf": xdmf,
    ".msh": gmsh,
    ".off": off,
    ".obj": obj,
    ".typ2": typ2,
    ".mat": mat,
}
_READ = {
    **_WRITTEN,
    **dict.fromkeys([".pvtu", ".pvd", ".vtp", ".pvtp"], vtu),
    **dict.fromkeys([".msh2", ".msh22", ".msh4", ".msh41", ".gmsh"], gmsh),
}
_WITH_GROUPS = (vtu, vtk, xdmf, gmsh)


def read_mesh(comm: MPI.Comm, path: StrPath, *, keep_slits: bool = False) -> Mesh:
    """Read a mesh file on rank 0, mend and check it, and share it out. Collective.

    Args:
        comm: The ranks that share the mesh.
        path: The file; its extension gives the format.
        keep_slits: Leave cells apart that touch without sharing vertices. Otherwise only a slit
            whose edges are tagged on both sides stays open.

    Returns:
        The mesh, with the file's groups as its tags. Its `repairs` say what was mended.

    Raises:
        InputError: If the file cannot be read, or holds no plane mesh.

    Example:
        >>> io.write_mesh("square.vtu", mesh.create_unit_square(MPI.COMM_WORLD, 3, 2))
        >>> msh = io.read_mesh(MPI.COMM_WORLD, "square.vtu")
        >>> msh.topology.index_map(2).size_global, msh.repairs
        (6, ())
    """
    if not isinstance(comm, MPI.Comm):
        raise InputError("the communicator comes first: read_mesh(comm, path)")
    with collective(comm):
        polygons = read_polygons(path, keep_slits=keep_slits) if comm.rank == 0 else None
    return scatter_mesh(comm, polygons)


def write_mesh(path: StrPath, msh: Mesh) -> None:
    """Write a mesh to one file, from rank 0. Collective.

    Args:
        path: The file; its extension gives the format. A .vtu file holds every mesh and all tags.
        msh: The mesh.

    Raises:
        InputError: If the file cannot be written, its extension is unknown, or the format cannot
            hold the cells or the tags' numbers. One that holds no tags only warns.
    """
    if not isinstance(msh, Mesh):
        raise InputError("the mesh comes second: write_mesh(path, msh)")
    polygons = msh.gather()
    with collective(msh.comm):
        if polygons is not None:
            for loss in write_polygons(path, polygons):
                warnings.warn(loss, stacklevel=2)


def read_polygons(path: StrPath, *, keep_slits: bool = False) -> Polygons:
    """The mended and checked mesh of a file, on this rank alone."""
    file = user_path(path)
    try:
        return repair(_read_raw(file), keep_slits=keep_slits)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from error.__cause__


def write_polygons(path: StrPath, polygons: Polygons) -> tuple[str, ...]:
    """Write a whole mesh from this rank alone.

    Returns:
        What the format could not hold, a sentence each.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITTEN:
        raise InputError(f"cannot write {path}: the extension must be one of {' '.join(_WRITTEN)}")
    module = _WRITTEN[suffix]
    if module is gmsh and polygons.counts.max() > 4:
        cell = polygons.counts.argmax()
        raise InputError(
            f"cannot write {path}: Gmsh files hold triangles and quadrilaterals, but cell {cell} "
            f"has {polygons.counts[cell]} vertices; a .vtu file holds any polygon"
        )
    with atomic_path(user_path(path)) as temporary:
        module.write(
            temporary, polygons if module is gmsh else straightened(polygons, FOR_SOLVING)[0]
        )
    groups = (*polygons.facet_groups, *polygons.cell_groups)
    if module in _WITH_GROUPS or not groups:
        return ()
    lost = ", ".join(group.name or str(group.number) for group in groups[:10])
    more = ", ..." * (len(groups) > 10)
    return (f"the tags ({lost}{more}) are not written to {suffix} files; .vtu files keep them",)


def describe(polygons: Polygons) -> dict[str, Any]:
    """What `vem-petsc mesh check` reports, in types that JSON takes."""
    edges: dict[str, list[Array]] = {}
    for group in polygons.facet_groups:
        keys = edge_keys(group.members, len(polygons.points))
        edges.setdefault(group.name or str(group.number), []).append(keys)
    return {
        "cells": polygons.num_cells,
        "area": float(polygons.signed_areas().sum()),
        "boundary_length": float(polygons.edges().lengths[unshared_corners(polygons)].sum()),
        "boundaries": {name: len(np.unique(np.concatenate(keys))) for name, keys in edges.items()},
        "repairs": list(polygons.repairs),
    }


def _read_raw(path: Path) -> Polygons:
    with refusing("cannot read it"):
        if not path.is_file():
            raise InputError("it is not a file" if path.exists() else "the file does not exist")
        with path.open("rb") as file:
            start = file.read(64)
        module = _READ.get(path.suffix.lower(), other)
        if module is other and not other.formats_of(path):
            raise InputError(
                f"unknown extension {path.suffix!r}; "
                f"mesh files end in {' '.join(_READ)}, or an extension that meshio reads"
            )
        if not start:
            raise InputError("the file is empty")
        if start.startswith(b"version https://git-lfs"):
            raise InputError("this is a Git LFS pointer, not the mesh; run `git lfs pull`")
        if module is gmsh and start.lstrip().startswith(b"("):
            module = other  # Fluent's meshes end in .msh too.
        # Damaged numbers overflow on their way to the check that names them.
        with np.errstate(all="ignore"):
            return module.read(path)
