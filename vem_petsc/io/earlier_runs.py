"""Keeps the files of an earlier run, as `NAME.previous-N.SUFFIX`, before a new one replaces them.

The originals stay until the new run replaces them, so a kill at any moment loses nothing. Large
files are kept as hard links, which is safe because no file is ever written in place.
"""

import glob
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from vem_petsc.io.atomic import atomic_path, refusing, sync_folder
from vem_petsc.io.formats.vtu_writer import write_series
from vem_petsc.io.series import read_listing, step_files


def free_number(paths: Iterable[Path], least: int = 1) -> int:
    """A number above those under which any of these files has been kept."""
    for path in paths:
        for kept in path.parent.glob(f"{glob.escape(path.stem)}.previous-*"):
            if found := re.fullmatch(r"\.previous-(\d+)(\.\w+)?", kept.name[len(path.stem) :]):
                least = max(least, int(found[1]) + 1)
    return least


def keep_checkpoint(path: Path, number: int) -> Path:
    """Keep it as a hard link, or else as a copy, and return the name of that."""
    with _keeping(path, number) as kept:
        _link(path, kept)
    return kept


def keep_output(path: Path, number: int) -> Path:
    """Keep a history, or a series with its steps."""
    with _keeping(path, number) as kept:
        listing = read_listing(path) if path.suffix.lower() == ".pvd" else None
        if listing is None:
            _copy(path, kept)
            return kept
        folder = kept.with_suffix("")
        folder.mkdir()
        files = step_files(path, [name for _, name in listing.steps])
        for file in files:
            _link(file, folder / file.name)
        sync_folder(folder)
        moved = {file.name: f"{folder.name}/{file.name}" for file in files}
        with atomic_path(kept) as temporary:
            write_series(temporary, [(t, moved.get(n, n)) for t, n in listing.steps], listing.run)
    return kept


def retire_checkpoint(path: Path) -> None:
    """Rename `run.h5` to `run.previous.h5`."""
    with refusing(f"cannot rename {path}"):
        path.replace(path.with_suffix(f".previous{path.suffix}"))
        # A rename does nothing if the two names are links to one file.
        path.unlink(missing_ok=True)


@contextmanager
def _keeping(path: Path, number: int) -> Iterator[Path]:
    kept = path.with_suffix(f".previous-{number}{path.suffix}")
    with refusing(f"cannot keep {path} as {kept}"):
        yield kept
    sync_folder(kept.parent)


def _link(source: Path, target: Path) -> None:
    try:
        os.link(source.resolve(), target)
    except OSError:
        _copy(source, target)


def _copy(source: Path, target: Path) -> None:
    with atomic_path(target) as temporary:
        shutil.copyfile(source, temporary)
