"""Keeps the failures and the chatter of other libraries' readers from our users."""

import io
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
        except (Exception, SystemExit) as error:
            detail = f"{type(error).__name__}: {error}".removesuffix(": ")
            if isinstance(error, SystemExit):
                # meshio prints the reason, and then exits.
                detail = " ".join(said.getvalue().split()) or "no reason given"
            raise InputError(
                f"the file is truncated, damaged, or in no form of the {format_name} format "
                f"that can be read ({detail[:200]})"
            ) from error
