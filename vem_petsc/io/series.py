"""The steps that a .pvd file lists, and the names of their files."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from vem_petsc.errors import InputError
from vem_petsc.io.atomic import atomic_path
from vem_petsc.io.formats.vtu_writer import RUN, write_series
from vem_petsc.io.formats.xml_text import child, parse_xml


def same_time(one: float, other: float) -> bool:
    """Equal but for round-off: a restarted run may add its steps up in another way."""
    return math.isclose(one, other, rel_tol=1e-13)


def piece_path(step: Path, rank: int) -> Path:
    """The .vtu file beside a step's .pvtu that holds one rank's cells."""
    return step.with_name(f"{step.stem}_p{rank}.vtu")


@dataclass(frozen=True)
class Listing:
    """The time and the file of each step, and the run that wrote them, or "" if none is named."""

    steps: list[tuple[float, str]]
    run: str


def read_listing(path: Path) -> Listing | None:
    """What a .pvd file lists, or None if it is absent or cannot be read."""
    try:
        return _parse(path)
    except (OSError, ValueError):
        return None


def step_files(series: Path, names: Iterable[str]) -> list[Path]:
    """The files, pieces included, of those steps that are named after the series."""
    stems = {Path(name).stem for name in filter(_own_name(series).fullmatch, names)}
    return [
        file
        for file in series.parent.iterdir()
        if (match := re.fullmatch(r"(.*)(_p\d+\.vtu|\.pvtu)", file.name)) and match[1] in stems
    ]


def _own_name(series: Path) -> re.Pattern[str]:
    return re.compile(re.escape(series.stem) + r"_(\d{6,})\.pvtu")


def _parse(path: Path) -> Listing:
    root = parse_xml(path.read_bytes())
    sets = child(root, "Collection").findall("DataSet")
    steps = [(float(s.get("timestep", 0)), s.get("file", "")) for s in sets]
    return Listing(steps, root.get(RUN, ""))


class Series:
    """A .pvd file, kept by one rank. It lists only steps whose files are complete.

    Attributes:
        run: The mark by which a time stepper knows its own series.
    """

    def __init__(self, path: Path, append: bool) -> None:
        self._path, self._append = path, append
        self.run = ""
        self._written: list[tuple[float, str]] = []
        self._earlier: list[tuple[float, str]] = []
        try:
            if path.exists():
                listing = _parse(path)
                self._earlier, self.run = listing.steps, listing.run if append else ""
        except (OSError, ValueError) as error:
            if append:
                raise InputError(f"cannot continue {path}: {error}") from None

    def drop_after(self, time: float) -> None:
        """Delete an earlier run's later steps, with their files; one at this time stays."""
        self._keep([(t, name) for t, name in self._earlier if t < time or same_time(t, time)])

    def begin(self, time: float) -> Path:
        """Drop the steps of an earlier run that this one replaces, and name its file."""
        kept = [(t, n) for t, n in self._earlier if t < time and not same_time(t, time)]
        self._keep(kept if self._append else [])
        for t, name in self._written:
            if same_time(t, time):
                return self._path.with_name(name)
        own_name = _own_name(self._path)
        matches = (own_name.fullmatch(name) for _, name in self._earlier + self._written)
        number = 1 + max((int(match[1]) for match in matches if match), default=-1)
        return self._path.with_name(f"{self._path.stem}_{number:06d}.pvtu")

    def add(self, time: float, step: Path) -> None:
        """List a step whose files are complete, unless it is listed already."""
        if all(name != step.name for _, name in self._written):
            self._written.append((time, step.name))
            self._save()

    def close(self) -> None:
        """If no step was added, still leave a listing: an empty one unless it is continued."""
        if not self._written:
            self._keep(self._earlier if self._append else [])
            self._save()

    def _keep(self, steps: list[tuple[float, str]]) -> None:
        dropped = {name for _, name in self._earlier} - {name for _, name in steps}
        self._earlier = steps
        if not dropped:
            return
        self._save()
        for file in step_files(self._path, dropped):
            file.unlink()

    def _save(self) -> None:
        with atomic_path(self._path) as temporary:
            write_series(temporary, sorted(self._earlier + self._written), self.run)
