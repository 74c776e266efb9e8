"""Reads and writes mesh files, choosing the format by the extension."""

import numbers
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vem_petsc.errors import InputError, blaming
from vem_petsc.io.atomic import atomic_path, refusing
from vem_petsc.io.formats import dolfin, gmsh, vtk, vtu, xdmf
from vem_petsc.io.formats.choice import WRITERS, reader_of, tag_files
from vem_petsc.io.formats.sets import LEFT_OUT
from vem_petsc.io.paths import StrPath, user_path
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.partition.distribute import scatter_mesh
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.repair.outline import edge_keys, unshared_corners
from vem_petsc.mesh.repair.steps import repair
from vem_petsc.mesh.subdivision import FOR_SOLVING, straightened
from vem_petsc.parallel import MPI, collective, warn

_WITH_GROUPS = (vtu, vtk, xdmf, gmsh)


def read_mesh(
    comm: MPI.Comm,
    path: StrPath,
    *,
    keep_slits: bool = False,
    scale: float = 1.0,
    tags: StrPath | None = None,
) -> Mesh:
    """Read a mesh file on rank 0, mend and check it, and share it out. Collective.

    Args:
        comm: The ranks that share the mesh.
        path: The file, whose extension gives the format; or the folder of an OpenFOAM case.
        keep_slits: Leave cells apart that touch without sharing vertices. Otherwise only a slit
            whose edges are tagged on both sides stays open.
        scale: What the coordinates are multiplied by: 1e-3 takes millimetres to metres.
        tags: DOLFIN's .xml or .xdmf file of the edges' tags, unless its name gives it away.

    Returns:
        The mesh, with the file's groups as its tags. Its `repairs` say what was mended, and a
        name that it cannot keep gives a warning.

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
        polygons = None
        if comm.rank == 0:
            polygons = read_polygons(path, keep_slits=keep_slits, scale=scale, tags=tags)
    msh = scatter_mesh(comm, polygons)
    for note in msh.repairs:
        if note.startswith(LEFT_OUT):
            warn(comm, f"{os.fspath(path)}: {note}")
    return msh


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


def read_polygons(
    path: StrPath, *, keep_slits: bool = False, scale: float = 1.0, tags: StrPath | None = None
) -> Polygons:
    """The mended and checked mesh of a file, on this rank alone."""
    file = user_path(path)
    if not (isinstance(scale, numbers.Real) and 1e-30 <= scale <= 1e30):
        raise InputError(f"scale must be a positive number, not {scale!r}")
    with blaming(os.fspath(path)):
        polygons = repair(_read_raw(file, tags), keep_slits=keep_slits)
        return replace(polygons, points=polygons.points * scale)


def write_polygons(path: StrPath, polygons: Polygons) -> tuple[str, ...]:
    """Write a whole mesh from this rank alone.

    Returns:
        What the format could not hold, a sentence each.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in WRITERS:
        raise InputError(f"cannot write {path}: the extension must be one of {' '.join(WRITERS)}")
    module = WRITERS[suffix]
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
    edges = {
        group.name or str(group.number): edge_keys(group.members, len(polygons.points))
        for group in polygons.facet_groups
    }
    return {
        "cells": polygons.num_cells,
        "area": float(polygons.signed_areas().sum()),
        "boundary_length": float(polygons.edges().lengths[unshared_corners(polygons)].sum()),
        "boundaries": {name: len(np.unique(keys)) for name, keys in edges.items()},
        "repairs": list(polygons.repairs),
    }


def _read_raw(path: Path, tags: StrPath | None) -> Polygons:
    # Damaged numbers overflow on their way to the check that names them.
    with refusing("cannot read it"), np.errstate(all="ignore"):
        reader = reader_of(path)
        polygons = reader.read(path)
        for file in tag_files(path, reader) if tags is None else [user_path(tags)]:
            if not file.is_file():
                raise InputError(f"its file of tags, {file}, does not exist")
            if (tag_reader := reader_of(file)) not in (dolfin, xdmf):
                raise InputError(f"{file} is neither of DOLFIN's files of tags, .xml and .xdmf")
            polygons = tag_reader.with_tag_file(polygons, file)
        return polygons
