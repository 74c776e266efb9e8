"""One HDF5 file that all ranks write and read, behind a line that holds its checksum.

h5py seldom has its MPI driver. So rank 0 lays out contiguous datasets, and each rank writes its
*slab* of rows at their place in the file.

The checksum covers every byte, and is verified before the HDF5 library sees the file: that
library may crash on damaged metadata.
"""

import hashlib
import os
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

import numpy as np

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.errors import InputError
from vem_petsc.io.atomic import atomic_path_of_all, refusing, sync
from vem_petsc.parallel import MPI, collective, on_root

if TYPE_CHECKING:
    from h5py import File

_SIGNATURE = b"vem_petsc checkpoint, sha256 "
# HDF5 leaves this "user block" at the start of a file to its owner.
_HEADER_BYTES = 512
_BLOCK_BYTES = 1 << 16
_SHARED = "all ranks must see the same folder"


class _Written(NamedTuple):
    """The bytes that a rank has put into the file."""

    start: int
    size: int
    crc: int


def write_slabs(
    comm: MPI.Comm, path: Path, slabs: Mapping[str, Array], describe: Callable[["File"], None]
) -> None:
    """Replace the file in one step that survives a power cut. Collective.

    Args:
        comm: The ranks.
        path: The file.
        slabs: This rank's rows of each dataset; they are joined in rank order. All ranks give
            the same names, types and widths.
        describe: Adds all else to the file. Rank 0 calls it, once the datasets exist.
    """
    counts = np.array(comm.allgather([len(rows) for rows in slabs.values()]))
    first_rows = {name: offsets_of(column) for name, column in zip(slabs, counts.T, strict=True)}
    totals = {name: int(firsts[-1]) for name, firsts in first_rows.items()}
    with atomic_path_of_all(comm, path) as temporary:
        places = on_root(comm, lambda: _lay_out(temporary, describe, slabs, totals))
        with collective(comm):
            written = _fill(
                temporary,
                {
                    places[name] + int(first_rows[name][comm.rank]) * rows[0].nbytes: rows
                    for name, rows in slabs.items()
                    if len(rows)
                },
            )
        by_rank = comm.gather(written) or []
        on_root(comm, lambda: _seal(temporary, [slab for own in by_rank for slab in own]))


@contextmanager
def open_verified(comm: MPI.Comm, path: Path) -> Iterator["File"]:
    """The file, open on every rank. Collective; the block must not communicate.

    Raises:
        InputError: If it is damaged or no checkpoint, or if the ranks see different files.
    """
    import h5py

    verified = on_root(comm, lambda: _verified_header(path))
    with collective(comm), refusing(f"cannot read {path}"), path.open("rb") as raw:
        if raw.read(_HEADER_BYTES) != verified:
            raise InputError(f"{path} is another file on rank {comm.rank}; {_SHARED}")
        with h5py.File(raw, "r") as file:
            yield file


def _lay_out(
    path: Path,
    describe: Callable[["File"], None],
    slabs: Mapping[str, Array],
    totals: Mapping[str, int],
) -> dict[str, int]:
    """Make the file with room for the datasets, and return the byte at which each starts."""
    import h5py

    places = {}
    # Through a Python file HDF5 takes no lock, which many cluster file systems refuse.
    with path.open("w+b") as raw, h5py.File(raw, "w", userblock_size=_HEADER_BYTES) as file:
        for name, rows in slabs.items():
            if (folder := name.rpartition("/")[0]) and folder not in file:
                file.create_group(folder, track_order=True)
            unfilled = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            unfilled.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            shape = totals[name], *rows.shape[1:]
            dataset = file.create_dataset(name, shape, rows.dtype, dcpl=unfilled)
            places[name] = dataset.id.get_offset()
        describe(file)
    return places


def _fill(path: Path, slabs: Mapping[int, Array]) -> list[_Written]:
    """Write arrays from these bytes on."""
    try:
        # Were it open for reading too, an NFS client might write whole pages back.
        descriptor = os.open(path, os.O_WRONLY)
    except FileNotFoundError as error:
        raise OSError(_SHARED) from error
    written = []
    with open(descriptor, "wb") as raw:
        for start, rows in slabs.items():
            content = np.ascontiguousarray(rows).data
            raw.seek(start)
            raw.write(content)
            written.append(_Written(start, content.nbytes, zlib.crc32(content)))
        raw.flush()
        sync(descriptor)
    return written


def _seal(path: Path, slabs: list[_Written]) -> None:
    with path.open("r+b") as raw:
        header = _header(raw, sorted(slabs))
        raw.seek(0)
        raw.write(header)


def _verified_header(path: Path) -> bytes:
    with refusing(f"cannot read {path}"), path.open("rb") as raw:
        header = raw.read(_HEADER_BYTES)
        if not header.startswith(_SIGNATURE):
            raise InputError(f"{path} is damaged, or is not a checkpoint of vem_petsc")
        if header != _header(raw):
            raise InputError(f"{path} is damaged: its checksum does not match its content")
    return header


def _header(raw: BinaryIO, slabs: Sequence[_Written] = ()) -> bytes:
    """The line with the checksum, which must not vouch for slabs that the file system has lost."""
    digest = hashlib.sha256()

    def read_to(end: int) -> int:
        crc = 0
        while block := raw.read(min(_BLOCK_BYTES, end - raw.tell())):
            digest.update(block)
            crc = zlib.crc32(block, crc)
        return crc

    raw.seek(_HEADER_BYTES)
    for slab in slabs:
        read_to(slab.start)
        if read_to(slab.start + slab.size) != slab.crc:
            raise OSError("the file system does not return what the ranks wrote")
    while rest := raw.read(_BLOCK_BYTES):
        digest.update(rest)
    return (_SIGNATURE + digest.hexdigest().encode() + b"\n").ljust(_HEADER_BYTES, b"\0")
