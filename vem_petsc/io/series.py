"""The steps that a .pvd file lists, and the names of their files."""

import math
import re
from pathlib import Path

from vem_petsc.errors import InputError
from vem_petsc.io.atomic import atomic_path
from vem_petsc.io.formats.vtu_writer import write_series
from vem_petsc.io.formats.xml_text import child, parse_xml


def same_time(one: float, other: float) -> bool:
    """Equal but for round-off: a restarted run may add its steps up in another way."""
    return math.isclose(one, other, rel_tol=1e-13)


def piece_path(step: Path, rank: int) -> Path:
    return step.with_name(f"{step.stem}_p{rank}.vtu")


class Series:
    """A .pvd file, kept by one rank. It lists only steps whose files are complete."""

    def __init__(self, path: Path, append: bool) -> None:
        self._path, self._append = path, append
        self._own_name = re.compile(re.escape(path.stem) + r"_(\d{6,})\.pvtu")
        self._written: list[tuple[float, str]] = []
        self._earlier: list[tuple[float, str]] = []
        try:
            if path.exists():
                sets = child(parse_xml(path.read_bytes()), "Collection").findall("DataSet")
                self._earlier = [(float(s.get("timestep", 0)), s.get("file", "")) for s in sets]
        except (OSError, ValueError) as error:
            if append:
                raise InputError(f"cannot continue {path}: {error}") from None

    def begin(self, time: float) -> Path:
        """Drop the steps of an earlier run that this one replaces, and name its file."""
        kept = [(t, n) for t, n in self._earlier if t < time and not same_time(t, time)]
        self._keep(kept if self._append else [])
        for t, name in self._written:
            if same_time(t, time):
                return self._path.with_name(name)
        matches = (self._own_name.fullmatch(name) for _, name in self._earlier + self._written)
        number = 1 + max((int(match[1]) for match in matches if match), default=-1)
        return self._path.with_name(f"{self._path.stem}_{number:06d}.pvtu")

    def add(self, time: float, step: Path) -> None:
        if all(name != step.name for _, name in self._written):
            self._written.append((time, step.name))
            self._save()

    def close(self) -> None:
        if not self._written:
            self._keep(self._earlier if self._append else [])
            self._save()

    def _keep(self, steps: list[tuple[float, str]]) -> None:
        dropped = {name for _, name in self._earlier} - {name for _, name in steps}
        self._earlier = steps
        if not dropped:
            return
        self._save()
        stems = {Path(name).stem for name in dropped if self._own_name.fullmatch(name)}
        for file in self._path.parent.iterdir():
            match = re.fullmatch(r"(.*)(_p\d+\.vtu|\.pvtu)", file.name)
            if match and match[1] in stems:
                file.unlink()

    def _save(self) -> None:
        with atomic_path(self._path) as temporary:
            write_series(temporary, sorted(self._earlier + self._written))
