"""Tells a mesh file's format, and finds the files of tags that go with it."""

import re
from pathlib import Path
from types import ModuleType

from vem_petsc.errors import InputError
from vem_petsc.io.formats import (
    abaqus,
    cgns,
    comsol,
    dolfin,
    exodus,
    fluent,
    freefem,
    gmsh,
    mat,
    med,
    netgen,
    obj,
    off,
    openfoam,
    other,
    su2,
    text,
    triangle,
    typ2,
    unv,
    vtk,
    vtu,
    xdmf,
)

WRITERS: dict[str, ModuleType] = {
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
_READERS = {
    **WRITERS,
    **dict.fromkeys([".pvtu", ".pvd", ".vtp", ".pvtp"], vtu),
    **dict.fromkeys([".msh2", ".msh22", ".msh4", ".msh41", ".gmsh"], gmsh),
    **dict.fromkeys([".e", ".exo", ".ex2", ".g", ".gen"], exodus),
    **dict.fromkeys([".node", ".ele"], triangle),
    ".foam": openfoam,
    ".cas": fluent,
    ".su2": su2,
    ".med": med,
    ".cgns": cgns,
    ".unv": unv,
    ".inp": abaqus,
    ".vol": netgen,
    ".mphtxt": comsol,
    ".xml": dolfin,
}
PICTURES = (".png", ".tif", ".tiff", ".npy")
# These open their files by themselves.
_NEVER_COMPRESSED = (exodus, med, cgns, mat, triangle)
_UNSUPPORTED = {
    **dict.fromkeys(
        [".cas.h5", ".msh.h5"], "Fluent's HDF5 format; write a legacy .cas or .msh file"
    ),
    **dict.fromkeys([".mph", ".mphbin"], "COMSOL's binary format; export the mesh as .mphtxt"),
    **dict.fromkeys([".ccm", ".sim"], "STAR-CCM+'s format; export the mesh as CGNS"),
    **dict.fromkeys([".step", ".stp", ".iges", ".igs", ".brep"], "a format of CAD; mesh it first"),
    **dict.fromkeys([".p3d", ".p2d", ".xyz"], "Plot3D"),
    **dict.fromkeys(
        [".dxf", ".csv"], "a shape, not a mesh; give it to io.read_domain, or as [mesh.domain] file"
    ),
    **dict.fromkeys(
        PICTURES, "a picture, not a mesh; give it to mesh.Image, or as [mesh.domain] image"
    ),
    ".cdb": "Ansys Mechanical's format",
    ".neu": "Gambit's neutral format",
    ".2dm": "SMS's format",
    ".slf": "Telemac's Selafin",
}
_UNSUPPORTED_STARTS = {b"MFEM": "MFEM's format", b"MeshVersionFormatted 0": "BAMG's format"}
# What dolfin-convert and msh2xdmf append to a mesh's name, and the usual likes of that.
_TAG_FILES = {
    dolfin: ("_facet_region", "_physical_region"),
    xdmf: ("_boundaries", "_facets", "_facet_region"),
}


def reader_of(path: Path) -> ModuleType:
    """The module whose `read` takes this file or folder; else an `InputError`."""
    if openfoam.mesh_folder(path) or path.suffix == ".foam":
        return openfoam
    if not path.is_file():
        raise InputError(
            "it is not a file, nor an OpenFOAM case" if path.exists() else "the file does not exist"
        )
    start, name = text.contents(path, 256), path.name.lower().removesuffix(".gz")
    known = [what for end, what in _UNSUPPORTED.items() if name.endswith(end)]
    for what in known + [
        what for mark, what in _UNSUPPORTED_STARTS.items() if start.startswith(mark)
    ]:
        raise InputError(f"this format is unsupported: it is {what}")
    module = _READERS.get(Path(name).suffix, other)
    if module is other and not other.formats_of(path):
        raise InputError(
            f"unknown extension {path.suffix!r}; "
            f"mesh files end in {' '.join(_READERS)}, or an extension that meshio reads"
        )
    if not start:
        raise InputError("the file is empty")
    if start.startswith(b"version https://git-lfs"):
        raise InputError("this is a Git LFS pointer, not the mesh; run `git lfs pull`")
    if module in _NEVER_COMPRESSED and name != path.name.lower():
        raise InputError("this format is unsupported while it is compressed; run gunzip on it")
    if module is gmsh:
        # Fluent's and FreeFem's meshes end in .msh too.
        first = text.decode(start).lstrip()[:1]
        return fluent if first == "(" else freefem if first.isdecimal() else gmsh
    return module


def tag_files(path: Path, reader: ModuleType) -> list[Path]:
    """The files beside a mesh whose names say that they hold its tags."""
    stem = Path(path.name.removesuffix(".gz")).stem
    ending = path.name.removeprefix(stem)
    stems = dict.fromkeys([stem, re.sub(r"_(domain|mesh|cells)$", "", stem)])
    files = (
        path.with_name(own + end + ending) for own in stems for end in _TAG_FILES.get(reader, ())
    )
    return [file for file in files if file.is_file() and file != path]
