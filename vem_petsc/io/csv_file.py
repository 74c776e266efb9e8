"""Writes columns of numbers as CSV."""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path

from vem_petsc.errors import InputError
from vem_petsc.io.atomic import atomic_path
from vem_petsc.io.paths import StrPath, user_path
from vem_petsc.parallel import MPI, on_root


def write_csv(comm: MPI.Comm, path: StrPath, columns: Mapping[str, Iterable[float]]) -> None:
    """Write rank 0's columns, such as a profile, whole or not at all. Collective.

    Args:
        comm: The ranks that call this.
        path: The file. Its first line has the columns' names.
        columns: Equally many numbers under each name, which are written with all their digits.

    Raises:
        InputError: If the columns differ in length, or the file cannot be written.
    """
    on_root(comm, lambda: write_columns(user_path(path), columns))


def write_columns(path: Path, columns: Mapping[str, Iterable[float]]) -> None:
    """The same, from this rank alone."""
    values = [list(column) for column in columns.values()]
    if len({len(column) for column in values}) > 1:
        raise InputError(f"cannot write {path}: its columns differ in length")
    with atomic_path(path) as temporary, open(temporary, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*values, strict=True))
