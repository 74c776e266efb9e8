"""Writes files so that a reader, a crash or a power cut never meets half of one."""

import errno
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from vem_petsc.errors import InputError
from vem_petsc.parallel import MPI, on_root

_CANNOT_SYNC = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)


@contextmanager
def refusing(failure: str) -> Iterator[None]:
    """Turn the block's `OSError` into an `InputError`: this text, then the system's reason."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{failure}: {error.strerror or error}") from error


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A temporary name, with the same suffix, that becomes `path` if the block succeeds."""
    temporary = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    with refusing(f"cannot write {path}"):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            # Else the new name may reach the disk before the content, or a full disk go unnoticed.
            _sync_path(temporary)
            os.replace(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)
    sync_folder(path.parent)


@contextmanager
def atomic_path_of_all(comm: MPI.Comm, path: Path) -> Iterator[Path]:
    """Rank 0's `atomic_path`, for all ranks. Collective; the block must fail on all or none."""
    with refusing(f"cannot write {path}"), ExitStack() as renaming:
        yield on_root(comm, lambda: renaming.enter_context(atomic_path(path)))
        on_root(comm, renaming.close)


def sync_folder(folder: Path) -> None:
    """Make its new names last, where the file system and the folder's permissions allow."""
    with suppress(OSError):
        _sync_path(folder)


def sync(descriptor: int) -> None:
    """Wait until an open file is on the disk, where the file system can tell."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def _sync_path(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        sync(descriptor)
    finally:
        os.close(descriptor)
