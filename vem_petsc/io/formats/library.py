"""Keeps the failures and the chatter of other libraries' readers from our users."""

import errno
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout

from vem_petsc.errors import InputError


@contextmanager
def reading_as(format_name: str) -> Iterator[None]:
    """Silence the block, and turn whatever it raises into an `InputError`."""
    said = io.StringIO()
    with warnings.catch_warnings(), redirect_stdout(said), redirect_stderr(io.StringIO()):
        warnings.simplefilter("ignore")
        try:
            yield
        except InputError:
            raise
        except MemoryError as error:
            raise InputError(
                "out of memory while reading it: it is too large, or claims a wrong size"
            ) from error
        except (Exception, SystemExit) as error:
            if isinstance(error, OSError) and (cause := _lock_trouble(error)):
                raise InputError(f"{format_name}: {cause}") from error
            detail = f"{type(error).__name__}: {error}".removesuffix(": ")
            if isinstance(error, SystemExit):
                # meshio prints the reason, and then exits.
                detail = " ".join(said.getvalue().split()) or "no reason given"
            raise InputError(
                f"this form of the {format_name} format is unsupported, unless the file is "
                f"truncated ({detail[:200]})"
            ) from error


def _lock_trouble(error: OSError) -> str | None:
    """HDF5 locks the files that it opens, and marks those that are being written."""
    if not re.search("unable to lock|already open for", str(error)):
        return None
    if error.errno in (errno.EAGAIN, None):
        return "the file is locked by a program that has it open for writing; close it there"
    return "the file system refuses HDF5's lock on the file; set HDF5_USE_FILE_LOCKING=FALSE"
