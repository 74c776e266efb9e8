"""`vem-petsc mesh plot`."""

import json
import re
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from pathlib import Path

from vem_petsc import io
from vem_petsc.cli.case import parse_mesh, read_text
from vem_petsc.cli.meshing import check_size, make_mesh
from vem_petsc.cli.overrides import overridden
from vem_petsc.cli.results import check_outputs, note, show
from vem_petsc.errors import InputError, blaming
from vem_petsc.io.formats.choice import PICTURES
from vem_petsc.io.formats.text import contents
from vem_petsc.io.plots import picture_path
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import MPI, on_root

_SHAPE_KEYS = {
    **dict.fromkeys((".dxf", ".csv", ".dat"), "file"),
    **dict.fromkeys(PICTURES, "image"),
}


def plot_mesh(
    source: Path,
    target: Path | None,
    settings: Sequence[str],
    limits: Sequence[float] | None,
    keep_slits: bool,
) -> None:
    """Draw the mesh of a mesh file, a drawing, a picture or a case, with its tags. Collective."""
    comm, name = MPI.COMM_WORLD, Path(source.absolute().name)
    # NAME.png might be the case's own plot, or the picture that it reads.
    picture = picture_path(target or f"{name.stem}_mesh.png")
    is_tecplot = on_root(comm, lambda: _is_tecplot(source))
    if source.suffix.lower() in (".toml", *_SHAPE_KEYS) and not is_tecplot:
        if keep_slits:
            raise InputError("--keep-slits is for a mesh file; a case has mesh.keep_slits")
        msh = _mesh_of_case(comm, source, settings, picture)
    elif settings:
        raise InputError(f"--set changes a case, and {source} is no .toml file")
    else:
        on_root(comm, lambda: check_outputs({"OUT": picture}, [source]))
        msh = io.read_mesh(comm, source, keep_slits=keep_slits)
    for repair in msh.repairs:
        note(f"mesh repaired: {repair}")
    io.plot(picture, {f"{name}: {msh.num_cells:,} cells": msh}, limits=limits)
    show([("wrote", f"{picture}, {msh.num_cells} cells")])


def _is_tecplot(path: Path) -> bool:
    """Its meshes end in .dat, as airfoils do."""
    with suppress(OSError):
        if path.suffix.lower() == ".dat":
            return bool(re.search(rb"(?mi)^\s*VARIABLES\s*=", contents(path, 10_000)))
    return False


def _mesh_of_case(comm: MPI.Comm, path: Path, settings: Sequence[str], picture: Path) -> Mesh:
    """A shape's file stands for the case that has it as its domain."""
    key = _SHAPE_KEYS.get(path.suffix.lower())
    # A shape's reader names the file itself.
    with nullcontext() if key else blaming(path):
        if key:
            text = f"mesh.domain.{key} = {json.dumps(path.name, ensure_ascii=False)}"
        else:
            text = on_root(comm, lambda: read_text(path))
        table, max_cells = parse_mesh(overridden(text, settings), path.parent)
        inputs = [path, table.file, table.tags, *(table.domain.files() if table.domain else [])]
        on_root(comm, lambda: check_outputs({"OUT": picture}, inputs))
        check_size(comm, table)
        return make_mesh(comm, table, max_cells)
