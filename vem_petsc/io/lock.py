"""Lets one job at a time write a file.

The lock is `flock` on a hidden file beside it, which the system releases however a job ends.
That file also names its owner, because on clusters `flock` may be missing or hold within one
node only. Then an owner that lives on this node keeps the lock. One on another node cannot be
told from a killed job, so it loses the lock, and learns of that from `verify`.
"""

import errno
import fcntl
import json
import os
import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vem_petsc.errors import InputError
from vem_petsc.parallel import MPI, on_root

# The ranks of a killed job may outlive their launcher by a moment.
_WAIT_SECONDS = 3.0


class Lock:
    """Rank 0 holds it for all."""

    def __init__(self, guarded: Path) -> None:
        self._guarded = guarded
        self._path = guarded.absolute().with_name(f".{guarded.name}.lock")
        self._descriptor: int | None = None
        self._depth = 0
        self._token = uuid.uuid4().hex

    @contextmanager
    def held(self, comm: MPI.Comm) -> Iterator[None]:
        """Raises `InputError` if another job has the lock. Collective; it may be nested."""
        on_root(comm, self._acquire)
        try:
            yield
        finally:
            if comm.rank == 0:
                self._release()

    def _acquire(self) -> None:
        deadline = time.monotonic() + _WAIT_SECONDS
        try:
            while not self._depth and not self._take():
                if time.monotonic() >= deadline:
                    raise InputError(
                        f"{self._guarded} is in use by another job{_described(self._owner())}; "
                        "wait for it to end, or give this one another checkpoint file"
                    )
                time.sleep(0.1)
        except OSError as error:
            # Where nothing can be written, a checkpoint can still be read.
            if not self._path.parent.is_dir() or os.access(self._path.parent, os.W_OK):
                raise InputError(f"cannot lock {self._path}: {error.strerror}") from error
        self._depth += 1

    def verify(self) -> None:
        """Raises `InputError` if another job has taken the lock."""
        if self._descriptor is None:
            return
        owner = self._owner()
        if owner.get("token", self._token) != self._token:
            raise InputError(
                f"another job{_described(owner)} has taken over {self._guarded}, so this one "
                "stops; the file system's locks did not keep the two apart"
            )

    def _release(self) -> None:
        self._depth -= 1
        if not self._depth and self._descriptor is not None:
            with suppress(OSError):
                if self._owner().get("token") == self._token:
                    self._path.unlink()
            os.close(self._descriptor)
            self._descriptor = None

    def _take(self) -> bool:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            if self._is_free(descriptor):
                os.ftruncate(descriptor, 0)
                os.write(descriptor, json.dumps(self._record()).encode())
                with suppress(OSError):
                    os.fsync(descriptor)
                self._descriptor = descriptor
        finally:
            if self._descriptor is None:
                os.close(descriptor)
        return self._descriptor is not None

    def _is_free(self, descriptor: int) -> bool:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES) or _runs_here(self._owner()):
                return False
        try:
            # The last owner may have removed the file since it was opened.
            return os.path.samestat(os.fstat(descriptor), self._path.stat())
        except FileNotFoundError:
            return False

    def _record(self) -> dict[str, object]:
        host, process = socket.gethostname(), os.getpid()
        started = _start_time(process)
        return {"token": self._token, "host": host, "process": process, "started": started}

    def _owner(self) -> dict[str, object]:
        try:
            return dict(json.loads(self._path.read_bytes()))
        except (OSError, TypeError, ValueError):
            return {}


def _described(owner: dict[str, object]) -> str:
    return f" (process {owner.get('process')} on {owner.get('host')})" if owner else ""


def _runs_here(owner: dict[str, object]) -> bool:
    if owner.get("host") != socket.gethostname() or not owner.get("started"):
        return False
    return _start_time(owner.get("process")) == owner["started"]


def _start_time(process: object) -> str | None:
    """What tells a living process from a later one with its number; on Linux only."""
    try:
        fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None
    return None if fields[0] in "ZX" else fields[19]
