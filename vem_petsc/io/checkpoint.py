"""The checkpoint file: HDF5 behind a line that holds its checksum.

The checksum covers every byte, and is verified before the HDF5 library sees the file: that
library may crash on damaged metadata.
"""

import glob
import hashlib
import json
from dataclasses import dataclass, replace
from io import BufferedIOBase
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vem_petsc._version import __version__
from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.geometry.complex_plane import as_complex, as_pairs
from vem_petsc.geometry.curves import Curves
from vem_petsc.io.atomic import atomic_path, refusing
from vem_petsc.mesh.polygons import Group, Polygons

if TYPE_CHECKING:
    from h5py import File

FORMAT_VERSION = 3

_SIGNATURE = b"vem_petsc checkpoint, sha256 "
# HDF5 leaves this "user block" at the start of a file to its owner.
_HEADER_BYTES = 512


@dataclass(frozen=True)
class CellData:
    """The values `values[offsets[c]:offsets[c + 1]]` belong to cell `c`."""

    offsets: Array
    values: Array


@dataclass(frozen=True)
class Checkpoint:
    """The whole state of a run, with cells in the mesh's original order.

    Attributes:
        mesh: The mesh, with its tags.
        fields: The degrees of freedom of each field, cell by cell.
        step: How many steps were taken.
        time: The time of the fields.
        history: A column of numbers for each name.
        history_points: The points whose values it holds.
        problem: What a run must share with this one to continue it, in types that JSON takes.
        case: The text of the case file, if there was one.
        run: The mark that the run's series bear; "" in files of 0.1.0, whose series have none.
        finished: Whether the run had reached its end time.
        outputs: Its series and histories, as paths from this file's folder.
        version: The oldest format version that can hold it.
    """

    mesh: Polygons
    fields: dict[str, CellData]
    step: int
    time: float
    history: dict[str, Array]
    history_points: Array
    problem: dict[str, Any]
    case: str = ""
    run: str = ""
    finished: bool = False
    outputs: tuple[str, ...] = ()
    version: int = 1


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    """Replace the file in one step that survives a power cut, from this rank alone."""
    import h5py

    for stale in path.parent.glob(f".{glob.escape(path.stem)}.*.partial{glob.escape(path.suffix)}"):
        if stale.name[len(path.stem) + 2 :].partition(".partial")[0].isdecimal():
            stale.unlink(missing_ok=True)
    with atomic_path(path) as temporary, temporary.open("w+b") as raw:
        # Through a Python file HDF5 takes no lock, which many cluster file systems refuse.
        with h5py.File(raw, "w", userblock_size=_HEADER_BYTES) as file:
            _store(file, checkpoint)
        header = _header(raw)
        raw.seek(0)
        raw.write(header)


def read_checkpoint(path: Path) -> Checkpoint:
    """Read a file on this rank alone.

    Raises:
        InputError: If it is damaged, no checkpoint, or of a newer format.
    """
    import h5py

    with refusing(f"cannot read {path}"), path.open("rb") as raw:
        header = raw.read(_HEADER_BYTES)
        if not header.startswith(_SIGNATURE):
            raise InputError(f"{path} is damaged, or is not a checkpoint of vem_petsc")
        if header != _header(raw):
            raise InputError(f"{path} is damaged: its checksum does not match its content")
        with h5py.File(raw, "r") as file:
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, and vem_petsc {__version__} "
                    f"reads up to version {FORMAT_VERSION}; upgrade vem_petsc"
                )
            return _load(file)


def _header(raw: BufferedIOBase) -> bytes:
    raw.seek(_HEADER_BYTES)
    digest = hashlib.file_digest(raw, "sha256")
    return (_SIGNATURE + digest.hexdigest().encode() + b"\n").ljust(_HEADER_BYTES, b"\0")


def _store(file: "File", checkpoint: Checkpoint) -> None:
    file.attrs.update(
        format_version=checkpoint.version,
        written_by=f"vem_petsc {__version__}",
        step=checkpoint.step,
        time=checkpoint.time,
        run=checkpoint.run,
        finished=int(checkpoint.finished),
    )
    file["outputs"] = json.dumps(checkpoint.outputs)
    file["problem"] = json.dumps(checkpoint.problem)
    file["case"] = checkpoint.case
    mesh = checkpoint.mesh
    for name in ("points", "offsets", "vertices"):
        file[f"mesh/{name}"] = getattr(mesh, name)
    if mesh.curves:
        file["mesh/curves/sides"] = mesh.curves.sides
        file["mesh/curves/shapes"] = as_pairs(mesh.curves.shapes)
    for kind, groups in (("facet_tags", mesh.facet_groups), ("cell_tags", mesh.cell_groups)):
        folder = file.create_group(f"mesh/{kind}", track_order=True)
        for group in groups:
            dataset = folder.create_dataset(str(group.number), data=group.members)
            dataset.attrs["name"] = json.dumps(group.name)
    folder = file.create_group("fields")
    for name, data in checkpoint.fields.items():
        folder[f"{name}/offsets"], folder[f"{name}/values"] = data.offsets, data.values
    file["history/names"] = json.dumps(list(checkpoint.history))
    file["history/points"] = checkpoint.history_points
    file["history/columns"] = np.array(list(checkpoint.history.values()), dtype=float)


def _load(file: "File") -> Checkpoint:
    def groups(kind: str) -> tuple[Group, ...]:
        return tuple(
            Group(int(number), json.loads(dataset.attrs["name"]), dataset[()])
            for number, dataset in file[f"mesh/{kind}"].items()
        )

    points, offsets, vertices = (file[f"mesh/{n}"][()] for n in ("points", "offsets", "vertices"))
    mesh = Polygons(points, offsets, vertices, groups("facet_tags"), groups("cell_tags"))
    if found := file.get("mesh/curves"):
        mesh = replace(mesh, curves=Curves(found["sides"][()], as_complex(found["shapes"][()])))
    names = json.loads(file["history/names"][()])
    return Checkpoint(
        mesh=mesh,
        fields={n: CellData(f["offsets"][()], f["values"][()]) for n, f in file["fields"].items()},
        step=int(file.attrs["step"]),
        time=float(file.attrs["time"]),
        history=dict(zip(names, file["history/columns"][()], strict=True)),
        history_points=file["history/points"][()],
        problem=json.loads(file["problem"][()]),
        case=file["case"][()].decode(),
        run=file.attrs.get("run", ""),
        version=int(file.attrs["format_version"]),
        finished=bool(file.attrs.get("finished", 0)),
        outputs=tuple(json.loads(file["outputs"][()])) if "outputs" in file else (),
    )
