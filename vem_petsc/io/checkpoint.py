"""What a checkpoint holds, and where in its HDF5 file."""

import glob
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vem_petsc._version import __version__
from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.io.atomic import refusing
from vem_petsc.io.shares import CellData, joined_offsets
from vem_petsc.io.slabs import open_verified, write_slabs
from vem_petsc.io.stored_mesh import MeshRows, mesh_slabs, name_tags
from vem_petsc.mesh.generation.voronoi import EDITION
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.parallel import MPI, on_root

if TYPE_CHECKING:
    from h5py import File

FORMAT_VERSION = 4


@dataclass(frozen=True)
class Checkpoint:
    """The state of a run. Each rank has its share of the mesh and the fields, and all the rest.

    Attributes:
        mesh: An even range of the cells in their original order, with their tags.
        fields: The degrees of freedom of each field on those cells.
        step: How many steps were taken.
        time: The time of the fields.
        history: A column of numbers for each name.
        history_points: The points whose values it holds.
        problem: What a run must share with this one to continue it, in types that JSON takes.
        mesher: The edition of the Voronoi generator in the release that wrote it.
        case: The text of the case file, if there was one.
        run: The mark that the run's series bear; "" in files of 0.1.0, whose series have none.
        finished: Whether the run had reached its end time.
        outputs: Its series and histories, as paths from this file's folder.
        version: The oldest format version that can hold it.
        scheme: The state of the time scheme, in types that JSON takes; empty before version 4.
    """

    mesh: Polygons
    fields: dict[str, CellData]
    step: int
    time: float
    history: dict[str, Array]
    history_points: Array
    problem: dict[str, Any]
    mesher: int = EDITION
    case: str = ""
    run: str = ""
    finished: bool = False
    outputs: tuple[str, ...] = ()
    version: int = 1
    scheme: dict[str, Any] = field(default_factory=dict)


def write_checkpoint(path: Path, checkpoint: Checkpoint, comm: MPI.Comm = MPI.COMM_SELF) -> None:
    """Replace the file in one step that survives a power cut. Collective."""
    on_root(comm, lambda: _remove_leftovers(path))
    slabs = mesh_slabs(comm, checkpoint.mesh)
    for name, data in checkpoint.fields.items():
        slabs[f"fields/{name}/offsets"] = joined_offsets(comm, data.offsets)
        slabs[f"fields/{name}/values"] = data.values
    write_slabs(comm, path, slabs, lambda file: _store(file, checkpoint))


def read_checkpoint(path: Path, comm: MPI.Comm = MPI.COMM_SELF) -> Checkpoint:
    """Read this rank's share of a file. Collective.

    Raises:
        InputError: If it is damaged, no checkpoint, or of a newer format.
    """
    with open_verified(comm, path) as file:
        if (version := file.attrs["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and vem_petsc {__version__} "
                f"reads up to version {FORMAT_VERSION}; upgrade vem_petsc"
            )
        mesh = MeshRows(comm, file)
        fields = {n: mesh.cells.read(f["offsets"], f["values"]) for n, f in file["fields"].items()}
        rest = _load(file)
    return Checkpoint(mesh.share(), fields, **rest)


def _remove_leftovers(path: Path) -> None:
    """The temporary files of killed jobs."""
    for stale in path.parent.glob(f".{glob.escape(path.stem)}.*.partial{glob.escape(path.suffix)}"):
        if stale.name[len(path.stem) + 2 :].partition(".partial")[0].isdecimal():
            with refusing(f"cannot remove {stale}"):
                stale.unlink(missing_ok=True)


def _store(file: "File", checkpoint: Checkpoint) -> None:
    """Write what is the same on all ranks."""
    file.attrs.update(
        format_version=checkpoint.version,
        written_by=f"vem_petsc {__version__}",
        mesher=checkpoint.mesher,
        step=checkpoint.step,
        time=checkpoint.time,
        run=checkpoint.run,
        finished=int(checkpoint.finished),
    )
    file["outputs"] = json.dumps(checkpoint.outputs)
    file["problem"] = json.dumps(checkpoint.problem)
    file["case"] = checkpoint.case
    if checkpoint.scheme:
        file["scheme"] = json.dumps(checkpoint.scheme)
    name_tags(file, checkpoint.mesh)
    file["history/names"] = json.dumps(list(checkpoint.history))
    file["history/points"] = checkpoint.history_points
    file["history/columns"] = np.array(list(checkpoint.history.values()), dtype=float)


def _load(file: "File") -> dict[str, Any]:
    """Read what is the same on all ranks."""
    names = json.loads(file["history/names"][()])
    return {
        "step": int(file.attrs["step"]),
        "time": float(file.attrs["time"]),
        "history": dict(zip(names, file["history/columns"][()], strict=True)),
        "history_points": file["history/points"][()],
        "problem": json.loads(file["problem"][()]),
        "mesher": int(file.attrs.get("mesher", 1)),
        "case": file["case"][()].decode(),
        "run": file.attrs.get("run", ""),
        "version": int(file.attrs["format_version"]),
        "finished": bool(file.attrs.get("finished", 0)),
        "outputs": tuple(json.loads(file["outputs"][()])) if "outputs" in file else (),
        "scheme": json.loads(file["scheme"][()]) if "scheme" in file else {},
    }
