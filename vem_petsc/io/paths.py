"""Paths as users write them."""

import os
from pathlib import Path

from vem_petsc.errors import InputError

StrPath = str | os.PathLike[str]


def user_path(path: StrPath) -> Path:
    """The path with a leading `~` or `~user` as the shell would read it."""
    expanded = os.path.expanduser(path)
    first, slash, _ = expanded.partition("/")
    if first.startswith("~") and slash and not os.path.isdir(first):
        raise InputError(f"{expanded}: the home folder {first} is unknown")
    # Path drops the "./" of "./~", which a second call would then take for the home folder.
    return Path(expanded).absolute() if str(Path(expanded)).startswith("~") else Path(expanded)
